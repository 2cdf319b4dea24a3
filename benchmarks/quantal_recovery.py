"""How well `fit` recovers sites and quantum, and how often the intervals that it gives cover.

The figures of docs/fitting.md: python benchmarks/quantal_recovery.py --design trains
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from timing import Ratio

import hippsyn
from hippsyn.streams import generator
from hippsyn.synapses.quantal_size import summed_sizes
from hippsyn.synapses.release import TsodyksMarkram

SITES, RESAMPLES, QUANTUM = (3, 8, 20, 50), 40, 10.0
TRAIN_MS = np.array([0, 20, 40, 60, 80, 100, 120, 140, 440.0])
# The sweeps and the stimuli.
DESIGNS = {"trains": (100, TRAIN_MS), "weak": (20, TRAIN_MS), "single": (200, TRAIN_MS[:1])}
NAMES = ("sites", "quantum", "quantal_cv")


def one_connection(design: str, sites: int, seed: int) -> np.ndarray:
    """For each of NAMES: the relative error, whether it has an interval, and whether that covers.

    The dynamics, the quantal CV and the noise are drawn anew, and the fit is told none of them.
    """
    random, (sweeps, times_ms) = generator(seed, "connection", sites), DESIGNS[design]
    u, f, cv, noise = random.uniform([0.15, 0, 0.1, 0.1], [0.7, 0.3, 0.5, 0.5])
    tau_f_ms, tau_d_ms = random.uniform([30, 100], [300, 800])
    if design == "weak":  # little depletion, from which the sites could show
        u, f, cv, noise, tau_f_ms, tau_d_ms = 0.1, 0.1, 0.3, 0.3, 150, 150
    synapse = TsodyksMarkram(u=u, f=f, tau_f_ms=tau_f_ms, tau_d_ms=tau_d_ms, sites=sites)
    vesicles = synapse.sample_release(times_ms, np.inf, 1000 * sites + seed, range(sweeps))
    sizes = summed_sizes(vesicles, cv, random) + random.normal(0, noise, vesicles.shape)
    table = {
        "sweep": np.repeat(range(sweeps), len(times_ms)),
        "time_ms": np.tile(times_ms, sweeps),
        "amplitude": QUANTUM * sizes.ravel(),
    }
    protocol = {"experiment": "fit", "amplitudes": table, "release": {"model": synapse.model}}
    with tempfile.TemporaryDirectory() as folder:
        (outcome,) = hippsyn.simulate(
            protocol | {"trials": RESAMPLES}, Path(folder), workers=1, report=False, quiet=True
        ).study.outcomes
    known = np.array([sites, QUANTUM, cv])
    values = np.array([outcome.metrics["parameters"][name] for name in NAMES])
    low, high = np.transpose([outcome.intervals["parameters"][name] for name in NAMES])
    return np.array([np.abs(values / known - 1), low <= high, (low <= known) & (known <= high)])


def measure(
    seeds: range = range(5), counts: tuple[int, ...] = SITES, design: str = "trains"
) -> Iterator[Ratio]:
    results = np.array([[one_connection(design, n, seed) for seed in seeds] for n in counts])
    for name, (errors, has_interval, covers) in zip(
        NAMES, results.transpose(3, 2, 0, 1), strict=True
    ):
        shares = {
            "intervals that cover / intervals given": (covers, has_interval),
            "estimates within 25% / all": (errors <= 0.25, errors >= 0),
        }
        for what, (hits, tries) in shares.items():
            rows = zip(hits.sum(axis=1), tries.sum(axis=1), counts, strict=True)
            detail = ", ".join("{:.0f} of {:.0f} at {} sites".format(*row) for row in rows)
            yield Ratio(f"{name}: {what}", hits.sum() / max(tries.sum(), 1), detail)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--design", choices=DESIGNS, default="trains")
    parser.add_argument("--connections", type=int, default=25, help="for each number of sites")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--sites", type=int, nargs="+", default=SITES)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.connections)
    for ratio in measure(seeds, tuple(options.sites), options.design):
        print(f"{ratio.name}: {ratio.value:.2f} ({ratio.detail})")
