"""hippsyn's cells in your own NEURON session: `python -i examples/neuron_prompt.py`.

It draws neuron_prompt.png. The cells are plain sections, so your own mechanisms, clamps and run
control work on them.
"""

import matplotlib.pyplot as plt
from neuron import h

from hippsyn.cells import CA1Cell, CA3Cell

h.load_file("stdrun.hoc")
burst_ms = [20, 40, 60, 80, 100, 120]

# Two CA1 cells side by side, each with 40 Schaffer-collateral synapses of one release model.
cells: dict[str, CA1Cell | CA3Cell] = {}
for model in ("facilitation_depression", "vesicle_pool"):
    ca1 = cells[model] = CA1Cell(morphology="auto")
    sites = ca1.radiatum_segments(40)
    ca1.add_synapses(sites, [burst_ms] * 40, release={"model": model}, conductance_ns=1)

# A CA3 cell with one mossy-fibre terminal. Its calcium is solved once, and then kept on disk.
ca3 = cells["calcium_sensor"] = CA3Cell()
fibre = ca3.add_mossy_fibre(burst_ms, release={"model": "calcium_sensor"})

# From here on it is ordinary NEURON.
time_ms = h.Vector().record(h._ref_t)
voltages = {model: h.Vector().record(cell.soma(0.5)._ref_v) for model, cell in cells.items()}
figure, axes = plt.subplots(len(cells), sharex=True, figsize=(7, 7), layout="constrained")
for trial in range(3):
    for cell in cells.values():
        cell.set_trial(trial)  # new random numbers; the same trial repeats exactly
        for section in cell.sections:
            section.v = cell.initial_mv
    h.dt = 0.1
    h.finitialize()
    h.continuerun(250)
    for panel, (model, voltage) in zip(axes, voltages.items(), strict=True):
        panel.plot(time_ms.to_python(), voltage.to_python(), linewidth=1)
        panel.set(title=f"{type(cells[model]).__name__}, {model}", ylabel="Soma (mV)")

for model in ("facilitation_depression", "vesicle_pool"):
    vesicles = sum(synapse.vesicles.sum() for synapse in cells[model].synapses)
    print(model, "released", vesicles, "vesicles")
print("calcium_sensor released", len(fibre.release_times_ms), "vesicles")
axes[-1].set_xlabel("Time (ms)")
figure.savefig("neuron_prompt.png")
