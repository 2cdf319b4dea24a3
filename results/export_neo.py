"""Spike trains as Neo objects, which Elephant takes."""

from typing import Any

from ..errors import InputError
from .export_common import SPIKES, optional_library, trial_length_ms
from .reader import Results


def to_neo(results: Results, condition: int = 0) -> list[Any]:
    """A `neo.SpikeTrain` in ms for each finished trial of a condition, silent ones included.

    Each is annotated with its `condition`, its `trial` and the swept `settings`.
    """
    neo = optional_library("neo", extra="neo")
    stored = results.condition(condition)
    if not len(stored.trials):
        return []
    if SPIKES not in stored:
        raise InputError(
            f"{results.manifest.experiment} simulates no spiking cell, so it has no spike trains. "
            "Read its arrays with `results.condition()`, or export them as CSV or NWB."
        )
    stop_ms = trial_length_ms(stored)
    return [
        neo.SpikeTrain(
            times.astype(float),
            units="ms",
            t_stop=stop_ms,
            name=f"condition {condition}, trial {trial}",
            condition=condition,
            trial=trial,
            settings=dict(results.manifest.swept[condition]),
        )
        for trial, times in zip(stored.trials.tolist(), stored.each(SPIKES), strict=True)
    ]
