"""Set the default of `synapses.conductance_ns`, or find it for a cell of your own.

    python fit_conductance.py [MORPHOLOGY]

It is the conductance of one vesicle at which the cell's first spike comes, on average, at the
sixth stimulus of a 100 Hz train (Chamberland et al. 2018, Figure 1). No other train is used.
"""

import argparse

import numpy as np
from scipy.optimize import brentq

from hippsyn.cells import CA3Cell

TIMES_MS = np.arange(10) * 10.0
TARGET_STIMULUS = 6
TRIALS = 100
SEED = 2018  # not the examples' seed, so that they test the result on other trials


def fit(morphology: str) -> float:
    """The conductance in nS."""
    cell = CA3Cell(morphology)
    cell.seed = SEED
    fibre = cell.add_mossy_fibre(TIMES_MS)

    def lateness(conductance_ns: float) -> float:
        for site in fibre.sites:
            site.conductance_ns = conductance_ns
        runs = (cell.run(100, trial=trial) for trial in range(TRIALS))
        first_ms = [min(run.spike_times_ms, default=np.inf) for run in runs]
        return float(np.searchsorted(TIMES_MS, first_ms).mean()) - TARGET_STIMULUS

    return brentq(lateness, 0.2, 3, xtol=0.005)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("morphology", nargs="?", default="standin", help="a reconstruction")
    print(f"conductance_ns: {fit(parser.parse_args().morphology):.2f}")
