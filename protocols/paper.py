"""What `reproduce` needs to know of a paper: the protocols to run, and its claims."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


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


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, and how to measure it."""

    claim: str
    paper: float | str  # the paper's value
    criterion: str  # when it counts as holding, in words
    runs: Sequence[str]  # `measure` gets the Study of each of these runs, in this order
    measure: Callable[..., Measurement]
    fitted: bool = False  # true if defaults were fitted to this, so that it is no prediction


@dataclass(frozen=True)
class Paper:
    """`examples/PAPER/claims.py` names one of these `PAPER`."""

    citation: str
    runs: Sequence[Run]
    claims: Sequence[Claim]
