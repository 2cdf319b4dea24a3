"""The amplitudes that independent release sites give, and how likely recorded ones are.

At each stimulus the number of vesicles is binomial, whatever the dynamics. Each vesicle's size is
gamma distributed, and the recording adds Gaussian noise.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BINS = 256
SMOOTHING_BINS = 1.5  # of the data and the model alike, so that sharp peaks fit the grid
STRAY_SHARE = 1e-3  # of amplitudes may lie anywhere, as spontaneous events put them


class Quanta(NamedTuple):
    """What turns a release probability into amplitudes, in the unit of the recordings."""

    sites: float
    quantum: float
    quantal_cv: float
    noise_sd: float

    def mean(self, probability: np.ndarray) -> np.ndarray:
        return self.sites * self.quantum * probability

    def variance(self, probability: np.ndarray) -> np.ndarray:
        """The variance of an amplitude, with the noise.

        >>> Quanta(sites=4, quantum=10, quantal_cv=0, noise_sd=3).variance(0.5)
        109.0
        """
        spread = 1 - probability + self.quantal_cv**2
        return self.mean(probability) * self.quantum * spread + self.noise_sd**2

    def sample(self, probability: np.ndarray, sweeps: int, rng: np.random.Generator) -> np.ndarray:
        """Amplitudes (sweeps x stimuli), with no correlation between stimuli."""
        sizes = rng.binomial(round(self.sites), probability, (sweeps, len(probability)))
        squared = max(self.quantal_cv**2, 1e-12)
        return self.quantum * rng.gamma(sizes / squared, squared) + rng.normal(
            0, self.noise_sd, sizes.shape
        )


@dataclass(frozen=True)
class Amplitudes:
    """Single amplitudes, each with the number of its stimulus and how often it counts."""

    values: np.ndarray
    stimulus: np.ndarray
    weights: np.ndarray
    stimuli: int

    def total(self, values: np.ndarray | float = 1.0) -> np.ndarray:
        """The weighted sum for each stimulus."""
        return np.bincount(self.stimulus, self.weights * values, self.stimuli)


class Likelihood(ABC):
    """Summaries of each stimulus's amplitudes (rows), in the form that Fisher scoring needs."""

    @abstractmethod
    def expected(self, probability: np.ndarray, quanta: Quanta) -> np.ndarray:
        """The summaries that a synapse predicts."""

    @abstractmethod
    def cost(self, expected: np.ndarray) -> float:
        """Minus the log likelihood."""

    @abstractmethod
    def errors(self, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Recorded less expected summaries, and one over the variance of each."""


class GaussianLikelihood(Likelihood):
    """Amplitudes as if they were Gaussian. It has no peaks in which a search could stick."""

    def __init__(self, amplitudes: Amplitudes) -> None:
        self.counts = amplitudes.total()
        self.means = amplitudes.total(amplitudes.values) / np.maximum(self.counts, 1e-9)
        squares = amplitudes.total((amplitudes.values - self.means[amplitudes.stimulus]) ** 2)
        self.variances = squares / np.maximum(self.counts, 1e-9)
        self.floor = (0.002 * self.means.max()) ** 2

    def expected(self, probability: np.ndarray, quanta: Quanta) -> np.ndarray:
        return np.column_stack(
            [quanta.mean(probability), quanta.variance(probability) + self.floor]
        )

    def cost(self, expected: np.ndarray) -> float:
        means, variances = expected.T
        squares = self.variances + (self.means - means) ** 2
        return float(self.counts @ (squares / variances + np.log(variances))) / 2

    def errors(self, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, variances = expected.T
        recorded = np.column_stack([self.means, self.variances + (self.means - means) ** 2])
        weights = np.column_stack([self.counts / variances, self.counts / (2 * variances**2)])
        return recorded - expected, weights


class HistogramLikelihood(Likelihood):
    """The whole distribution of each stimulus's amplitudes, with its failures and its peaks.

    It comes from the characteristic function, so that many sites cost no more than few.
    """

    def __init__(self, amplitudes: Amplitudes) -> None:
        low, high = min(amplitudes.values.min(), 0), amplitudes.values.max()
        self.start = low - 0.06 * (high - low)
        self.step = 1.36 * (high - low) / BINS
        self.frequencies = 2 * np.pi * np.fft.rfftfreq(BINS, self.step)
        below, share = np.divmod((amplitudes.values - self.start) / self.step, 1)
        bins = amplitudes.stimulus * BINS + below.astype(int)
        counts = sum(
            np.bincount(bins + up, amplitudes.weights * part, amplitudes.stimuli * BINS)
            for up, part in enumerate((1 - share, share))
        )
        smoothing = np.exp(-0.5 * (SMOOTHING_BINS * self.step * self.frequencies) ** 2)
        self.counts = np.fft.irfft(np.fft.rfft(np.reshape(counts, (-1, BINS))) * smoothing)
        self.totals = amplitudes.total()[:, None]
        # Sharing an amplitude between two bins adds a variance of a sixth of a bin squared.
        blur = 1j * self.start - self.step**2 * self.frequencies / 12
        self.filter = smoothing * np.exp(blur * self.frequencies)

    def expected(self, probability: np.ndarray, quanta: Quanta) -> np.ndarray:
        squared = max(quanta.quantal_cv**2, 1e-8)
        phases = self.frequencies * quanta.quantum * squared
        vesicle = np.expm1(-(np.log1p(phases**2) / 2 + 1j * np.arctan(phases)) / squared)
        # A fraction of a site mixes the whole numbers on each side, each with the same mean.
        fewer, fraction = divmod(quanta.sites + 1e-9, 1)
        transform = np.zeros((len(probability), len(vesicle)), complex)
        for sites, share in ((int(fewer), 1 - fraction), (int(fewer) + 1, fraction)):
            if share > 1e-8:
                per_site = np.minimum(probability * quanta.sites / sites, 1)
                transform += share * _power(1 + per_site[:, None] * vesicle, sites)
        transform *= self.filter * np.exp(-0.5 * (quanta.noise_sd * self.frequencies) ** 2)
        return (1 - STRAY_SHARE) * np.maximum(np.fft.irfft(transform), 0) + STRAY_SHARE / BINS

    def cost(self, expected: np.ndarray) -> float:
        return -float(np.vdot(self.counts, np.log(expected)))

    def errors(self, expected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.counts / np.maximum(self.totals, 1e-9) - expected, self.totals / expected


def _power(base: np.ndarray, exponent: int) -> np.ndarray:
    """By repeated squaring, which is several times quicker than NumPy's complex power."""
    result = base.copy()
    for digit in f"{exponent:b}"[1:]:
        result *= result
        if digit == "1":
            result *= base
    return result
