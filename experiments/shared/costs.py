"""The rough cost of simulating a cell, from the timings in docs/performance.md."""

from ...protocols.experiment import Cost
from .cell_settings import CellExperimentSettings

COMPARTMENT_STEP_S = {"neuron": 3e-8, "fast": 2e-9}
STEP_IN_COMPARTMENTS = 30  # what a time step costs besides them
INPUT_SPIKE_S = 2e-6


def stepping_s(steps: float, compartments: int, engine: str = "neuron") -> float:
    return steps * (compartments + STEP_IN_COMPARTMENTS) * COMPARTMENT_STEP_S[engine]


def cell_cost(settings: CellExperimentSettings, compartments: int, input_spikes: float) -> Cost:
    steps = settings.duration_ms / settings.dt_ms
    traces = {"all": settings.trials, "first": 1, "none": 0}[settings.record_voltage]
    return Cost(
        trial_s=stepping_s(steps, compartments, settings.engine) + input_spikes * INPUT_SPIKE_S,
        trial_bytes=5 * input_spikes + 8 * steps * traces / settings.trials,
        once_bytes=12 * input_spikes + 300 * compartments,
    )
