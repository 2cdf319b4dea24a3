"""The fit's search against the usual optimisers, its calcium table, and `measure`."""

import os
import struct
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import scipy
from timing import Ratio, best_seconds

from hippsyn.analysis.fitting.train_fit import TrainModel, best_fit, local_fit, relaxed, scaled_fit
from hippsyn.analysis.sweeps.synthetic import synthetic_sweeps
from hippsyn.experiments.fit import model as fit_models
from hippsyn.runner.commands.measure import measure_file
from hippsyn.synapses.release import CalciumSensor, FacilitationDepression, VesiclePool


def _misfit_at(model: TrainModel, means: np.ndarray, counts: np.ndarray) -> Callable[..., float]:
    """The fit's own cost, on its own ranges and with its scale solved for, to be fair to rivals."""

    def misfit(places: np.ndarray) -> float:
        pairs = zip(model.parameters, places, strict=True)
        values = {one.name: one.value(place) for one, place in pairs}
        return scaled_fit(values, relaxed(model, values), means, counts).misfit

    return misfit


def evolved(misfit: Callable[..., float], size: int) -> np.ndarray:
    """SciPy's differential evolution, with its defaults."""
    return scipy.optimize.differential_evolution(misfit, [(0, 1)] * size, seed=1).x


def restarted(misfit: Callable[..., float], size: int) -> np.ndarray:
    """L-BFGS-B from as many starts as the fit has."""
    starts = scipy.stats.qmc.Sobol(size, seed=1).random(8)
    found = (scipy.optimize.minimize(misfit, one, bounds=[(0, 1)] * size) for one in starts)
    return min(found, key=lambda one: one.fun).x


def search(release: FacilitationDepression | VesiclePool) -> Iterator[Ratio]:
    recordings = fit_models.simulated_recordings(release, (), seed=1)
    trains_ms = tuple(tuple(train.times_ms) for train in recordings.trains)
    model = fit_models.release_model(release, (), trains_ms)
    problem = model, recordings.means, recordings.counts
    ours = best_fit(*problem).misfit
    (ours_s,) = best_seconds(partial(best_fit, *problem), repeats=2)
    for rival, find in {"differential evolution": evolved, "restarted L-BFGS-B": restarted}.items():
        start = time.process_time()
        places = find(_misfit_at(*problem), len(model.parameters))
        rival_s = time.process_time() - start
        name = f"{release.model}: time of {rival} / of the fit's search"
        yield Ratio(name, rival_s / ours_s, f"{rival_s:.2f} s, {ours_s:.2f} s")
        # The rival's optimum is polished and settled on a whole pool_size, at no cost to its time.
        values = {one.name: one.value(at) for one, at in zip(model.parameters, places, strict=True)}
        name = f"{release.model}: misfit of the fit's search / of {rival}"
        yield Ratio(name, ours / local_fit(*problem, values).misfit)


def table() -> Iterator[Ratio]:
    """The rival solves directly, keeps each solve, and is granted a single search from nearby."""
    release, times_ms = CalciumSensor(), np.array([0.0, 10.0, 20.0, 30.0])
    model = fit_models.release_model(release, (), (tuple(times_ms),))
    values = {"calmodulin_micromolar": 31.0, "coupling_nm": 85.0, "refill_rate_hz": 30.0}
    solved = fit_models.responses(fit_models.with_values(release, values), [times_ms])
    gap = np.abs(model.predict(values) / solved - 1).max()
    yield Ratio("calcium_sensor: relative error of the table between its nodes", gap)

    amounts = set()

    def counted(given: Mapping[str, float]) -> np.ndarray:
        amounts.add(given["calmodulin_micromolar"])
        return model.predict(given)

    nearby = {name: 1.3 * value for name, value in values.items()}
    local_fit(TrainModel(model.parameters, counted), solved, np.ones(len(solved)), nearby)
    nodes = len(fit_models.calcium_problems(release, ()))
    name = "calcium_sensor: solves of one direct search / of the table, which serves all searches"
    yield Ratio(name, len(amounts) / nodes, f"{len(amounts)}, {nodes}")


def large_recording(folder: Path) -> Iterator[Ratio]:
    """100 MB: 250 sweeps of 10 s at 20 kHz, each with ten stimuli."""
    from pyabf.abfWriter import writeABF1

    sizes_pa = 20.0 * np.random.default_rng(1).binomial(8, 0.4, (10, 10))
    _, sweeps_pa = synthetic_sweeps(sizes_pa, 500 + 10 * np.arange(10), dt_ms=0.05, after_ms=9410)
    # pyABF writes sample by sample, so ten sweeps are written once and then repeated.
    writeABF1(sweeps_pa, str(path := folder / "large.abf"), 20_000)
    content = path.read_bytes()
    header, samples = bytearray(content[:2048]), content[2048 : 2048 + 2 * sweeps_pa.size]
    struct.pack_into("i", header, 10, 25 * sweeps_pa.size)
    struct.pack_into("i", header, 16, 250)
    path.write_bytes(header + 25 * samples)
    start = time.process_time()
    measure_file(path, folder / "out")
    seconds = time.process_time() - start
    yield Ratio("measure: CPU seconds for an ABF file of 100 MB, report included", seconds)


def measure() -> Iterator[Ratio]:
    yield from search(FacilitationDepression(p0=0.2))
    yield from search(VesiclePool())
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, HIPPSYN_CACHE=cache):
        yield from table()
        yield from large_recording(Path(cache))
