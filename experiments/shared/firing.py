"""A cell's firing rates, and whether they met the target of calibration."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ...report.study import Outcome, Study
from ...results import StoredCondition
from .cell_settings import CellExperimentSettings

S = TypeVar("S", bound=CellExperimentSettings)


def rates_hz(settings: CellExperimentSettings, stored: StoredCondition) -> np.ndarray:
    """The cell's rate on each stored trial."""
    counts = [len(train) for train in stored.each("spike_times_ms")]
    return 1000 * np.array(counts) / settings.duration_ms


def missed_targets(study: Study[S], target_hz: Callable[[S], float | None]) -> list[str]:
    """A warning for each calibrated conductance whose conditions fire far from their target."""
    rates: dict[tuple[float, float], list[Outcome[S]]] = {}
    for outcome in study.outcomes:
        if (target := target_hz(outcome.settings)) and not outcome.stored.results.partial:
            rates.setdefault((target, outcome.metrics["conductance_ns"]), []).append(outcome)
    warnings = []
    for (target, conductance_ns), outcomes in rates.items():
        rate_hz = np.mean([outcome.metrics["rate_hz"] for outcome in outcomes])
        if abs(rate_hz / target - 1) > 0.2:
            warnings.append(
                f"Calibration aimed at {target:g} Hz, and at its {conductance_ns:g} nS the stored "
                f"trials fire at {rate_hz:.3g} Hz. With few trials or few spikes, that is chance."
            )
    return warnings[:5]
