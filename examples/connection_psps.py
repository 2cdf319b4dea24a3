"""Predict each named connection's PSP at a pyramidal cell's soma, beside the measured one.

    python connection_psps.py [CA1_MORPHOLOGY] [CA3_MORPHOLOGY] [--pairs N] [--trials N]

A pair is one presynaptic cell, with its contacts at random places. The cell is passive, and rests
at the holding potential. Nothing here is fitted.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np

from hippsyn.cells import CA1Cell, CA3Cell
from hippsyn.mechanisms import load_mechanisms
from hippsyn.synapses.connections import named_connection

HOLDING_MV = {"ampa_nmda": -70.0, "gaba_a": -57.0}  # GABA-A currents reverse at -73 mV
PASSIVE = dict.fromkeys(("sodium_ns", "potassium_ns", "m_current_ns", "ahp_ns"), 0)
BATH = {"calcium_millimolar": 2}
SOMA, DENDRITES, ANYWHERE = ("soma",), ("basal", "apical"), (0, np.inf)


class Anatomy(NamedTuple):
    contacts: int
    kinds: tuple[str, ...]
    path_um: tuple[float, float]
    measured: str  # the PSP in mV, and its CV


# docs/connections.md has the sources.
ANATOMY = {
    "schaffer_to_pc": Anatomy(1, ("apical",), (50, 350), "0.14 ± 0.11, CV 0.76"),
    "pc_to_pc": Anatomy(1, ("basal",), ANYWHERE, "0.7 ± 0.5"),
    "pv_basket_to_pc": Anatomy(11, SOMA, ANYWHERE, "0.83 ± 0.37, CV 0.27"),
    "cck_basket_to_pc": Anatomy(8, SOMA + DENDRITES, (0, 50), "0.7 ± 0.5, CV 0.43"),
    "axo_axonic_to_pc": Anatomy(6, SOMA, ANYWHERE, "0.51 ± 0.07, CV 0.29"),
    "bistratified_to_pc": Anatomy(6, DENDRITES, (50, 200), "0.55 ± 0.15"),
    "ivy_to_pc": Anatomy(10, DENDRITES, (50, 200), "0.8 ± 0.4"),
    "olm_to_pc": Anatomy(10, ("apical",), (350, np.inf), "none"),
    "mossy_fibre_to_ca3": Anatomy(1, ("apical",), (15, 76), "9.6 ± 2.4"),
}


def contact_places(cell: Any, anatomy: Anatomy, seed: int) -> list[Any]:
    """Random compartments, each with a chance in proportion to its length."""
    near_um, far_um = anatomy.path_um
    segments = [
        segment
        for section in cell.of_kind(*anatomy.kinds)
        for segment in section
        if near_um <= load_mechanisms().distance(cell.soma(0.5), segment) <= far_um
    ]
    lengths_um = np.array([segment.sec.L / segment.sec.nseg for segment in segments])
    rng = np.random.default_rng(seed)
    chosen = rng.choice(len(segments), anatomy.contacts, p=lengths_um / lengths_um.sum())
    return [segments[index] for index in chosen]


def psps_mv(name: str, morphology: str, pairs: int, trials: int) -> np.ndarray:
    """The size of the PSP for each pair (row) on each trial (column). A failure is 0."""
    connection, anatomy = named_connection(name), ANATOMY[name]
    holding_mv = HOLDING_MV[connection.data["receptor"]]
    cell_class = CA3Cell if name.endswith("ca3") else CA1Cell
    cell = cell_class(morphology, leak_reversal_mv=holding_mv, channels=PASSIVE)
    release = {"connection": name, "bath": BATH, **connection.spread}
    sizes_mv = np.zeros((pairs, trials))
    for pair in range(pairs):
        cell.remove_synapses()
        cell.seed = pair
        cell.add_synapses(contact_places(cell, anatomy, pair), [[1]] * anatomy.contacts, release)
        for trial in range(trials):
            sizes_mv[pair, trial] = np.abs(cell.run(60, trial=trial).voltage_mv - holding_mv).max()
    return np.where(sizes_mv > 1e-6, sizes_mv, 0)


def in_words(sizes_mv: np.ndarray) -> str:
    """The mean ± SD over pairs of each pair's mean, and the mean of their CVs. NaN is left out."""
    pairs = [row[~np.isnan(row)] for row in sizes_mv if np.count_nonzero(row > 0) > 1]
    means_mv = np.array([row.mean() for row in pairs])
    cv = np.mean([row.std(ddof=1) for row in pairs] / means_mv)
    return f"{means_mv.mean():.2f} ± {means_mv.std(ddof=1):.2f}, CV {cv:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("ca1", nargs="?", default="standin", help="a CA1 reconstruction")
    parser.add_argument("ca3", nargs="?", default="standin", help="a CA3 reconstruction")
    parser.add_argument("--pairs", type=int, default=20)
    parser.add_argument("--trials", type=int, default=40)
    arguments = parser.parse_args()
    print("| connection | contacts | measured, mV | predicted | failures | without the failures |")
    print("| --- " * 6 + "|")
    for name, anatomy in ANATOMY.items():
        morphology = arguments.ca3 if name.endswith("ca3") else arguments.ca1
        sizes_mv = psps_mv(name, morphology, arguments.pairs, arguments.trials)
        successes = in_words(np.where(sizes_mv > 0, sizes_mv, np.nan))
        predicted = f"{in_words(sizes_mv)} | {np.mean(sizes_mv == 0):.0%} | {successes}"
        print(f"| `{name}` | {anatomy.contacts} | {anatomy.measured} | {predicted} |", flush=True)


if __name__ == "__main__":
    main()
