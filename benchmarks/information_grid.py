"""The grid of Mahajan & Nadkarni 2019: pools in lanes against one at a time, and the command."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from timing import Ratio, best_seconds

from hippsyn.experiments.information_rate.experiment import InformationRateSettings
from hippsyn.experiments.information_rate.model import Tabulator, vesicles_by_step
from hippsyn.protocols.protocol import read_protocol

ROOT = Path(__file__).resolve().parents[1]
GRID = ROOT / "examples" / "mahajan_2019" / "figure_4.yaml"
STRIDE = 13  # the baseline runs every so many pools, and its time is scaled up


def whole_command() -> tuple[float, float]:
    """The CPU seconds from command to report, and the gigabytes of its larger process."""

    def keep_to_one_core() -> None:
        if hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, str(ROOT / "run.py"), str(GRID), "--workers", "1", "--out", out]
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(line, stdout=quiet, stderr=quiet, preexec_fn=keep_to_one_core)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = usage.ru_utime + usage.ru_stime
    if status:
        raise RuntimeError(f"this failed: {' '.join(line)}")
    return seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def measure() -> Iterator[Ratio]:
    example = InformationRateSettings()
    grid = read_protocol(GRID).conditions
    pools = [each.settings.synapse for each in grid if each.settings.signal == example.signal]
    train, tabulator = example.train(0), Tabulator(pools)

    single_s, lanes_s = best_seconds(
        lambda: [vesicles_by_step(pool, train, 1, 0) for pool in pools[::STRIDE]],
        lambda: tabulator.tables(train, 1, 0),
    )
    single_s *= len(pools) / len(pools[::STRIDE])
    yield Ratio(
        f"{len(pools):,} pools on one train: compiled, one at a time / side by side in lanes",
        single_s / lanes_s,
        f"{single_s:.2f} s (scaled), {lanes_s:.3f} s; {len(train.times_ms):,} spikes",
    )

    seconds, gigabytes = whole_command()
    yield Ratio(
        "the whole grid, from command to report on one core: minutes",
        seconds / 60,
        f"{len(grid):,} points",
    )
    yield Ratio(
        "the whole grid: peak memory in GB, as twice the larger of its two processes", 2 * gigabytes
    )
