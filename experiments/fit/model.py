"""What `fit` varies in each release model, and the responses that it compares with recordings."""

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ...analysis.fitting.response_table import table_points, tabulated_model
from ...analysis.fitting.train_fit import Parameter, TrainModel
from ...analysis.recordings import RecordedTrain, Recordings
from ...streams import generator
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.sensor import CalciumSensor
from ...synapses.tsodyks_markram import tsodyks_markram


def _probability(name: str, low: float = 1e-5) -> Parameter:
    return Parameter(name, low, 0.999, "odds")


def _time_constant(name: str) -> Parameter:
    return Parameter(name, 1.0, 20_000.0)


CALMODULIN = Parameter("calmodulin_micromolar", 10.0, 150.0)
COUPLING = Parameter("coupling_nm", 50.0, 150.0, "linear")
REFILL = Parameter("refill_rate_hz", 1.0, 200.0)
# The last two need no calcium solve of their own.
TABLE_NODES = {CALMODULIN: 6, COUPLING: 6, REFILL: 6}

FITTED = {
    "facilitation_depression": (
        _probability("p0", low=1e-4),
        Parameter("f_mag", 1e-5, 100.0),
        Parameter("d_mag", 1e-3, 1000.0),
        _time_constant("tau_f_ms"),
        _time_constant("tau_d_ms"),
    ),
    "vesicle_pool": (
        _probability("pv0"),
        _probability("gain", low=1e-6),
        Parameter("pool_size", 1, 100, whole=True),
        _time_constant("tau_f_ms"),
        _time_constant("tau_refill_ms"),
    ),
    "calcium_sensor": tuple(TABLE_NODES),
}
BASELINE = (
    _probability("utilisation"),
    _probability("facilitation", low=1e-6),
    _time_constant("tau_f_ms"),
    _time_constant("tau_recovery_ms"),
)

# The synapses and the trains of the recordings that are simulated when no file is given.
KNOWN: Mapping[str, Mapping[str, float]] = {
    "facilitation_depression": {
        "p0": 0.2,
        "f_mag": 0.4,
        "d_mag": 3.0,
        "tau_f_ms": 120.0,
        "tau_d_ms": 700.0,
    },
    "vesicle_pool": {
        "pv0": 0.05,
        "gain": 0.1,
        "pool_size": 4,
        "tau_f_ms": 150.0,
        "tau_refill_ms": 800.0,
    },
    "calcium_sensor": {
        "calmodulin_micromolar": 35.0,
        "coupling_nm": 80.0,
        "refill_rate_hz": 20.0,
    },
}
KNOWN_SCALE = 100.0
SIMULATED_SWEEPS, SIMULATED_NOISE = 40, 0.05
SIMULATED_TRAINS_MS = {
    "5 Hz": (0, 200, 400, 600, 800, 1000),
    "20 Hz": (0, 50, 100, 150, 200, 250, 300, 350),
    "100 Hz, recovery": (0, 10, 20, 30, 40, 50, 60, 70, 170, 670),
    "bursts": (0, 8, 16, 116, 124, 132),
}


def model_of(release: ReleaseModel) -> str:
    return str(dict(release)["model"])


def free_parameters(release: ReleaseModel, held: Collection[str]) -> tuple[Parameter, ...]:
    """What a fit of this synapse varies."""
    return tuple(one for one in FITTED[model_of(release)] if one.name not in held)


def with_values(release: ReleaseModel, values: Mapping[str, float]) -> Any:
    """The same synapse with other parameters."""
    whole = {"pool_size": round(values["pool_size"])} if "pool_size" in values else {}
    return release.model_copy(update={**values, **whole})


def responses(release: Any, trains_ms: Sequence[np.ndarray]) -> np.ndarray:
    """Each stimulus's release probability, or its EPSC over the first. Trains start from rest."""
    if isinstance(release, SpikeTriggeredModel):
        return np.concatenate([release.mean_release(times, np.inf) for times in trains_ms])
    epscs_pa = [release.mean_epsc(times) for times in trains_ms]
    return np.concatenate([train / max(train[0], 1e-12) for train in epscs_pa])


def calcium_problems(release: ReleaseModel, held: Collection[str]) -> list[CalciumSensor]:
    """The terminals whose calcium the table needs, for each train. None for a simple model."""
    if not isinstance(release, CalciumSensor):
        return []
    free = free_parameters(release, held)
    nodes = {CALMODULIN: TABLE_NODES[CALMODULIN]} if CALMODULIN in free else {}
    return [with_values(release, point) for point in table_points(nodes)]


def solve_calcium(terminal: CalciumSensor, times_ms: np.ndarray) -> dict[str, float]:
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

    if not isinstance(release, CalciumSensor):
        return TrainModel(free, predict)
    nodes = {one: TABLE_NODES[one] for one in free}
    return tabulated_model(nodes, np.array([predict(point) for point in table_points(nodes)]))


def baseline_model(trains_ms: Sequence[Sequence[float]]) -> TrainModel:
    return TrainModel(
        BASELINE,
        lambda values: np.concatenate([tsodyks_markram(times, **values) for times in trains_ms]),
    )


def known_values(release: ReleaseModel, held: Collection[str]) -> dict[str, float]:
    """The free parameters' values in simulated recordings."""
    return {one.name: KNOWN[model_of(release)][one.name] for one in free_parameters(release, held)}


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
