"""The information rate of a spike train by the direct method.

It is the entropy of words of binned spikes over the whole stimulus, minus their entropy across
trials at one moment, extrapolated to long words.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ...errors import InputError
from ...streams import generator
from ..ranges import in_range
from .raster import (
    Floats,
    Integers,
    TooManyBins,
    jackknife_groups,
    jackknife_margin,
    pool_trials,
)

MIN_TRIALS = 4
MAX_WORD_BINS = 12
MAX_BINS = 50_000_000  # over all trials
SHUFFLES = 4


@dataclass(frozen=True)
class DirectInformation:
    """What `direct_information` finds. Noise can take an estimate near zero below it.

    Attributes
    ----------
    bits_per_s, bits_per_spike : float
        The information, corrected for few trials and extrapolated to long words.
    interval_bits_per_s : pair of float
        Its 95% interval.
    chance_bits_per_s : float
        The same for trials shifted out of register, which shows the bias that is left.
    uncorrected_bits_per_s : float
        The information with no correction for few trials.
    by_word_length : tuple of float
        Bits per second for words of 1, 2, ... bins.
    """

    bits_per_s: float = np.nan
    interval_bits_per_s: tuple[float, float] = (np.nan, np.nan)
    bits_per_spike: float = np.nan
    chance_bits_per_s: float = np.nan
    uncorrected_bits_per_s: float = np.nan
    by_word_length: tuple[float, ...] = ()


@takes_quantities
def direct_information(
    trains: Iterable[ArrayLike],
    duration_ms: float,
    *,
    bin_ms: float = 10.0,
    word_bins: int = 4,
    seed: int = 0,
) -> DirectInformation:
    """What a cell's spikes say about a stimulus that every trial repeats, corrected for few trials.

    Parameters
    ----------
    trains : list of arrays
        The spike times of each trial, in ms, silent trials included.
    duration_ms, bin_ms : float
        The length of a trial, and of a bin, in ms. A last, partial bin is left out.
    word_bins : int
        The longest word, in bins, from 1 to 12.
    seed : int
        Seeds the shuffles behind the correction and the chance level.

    Returns
    -------
    DirectInformation
        Bits per second and per spike, with the chance level. NaN with fewer than 4 trials.

    Examples
    --------
    >>> half_the_bins = np.arange(5, 1000, 20)
    >>> round(direct_information([half_the_bins] * 10, 1000, word_bins=1).bits_per_s)
    100
    """
    in_range("bin_ms", bin_ms, strictly=True)
    if word_bins not in range(1, MAX_WORD_BINS + 1):
        raise InputError(f"word_bins must be from 1 to {MAX_WORD_BINS}, not {word_bins}.")
    raster = pool_trials(trains, duration_ms)
    bins = int(duration_ms / bin_ms + 1e-9)
    if raster.trials < MIN_TRIALS or bins < word_bins:
        return DirectInformation()
    if raster.trials * bins > MAX_BINS:
        raise TooManyBins(f"The trials hold more than {MAX_BINS:,} bins. Raise bin_ms.")
    counts = np.zeros((raster.trials, bins + 1), dtype=int)
    np.add.at(counts, (raster.trial, (raster.times_ms / bin_ms + 1e-9).astype(int)), 1)
    counts, bins_per_s = counts[:, :bins], 1000 / bin_ms

    rng = generator(seed, "direct method")
    words = _words(counts, word_bins)
    by_length = bins_per_s * _corrected_bits(counts, word_bins, rng)
    rate = _at_long_words(by_length)
    group = jackknife_groups(raster.trials)
    left_out = [
        _at_long_words(_bits([word[group != number] for word in words]))
        for number in range(group.max() + 1)
    ]
    margin = bins_per_s * float(jackknife_margin(np.array(left_out)))
    shifted = np.array([np.roll(trial, rng.integers(bins)) for trial in counts])
    spikes_per_s = bins_per_s * float(counts.mean())
    return DirectInformation(
        rate,
        (rate - margin, rate + margin),
        rate / spikes_per_s if spikes_per_s else np.nan,
        bins_per_s * _at_long_words(_corrected_bits(shifted, word_bins, rng)),
        bins_per_s * _at_long_words(_bits(words, corrected=False)),
        tuple(by_length.tolist()),
    )


def _words(counts: Integers, longest: int) -> list[Integers]:
    """For each length, a code for the word that starts in each bin. Words wrap round the end."""
    words, base = [counts], counts.max() + 1
    for lag in range(1, longest):
        codes = words[-1] * base + np.roll(counts, -lag, axis=1)
        renumbered = (np.bincount(codes.ravel()) > 0).cumsum() - 1  # so that codes cannot overflow
        words.append(renumbered[codes])
    return words


def _corrected_bits(counts: Integers, longest: int, rng: np.random.Generator) -> Floats:
    """Bits a bin for each word length, less the bias from words too rare to be sampled.

    Shuffling the trials in each bin makes the bins independent, so the words' noise entropy should
    be that of their bins. What it falls short by is the bias.
    """
    lengths = np.arange(1, longest + 1)
    shuffled = [
        [_noise_entropy(word) for word in _words(rng.permuted(counts, axis=0), longest)]
        for _ in range(SHUFFLES)
    ]
    bias = _noise_entropy(counts) - np.mean(shuffled, axis=0) / lengths
    return _bits(_words(counts, longest)) - bias


def _bits(words: list[Integers], corrected: bool = True) -> Floats:
    """Total minus noise entropy for each word length, in bits a bin."""
    total = [scipy.special.entr(np.bincount(word.ravel()) / word.size).sum() for word in words]
    noise = [_noise_entropy(word, corrected) for word in words]
    return (np.array(total) / np.log(2) - noise) / np.arange(1, len(words) + 1)


def _noise_entropy(words: Integers, corrected: bool = True) -> float:
    """The entropy across trials, in bits, averaged over time."""
    trials, bins = words.shape
    ordered = np.sort(words.T, axis=1)
    starts = np.flatnonzero(np.diff(ordered, axis=1, prepend=-1))
    repeats = np.diff(starts, append=words.size)
    return float(_entropy_terms(trials, corrected)[repeats - 1].sum() / bins)


@lru_cache
def _entropy_terms(trials: int, corrected: bool) -> Floats:
    """What a word seen on 1, 2, ... trials adds to the entropy, by Grassberger's estimator.

    Its alternating term is meant for rare words, so a word on most trials goes without it.
    """
    seen, digamma = np.arange(1, trials + 1), scipy.special.digamma
    if not corrected:
        return seen / trials * np.log2(trials / seen)
    alternating = (-1) ** seen * (digamma((seen + 1) / 2) - digamma(seen / 2)) / 2
    surprise = digamma(trials) - digamma(seen) - alternating * (2 * seen <= trials)
    return seen / trials * surprise / np.log(2)


def _at_long_words(by_length: Floats) -> float:
    """Where a line through the rates against 1/length meets infinite length."""
    if len(by_length) == 1:
        return float(by_length[0])
    return float(np.polyfit(1 / np.arange(1, len(by_length) + 1), by_length, 1)[1])
