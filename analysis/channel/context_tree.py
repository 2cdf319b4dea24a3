"""The information rate between sequences of spikes and releases, by context-tree weighting.

This is the first estimator of Jiao et al. 2013: the code length of the releases given their own
past, less their code length given the spikes as well. The weighted probability of a sequence
(Willems, Shtarkov & Tjalkens 1995) depends only on how often each symbol followed each context,
so the tree is evaluated once, from the final counts, and not after every step.
"""

import warnings
from collections.abc import Callable

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ...errors import InputError
from ..ranges import in_range

DEFAULT_BIN_MS = 10.0
DEFAULT_DEPTH = 6
MAX_DEPTH = 30  # the spikes and releases of one context fill a 64-bit word
MAX_COUNT_DEPTH = 20  # a count takes two bits of it
MAX_BINS = 1_000_000_000
CHECKED_BINS = 200_000  # the deepest tree is slow, so it checks only the start of a long record
DEPTH_TOLERANCE = 0.1
LEARNING_SHARE = 0.02  # of the entropy: what a deep tree may spend on learning a rhythm
NOISE_BITS = 20  # in a whole record: two codes may differ by this much by chance


def binary_sequence(name: str, values: ArrayLike) -> np.ndarray:
    """A sequence of 0 and 1 as booleans."""
    sequence = np.asarray(values)
    if sequence.ndim != 1:
        raise InputError(f"{name} must be one sequence of 0 and 1, not of shape {sequence.shape}.")
    if sequence.dtype == bool:
        return sequence
    wrong = np.flatnonzero((sequence != 0) & (sequence != 1))
    if wrong.size:
        raise InputError(
            f"{name} must hold only 0 and 1, but step {wrong[0]} is {sequence[wrong[0]]}. "
            "Use `counts > 0` for counts, or `bin_events` for times."
        )
    return sequence == 1


@takes_quantities
def bin_events(times_ms: ArrayLike, duration_ms: float, bin_ms: float) -> np.ndarray:
    """Turn event times into a sequence of 0 and 1.

    Parameters
    ----------
    times_ms : array
        The events, in ms. Those outside the whole bins from time 0 are left out.
    duration_ms, bin_ms : float
        The length of the record, and of a bin, in ms.

    Returns
    -------
    boolean array
        Whether each bin holds an event.

    Examples
    --------
    >>> bin_events([0, 21, 25], duration_ms=40, bin_ms=10).astype(int).tolist()
    [1, 0, 1, 0]
    """
    index, bins = _bin_numbers(times_ms, duration_ms, bin_ms)
    occupied = np.zeros(bins + 1, dtype=bool)
    occupied[index] = True
    return occupied[:bins]


def _bin_numbers(times_ms: ArrayLike, duration_ms: float, bin_ms: float) -> tuple[np.ndarray, int]:
    """Each event's bin, and the number of bins, which is also given to events outside them."""
    in_range("bin_ms", bin_ms, strictly=True)
    in_range("duration_ms", duration_ms, 0, MAX_BINS * bin_ms)
    # The nudge keeps a time on the edge of a bin, such as 0.3 with bins of 0.1, in that bin.
    nudge = (1 + 1e-14) / bin_ms
    index = np.floor(in_range("times_ms", times_ms, -np.inf) * nudge)
    bins = int(duration_ms * nudge)
    return np.where((index >= 0) & (index < bins), index, bins).astype(int), bins


def context_tree_entropy(sequence: ArrayLike, depth: int = DEFAULT_DEPTH) -> float:
    """The entropy rate of a binary sequence, by context-tree weighting.

    Parameters
    ----------
    sequence : array of 0 and 1
        A value for each time step.
    depth : int
        How many earlier steps the estimate sees, from 0 to 30.

    Returns
    -------
    float
        Bits per step.

    Examples
    --------
    >>> round(context_tree_entropy([0, 0, 1] * 10_000), 2)
    0.0
    """
    symbols = binary_sequence("sequence", sequence)
    _check_depth(depth, len(symbols))
    context = [symbols[depth - lag : -lag] for lag in range(1, depth + 1)]
    return _bits_per_symbol(symbols[depth:], context)


