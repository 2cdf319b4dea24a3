"""The map of exact rates, context-tree weighting, and the bootstrap of the cost function."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from timing import Ratio, best_seconds

from hippsyn.analysis import (
    TwoStateChannel,
    context_tree_information,
    cost_function,
    two_state_chances,
)
from hippsyn.experiments.storage_cost.epsps import SimulatedEpsps, simulate_epsps
from hippsyn.synapses.release import FacilitationDepression


def plain_code_length(symbols: Sequence[int], contexts: Sequence[Sequence[int]]) -> float:
    """Context-tree weighting as it is taught: the tree is updated after every symbol."""
    tree: dict[tuple[int, ...], list[float]] = {}  # zeros, ones, own and weighted log probability
    unseen = [0.0] * 4
    for symbol, context in zip(symbols, contexts, strict=True):
        for length in range(len(context), -1, -1):
            path = tuple(context[:length])
            node = tree.setdefault(path, [0.0] * 4)
            node[2] += math.log((node[symbol] + 0.5) / (node[0] + node[1] + 1))
            node[symbol] += 1
            node[3] = node[2]
            if length < len(context):
                split = tree.get((*path, 0), unseen)[3] + tree.get((*path, 1), unseen)[3]
                larger = max(node[2], split)
                node[3] = larger + math.log((1 + math.exp(-abs(node[2] - split))) / 2)
    return -tree[()][3] / math.log(2)


def plain_information(spikes: list[int], releases: list[int], depth: int) -> float:
    steps, lags = range(depth, len(spikes)), range(1, depth + 1)
    alone = [[releases[i - lag] for lag in lags] for i in steps]
    given = [
        [spikes[i], *(bit for lag in lags for bit in (spikes[i - lag], releases[i - lag]))]
        for i in steps
    ]
    symbols = releases[depth:]
    return (plain_code_length(symbols, alone) - plain_code_length(symbols, given)) / len(steps)


def exact_map() -> Iterator[Ratio]:
    side = np.linspace(0, 1, 200)
    (seconds,) = best_seconds(lambda: TwoStateChannel(p1=side, u=side[:, None]).exact_bits)
    yield Ratio("200 x 200 exact rates (s)", seconds)


def context_tree(steps: int = 50_000, depth: int = 6) -> Iterator[Ratio]:
    random = np.random.default_rng(1)
    spikes = random.random(steps) < 0.3
    releases = random.random(steps) < two_state_chances(TwoStateChannel(), spikes)
    lists = spikes.astype(int).tolist(), releases.astype(int).tolist()
    plain, ours = best_seconds(
        lambda: plain_information(*lists, depth),
        lambda: context_tree_information(spikes, releases, depth),
    )
    detail = f"{plain:.2f} s and {1000 * ours:.1f} ms for {steps:,} steps at depth {depth}"
    name = "context-tree weighting: step-by-step Python / ours"
    yield Ratio(name, plain / ours, detail)


def bootstrap() -> Iterator[Ratio]:
    amplitudes = simulate_epsps(SimulatedEpsps(), FacilitationDepression(), seed=1)
    (seconds,) = best_seconds(lambda: cost_function(amplitudes))
    name = "cost function of 637 synapses with 50 resamples (s)"
    yield Ratio(name, seconds)


def measure() -> Iterator[Ratio]:
    yield from exact_map()
    yield from context_tree()
    yield from bootstrap()
