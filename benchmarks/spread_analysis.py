"""The analysis of a study by one process and by two workers."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial

from timing import Ratio, best_seconds

import hippsyn
from hippsyn.runner.pool import LocalPool

SLOW = {
    "experiment": "place_field",
    "engine": "fast",
    "cell": {"morphology": "standin", "max_compartment_um": 500},
    "synapses": {"conductance_ns": 1.5},
    "analysis": {"surrogates": 400},
    "sweep": {"synapses.count": list(range(500, 512))},
}
CHEAP = {
    "experiment": "synapse_train",
    "engine": "fast",
    "trials": 20,
    "sweep": {"seed": range(2000)},
}


def analyse(folder: str, workers: int) -> None:
    hippsyn.load(folder).analyse(LocalPool(workers))


def measure() -> Iterator[Ratio]:
    for name, protocol in (("12 CA1 conditions", SLOW), ("2,000 cheap conditions", CHEAP)):
        with tempfile.TemporaryDirectory() as out:
            hippsyn.simulate(protocol, out, report=False, quiet=True)
            one, two = best_seconds(
                *(partial(analyse, out, n) for n in (1, 2)), repeats=1, clock=time.perf_counter
            )
        detail = f"{one:.1f} s, {two:.1f} s"
        yield Ratio(f"analysis of {name}: one process / two workers", one / two, detail)
