"""A network of CA1 pyramidal cells and basket cells, with named connections between them.

    python network.py
    mpiexec -n 3 python network.py    # the same spikes

It shows the wiring. The cells, their drive and the numbers of contacts are fitted to nothing.
"""

import argparse
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

from hippsyn.cells import BallCell, parallel_context
from hippsyn.mechanisms import load_mechanisms
from hippsyn.streams import generator

SEED, DT_MS, DELAY_MS = 1, 0.05, 1.5
SCHAFFER_FIBRES, SCHAFFER_HZ, BACKGROUND_NA = 10, 20, 0.25
MEMBRANES: dict[str, dict[str, Any]] = {
    "pyramidal": {"channels": {"ahp_ns": 10}},
    "basket": {"leak_resistance_mohm": 200, "time_constant_ms": 10, "channels": {"ahp_ns": 0}},
}
# For each kind of cell: its inputs' named connection, their source, and how many there are.
INPUTS = {
    "pyramidal": [("pc_to_pc", "pyramidal", 4), ("pv_basket_to_pc", "basket", 40)],
    "basket": [("pc_to_pv_basket", "pyramidal", 40)],
}


def build(gids: dict[str, range], duration_ms: float) -> list[Any]:
    """This rank's share of the network. Every random number follows from a cell's gid."""
    h, pc = load_mechanisms(), parallel_context()
    kinds = {gid: kind for kind, members in gids.items() for gid in members}
    cells, electrodes = {}, []
    for gid in range(pc.id(), len(kinds), pc.nhost()):
        cell = cells[gid] = BallCell(seed=(SEED, gid), **MEMBRANES[kinds[gid]])
        detector = h.NetCon(cell.soma(0.5)._ref_v, None, sec=cell.soma)
        detector.threshold = -20
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, detector)

    for gid, cell in cells.items():  # connect only once all of this rank's cells have their gids
        rng, soma = generator(SEED, "wiring", gid), cell.soma(0.5)
        for connection, source, count in INPUTS[kinds[gid]]:
            for source_gid in rng.choice([other for other in gids[source] if other != gid], count):
                synapse = cell.add_synapse(soma, release=connection)
                synapse.connect(gid=source_gid, delay_ms=DELAY_MS)
        if kinds[gid] == "pyramidal":
            for spikes in rng.poisson(SCHAFFER_HZ * duration_ms / 1000, SCHAFFER_FIBRES):
                cell.add_synapse(soma, rng.uniform(0, duration_ms, spikes), "schaffer_to_pc")
            cell.set_inhibition(mean_ns=5, sd_ns=2)
            electrodes.append(h.IClamp(soma))  # stands for all its other excitation
            electrodes[-1].amp, electrodes[-1].dur = BACKGROUND_NA, duration_ms
    return [*cells.values(), *electrodes]


def run(duration_ms: float) -> np.ndarray:
    """A row for each spike of the whole network, in order: its time in ms, and its gid."""
    h, pc = load_mechanisms(), parallel_context()
    times_ms, gids = h.Vector(), h.Vector()
    pc.spike_record(-1, times_ms, gids)
    h.dt = DT_MS
    pc.set_maxstep(10)
    h.finitialize(-65)
    pc.psolve(duration_ms)
    by_rank = pc.py_allgather(list(zip(np.round(times_ms, 6), gids, strict=True)))
    return np.reshape(sorted(spike for spikes in by_rank for spike in spikes), (-1, 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=100)
    parser.add_argument("--duration-ms", type=float, default=500)
    parser.add_argument("--coreneuron", action="store_true")
    arguments = parser.parse_args()
    pc = parallel_context()
    if arguments.coreneuron:
        from neuron import coreneuron

        coreneuron.enable, coreneuron.verbose = True, 0
    pyramidal = round(0.8 * arguments.cells)
    gids = {"pyramidal": range(pyramidal), "basket": range(pyramidal, arguments.cells)}
    network = build(gids, arguments.duration_ms)  # noqa: F841 (NEURON drops what is not kept)
    spikes = run(arguments.duration_ms)
    if pc.id() == 0:
        np.savetxt("network_spikes.csv", spikes, "%.3f,%d", header="time_ms,gid", comments="")
        figure, axes = plt.subplots(layout="constrained")
        for kind, members in gids.items():
            fired = spikes[np.isin(spikes[:, 1], members)]
            print(f"{kind}: {len(fired) / len(members) / arguments.duration_ms * 1000:.1f} Hz")
            axes.plot(*fired.T, "|", markersize=3, label=kind)
        axes.set(xlabel="Time (ms)", ylabel="Cell (gid)", xlim=(0, arguments.duration_ms))
        figure.legend(loc="outside upper center", ncols=2, markerscale=3)
        figure.savefig("network.png")
    if pc.nhost() > 1:  # a rank that ends in any other way has mpiexec kill the rest
        pc.barrier()
        load_mechanisms().quit()


if __name__ == "__main__":
    main()
