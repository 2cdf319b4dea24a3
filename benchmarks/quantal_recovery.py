"""How well `fit` recovers sites and quantum from 100 sweeps, and how often its intervals cover.

The figures of docs/fitting.md: python benchmarks/quantal_recovery.py --connections 25
"""

import argparse
from collections.abc import Iterator

import numpy as np
from timing import Ratio

from hippsyn.analysis.fitting.synapse_fit import SingleSweeps, resampled_interval
from hippsyn.analysis.fitting.train_fit import best_fit
from hippsyn.analysis.recordings import RecordedTrain, Recordings
from hippsyn.experiments.fit.model import release_model
from hippsyn.streams import generator
from hippsyn.synapses.quantal_size import summed_sizes
from hippsyn.synapses.release import TsodyksMarkram

SITES, SWEEPS, RESAMPLES, QUANTUM = (3, 8, 20, 50), 100, 40, 10.0
TIMES_MS = np.array([0, 20, 40, 60, 80, 100, 120, 140, 440.0])


def one_connection(sites: int, seed: int) -> np.ndarray:
    """For sites, quantum and quantal_cv: the relative error, and whether the interval covers.

    The dynamics, the quantal CV and the noise are drawn anew, and the fit is told none of them.
    """
    random = generator(seed, "connection", sites)
    u, f, cv, noise = random.uniform([0.15, 0, 0.1, 0.1], [0.7, 0.3, 0.5, 0.5])
    tau_f_ms, tau_d_ms = random.uniform([30, 100], [300, 800])
    synapse = TsodyksMarkram(u=u, f=f, tau_f_ms=tau_f_ms, tau_d_ms=tau_d_ms, sites=sites)
    vesicles = synapse.sample_release(TIMES_MS, np.inf, 1000 * sites + seed, range(SWEEPS))
    sizes = summed_sizes(vesicles, cv, random) + random.normal(0, noise, vesicles.shape)
    recordings = Recordings((RecordedTrain("50 Hz", TIMES_MS, QUANTUM * sizes),))

    model = release_model(TsodyksMarkram(), (), (tuple(TIMES_MS),))
    sweeps = SingleSweeps(
        model, recordings, best_fit(model, recordings.means, recordings.counts), {}
    )
    best, known = sweeps.best(), np.array([sites, QUANTUM, cv])
    covers = np.zeros(3, bool)  # a fit that gives no interval counts as a miss
    if best.by_likelihood:
        resamples = [sweeps.resampled(best, random).quanta[:3] for _ in range(RESAMPLES)]
        low, high = resampled_interval(np.array(resamples))
        covers = (low <= known) & (known <= high)
    return np.array([np.abs(best.quanta[:3] / known - 1), covers])


def measure(connections: int = 5, counts: tuple[int, ...] = SITES) -> Iterator[Ratio]:
    found = np.array([[one_connection(n, seed) for seed in range(connections)] for n in counts])
    for place, name in enumerate(("sites", "quantum", "quantal_cv")):
        errors, covers = found[:, :, 0, place], found[:, :, 1, place]
        shares = {"intervals that cover": covers, "estimates within 25%": errors <= 0.25}
        for what, hits in list(shares.items())[: 1 if name == "quantal_cv" else 2]:
            each = zip(counts, hits.sum(axis=1), strict=True)
            detail = ", ".join(f"{count:.0f} of {connections} at {n} sites" for n, count in each)
            yield Ratio(f"{name}: {what} / all", hits.mean(), detail)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--connections", type=int, default=25, help="for each number of sites")
    parser.add_argument("--sites", type=int, nargs="+", default=SITES)
    options = parser.parse_args()
    for ratio in measure(options.connections, tuple(options.sites)):
        print(f"{ratio.name}: {ratio.value:.2f} ({ratio.detail})")
