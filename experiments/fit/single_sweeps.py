"""The part of a fit that uses the variability between sweeps: when it runs, and what it stores."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...analysis.fitting.quantal import Quanta
from ...analysis.fitting.synapse_fit import SingleSweeps, SynapseFit
from ...analysis.fitting.variability import (
    FEWEST_SWEEPS,
    are_single_sweeps,
    first_amplitudes,
    shared_variation,
)
from ...analysis.recordings import Recordings
from ...protocols.experiment import Condition
from ...results import Field, StoredCondition
from ...streams import generator
from ...synapses.model import SpikeTriggeredModel
from .settings import QUANTAL_KEYS, FitSettings

_PER_CONDITION = {
    "synapse_values": "The values of synapse_names, fitted to single sweeps.",
    "synapse_loose": "Whether the likelihood is too flat to determine each.",
    "synapse_by_likelihood": "False if the sites were only matched to the first response.",
    "synapse_probability": "A site's release probability at each stimulus.",
    "single_amplitudes": "Every amplitude, with each named cell scaled to the mean size.",
    "single_stimulus": "The place of each amplitude's stimulus in stimulus_times_ms.",
    "sweep_correlation": "The correlation within or between sweeps, if clearly above 0.",
}
FIELDS = {
    "synapse_resampled": Field("1", "synapse_values, fitted to one bootstrap resample."),
    "synapse_names": Field("", "The dynamics, sites, quantum, its CV and the noise.", "condition"),
    "why_means_only": Field("", "Why the variability was not fitted.", "condition"),
    **{name: Field("1", text, "condition") for name, text in _PER_CONDITION.items()},
}
_VALUE, _LOOSE, _BY_LIKELIHOOD = "synapse_value_", "synapse_loose_", "synapse_by_likelihood"


def obstacle(settings: FitSettings, recordings: Recordings) -> str:
    """Why the variability cannot be fitted; empty if it can."""
    if not isinstance(settings.release, SpikeTriggeredModel):
        return f"{settings.release.model} is fitted to means only"
    if settings.amplitudes is None:
        return "the simulated recordings have no quanta"
    if settings.variability is False:
        return "`variability` is false"
    if not (settings.variability or are_single_sweeps(recordings)):
        return (
            "no protocol is repeated, so the amplitudes seem to be averages (if they are single "
            "sweeps, set `variability: true`)"
        )
    if len(first := first_amplitudes(recordings)) < FEWEST_SWEEPS:
        return f"that takes at least {FEWEST_SWEEPS} sweeps, and there are {len(first)}"
    if first.mean() <= 0 or np.ptp(first) == 0:
        return (
            "the first responses are absent, or are all the same, as after normalising each sweep"
        )
    return ""


def notes(settings: FitSettings, recordings: Recordings) -> Iterator[str]:
    cells = len(recordings.cells)
    if not obstacle(settings, recordings):
        scaled = " Each cell is first scaled to the mean size." if cells > 1 else ""
        yield f"The variability between sweeps gives the sites and the quantum.{scaled}"
    if recordings.resamples_cells:
        yield f"Intervals come from resampling the {cells} cells."
    elif cells > 1:
        yield f"{cells} cells are too few to resample, so the intervals hold for these cells only."


def held_values(settings: FitSettings, recordings: Recordings) -> dict[str, float]:
    """What is given of `sites`, `quantal_cv` and `noise_sd`."""
    keys = dict(settings.release)
    held = {key: keys[key] for key in QUANTAL_KEYS if key in settings.held and key in keys}
    noises = [train.noise_sd.ravel() for train in recordings.trains if train.noise_sd is not None]
    if settings.noise_sd is not None:
        held["noise_sd"] = settings.noise_sd
    elif len(noises) == len(recordings.trains) and not np.isnan(every := np.hstack(noises)).all():
        held["noise_sd"] = float(np.sqrt(np.nanmean(every**2)))
    return held


def as_numbers(fit: SynapseFit) -> dict[str, float]:
    """A fit among a condition's calibrated values."""
    values = {_VALUE + name: value for name, value in fit.values.items()}
    loose = {_LOOSE + name: 1.0 for name in sorted(fit.unidentifiable)}
    return values | loose | {_BY_LIKELIHOOD: float(fit.by_likelihood)}


def _from_numbers(numbers: Mapping[str, float], sweeps: SingleSweeps) -> SynapseFit:
    return SynapseFit(
        {one.name: numbers[_VALUE + one.name] for one in sweeps.model.parameters},
        Quanta(*(numbers[_VALUE + name] for name in Quanta._fields)),
        bool(numbers[_BY_LIKELIHOOD]),
        frozenset(key.removeprefix(_LOOSE) for key in numbers if key.startswith(_LOOSE)),
    )


def arrays(
    condition: Condition[FitSettings], sweeps: SingleSweeps, trials: range
) -> dict[str, Any]:
    """The arrays of `FIELDS` for a block of resamples."""
    if reason := obstacle(condition.settings, sweeps.recordings):
        return {"why_means_only": reason}
    best, seed = _from_numbers(condition.calibrated, sweeps), condition.settings.seed
    found: dict[str, Any] = {}
    if best.by_likelihood:
        fits = [sweeps.resampled(best, generator(seed, "resample sweeps", one)) for one in trials]
        found["synapse_resampled"] = np.array([list(fit.values.values()) for fit in fits], float)
    if 0 in trials:
        found |= {
            "synapse_names": np.array(list(best.values)),
            "synapse_values": np.array(list(best.values.values())),
            "synapse_loose": np.array([name in best.unidentifiable for name in best.values]),
            "synapse_by_likelihood": best.by_likelihood,
            "synapse_probability": sweeps.model.predict(best.dynamics),
            "single_amplitudes": sweeps.amplitudes[0],
            "single_stimulus": sweeps.amplitudes[1].astype(np.int32),
            "sweep_correlation": shared_variation(sweeps.normalised_by_cell),
        }
    return found


def stored_quanta(stored: StoredCondition) -> Quanta:
    return Quanta(*stored["synapse_values"][-len(Quanta._fields) :].tolist())