def context_tree_information(
    spikes: ArrayLike, releases: ArrayLike, depth: int = DEFAULT_DEPTH
) -> float:
    """The rate at which releases carry information about spikes, by context-tree weighting.

    It is the directed information, which equals the mutual information as long as releases do not
    act on later spikes.

    Parameters
    ----------
    spikes, releases : arrays of 0 and 1
        Whether each time step holds a spike, and a release. They have the same length.
    depth : int
        How many earlier steps the estimate sees, from 0 to 30.

    Returns
    -------
    float
        Bits per step. A rate near 0 may come out slightly negative.

    Examples
    --------
    >>> spikes = np.random.default_rng(1).random(100_000) < 0.5
    >>> round(context_tree_information(spikes, np.roll(spikes, 2)), 2)
    1.0
    """
    inputs, outputs = binary_sequence("spikes", spikes), binary_sequence("releases", releases)
    if len(inputs) != len(outputs):
        raise InputError(
            f"spikes has {len(inputs)} steps and releases has {len(outputs)}. "
            "Bin both over the same time."
        )
    entropy = context_tree_entropy(outputs, depth)
    context = [inputs[depth:]]
    for lag in range(1, depth + 1):
        context += [inputs[depth - lag : -lag], outputs[depth - lag : -lag]]
    return entropy - _bits_per_symbol(outputs[depth:], context)


@takes_quantities
def release_information(
    times_ms: ArrayLike,
    vesicles: ArrayLike,
    duration_ms: float,
    bin_ms: float = DEFAULT_BIN_MS,
    depth: int = DEFAULT_DEPTH,
) -> float:
    """The rate at which the vesicles of any release model carry information about its spikes.

    Parameters
    ----------
    times_ms : array
        The presynaptic spikes.
    vesicles : array of shape (spikes,) or (trials, spikes)
        Counts, as `sample_release` returns them. Trials are laid end to end. If any spike releases
        more than one, the output is the number of vesicles in each bin. Otherwise it is whether
        the bin has a release.
    duration_ms, bin_ms : float
        The length of a trial, and of a bin.
    depth : int
        How many earlier bins the estimate sees. They must span any rhythm of the spikes, or the
        estimate is too high. It warns if the deepest tree differs by over 10%, and gives that
        value, or if the spikes have a rhythm that `depth` misses.

    Returns
    -------
    float
        Bits per bin.

    Examples
    --------
    >>> times_ms = 10.0 * np.flatnonzero(np.random.default_rng(1).random(50_000) < 0.5)
    >>> round(release_information(times_ms, np.full(len(times_ms), 3), 500_000), 2)
    1.0
    """
    times = in_range("times_ms", times_ms, -np.inf)
    counts = np.atleast_2d(in_range("vesicles", vesicles))
    if counts.shape[1:] != times.shape or not len(counts):
        raise InputError(f"vesicles must have one count for each of the {times.size} spikes.")
    if (counts % 1).any():
        raise InputError("vesicles must be whole numbers. Give sampled counts, not means or sizes.")
    train = bin_events(times, duration_ms, bin_ms)
    spikes = np.tile(train, len(counts))
    estimate: Callable[[np.ndarray, np.ndarray, int], float]
    if counts.max(initial=0) <= 1:
        binned = [bin_events(times[row > 0], duration_ms, bin_ms) for row in counts]
        estimate, deepest = context_tree_information, MAX_DEPTH
    else:
        index, bins = _bin_numbers(times, duration_ms, bin_ms)
        binned = [np.bincount(index, row, bins + 1)[:bins].astype(np.int32) for row in counts]
        estimate, deepest = _count_information, MAX_COUNT_DEPTH
    releases = np.concatenate(binned)
    bits = estimate(spikes, releases, depth)

    doubts = []
    if depth < deepest < len(spikes):
        # Both trees code the same bins.
        shallow, deep = (
            estimate(spikes[skip:CHECKED_BINS], releases[skip:CHECKED_BINS], deepest - skip)
            for skip in (deepest - depth, 0)
        )
        chance = NOISE_BITS / min(len(spikes), CHECKED_BINS)
        if abs(shallow - deep) > max(DEPTH_TOLERANCE * max(shallow, deep), chance):
            doubts.append(
                f"It is {deep:.2g} at a depth of {deepest}: raise depth until it settles."
            )
    # Failures hide the phase, so the releases can need a longer memory than the spikes.
    if bits * len(spikes) > NOISE_BITS and (
        _misses_rhythm(train, depth, DEPTH_TOLERANCE)
        or _misses_rhythm(releases > 0, depth, LEARNING_SHARE, DEPTH_TOLERANCE * bits)
    ):
        doubts.append(
            f"The spikes or releases have a rhythm that {depth * bin_ms:g} ms do not span, so it "
            f"is too high. depth (at most {deepest}) times bin_ms must exceed the intervals "
            "between releases. A regular train carries no information."
        )
    if doubts:
        start = f"The estimate of {bits:.2g} bits per bin cannot be trusted at a depth of {depth}."
        warnings.warn(" ".join([start, *doubts]), stacklevel=3)
    return bits


