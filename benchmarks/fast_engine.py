"""A `place_field` trial on the fast engine, against NEURON and Arbor, each on one core.

The cell is the stand-in, or the morphology that HIPPSYN_BENCH_CELL names.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import arbor
import numpy as np
from arbor import units
from timing import Ratio, best_seconds, peak_megabytes

from hippsyn.cells.placement import find_sites
from hippsyn.cells.preparation import discard_rig
from hippsyn.experiments.place_field.experiment import EXPERIMENT
from hippsyn.experiments.place_field.settings import PlaceFieldSettings
from hippsyn.protocols.experiment import Condition
from hippsyn.protocols.protocol import read_protocol
from hippsyn.results import Arrays

CELL = os.environ.get("HIPPSYN_BENCH_CELL", "standin")
NEURON = PlaceFieldSettings.model_validate({"cell": {"morphology": CELL}})
FAST = NEURON.model_copy(update={"engine": "fast"})
THETA_CELL = Path(__file__).parents[1] / "examples" / "theta_place_cell.yaml"
CONDUCTANCE_NS = 1.26
TRIALS, ARBOR_CELLS = 40, 4
WITHOUT_AVX_512 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}


def run_trials(settings: PlaceFieldSettings, trials: range) -> Arrays:
    return EXPERIMENT.run(
        Condition(settings, calibrated={"conductance_ns": CONDUCTANCE_NS}), trials
    )


def measure() -> Iterator[Ratio]:
    first = run_trials(NEURON, range(1))
    (neuron,) = best_seconds(lambda: run_trials(NEURON, range(1, 2)), repeats=5)
    discard_rig()
    run_arbor, compartments = _arbor_trials(first)
    peer = best_seconds(run_arbor)[0] / ARBOR_CELLS
    fast, megabytes = in_a_new_process(_fast_seconds_and_megabytes)
    for name, seconds in (("NEURON", neuron), ("Arbor", peer)):
        detail = f"{1000 * seconds:.0f} ms against {1000 * fast:.1f} ms"
        if name == "Arbor":
            detail += f"; {compartments} compartments against {first['compartments']}"
        yield Ratio(f"a CA1 trial in {name} / on the fast engine", seconds / fast, detail)
    if "x86" in os.uname().machine:
        narrow, _ = in_a_new_process(_fast_seconds_and_megabytes, **WITHOUT_AVX_512)
        detail = f"{1000 * neuron:.0f} ms against {1000 * narrow:.1f} ms"
        yield Ratio("NEURON / the fast engine compiled for AVX2", neuron / narrow, detail)
    yield Ratio("the fast engine's peak memory (MB)", megabytes, "of one process")
    neuron, fast = _theta_cell_seconds("neuron", 1), _theta_cell_seconds("fast", 8)
    detail = f"{neuron:.2f} s against {fast:.3f} s; 3,800 synapses in six pathways, for 7.5 s"
    yield Ratio(
        "a trial of the theta place cell in NEURON / on the fast engine", neuron / fast, detail
    )


def _theta_cell_seconds(engine: str, trials: int) -> float:
    changes = {"engine": engine, "cell.morphology": CELL}
    settings = read_protocol(THETA_CELL, changes).conditions[0].settings
    condition = Condition(settings, calibrated={"conductance_ns": 0.4})
    return best_seconds(lambda: EXPERIMENT.run(condition, range(1, trials + 1)))[0] / trials


def in_a_new_process(function: Callable[..., Any], *arguments: Any, **variables: str) -> Any:
    """With these variables in its environment."""
    before = dict(os.environ)
    os.environ.update(variables)
    try:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as worker:
            return worker.submit(function, *arguments).result()
    finally:
        os.environ.clear()
        os.environ.update(before)


def _fast_seconds_and_megabytes() -> tuple[float, float]:
    """Whole trials as a worker runs them: release, inhibition, the cable and the spike times."""
    (seconds,) = best_seconds(lambda: run_trials(FAST, range(1, TRIALS + 1)), repeats=4)
    return seconds / TRIALS, peak_megabytes()


def _arbor_trials(first: Arrays) -> tuple[Callable[[], int], int]:
    """The same tree and releases, with less to do: Hodgkin-Huxley channels in the soma, one
    exponential for each synapse, no NMDA, no inhibition, and the releases drawn beforehand.
    """
    morphology, tree = NEURON.preparation.morphology, arbor.segment_tree()
    ends: list[list[int]] = []  # the segments of each section
    for shape in morphology.sections:
        points = [
            arbor.mpoint(*place, width / 2)
            for place, width in zip(shape.points_um, shape.diameters_um, strict=True)
        ]
        parent, own = arbor.mnpos, []
        if shape.parent >= 0 and shape.parent_x > 0:
            parent = ends[shape.parent][-1]
        for start, end in zip(points, points[1:], strict=False):
            own.append(parent := tree.append(parent, start, end, 1 if shape.kind == "soma" else 3))
        ends.append(own)

    decor = arbor.decor()
    decor.set_property(Vm=-62 * units.mV, rL=218 * units.Ohm * units.cm)
    decor.paint("(all)", arbor.density("pas/e=-62", g=4e-5))
    decor.paint("(tag 1)", arbor.density("hh"))
    decor.place("(root)", arbor.threshold_detector(-20 * units.mV), "spikes")
    sites = find_sites(morphology, NEURON.synapses.region, NEURON.synapses.count, NEURON.seed)
    for number, (section, x) in enumerate(zip(sites.section, sites.x, strict=True)):
        segment = ends[section][min(int(x * len(ends[section])), len(ends[section]) - 1)]
        decor.place(f"(distal (segment {segment}))", arbor.synapse("expsyn", tau=5), f"s{number}")
    policy = arbor.cv_policy_max_extent(NEURON.cell.max_compartment_um * units.um)
    cell = arbor.cable_cell(arbor.morphology(tree), decor, arbor.label_dict(), policy)
    released = first["released"][0] > 0
    times_ms, synapses = first["input_times_ms"][released], first["input_synapse"][released]
    generators = [
        arbor.event_generator(
            f"s{number}",
            CONDUCTANCE_NS / 1000,
            arbor.explicit_schedule([t * units.ms for t in times_ms[synapses == number]]),
        )
        for number in np.unique(synapses)
    ]
    properties = arbor.neuron_cable_properties()
    run = arbor_run(cell, ARBOR_CELLS, properties, generators, NEURON.duration_ms, NEURON.dt_ms)
    return run, arbor.cv_data(cell).num_cv


def arbor_run(
    cell: Any, copies: int, properties: Any, generators: list[Any], duration_ms: float, dt_ms: float
) -> Callable[[], int]:
    """A function that runs the copies of a cell, and counts their spikes."""

    class Trials(arbor.recipe):
        def num_cells(self) -> int:
            return copies

        def cell_kind(self, _: int) -> object:
            return arbor.cell_kind.cable

        def cell_description(self, _: int) -> object:
            return cell

        def global_properties(self, _: object) -> object:
            return properties

        def event_generators(self, _: int) -> list[object]:
            return generators

    simulation = arbor.simulation(Trials(), arbor.context(threads=1))

    def run() -> int:
        simulation.reset()
        simulation.record(arbor.spike_recording.all)
        simulation.run(duration_ms * units.ms, dt_ms * units.ms)
        return len(simulation.spikes())

    return run
