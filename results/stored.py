"""One condition's stored arrays."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .manifest import Manifest


class Store(Protocol):
    """What holds the arrays, such as an open results file."""

    manifest: Manifest
    stored_fields: list[str]

    @property
    def partial(self) -> bool: ...
    def finished_trials(self, condition: int) -> np.ndarray: ...
    def has(self, name: str, condition: int) -> bool: ...
    def array(self, name: str, condition: int) -> Any: ...
    def arrays(self, name: str, condition: int) -> list[np.ndarray]: ...


@dataclass(frozen=True)
class StoredCondition:
    """The finished trials of a condition. `stored[name]` reads an array, which is read-only.

    An array that is stored for each trial has the trial as its first axis.

    Attributes
    ----------
    results : AnalysedResults
        The run.
    index : int
        The condition, counted from 0.

    Examples
    --------
    >>> import hippsyn
    >>> results = hippsyn.simulate({"experiment": "synapse_train"}, report=False, quiet=True)
    >>> stored = results.condition(0)
    >>> "vesicles" in stored, stored["vesicles"].ndim
    (True, 2)
    """

    results: Store
    index: int

    @property
    def trials(self) -> np.ndarray:
        """The numbers of the finished trials. A partial run may have gaps."""
        return self.results.finished_trials(self.index)

    def __contains__(self, name: str) -> bool:
        return self.results.has(name, self.index)

    def __getitem__(self, name: str) -> Any:
        """A per-condition field, or a per-trial one stacked with the trial as its first axis."""
        return self.results.array(name, self.index)

    def each(self, name: str) -> list[np.ndarray]:
        """An array for each finished trial, for what varies in length, such as "spike_times_ms"."""
        return self.results.arrays(name, self.index)
