"""What an `input:` block gives a population of synapses, whichever source it names."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..streams import generator, stream_key
from ..synapses.trains import Trains, TrialId
from .ca3_input import InputSettings, input_trains, inspect_input
from .passes import PASS_MS
from .poisson import FIELD_SD_MS, field_trains, theta_times_ms, uniform_trains


@dataclass(frozen=True)
class Drive:
    """The input of one population. One that `follows` gets its trains from its interneurons."""

    settings: InputSettings
    count: int
    seed: int
    duration_ms: float
    theta_hz: float

    def inspect(self) -> tuple[float, list[str]]:
        """About how many spikes a trial has, and notes. Raises InputError."""
        settings, seconds = self.settings, self.duration_ms / 1000
        if fields := settings.place_fields:
            rate_hz = 1000 * fields.spikes_in_field() / fields.track_ms(self.duration_ms)
            notes = [f"{self.count:,} synapses have fields that tile the track: {rate_hz:.2g} Hz."]
            spikes = self.count * rate_hz * seconds
        elif settings.rate_hz is not None:
            notes = [f"{self.count:,} synapses receive Poisson trains of {settings.rate_hz:g} Hz."]
            spikes = self.count * settings.rate_hz * seconds
        else:
            spikes, notes = inspect_input(settings, self.seed, self.count, self.duration_ms)
        if settings.theta and settings.spikes:
            notes.append("input.theta moves the recorded spikes, each within its cycle of theta.")
        return spikes, notes

    @property
    def sources(self) -> np.ndarray:
        """Which train of the file, or of the generator, each synapse has."""
        if self.settings.spikes is not None:
            return input_trains(self.settings, self.seed, self.count, self.duration_ms).sources
        keys = self.settings.pattern, self.settings.remapping
        if not self.settings.remapping:
            return np.arange(self.count)
        return generator(self.seed, "remapping", *keys).permutation(self.count)

    @property
    def weights(self) -> np.ndarray | float:
        """The factor on each synapse's conductance."""
        fields = self.settings.place_fields
        return fields.weights(self.count, self.duration_ms)[self.sources] if fields else 1.0

    def trains(self, trial: TrialId = (), theta_start_deg: float = 0.0) -> Trains:
        """Those of one trial, or with no trial those that repeat."""
        if not trial and self.settings.spikes is None:  # a file may have changed
            return _repeating_trains(self)
        return self.draw(
            stream_key(self.seed, "input", *trial) if trial else self.seed, theta_start_deg
        )

    def draw(self, seed: int, theta_start_deg: float) -> Trains:
        settings, count, duration_ms = self.settings, self.count, self.duration_ms
        pattern, sd_ms = stream_key(seed, "Poisson", settings.pattern), FIELD_SD_MS
        centres_ms: np.ndarray | float
        if fields := settings.place_fields:
            trains = field_trains(fields, count, duration_ms, pattern).select(self.sources)
            centres_ms = fields.centres_ms(count, duration_ms)[self.sources][trains.synapses]
            sd_ms = fields.sd_ms
        elif settings.rate_hz is not None:
            margin_ms = 1000 / self.theta_hz if settings.theta else 0  # theta moves spikes inwards
            span_ms, centres_ms = duration_ms + 2 * margin_ms, duration_ms / 2
            shares = uniform_trains(settings.rate_hz * span_ms / 1000, count, pattern)
            trains = Trains(shares.times_ms * span_ms - margin_ms, shares.counts).select(
                self.sources
            )
        else:
            trains = Trains.of(input_trains(settings, seed, count, duration_ms).trains)
            centres_ms = _pass_centres_ms(trains, duration_ms if settings.spikes else PASS_MS)
        if settings.theta:
            rhythm = settings.theta, self.theta_hz, theta_start_deg
            trains = Trains(
                theta_times_ms(trains.times_ms, *rhythm, centres_ms, sd_ms), trains.counts
            )
            if not settings.is_poisson:  # the spikes of two passes may have changed places
                trains = Trains.of(list(trains))
        return trains.where((trains.times_ms >= 0) & (trains.times_ms < duration_ms))


@lru_cache(maxsize=32)
def _repeating_trains(drive: Drive) -> Trains:
    return drive.draw(drive.seed, 0.0)


def _pass_centres_ms(trains: Trains, pass_ms: float) -> np.ndarray:
    """For each spike, the mean time of its train's spikes in that pass."""
    changes = np.diff(trains.synapses, prepend=0) != 0
    changes |= np.diff(trains.times_ms // pass_ms, prepend=0) != 0
    group = np.cumsum(changes)
    return np.bincount(group, trains.times_ms)[group] / np.bincount(group)[group]
