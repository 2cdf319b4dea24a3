"""The information rate between binary sequences, by context-tree weighting.

This is the first estimator of Jiao et al. 2013: the code length of the releases given their own
past, less their code length given the spikes as well. The weighted probability of a sequence
(Willems, Shtarkov & Tjalkens 1995) depends only on how often each symbol followed each context,
so the tree is evaluated once, from the final counts, and not after every step.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import InputError
from ...times import takes_quantities
from ..ranges import in_range

DEFAULT_BIN_MS = 10.0
DEFAULT_DEPTH = 6
MAX_DEPTH = 30  # the spikes and releases of one context fill a 64-bit word
MAX_BINS = 1_000_000_000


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
    """Whether each whole bin from time 0 holds an event. Events outside them are left out.

    >>> bin_events([0, 21, 25], duration_ms=40, bin_ms=10).astype(int).tolist()
    [1, 0, 1, 0]
    """
    in_range("bin_ms", bin_ms, strictly=True)
    in_range("duration_ms", duration_ms, 0, MAX_BINS * bin_ms)
    # The nudge keeps a time on the edge of a bin, such as 0.3 with bins of 0.1, in that bin.
    nudge = (1 + 1e-14) / bin_ms
    index = np.floor(in_range("times_ms", times_ms, -np.inf) * nudge)
    occupied = np.zeros(int(duration_ms * nudge), dtype=bool)
    occupied[index[(index >= 0) & (index < len(occupied))].astype(int)] = True
    return occupied


def context_tree_entropy(sequence: ArrayLike, depth: int = DEFAULT_DEPTH) -> float:
    """The entropy rate in bits a step, with contexts of up to `depth` steps.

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
    """The rate in bits a step at which `releases` tell of `spikes`, two sequences of 0 and 1.

    It is the directed information, which is the mutual information as long as releases do not
    act on later spikes. Dependence that reaches back more than `depth` steps is not seen. A
    rate near 0 may come out slightly negative.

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
    """The same, in bits a bin, for the record of any release model.

    `vesicles` has a count for each spike, or a row of them for each trial, as `sample_release`
    returns it and `synapse_train` stores it. Trials are laid end to end. A spike's vesicles count
    as one release in that spike's bin.
    """
    times = in_range("times_ms", times_ms, -np.inf)
    counts = np.atleast_2d(in_range("vesicles", vesicles))
    if counts.shape[1:] != times.shape or not len(counts):
        raise InputError(f"vesicles must have one count for each of the {times.size} spikes.")
    spikes = bin_events(times, duration_ms, bin_ms)
    releases = [bin_events(times[row > 0], duration_ms, bin_ms) for row in counts]
    return context_tree_information(np.tile(spikes, len(counts)), np.concatenate(releases), depth)


def _check_depth(depth: int, steps: int) -> None:
    if not isinstance(depth, int | np.integer) or not 0 <= depth <= MAX_DEPTH:
        raise InputError(f"depth must be a whole number from 0 to {MAX_DEPTH}, not {depth!r}.")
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
        own = gammaln(zeros + 0.5) + gammaln(ones + 0.5) - gammaln(zeros + ones + 1) - np.log(np.pi)
        weighted = np.logaddexp(own, children) - np.log(2) if height else own
    return float(-weighted[0] / np.log(2) / len(symbols))
