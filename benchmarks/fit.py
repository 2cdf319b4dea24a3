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
from hippsyn.runner.measure import measure_file
from hippsyn.synapses.release import CalciumSensor, FacilitationDepression, VesiclePool


def _misfit_at(model: TrainModel, means: np.ndarray, counts: np.ndarray) -> Callable[..., float]:
    """The fit's own cost, on its own ranges and with its scale solved for, to be fair to rivals."""

    def misfit(places: np.ndarray) -> float:
        pairs = zip(model.parameters, places, strict=True)
        values = {one.name: one.value(place) for one, place in pairs}
        return scaled_fit(values, relaxed(model, values), means, counts).misfit

    return misfit


def evolved_misfit(model: TrainModel, means: np.ndarray, counts: np.ndarray) -> float:
    """SciPy's differential evolution, with its defaults."""
    bounds = [(0, 1)] * len(model.parameters)
    return scipy.optimize.differential_evolution(
        _misfit_at(model, means, counts), bounds, seed=1
    ).fun


def restarted_misfit(model: TrainModel, means: np.ndarray, counts: np.ndarray) -> float:
    """L-BFGS-B from as many starts as the fit has."""
    misfit, size = _misfit_at(model, means, counts), len(model.parameters)
    starts = scipy.stats.qmc.Sobol(size, seed=1).random(8)
    return min(scipy.optimize.minimize(misfit, one, bounds=[(0, 1)] * size).fun for one in starts)


def search(release: FacilitationDepression | VesiclePool) -> Iterator[Ratio]:
    recordings = fit_models.simulated_recordings(release, (), seed=1)
    trains_ms = tuple(tuple(train.times_ms) for train in recordings.trains)
    problem = fit_models.release_model(release, (), trains_ms), recordings.means, recordings.counts
    ours = best_fit(*problem).misfit
    rivals = {"differential evolution": evolved_misfit, "restarted L-BFGS-B": restarted_misfit}
    for rival, misfit in rivals.items():
        jobs = partial(best_fit, *problem), partial(misfit, *problem)
        ours_s, rival_s = best_seconds(*jobs, repeats=1)
        detail = f"{rival_s:.2f} s, {ours_s:.2f} s; misfits {misfit(*problem):.4g}, {ours:.4g}"
        name = f"{release.model}: time of {rival} / of the fit's search"
        yield Ratio(name, rival_s / ours_s, at_least=1, detail=detail)


def table() -> Iterator[Ratio]:
    """The rival solves directly, keeps each solve, and is granted a single search from nearby."""
    release, times_ms = CalciumSensor(), np.array([0.0, 10.0, 20.0, 30.0])
    model = fit_models.release_model(release, (), (tuple(times_ms),))
    values = {"calmodulin_micromolar": 31.0, "coupling_nm": 85.0, "refill_rate_hz": 30.0}
    solved = fit_models.responses(fit_models.with_values(release, values), [times_ms])
    gap = np.abs(model.predict(values) / solved - 1).max()
    yield Ratio("calcium_sensor: relative error of the table between its nodes", gap, at_most=0.02)

    amounts = set()

    def counted(given: Mapping[str, float]) -> np.ndarray:
        amounts.add(given["calmodulin_micromolar"])
        return model.predict(given)

    nearby = {name: 1.3 * value for name, value in values.items()}
    local_fit(TrainModel(model.parameters, counted), solved, np.ones(len(solved)), nearby)
    nodes = len(fit_models.calcium_problems(release, ()))
    name = "calcium_sensor: solves of one direct search / of the table, which serves all searches"
    yield Ratio(name, len(amounts) / nodes, at_least=1, detail=f"{len(amounts)}, {nodes}")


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
    yield Ratio(
        "measure: CPU seconds for an ABF file of 100 MB, report included", seconds, at_most=15
    )


def measure() -> Iterator[Ratio]:
    yield from search(FacilitationDepression(p0=0.2))
    yield from search(VesiclePool())
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, HIPPSYN_CACHE=cache):
        yield from table()
        yield from large_recording(Path(cache))
