"""What `reproduce` needs to know of a paper: the protocols to run, and its claims."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ..analysis.statistics import Estimate

Kind = Literal["prediction", "not_comparable", "fitted", "self_check", "stand_in"]
KINDS: dict[Kind, str] = {
    "prediction": "a test of the paper, to which nothing was fitted",
    "not_comparable": "it rests on a setting that the paper does not give, so it is not judged",
    "fitted": "a constant was chosen to meet it",
    "self_check": "a check of hippsyn's own code",
    "stand_in": "simulated data take the place of the paper's recordings",
}


@dataclass(frozen=True)
class Run:
    """One run of an example protocol. Changes are dotted keys, as `--set` takes them."""

    name: str
    protocol: str  # a file in the paper's folder under examples/
    changes: Mapping[str, Any] = field(default_factory=dict)
    quick: Mapping[str, Any] = field(default_factory=dict)  # further changes under --quick
    # Key -> file under --data. Without these files the run is left out and its claims are skipped.
    data: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurement:
    """What the results say about a claim."""

    value: float | str  # NaN where undefined
    holds: bool
    interval: tuple[float, float] | None = None  # 95%
    conclusive: bool = True  # false if the interval has values on both sides of the criterion

    @property
    def verdict(self) -> str:
        if not self.conclusive:
            return "inconclusive"
        return "holds" if self.holds else "differs"


def between(measured: float | Estimate, lowest: float, highest: float) -> Measurement:
    """Judge a number, or an estimate with its 95% interval, against a range with its ends.

    NaN differs. An estimate whose interval is unknown is inconclusive.

    >>> [between(Estimate(x, x - 1, x + 1), 0, 4).verdict for x in (2, 3.5, 4.5, 6)]
    ['holds', 'inconclusive', 'inconclusive', 'differs']
    """
    if not isinstance(measured, Estimate):
        return Measurement(float(measured), bool(lowest <= measured <= highest))
    value, low, high = map(float, measured)
    inside, outside = lowest <= low and high <= highest, high < lowest or low > highest
    return Measurement(
        value,
        bool(lowest <= value <= highest),
        None if math.isnan(low) or math.isnan(high) else (low, high),
        conclusive=bool(inside or outside or math.isnan(value)),
    )


def above(measured: float | Estimate, limit: float) -> Measurement:
    """Like `between`, for a number that must exceed a limit."""
    return between(measured, math.nextafter(limit, math.inf), math.inf)


def below(measured: float | Estimate, limit: float) -> Measurement:
    """Like `between`, for a number that must stay under a limit."""
    return between(measured, -math.inf, math.nextafter(limit, -math.inf))


def all_of(shown: float | str, parts: Iterable[Measurement]) -> Measurement:
    """A claim of several parts, whose value is `shown`. It differs if any part clearly does.

    >>> doubtful = above(Estimate(1, -1, 3), 0)
    >>> all_of("", [doubtful, above(1, 0)]).verdict, all_of("", [doubtful, above(0, 0)]).verdict
    ('inconclusive', 'differs')
    """
    verdicts = {part.verdict for part in parts}
    return Measurement(
        shown, verdicts == {"holds"}, conclusive="differs" in verdicts or verdicts == {"holds"}
    )


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and how to measure it."""

    claim: str
    paper: float | str  # the paper's value
    criterion: str  # when it counts as holding, in words
    runs: Sequence[str]  # `measure` gets the Study of each of these runs, in this order
    measure: Callable[..., Measurement]
    kind: Kind = "prediction"
    missing: str = ""  # of a `not_comparable` claim: the setting that the paper does not give
    counts_as: str = ""  # claims of one kind that share this name test one finding, and count once
    criterion_by: Literal["paper", "hippsyn"] = "hippsyn"

    def __post_init__(self) -> None:
        if bool(self.missing) != (self.kind == "not_comparable"):
            raise ValueError(f"{self.claim}: `missing` and the kind not_comparable go together.")


@dataclass(frozen=True)
class Paper:
    """`examples/PAPER/claims.py` names one of these `PAPER`."""

    citation: str
    runs: Sequence[Run]
    claims: Sequence[Claim]
