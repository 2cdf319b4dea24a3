"""A run's conditions with their metrics: what comparisons, figures and claims are made from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from ..results import StoredCondition
from ..results.manifest import CONDITION
from .labels import swept_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

S = TypeVar("S", covariant=True)


# Name -> a number, a 1-D array, an Estimate of either, or a dict of numbers or Estimates.
Metrics = Mapping[str, Any]


class Metric(str):
    """A metric's label with its unit, and what else the report and the manual say of it.

    Parameters
    ----------
    label : str
        A few words for an axis or a column, with the unit in brackets.
    meaning : str
        One sentence that tells a newcomer what the number is.
    diagnostic : bool
        True if it describes the model or checks the method, and is no result.
    per : str
        For a metric that is a list, what each of its entries belongs to.
    entries : mapping of str to str, optional
        For a metric that is a block, the words for its keys.

    Examples
    --------
    >>> Metric("Firing rate (Hz)", "The cell's spikes per second.").meaning
    "The cell's spikes per second."
    """

    meaning: str
    diagnostic: bool
    per: str
    entries: Mapping[str, str]

    def __new__(
        cls,
        label: str,
        meaning: str = "",
        *,
        diagnostic: bool = False,
        per: str = "spike",
        entries: Mapping[str, str] | None = None,
    ) -> Self:
        metric = super().__new__(cls, label)
        metric.meaning, metric.diagnostic, metric.per = meaning, diagnostic, per
        metric.entries = entries or {}
        return metric


@dataclass(frozen=True)
class Outcome(Generic[S]):
    """One condition that has finished trials, trial 0 among them."""

    settings: S
    swept: Mapping[str, Any]
    stored: StoredCondition
    metrics: Mapping[str, Any]  # an Estimate stands here as its value
    intervals: Mapping[str, Any]  # (low, high), for the metrics that have one
    pseudovalues: Mapping[str, Any] = field(default_factory=dict)  # by which contrasts pair trials

    @property
    def label(self) -> str:
        """The swept values in words; empty without a sweep."""
        return swept_label(self.swept, "full")


@dataclass(frozen=True)
class Table:
    """A small table for the report and `summary.json`. A cell is text, a number or an Estimate."""

    name: str
    caption: str
    rows: Sequence[Mapping[str, Any]]
    # For the columns whose key is no metric, and does not read well as words with a unit.
    headings: Mapping[str, str] = field(default_factory=dict)
    diagnostic: bool = False  # such a table stands after the results


@dataclass(frozen=True)
class Findings:
    """What an experiment concludes from all of its conditions."""

    tables: Sequence[Table] = ()
    warnings: Sequence[str] = ()
    files: Mapping[str, str] = field(default_factory=dict)  # name -> text, beside the results


@dataclass(frozen=True)
class Picture:
    """A figure of the report.

    Parameters
    ----------
    name : str
        It is saved as `figures/<name>.png`.
    caption : str
        The sentences under it.
    figure : matplotlib.figure.Figure
        The figure itself.
    diagnostic : bool
        Whether it checks the method, and so stands after the results.
    one_condition : bool
        True if it shows a single condition. If the first figure does, a sweep's plots go before it.
    """

    name: str
    caption: str
    figure: "Figure"
    diagnostic: bool = False
    one_condition: bool = False


@dataclass
class Study(Generic[S]):
    """The conditions that have their trial 0, in the sweep's order. A partial run lacks some.

    Attributes
    ----------
    outcomes : list of Outcome
        Each condition's `settings`, `swept` values, `stored` arrays, `metrics` and 95% `intervals`.
        The names of keys and metrics carry their units.
    sweep : dict
        The values of each swept key. Named conditions come first, under the key `condition`.
    findings : Findings
        The `tables`, `warnings` and `files` from comparing the conditions.
    sampled : dict
        The range of each sampled key, as it was written.
    contrasts : list of pairs of str
        The named conditions that are compared: the first of a pair less the second.
    compared : list of str
        The metrics that the protocol's `compare` names.
    """

    outcomes: Sequence[Outcome[S]]
    sweep: Mapping[str, Sequence[Any]]
    findings: Findings = field(default_factory=Findings)
    sampled: Mapping[str, Any] = field(default_factory=dict)
    contrasts: Sequence[Sequence[str]] = ()
    compared: Sequence[str] = ()

    @property
    def names(self) -> Sequence[str]:
        """The named conditions, the control first. It is empty if there are no contrasts."""
        return self.sweep[CONDITION] if self.contrasts else ()

    @property
    def conditions_per_draw(self) -> int:
        return math.prod(map(len, self.sweep.values()))

    def of_draw(self, draw: int) -> "Study[S]":
        """One draw of the sample as a plain sweep, without findings."""
        outcomes = [
            replace(outcome, swept={key: outcome.swept[key] for key in self.sweep})
            for outcome in self.outcomes
            if outcome.stored.index // self.conditions_per_draw == draw
        ]
        return Study(outcomes, self.sweep, contrasts=self.contrasts, compared=self.compared)

    def where(self, swept: Mapping[str, Any]) -> list[Outcome[S]]:
        """The outcomes whose swept keys have these values."""
        return [
            outcome
            for outcome in self.outcomes
            if all(outcome.swept[key] == value for key, value in swept.items())
        ]

    def along(self, *keys: str) -> list[list[Outcome[S]]]:
        """Groups of outcomes that differ only in `keys`."""
        groups: dict[str, list[Outcome[S]]] = {}
        for outcome in self.outcomes:
            rest = [value for key, value in outcome.swept.items() if key not in keys]
            groups.setdefault(repr(rest), []).append(outcome)
        return list(groups.values())

    def table(self, name: str) -> Sequence[Mapping[str, Any]]:
        """The rows of one table of the findings."""
        return {table.name: table.rows for table in self.findings.tables}[name]

    def rows(self, name: str) -> Sequence[Mapping[str, Any]]:
        """The same, and no rows if this study has no such table."""
        return [row for table in self.findings.tables if table.name == name for row in table.rows]
