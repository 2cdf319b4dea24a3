"""The grid of Mahajan & Nadkarni 2019: one point against plain Python, and the whole command."""

import math
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path

from timing import Ratio, best_seconds

from hippsyn.experiments.information_rate.experiment import EXPERIMENT, InformationRateSettings
from hippsyn.protocols.protocol import read_protocol
from hippsyn.synapses.release import VesiclePool

ROOT = Path(__file__).resolve().parents[1]
GRID = ROOT / "examples" / "mahajan_2019" / "figure_4.yaml"


def entropy_bits(samples: Iterable[Hashable]) -> float:
    counts = Counter(samples)
    total = counts.total()
    return -sum(count / total * math.log2(count / total) for count in counts.values())


def plain_run(settings: InformationRateSettings, pool: VesiclePool, trial: int) -> float:
    """The relative information of one run, a spike at a time."""
    train = settings.train(trial)
    levels = train.levels.tolist()
    releases = [0] * len(levels)
    rng = random.Random(trial)
    pv0, gain, size, tau_f_ms = pool.pv0, pool.gain, pool.pool_size, pool.tau_f_ms
    assert isinstance(pv0, float)
    pv, last_ms = pv0, 0.0
    refills_ms: list[float] = []  # of the empty sites, latest first
    for time_ms, step in zip(train.times_ms.tolist(), train.spike_steps.tolist(), strict=True):
        pv = pv0 + (pv - pv0) * math.exp((last_ms - time_ms) / tau_f_ms)
        while refills_ms and refills_ms[-1] <= time_ms:
            refills_ms.pop()
        if rng.random() < 1 - (1 - pv) ** (size - len(refills_ms)):
            releases[step] += 1
            refills_ms.append(time_ms + rng.expovariate(1 / pool.tau_refill_ms))
            refills_ms.sort(reverse=True)
        pv += gain * (1 - pv)
        last_ms = time_ms
    source = entropy_bits(levels)
    joint = entropy_bits(zip(levels, releases, strict=True))
    return (source + entropy_bits(releases) - joint) / source


def whole_command() -> tuple[float, float]:
    """The seconds from command to report on one core, and the gigabytes of its larger process."""

    def keep_to_one_core() -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        line = [sys.executable, str(ROOT / "run.py"), str(GRID), "--workers", "1", "--out", out]
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(line, stdout=quiet, stderr=quiet, preexec_fn=keep_to_one_core)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        raise RuntimeError(f"this failed: {' '.join(line)}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure() -> Iterator[Ratio]:
    example = InformationRateSettings()
    runs = range(example.trials)
    grid = read_protocol(GRID).conditions
    points = [each for each in grid if each.settings.signal == example.signal]
    groups = [
        [p for p in points if p.settings.synapse.facilitates is kind] for kind in (True, False)
    ]

    plain_s, kernel_s = best_seconds(
        lambda: [plain_run(example, VesiclePool(), trial) for trial in runs],
        lambda: [EXPERIMENT.run_many(group, runs) for group in groups],
    )
    point_s = kernel_s / len(points)
    yield Ratio(
        "one point of the information grid: plain Python / kernel",
        plain_s / point_s,
        at_least=500,
        detail=f"{plain_s:.2f} s against {1000 * point_s:.2f} ms, signal and entropies included",
    )

    seconds, gigabytes = whole_command()
    yield Ratio(
        "the whole grid, from command to report on one core: minutes",
        seconds / 60,
        at_most=1,
        detail=f"{len(grid):,} points; in plain Python, {len(grid) * plain_s / 3600:.1f} hours",
    )
    yield Ratio(
        "the whole grid: peak memory in GB, as twice the larger of its two processes",
        2 * gigabytes,
        at_most=2,
    )
