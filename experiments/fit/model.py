"""A release model as a fit sees it: its free parameters, and its responses to the trains."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ...analysis.fitting.response_table import table_points, tabulated_model
from ...analysis.fitting.train_fit import TrainModel
from ...analysis.recordings import RecordedTrain, Recordings
from ...fit_range import FitRange
from ...streams import generator
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.sensor import CALMODULIN, CalciumDrivenModel
from ...synapses.tsodyks_markram import TsodyksMarkram, tsodyks_markram

M = TypeVar("M", bound=ReleaseModel)

_BASELINE_NAMES = ("utilisation", "facilitation", "tau_f_ms", "tau_recovery_ms")
BASELINE = tuple(
    replace(one, name=name)
    for one, name in zip(TsodyksMarkram.fit_ranges, _BASELINE_NAMES, strict=True)
)

# The recordings that are simulated when no file is given.
KNOWN_SCALE = 100.0
SIMULATED_SWEEPS, SIMULATED_NOISE = 40, 0.05
SIMULATED_TRAINS_MS = {
    "5 Hz": (0, 200, 400, 600, 800, 1000),
    "20 Hz": (0, 50, 100, 150, 200, 250, 300, 350),
    "100 Hz, recovery": (0, 10, 20, 30, 40, 50, 60, 70, 170, 670),
    "bursts": (0, 8, 16, 116, 124, 132),
}


def free_parameters(release: ReleaseModel, held: Collection[str]) -> tuple[FitRange, ...]:
    """What a fit of this synapse varies."""
    return tuple(one for one in release.fit_parameters() if one.key not in held)


def is_costly(release: ReleaseModel) -> bool:
    """Whether a fit interpolates its responses from a table."""
    return all(one.nodes for one in release.fit_ranges)


def rounded(release: ReleaseModel, values: Mapping[str, float]) -> dict[str, float]:
    """These values, with those that count something as whole numbers."""
    whole = {one.name for one in release.fit_ranges if one.whole}
    return {name: round(value) if name in whole else value for name, value in values.items()}


def with_values(release: M, values: Mapping[str, float]) -> M:
    """The same synapse with other parameters."""
    return release.with_fitted(rounded(release, values))


def responses(release: ReleaseModel, trains_ms: Sequence[np.ndarray]) -> np.ndarray:
    """The response to each stimulus of each train in turn, at one site. Trains start from rest."""
    if isinstance(release, SpikeTriggeredModel):
        release = release.one_site()
    return np.concatenate([release.fit_response(times) for times in trains_ms])


def calcium_problems(release: ReleaseModel, held: Collection[str]) -> list[CalciumDrivenModel]:
    """The terminals whose calcium the table needs, for each train. None for a simple model."""
    if not isinstance(release, CalciumDrivenModel):
        return []
    nodes = {one: one.nodes for one in free_parameters(release, held) if one == CALMODULIN}
    return [with_values(release, point) for point in table_points(nodes)]


def solve_calcium(terminal: CalciumDrivenModel, times_ms: np.ndarray) -> dict[str, float]:
    """Put one solve into the cache on disk, from which every worker builds its table."""
    return {"peak_micromolar": float(terminal.calcium(times_ms).calcium_micromolar.max())}


@lru_cache(maxsize=8)
def release_model(
    release: ReleaseModel, held: tuple[str, ...], trains_ms: tuple[tuple[float, ...], ...]
) -> TrainModel:
    """The synapse as a fit sees it: directly, or through a table if it needs calcium solves."""
    trains, free = [np.array(times) for times in trains_ms], free_parameters(release, held)

    def predict(values: Mapping[str, float]) -> np.ndarray:
        return responses(with_values(release, values), trains)

    if not is_costly(release):
        return TrainModel(free, predict)
    nodes = {one: one.nodes for one in free}
    return tabulated_model(nodes, np.array([predict(point) for point in table_points(nodes)]))


def baseline_model(trains_ms: Sequence[Sequence[float]]) -> TrainModel:
    return TrainModel(
        BASELINE,
        lambda values: np.concatenate([tsodyks_markram(times, **values) for times in trains_ms]),
    )


def known_values(release: ReleaseModel, held: Collection[str]) -> dict[str, float]:
    """The free parameters' values in simulated recordings."""
    return {one.name: one.example_value for one in free_parameters(release, held)}


def simulated_recordings(release: ReleaseModel, held: Collection[str], seed: int) -> Recordings:
    """Sweeps of the known synapse: its mean responses, with Gaussian noise in proportion."""
    synapse = with_values(release, known_values(release, held))
    trains = []
    for number, (name, times) in enumerate(SIMULATED_TRAINS_MS.items()):
        times_ms = np.array(times, dtype=float)
        rng = generator(seed, "simulated recordings", number)
        noise = rng.normal(1, SIMULATED_NOISE, (SIMULATED_SWEEPS, len(times)))
        amplitudes = KNOWN_SCALE * responses(synapse, [times_ms]) * noise
        trains.append(RecordedTrain(name, times_ms, amplitudes))
    return Recordings(tuple(trains))
