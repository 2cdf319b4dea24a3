"""The fit's search against a general optimiser, and the calcium table against direct solves."""

import os
import tempfile
from collections.abc import Iterator
from itertools import count
from unittest import mock

import numpy as np
import scipy
from timing import Ratio, best_seconds

from hippsyn.analysis.fitting.train_fit import TrainModel, best_fit, scaled_fit
from hippsyn.experiments.fit import model as fit_models
from hippsyn.synapses.release import CalciumSensor, FacilitationDepression, VesiclePool


def evolved_misfit(model: TrainModel, means: np.ndarray, counts: np.ndarray) -> float:
    """SciPy's differential evolution on the same cost and the same ranges."""

    def misfit(places: np.ndarray) -> float:
        pairs = zip(model.parameters, places, strict=True)
        values = {one.name: one.value(place) for one, place in pairs}
        return scaled_fit(values, model.predict(values), means, counts).misfit

    bounds = [(0, 1)] * len(model.parameters)
    return scipy.optimize.differential_evolution(misfit, bounds, seed=1).fun


def search(release: FacilitationDepression | VesiclePool) -> Iterator[Ratio]:
    recordings = fit_models.simulated_recordings(release, (), seed=1)
    trains_ms = tuple(tuple(train.times_ms) for train in recordings.trains)
    problem = fit_models.release_model(release, (), trains_ms), recordings.means, recordings.counts
    ours_s, evolved_s = best_seconds(lambda: best_fit(*problem), lambda: evolved_misfit(*problem))
    yield Ratio(
        f"{release.model}: time of differential evolution / of the fit's search",
        evolved_s / ours_s,
        at_least=1,
        detail=f"{evolved_s:.2f} s, {ours_s:.2f} s",
    )
    name = f"{release.model}: misfit of the fit's search / of differential evolution"
    yield Ratio(name, best_fit(*problem).misfit / evolved_misfit(*problem), at_most=1.001)


def table() -> Iterator[Ratio]:
    release = CalciumSensor()
    times_ms, amounts = (0.0, 10.0, 20.0, 30.0), count(31, 0.1)  # never one that is cached
    model = fit_models.release_model(release, (), (times_ms,))
    values = {"calmodulin_micromolar": 31.0, "coupling_nm": 85.0, "refill_rate_hz": 30.0}

    def solved() -> np.ndarray:
        synapse = fit_models.with_values(release, values | {"calmodulin_micromolar": next(amounts)})
        return fit_models.responses(synapse, [np.array(times_ms)])

    gap = np.abs(model.predict(values) / solved() - 1).max()
    yield Ratio("calcium_sensor: relative error of the table between its nodes", gap, at_most=0.02)
    solved_s, table_s = best_seconds(solved, lambda: model.predict(values))
    detail = f"{solved_s:.2f} s, {1e6 * table_s:.0f} µs"
    yield Ratio("calcium_sensor: a solve / a look-up", solved_s / table_s, 1000, None, detail)


def measure() -> Iterator[Ratio]:
    yield from search(FacilitationDepression(p0=0.2))
    yield from search(VesiclePool())
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, HIPPSYN_CACHE=cache):
        yield from table()
