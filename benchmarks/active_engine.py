"""A `place_field` trial of an active cell on the fast engine, in NEURON, CoreNEURON and Arbor.

CoreNEURON and Arbor get the same channels and releases, and less to do: the releases are drawn
beforehand, each synapse is one exponential, and there is no NMDA and no inhibition.
"""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import arbor
import numpy as np
from active_cell import model
from arbor import units
from fast_engine import WITHOUT_AVX_512, arbor_run, in_a_new_process
from timing import Ratio, best_seconds, peak_megabytes

from hippsyn.cells.cell import segments_of
from hippsyn.cells.own.cell import call_in_host
from hippsyn.cells.preparation import rig_of
from hippsyn.protocols.protocol import read_protocol

FOLDER, TOOLS = Path(model.__file__).parent, Path(sys.executable).parent
DURATION_MS, DT_MS, CONDUCTANCE_NS, DECAY_MS = 1000.0, 0.025, 2.5, 5.0
PROTOCOL = {
    "experiment": "place_field",
    "duration_ms": DURATION_MS,
    "dt_ms": DT_MS,
    "cell": {"builder": f"{model.__file__}:make", "mechanisms": str(FOLDER)},
    "synapses": {"conductance_ns": CONDUCTANCE_NS},
}
Releases = list[tuple[int, float, np.ndarray]]  # each synapse's branch, place on it, and times


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        neuron = in_a_new_process(_in_hippsyn, "neuron", 1)
        fast = in_a_new_process(_in_hippsyn, "fast", 8, HIPPSYN_CACHE=folder)
        peers = {
            "NEURON": (neuron["seconds"], len(neuron["spikes_ms"])),
            "CoreNEURON": in_a_new_process(_in_coreneuron, neuron["releases"], Path(folder)),
            "Arbor": in_a_new_process(_in_arbor, neuron["releases"], Path(folder)),
        }
    for name, (seconds, spikes) in peers.items():
        detail = f"{seconds:.2f} s against {fast['seconds']:.3f} s; "
        detail += f"{spikes} spikes against {len(fast['spikes_ms'])}"
        yield Ratio(
            f"an active cell in {name} / on the fast engine", seconds / fast["seconds"], detail
        )
    if "x86" in os.uname().machine:
        narrow = in_a_new_process(_in_hippsyn, "fast", 8, **WITHOUT_AVX_512)["seconds"]
        detail = f"{neuron['seconds']:.2f} s against {narrow:.3f} s"
        yield Ratio(
            "NEURON / the fast engine compiled for AVX2", neuron["seconds"] / narrow, detail
        )
    yield Ratio(
        "compiling it and checking it against NEURON (s)", fast["first_s"], "an empty cache"
    )
    yield Ratio("its peak memory (MB)", fast["megabytes"], "of the cell's process")


