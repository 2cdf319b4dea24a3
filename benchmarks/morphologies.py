"""Reading a reconstruction takes time and memory in proportion to its points."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import Ratio, best_seconds

from hippsyn.morphologies import read_morphology

USUAL_POINTS = 5000
POINTS_A_BRANCH = 25


def write_comb(path: Path, points: int) -> None:
    rows = ["1 1 0 0 0 5 -1"]
    for point in range(2, points + 1):
        branch, step = divmod(point, POINTS_A_BRANCH)
        parent = point - 1 if step else max(1, point - POINTS_A_BRANCH)
        rows.append(f"{point} 4 {step:.2f} {branch:.2f} 0.00 0.50 {parent}")
    path.write_text("\n".join(rows))


def read_afresh(path: Path) -> None:
    path.touch()  # an unchanged file would come from the cache
    read_morphology(path)


def peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    read_afresh(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        usual, large = Path(folder, "usual.swc"), Path(folder, "large.swc")
        write_comb(usual, USUAL_POINTS)
        write_comb(large, 10 * USUAL_POINTS)
        seconds = best_seconds(partial(read_afresh, usual), partial(read_afresh, large))
        megabytes = [peak_megabytes(usual), peak_megabytes(large)]
    for what, (small, big), unit in [("time", seconds, "s"), ("memory", megabytes, "MB")]:
        yield Ratio(
            f"SWC reading {what}, 50,000 points / 5,000",
            big / small,
            f"{big:.2g} {unit} / {small:.2g} {unit}",
        )
