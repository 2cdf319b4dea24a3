"""Set the default of `synapses.conductance_ns`, or find it for a cell of your own.

    python fit_conductance.py [MORPHOLOGY] [--summation]

It is the conductance of one vesicle at which the cell's first spike comes, on average, at the
sixth stimulus of a 100 Hz train (Chamberland et al. 2018, Figure 1). No other train is used.

With --summation it does the same for faster membranes and for feed-forward inhibition, and shows
where the first spike then comes after five stimuli at 20 Hz. That sets no default.
"""

import argparse
from typing import Any

import numpy as np
from scipy.optimize import brentq

from hippsyn.analysis.counting import firing_by_stimulus
from hippsyn.cells import CA3Cell
from hippsyn.cells.measurements import resting_properties

FAST_MS = np.arange(8) * 10.0
SLOW_MS = np.array([0, 50, 100, 150, 200, 210, 220, 230.0])
TARGET_STIMULUS = 6
TRIALS = 60
SEED = 2018  # not the examples' seed, so that they test the result on other trials
# Each is the keys of `cell:`, and those of `inhibition:`.
VARIANTS: list[tuple[dict[str, Any], dict[str, Any]]] = [
    ({}, {}),
    ({"near_resistivity_ohm_cm2": 27_000}, {}),
    ({"near_resistivity_ohm_cm2": 13_500}, {}),
    ({}, {"conductance_ns": 1}),
    ({}, {"conductance_ns": 30, "follows": "stimulus"}),
    ({}, {"conductance_ns": 10, "follows": "stimulus", "decay_ms": 50}),
]


def first_spikes(
    cell: CA3Cell, times_ms: np.ndarray, inhibition: dict[str, Any], conductance_ns: float
) -> np.ndarray:
    """The share of trials that first fire at each stimulus, and last the share that never do."""
    cell.remove_synapses()
    cell.add_mossy_fibre(times_ms, inhibition=inhibition, conductance_ns=conductance_ns)
    runs = [cell.run(times_ms[-1] + 20, trial=trial) for trial in range(TRIALS)]
    shares = firing_by_stimulus([run.spike_times_ms for run in runs], times_ms)[1].mean(axis=0)
    return np.append(shares, 1 - shares.sum())


def fit(cell: CA3Cell, inhibition: dict[str, Any]) -> float:
    """The conductance in nS. A trial without a spike counts as one stimulus past the last."""

    def lateness(log_ns: float) -> float:
        shares = first_spikes(cell, FAST_MS, inhibition, np.exp(log_ns))
        return float(shares @ np.arange(1, len(shares) + 1)) - TARGET_STIMULUS

    return float(f"{np.exp(brentq(lateness, np.log(0.1), np.log(30), xtol=0.01)):.2g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("morphology", nargs="?", default="standin", help="a reconstruction")
    parser.add_argument("--summation", action="store_true", help="try other cells and inhibition")
    arguments = parser.parse_args()
    for membrane, inhibition in VARIANTS if arguments.summation else VARIANTS[:1]:
        cell = CA3Cell(arguments.morphology, **membrane)
        cell.seed, cell.starts_at_rest = SEED, False  # as in `detonation`
        tau_ms = resting_properties(cell).time_constant_ms
        conductance_ns = fit(cell, inhibition)
        print(f"time constant {tau_ms:.0f} ms, inhibition {inhibition}: {conductance_ns} nS")
        for name, times_ms in (("100 Hz", FAST_MS), ("20 Hz", SLOW_MS)):
            shares = first_spikes(cell, times_ms, inhibition, conductance_ns)
            print(f"  first spike after {name:6} at 1 to 8, or never: {np.abs(shares).round(2)}")
        del cell  # NEURON simulates every cell that exists


if __name__ == "__main__":
    main()
