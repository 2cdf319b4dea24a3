"""Fit how extracellular calcium scales the terminal's influx, and predict two trains.

    python fit_bath.py [--rate-hz 50]

One constant is fitted, to the ratio of the first EPSCs in 2.5 and 1.2 mM calcium (Chamberland et
al. 2014, as in Rossbroich et al. 2021). It is `calcium_sensor`'s `calcium_half_millimolar`. The
later EPSCs are predictions, also for `mossy_fibre_to_ca3`, whose curve is fitted to that ratio.
"""

import argparse
from typing import Any

import numpy as np
from scipy.optimize import brentq

from hippsyn.synapses.bath import Bath, BathCurves
from hippsyn.synapses.connections import release_block
from hippsyn.synapses.release import CalciumSensor, SpikeResponse

RECORDED_PA = {1.2: [68, 79, 95, 138, 217], 2.5: [243, 361, 546, 705, 786]}


def terminal(calcium_millimolar: float, half_millimolar: float) -> CalciumSensor:
    curves = BathCurves(calcium_half_millimolar=half_millimolar)
    return CalciumSensor(bath=Bath(calcium_millimolar=calcium_millimolar), bath_curves=curves)


def excess_growth(half_millimolar: float) -> float:
    low_pa, high_pa = (terminal(calcium, half_millimolar).mean_epsc([0]) for calcium in RECORDED_PA)
    return high_pa[0] / low_pa[0] - RECORDED_PA[2.5][0] / RECORDED_PA[1.2][0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rate-hz", type=float, default=50, help="of the recorded trains")
    times_ms = np.arange(5) * 1000 / parser.parse_args().rate_hz
    half_millimolar = round(brentq(excess_growth, 1, 3, xtol=0.002), 2)
    print(f"calcium_half_millimolar: {half_millimolar}\nEPSCs over the first one in 1.2 mM:")
    trains: dict[str, list[Any]] = {
        "recorded": list(RECORDED_PA.values()),
        "calcium_sensor": [],
        "mossy_fibre_to_ca3": [],
    }
    for calcium in RECORDED_PA:
        trains["calcium_sensor"].append(terminal(calcium, half_millimolar).mean_epsc(times_ms))
        block = release_block("mossy_fibre_to_ca3") | {"bath": {"calcium_millimolar": calcium}}
        trains["mossy_fibre_to_ca3"].append(
            SpikeResponse.model_validate(block).mean_release(times_ms)
        )
    for name, sizes in trains.items():
        low, high = np.round(np.divide(sizes, sizes[0][0]), 2)
        print(f"  {name:20} 1.2 mM {low}  2.5 mM {high}")


if __name__ == "__main__":
    main()
