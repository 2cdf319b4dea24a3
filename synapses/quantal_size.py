"""The effect of one vesicle: its size, and the quantal EPSC.

The size is a gamma variate with mean 1 and the CV `quantal_cv`. `mechanisms/vesicle_size.inc` draws
from the same distribution in NEURON.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from ..settings import ASSUMED, LITERATURE, Settings, setting

LARGEST_CV = 3.0
NEGLIGIBLE_CV = 1e-6  # up to this, every vesicle has size 1

_SHAPE = f"{LITERATURE}: near the unitary EPSC of Vyleta et al. 2016 at 32 C"


def quantal_cv_setting() -> Any:
    """The key `quantal_cv` of a release model."""
    return setting(
        0.0,
        "Coefficient of variation of one vesicle's effect, which is gamma distributed.",
        ASSUMED,
        ge=0,
        le=LARGEST_CV,
    )


def summed_sizes(vesicles: ArrayLike, quantal_cv: float, random: np.random.Generator) -> np.ndarray:
    """The total size of so many vesicles, in units of the mean vesicle.

    Parameters
    ----------
    vesicles : array of counts
        Give ones for the sizes of single vesicles.
    quantal_cv : float
        The standard deviation of one vesicle's size, over its mean.
    random : numpy.random.Generator
        The source of the random draws.

    Returns
    -------
    array of the shape of `vesicles`
        For n vesicles the mean is n, and the variance is n times `quantal_cv` squared.

    Examples
    --------
    >>> summed_sizes([0, 10_000], 0.3, np.random.default_rng(1)).round(-3).tolist()
    [0.0, 10000.0]
    """
    counts = np.asarray(vesicles, dtype=float)
    if quantal_cv <= NEGLIGIBLE_CV:
        return counts
    return random.gamma(counts / quantal_cv**2, quantal_cv**2)


class Quantum(Settings):
    """The current of one vesicle: a difference of two exponentials, counted as positive."""

    peak_pa: float = setting(
        30.0,
        "Peak current of one vesicle.",
        f"{ASSUMED}: after Lawrence et al. 2004, unconfirmed",
        gt=0,
        le=1e4,
    )
    rise_ms: float = setting(0.63, "Time constant of the current's rise.", _SHAPE, ge=0.01, le=100)
    decay_ms: float = setting(6.8, "Time constant of the current's decay.", _SHAPE, gt=0, le=1000)

    @model_validator(mode="after")
    def _rises_first(self) -> Self:
        if self.rise_ms > 0.99 * self.decay_ms:
            raise ValueError("rise_ms must be shorter than decay_ms")
        return self

    def _time_to_peak_ms(self, rising_over_decaying: np.ndarray | float) -> np.ndarray:
        ratio = rising_over_decaying * self.decay_ms / self.rise_ms
        return np.log(np.maximum(ratio, 1)) / (1 / self.rise_ms - 1 / self.decay_ms)

    def _current_pa(
        self, age_ms: np.ndarray, decaying: np.ndarray | float, rising: np.ndarray | float
    ) -> np.ndarray:
        def shape(
            age_ms: np.ndarray, slow: np.ndarray | float, fast: np.ndarray | float
        ) -> np.ndarray:
            return slow * np.exp(-age_ms / self.decay_ms) - fast * np.exp(-age_ms / self.rise_ms)

        return (
            self.peak_pa * shape(age_ms, decaying, rising) / shape(self._time_to_peak_ms(1), 1, 1)
        )

    def _sums(self, times_ms: np.ndarray, vesicles: np.ndarray) -> list[np.ndarray]:
        """Both exponentials just after each release, summed in logarithms against overflow."""
        logs = np.log(np.maximum(vesicles, 1e-300))
        ages = [(times_ms - times_ms[0]) / tau_ms for tau_ms in (self.decay_ms, self.rise_ms)]
        return [np.exp(np.logaddexp.accumulate(logs + age) - age) for age in ages]

    def waveform_pa(self, age_ms: np.ndarray) -> np.ndarray:
        """The current this long after one vesicle has fused."""
        return self._current_pa(np.maximum(age_ms, 0), 1, 1)

    def current_pa(
        self, times_ms: np.ndarray, vesicles: np.ndarray, at_ms: np.ndarray
    ) -> np.ndarray:
        """The EPSC of so many vesicles at each of the sorted `times_ms`."""
        if not len(times_ms):
            return np.zeros(len(at_ms))
        latest = np.maximum(np.searchsorted(times_ms, at_ms, side="right") - 1, 0)
        age_ms = np.maximum(at_ms - times_ms[latest], 0)
        return self._current_pa(age_ms, *(part[latest] for part in self._sums(times_ms, vesicles)))

    def isolated_peaks(
        self, times_ms: np.ndarray, vesicles: np.ndarray, edges_ms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The amplitude in pA of each EPSC in isolation, and when it peaks.

        An EPSC is the current of the vesicles released from one edge to the next, so it leaves
        out the tail of the EPSCs before it.

        >>> times_ms, vesicles = np.array([1.0, 3.0]), np.array([1, 2])
        >>> peaks_pa, _ = Quantum().isolated_peaks(times_ms, vesicles, np.array([0, 2, 4]))
        >>> peaks_pa.round(6).tolist()
        [30.0, 60.0]
        """
        peaks_pa, peaks_ms = np.zeros(len(edges_ms) - 1), np.array(edges_ms[:-1], dtype=float)
        bounds = np.searchsorted(times_ms, edges_ms)
        for index in np.flatnonzero(np.diff(bounds)):
            window = slice(bounds[index], bounds[index + 1])
            decaying, rising = self._sums(times_ms[window], vesicles[window])
            gaps_ms = np.diff(times_ms[window], append=np.inf)
            age_ms = np.minimum(self._time_to_peak_ms(rising / decaying), gaps_ms)
            current_pa = self._current_pa(age_ms, decaying, rising)
            best = current_pa.argmax()
            peaks_pa[index] = current_pa[best]
            peaks_ms[index] = times_ms[window][best] + age_ms[best]
        return peaks_pa, peaks_ms
