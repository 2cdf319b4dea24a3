"""Equation EP.20: how far each synapse's amplitudes lie from those of all synapses."""

from collections.abc import Mapping

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import InputError
from ..ranges import in_range

MIN_SYNAPSES = 4  # a power law with a constant has three parameters
MOST_NAMED = 20


def checked_amplitudes(amplitudes: Mapping[str, ArrayLike], min_trials: int) -> list[np.ndarray]:
    """Each synapse's amplitudes in order of size. Synapses that cannot be used are named."""
    trials = {
        name: np.sort(in_range(f"each amplitude of synapse {name}", values, -np.inf), axis=None)
        for name, values in amplitudes.items()
    }
    needed = max(min_trials, 2)
    _refuse(
        [f"{name} ({len(values)})" for name, values in trials.items() if len(values) < needed],
        f"too few trials, of the {needed} needed, in",
        "Remove each one's amplitudes, or lower min_trials.",
    )
    _refuse(
        [str(name) for name, values in trials.items() if values[0] == values[-1]],
        "the amplitude never varies, so that there is no histogram, in",
        "Give single trials with their noise, or remove each one's amplitudes.",
    )
    if len(trials) < MIN_SYNAPSES:
        raise InputError(
            f"the fits need the amplitudes of at least {MIN_SYNAPSES} synapses, not {len(trials)}."
        )
    return list(trials.values())


def _refuse(names: list[str], fault: str, fix: str) -> None:
    if names:
        more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
        noun = "synapses" if len(names) > 1 else "synapse"
        raise InputError(f"{fault} {noun} {', '.join(names[:MOST_NAMED])}{more}. {fix}")


class Histograms:
    """Each synapse's histogram, and where its bins fall among the amplitudes of all synapses.

    Sorting once makes a resample of the pool one cumulative sum.
    """

    def __init__(
        self, trials: list[np.ndarray], bins: int, filling_fraction: float, absent_noise: float
    ) -> None:
        self.sizes = np.array([len(values) for values in trials])
        self.filling_fraction = filling_fraction
        edges = np.array([np.linspace(values[0], values[-1], bins + 1) for values in trials])
        # Rounded amplitudes fall on edges. This puts them in the upper bin in any unit.
        edges[:, 1:-1] -= 1e-9 * (edges[:, 1:2] - edges[:, :1])
        counts = [np.histogram(values, own)[0] for values, own in zip(trials, edges, strict=True)]
        self.shares = np.array(counts) / self.sizes[:, None]

        pooled = np.concatenate(trials)
        order = np.argsort(pooled, kind="stable")
        self._owners = np.repeat(np.arange(len(trials)), self.sizes)[order]
        self._places = np.searchsorted(pooled[order], edges)
        self._places[:, -1] = np.searchsorted(pooled[order], edges[:, -1], side="right")

        scores = edges / absent_noise
        below, above = np.diff(scipy.special.ndtr(scores)), -np.diff(scipy.special.ndtr(-scores))
        absent = np.where(scores[:, 1:] <= 0, below, above)
        # Tails that vanish beside 1 count as empty, as in the paper's difference of distributions.
        self._absent = (1 - filling_fraction) * np.where(absent > np.finfo(float).eps, absent, 0)

    def pooled(self, copies: np.ndarray) -> np.ndarray:
        """Each bin's mass in a pool of `copies` of each synapse, all of one weight."""
        steps = (copies / self.sizes / copies.sum())[self._owners]
        present = np.diff(np.r_[0, np.cumsum(steps)][self._places])
        return self.filling_fraction * present + self._absent


def divergences(shares: np.ndarray, pooled: np.ndarray) -> np.ndarray:
    """Each synapse's cost in nats. It is infinite where the pool misses one of its bins."""
    return scipy.special.rel_entr(shares, pooled).sum(axis=1)
