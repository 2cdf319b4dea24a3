"""A `place_field` study as its tables and figures see it: groups of repeats, and their events."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ...analysis.spikes.event_causes import EventCauses, event_causes
from ...analysis.spikes.reliability import Event
from ...analysis.statistics import Estimate, clipped, mean_estimate
from ...report.labels import swept_label, told_apart
from ...report.study import Outcome, Study
from ...synapses.history import ProbabilityAt, ReleaseHistory
from .raster_metrics import events_of
from .settings import PlaceFieldSettings

T = TypeVar("T")
PlaceFieldStudy = Study[PlaceFieldSettings]
PlaceFieldOutcome = Outcome[PlaceFieldSettings]

# Conditions that differ only in these keys repeat one experiment on another draw of its input.
REPEAT_KEYS = ("input.pattern", "input.remapping", "seed")
# The input's size: a sweep of one of these gives a rate threshold.
THRESHOLD_KEYS = ("synapses.count", "input.rate_change_hz")
# What a metric can be, unless that is any positive number. Noise can take information below 0.
RANGES = {
    **dict.fromkeys(("reliability", "chance_reliability", "schreiber_correlation"), (0.0, 1.0)),
    "timing_correlation": (-1.0, 1.0),
    **dict.fromkeys(
        ("bits_per_s", "bits_per_vesicle", "spatial_bits_per_spike"), (-np.inf, np.inf)
    ),
}
MOST_TRIALS_FOR_CAUSES = 100
MOST_REPEATS_FOR_CAUSES = 30


def _remembered(work: Callable[[PlaceFieldOutcome], T]) -> Callable[[PlaceFieldOutcome], T]:
    """Tables and figures ask for the same things. Keep them for as long as their results live."""
    by_results: WeakKeyDictionary[Any, dict[int, T]] = WeakKeyDictionary()

    @wraps(work)
    def recall(outcome: PlaceFieldOutcome) -> T:
        known = by_results.setdefault(outcome.stored.results, {})
        if outcome.stored.index not in known:
            known[outcome.stored.index] = work(outcome)
        return known[outcome.stored.index]

    return recall


@_remembered
def events(outcome: PlaceFieldOutcome) -> tuple[Event, ...]:
    settings, trains = outcome.settings, outcome.stored.each("spike_times_ms")
    return events_of(trains, settings.duration_ms, settings.analysis).events


def schaffer_spikes(outcome: PlaceFieldOutcome) -> tuple[np.ndarray, np.ndarray]:
    """The time and the synapse of each. They come before those of the other pathways."""
    synapses = outcome.stored["input_synapse"]
    count = np.searchsorted(synapses, outcome.settings.synapses.count)
    return outcome.stored["input_times_ms"][:count], synapses[:count]


def probability_at(outcome: PlaceFieldOutcome) -> ProbabilityAt | None:
    """Each synapse's release probability at any time, from the stored arrays alone."""
    stored, count = outcome.stored, outcome.settings.synapses.count
    if not count or outcome.settings.input.varies:
        return None
    times_ms, synapses = schaffer_spikes(outcome)
    probability, released = (
        np.array(stored.each(name)[:MOST_TRIALS_FOR_CAUSES])[:, : len(times_ms)]
        for name in ("release_probability", "released")
    )
    history = ReleaseHistory(count, times_ms, synapses, probability, released)
    names, columns = stored["synapse_parameter_names"], stored["synapse_parameters"].T
    parameters = dict(zip(map(str, names), columns, strict=True))
    return outcome.settings.release.probability_between_spikes(parameters, history)


@_remembered
def _causes(outcome: PlaceFieldOutcome) -> EventCauses | None:
    if not events(outcome) or (probability := probability_at(outcome)) is None:
        return None
    return event_causes(
        [event.time_ms for event in events(outcome)],
        *schaffer_spikes(outcome),
        probability,
        outcome.settings.duration_ms,
        window_ms=outcome.settings.analysis.cause_window_ms,
        seed=outcome.settings.seed,
        nearby_sd_ms=2 / 3 * outcome.settings.analysis.envelope_ms,
    )


@dataclass(frozen=True)
class Group:
    """Conditions that differ only in `REPEAT_KEYS`."""

    repeats: Sequence[PlaceFieldOutcome]

    @property
    def swept(self) -> dict[str, Any]:
        return {
            key: value for key, value in self.repeats[0].swept.items() if key not in REPEAT_KEYS
        }

    @property
    def label(self) -> str:
        return swept_label(self.swept)

    def by_repeat(self, metric: str) -> dict[str, float]:
        """The metric's values, under a name that is the same for that repeat in every group."""
        return {
            repr([outcome.swept.get(key) for key in REPEAT_KEYS]): outcome.metrics[metric]
            for outcome in self.repeats
        }

    def estimate(self, metric: str) -> Estimate:
        """The mean over repeats in which it is defined; for a single one, its own interval."""
        if len(self.repeats) == 1:
            only = self.repeats[0]
            return Estimate(only.metrics[metric], *only.intervals.get(metric, (np.nan, np.nan)))
        values = np.array(list(self.by_repeat(metric).values()), dtype=float)
        return clipped(mean_estimate(values[np.isfinite(values)]), *RANGES.get(metric, (0, np.inf)))

    @property
    def causes(self) -> list[EventCauses]:
        repeats = self.repeats[:MOST_REPEATS_FOR_CAUSES]
        return [causes for outcome in repeats if (causes := _causes(outcome))]


def groups_of(study: PlaceFieldStudy) -> list[Group]:
    return [Group(repeats) for repeats in study.along(*REPEAT_KEYS)]


def names_of(groups: Sequence[Group], longest: int) -> list[str]:
    """Labels that still differ where a figure cuts them at `longest`."""
    return told_apart([group.swept for group in groups], longest)


def threshold_keys(study: PlaceFieldStudy) -> list[str]:
    return [key for key in THRESHOLD_KEYS if len(study.sweep.get(key, ())) >= 3]