def _misses_rhythm(train: np.ndarray, depth: int, share: float, least_bits: float = 0) -> bool:
    """Whether a code of the intervals, of any length, saves this share of the train's entropy."""
    intervals = np.diff(np.flatnonzero(train))
    if len(intervals) < 2 or len(train) <= depth:
        return False
    naming_bits = len(np.unique(intervals)) * np.log2(intervals.max())
    by_intervals = (_count_bits(intervals, []) + naming_bits) / len(intervals) * train.mean()
    saved = context_tree_entropy(train, depth) - by_intervals
    return saved > max(share * context_tree_entropy(train, 0), least_bits)


def _count_information(spikes: np.ndarray, counts: np.ndarray, depth: int) -> float:
    """`context_tree_information` for counts. As a context, an earlier count is 0, low or high."""
    _check_depth(depth, len(counts), MAX_COUNT_DEPTH)
    if not (released := counts > 0).any():
        return 0.0
    high = counts > _dividing_count(counts[released])
    past, joint = [], [spikes[depth:]]
    for lag in range(1, depth + 1):
        spike, *outputs = (sequence[depth - lag : -lag] for sequence in (spikes, released, high))
        past += outputs
        joint += [spike, *outputs]
    symbols = counts[depth:]
    return (_count_bits(symbols, past) - _count_bits(symbols, joint)) / len(symbols)


def _dividing_count(counts: np.ndarray) -> int:
    """About the median, but below the largest count."""
    return min(int(np.median(counts)), counts.max() - 1)


def _count_bits(counts: np.ndarray, context: list[np.ndarray]) -> float:
    """The code length of counts, as a series of yes-or-no questions that each have a tree."""
    if counts.min() == counts.max():
        return 0.0
    above = counts > (_dividing_count(counts) if counts.min() else 0)
    return len(counts) * _bits_per_symbol(above, context) + sum(
        _count_bits(counts[side], [bit[side] for bit in context]) for side in (above, ~above)
    )


def _check_depth(depth: int, steps: int, deepest: int = MAX_DEPTH) -> None:
    if not isinstance(depth, int | np.integer) or not 0 <= depth <= deepest:
        raise InputError(f"depth must be a whole number from 0 to {deepest}, not {depth!r}.")
    if steps <= depth:
        raise InputError(f"{steps} steps are too few for a depth of {depth}. Give a longer record.")


def _count_words(bits: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct words that these bits spell at each step, in order, and their counts."""
    words = np.zeros(len(bits[0]), dtype=np.min_scalar_type(2 ** len(bits) - 1))
    for bit in bits:
        words += words
        words += bit
    if 2 ** len(bits) > len(words):
        return np.unique(words, return_counts=True)
    counts = np.bincount(words)
    seen = np.flatnonzero(counts)
    return seen, counts[seen]


def _bits_per_symbol(symbols: np.ndarray, context: list[np.ndarray]) -> float:
    """The weighted code length. The tree splits on each bit of `context` in turn."""
    nodes, counts = _count_words([*context, symbols])
    ones = counts * (nodes & 1).astype(int)
    zeros = counts - ones
    weighted = np.zeros(len(nodes))  # the log of each node's weighted probability
    gammaln = scipy.special.gammaln
    for height in range(len(context) + 1):
        nodes = nodes >> 1
        first = np.flatnonzero(np.r_[True, nodes[1:] != nodes[:-1]])
        nodes = nodes[first]
        zeros, ones, children = (np.add.reduceat(part, first) for part in (zeros, ones, weighted))
        # The Krichevsky-Trofimov probability of the node's symbols.
        estimated = (
            gammaln(zeros + 0.5) + gammaln(ones + 0.5) - gammaln(zeros + ones + 1) - np.log(np.pi)
        )
        weighted = np.logaddexp(estimated, children) - np.log(2) if height else estimated
    return float(-weighted[0] / np.log(2) / len(symbols))