def _in_hippsyn(engine: str, trials: int) -> dict[str, Any]:
    paths = [str(FOLDER.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    os.environ["PYTHONPATH"] = os.pathsep.join(paths)  # so that the cell's host finds this module
    settings = read_protocol(PROTOCOL | {"engine": engine}).conditions[0].settings
    return call_in_host(settings.cell, _in_host, settings, trials)


def _in_host(settings: Any, trials: int) -> dict[str, Any]:
    def clock() -> float:
        return sum(os.times()[:4])  # NEURON's trials run in forks

    preparation, ids = settings.preparation, [(trial,) for trial in range(trials)]
    cell, (synapses,) = rig_of(preparation).cell, settings.populations(CONDUCTANCE_NS, ids)
    start_s = clock()
    if preparation.engine == "fast":
        preparation.agreement()
    first_s = clock() - start_s
    runs: list[Any] = []
    (seconds,) = best_seconds(lambda: runs.extend(preparation.run([synapses], ids)), clock=clock)
    released = synapses.trains.where(runs[0].outcomes[0].released)
    releases = [
        (int(segment.sec.name().removeprefix("dend")), segment.x, times_ms)
        for segment, times_ms in zip(segments_of(cell, synapses), released, strict=True)
    ]
    return {
        "seconds": seconds / trials,
        "first_s": first_s,
        "megabytes": peak_megabytes(),
        "spikes_ms": runs[0].spike_times_ms,
        "releases": releases,
    }


def _in_coreneuron(releases: Releases, folder: Path) -> tuple[float, int]:
    os.chdir(folder)
    subprocess.run([TOOLS / "nrnivmodl", "-coreneuron", FOLDER], check=True, capture_output=True)
    from neuron import coreneuron, h

    cell, context, spikes_ms = model.make(), h.ParallelContext(), h.Vector()
    synapses = [h.ExpSyn(cell.sections[branch](x)) for branch, x, _ in releases]
    inputs = [h.NetCon(None, synapse, 0, 1, CONDUCTANCE_NS / 1000) for synapse in synapses]
    for synapse in synapses:
        synapse.tau = DECAY_MS
    context.set_gid2node(0, 0)
    context.cell(0, h.NetCon(cell.soma(0.5)._ref_v, None, -20, 1, 0, sec=cell.soma))
    context.spike_record(0, spikes_ms, h.Vector())
    context.set_maxstep(100)
    h.dt, coreneuron.enable, coreneuron.verbose = DT_MS, True, 0

    def run() -> None:
        h.finitialize(model.REST_MV)
        for connection, (*_, times_ms) in zip(inputs, releases, strict=True):
            for time_ms in times_ms:
                connection.event(time_ms)
        context.psolve(DURATION_MS)

    return best_seconds(run)[0], len(spikes_ms)


def _in_arbor(releases: Releases, folder: Path) -> tuple[float, int]:
    (folder / "arbor").mkdir()
    for path in FOLDER.glob("*.mod"):  # Arbor declares the voltage and the ions' variables itself
        (folder / "arbor" / path.name).write_text(re.sub("ASSIGNED.*", "", path.read_text()))
    build = [str(TOOLS / "arbor-build-catalogue"), "active", "arbor"]
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    properties = arbor.neuron_cable_properties()
    properties.catalogue.extend(arbor.load_catalogue(folder / "active-catalogue.so"), "")

    tree, decor = arbor.segment_tree(), arbor.decor()
    for parent, length_um, diameter_um, _ in model.branches():
        ends = (arbor.mpoint(x, 0, 0, diameter_um / 2) for x in (0, length_um))
        tree.append(arbor.mnpos if parent < 0 else parent, *ends, 1)
    decor.set_property(
        Vm=model.REST_MV * units.mV,
        rL=model.AXIAL_OHM_CM * units.Ohm * units.cm,
        tempK=model.CELSIUS * units.Celsius,
    )
    decor.paint("(all)", arbor.density(f"pas/e={model.REST_MV}", g=model.LEAK_S_PER_CM2))
    for name in model.CHANNELS:
        decor.paint("(all)", arbor.density(name))
    decor.place("(root)", arbor.threshold_detector(-20 * units.mV), "spikes")
    generators = []
    for number, (branch, x, times_ms) in enumerate(releases):
        place, label = f"(on-components {x} (segment {branch}))", f"synapse{number}"
        decor.place(place, arbor.synapse("expsyn", tau=DECAY_MS), label)
        schedule = arbor.explicit_schedule([time_ms * units.ms for time_ms in times_ms])
        generators.append(arbor.event_generator(label, CONDUCTANCE_NS / 1000, schedule))
    policy = arbor.cv_policy_max_extent(model.COMPARTMENT_UM * units.um)
    cell = arbor.cable_cell(arbor.morphology(tree), decor, arbor.label_dict(), policy)
    run = arbor_run(cell, 1, properties, generators, DURATION_MS, DT_MS)
    return best_seconds(run)[0], run()
