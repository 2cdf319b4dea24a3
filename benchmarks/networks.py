"""What a synapse of a network costs beside Exp2Syn: time to make it, time to run it, and memory."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

from timing import Ratio, best_seconds, peak_megabytes

from hippsyn.cells import BallCell, add_synapse, parallel_context
from hippsyn.cells.simulation import simulate
from hippsyn.mechanisms import load_mechanisms

# Few cells with many inputs, or the noise in the cells' own time exceeds that of the synapses.
CELLS, INPUTS, RATE_HZ, DURATION_MS, DT_MS = 5, 1000, 10, 1000, 0.025
BASELINES = "an Exp2Syn for each input", "one Exp2Syn for all inputs"
# The release model of each kind of synapse, and whether a compartment's share their receptors.
KINDS = {
    "one site, its own receptors": ({}, False),
    "one site, shared receptors": ({}, True),
    "schaffer_to_pc (12 sites), shared receptors": ("schaffer_to_pc", True),
}


def costs(kind: str) -> list[float]:
    """Seconds to make and to run the synapses, and their megabytes. Poisson sources drive them."""
    h, pc = load_mechanisms(), parallel_context()
    cells = [BallCell(seed=number) for number in range(CELLS)]
    sources = [h.NetStim() for _ in range(INPUTS)]
    for gid, source in enumerate(sources):
        source.start, source.interval, source.number, source.noise = 0, 1000 / RATE_HZ, 1e9, 1
        source.noiseFromRandom123(gid, 0, 0)
        pc.set_gid2node(gid, 0)
        pc.cell(gid, h.NetCon(source, None))
    add_synapse(cells[0].soma(0.5), release="schaffer_to_pc")  # what is loaded once

    def run_seconds() -> float:
        return best_seconds(lambda: simulate(DURATION_MS, DT_MS))[0]

    bare_s, before_mb, start_s = run_seconds(), peak_megabytes(), time.process_time()
    synapses: list[Any] = []
    for cell, gid in ((cell, gid) for cell in cells for gid in range(INPUTS)):
        soma = cell.soma(0.5)
        if kind in BASELINES:
            synapse = synapses[-1][0] if gid and kind == BASELINES[True] else h.Exp2Syn(soma)
            # The default rise of 0.1 ms soon decays to subnormal numbers, which are slow.
            synapse.tau1, synapse.tau2 = 1, 5
            netcon = pc.gid_connect(gid, synapse)
            netcon.weight[0], netcon.delay = 1e-4, 1
            synapses.append((synapse, netcon))
            continue
        release, shared = KINDS[kind]
        options: dict[str, Any] = {"release": release, "conductance_ns": 0.1}
        synapses.append((cell.add_synapse if shared else add_synapse)(soma, **options))
        synapses[-1].connect(gid=gid)
    make_s = time.process_time() - start_s
    return [make_s, run_seconds() - bare_s, peak_megabytes() - before_mb]


def measure() -> Iterator[Ratio]:
    def per_synapse(kind: str) -> list[float]:
        printed = subprocess.check_output([sys.executable, __file__, kind], text=True)
        return [cost / (CELLS * INPUTS) for cost in json.loads(printed.splitlines()[-1])]

    baselines = list(map(per_synapse, BASELINES))
    for kind, (_, shared) in KINDS.items():
        base_make_s, base_run_s, base_mb = baselines[shared]
        make_s, run_s, size_mb = per_synapse(kind)
        yield Ratio(
            f"{kind} / {BASELINES[shared]}",
            run_s / base_run_s,
            f"{run_s * 1e6:.0f} µs against {base_run_s * 1e6:.0f} for a simulated second; to make, "
            f"{make_s * 1e6:.0f} µs against {base_make_s * 1e6:.0f}; "
            f"{size_mb * 1024:.1f} kB against {base_mb * 1024:.1f}",
        )


if __name__ == "__main__":
    print(json.dumps(costs(sys.argv[1])))
