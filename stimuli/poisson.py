"""Poisson trains: steady, in place fields that tile the track, and modulated at theta.

The fields and theta follow Grienberger et al. 2017 (Nat Neurosci 20:417). Train k is the same
whatever the number of trains.
"""

import numpy as np
import scipy

from ..settings import LITERATURE, Settings, setting
from ..streams import generator
from ..synapses.trains import Trains

_GRIENBERGER = f"{LITERATURE}: Grienberger et al. 2017"
FIELD_SD_MS = 500.0
TRACK_MARGIN_SDS = 4.5  # fields are centred up to this far beyond each end of the trial
PRECESSION_SDS = 4.2  # the stretch of a field in which the phase advances


class Theta(Settings):
    """Spikes prefer one phase of theta. They are moved within their cycle, so rates stay."""

    depth: float = setting(
        0.7, "The rate at the trough is 1 - depth of that at the peak.", _GRIENBERGER, ge=0, le=1
    )
    phase_deg: float = setting(
        0.0, "The preferred phase, in the middle of the input's field.", ge=-360, le=360
    )
    precession_deg: float = setting(
        0.0, "How far that phase advances, in all, across the input's own field.", ge=0, le=720
    )
    sharpness: float = setting(
        0.8,
        "The rate follows exp(sharpness cos(phase)), scaled to the depth. Near 0 it is a cosine.",
        f"{_GRIENBERGER}, whose interneurons have 0.6",
        ge=0.001,
        le=100,
    )


class PlaceFields(Settings):
    """Each input has a Gaussian field, and their centres are spread evenly along the track."""

    peak_rate_hz: float = setting(
        23.3,
        "The rate in the middle of a field, as a mean over the theta cycle.",
        f"{_GRIENBERGER}: 40 Hz at the peak of theta",
        ge=0,
        le=1000,
    )
    sd_ms: float = setting(FIELD_SD_MS, "The SD of each field.", _GRIENBERGER, ge=1, le=1e6)
    potentiation: float = setting(
        2.5,
        "The conductance of inputs whose fields lie in the middle of the trial, as a multiple of "
        "the others'. This makes the cell's own field; 1 gives none.",
        _GRIENBERGER,
        ge=0,
        le=100,
    )
    potentiated_ms: float = setting(
        3600.0,
        "Potentiation rises and falls as one cosine period of this length.",
        _GRIENBERGER,
        gt=0,
    )

    def track_ms(self, duration_ms: float) -> float:
        return duration_ms + 2 * TRACK_MARGIN_SDS * self.sd_ms

    def spikes_in_field(self) -> float:
        return self.peak_rate_hz * np.sqrt(2 * np.pi) * self.sd_ms / 1000

    def centres_ms(self, count: int, duration_ms: float) -> np.ndarray:
        """Steps of the golden ratio cover the track evenly, whatever the count."""
        shares = (0.5 + np.arange(count) * (np.sqrt(5) - 1) / 2) % 1
        return duration_ms / 2 + (shares - 0.5) * self.track_ms(duration_ms)

    def weights(self, count: int, duration_ms: float) -> np.ndarray:
        periods = (self.centres_ms(count, duration_ms) - duration_ms / 2) / self.potentiated_ms
        return 1 + (self.potentiation - 1) * np.cos(np.pi * np.clip(periods, -0.5, 0.5)) ** 2


def uniform_trains(mean_spikes: float, count: int, seed: int) -> Trains:
    """Poisson trains from 0 to 1. Sums of exponential gaps are in order without sorting."""
    counts = generator(seed, "Poisson counts").poisson(mean_spikes, count)
    ends = np.cumsum(counts + 1) - 1
    sums = np.cumsum(generator(seed, "Poisson times").standard_exponential(counts.sum() + count))
    starts = np.append(0, sums[ends])
    shares = np.delete(sums, ends) - np.repeat(starts[:-1], counts)
    return Trains(shares / np.repeat(np.diff(starts), counts), counts)


def field_trains(fields: PlaceFields, count: int, duration_ms: float, seed: int) -> Trains:
    """Each input's whole field, beyond the ends of the trial too."""
    uniform = uniform_trains(fields.spikes_in_field(), count, seed)
    centres_ms = fields.centres_ms(count, duration_ms)[uniform.synapses]
    return Trains(centres_ms + fields.sd_ms * scipy.special.ndtri(uniform.times_ms), uniform.counts)


def theta_times_ms(
    times_ms: np.ndarray,
    theta: Theta,
    theta_hz: float,
    start_deg: float,
    centres_ms: np.ndarray | float,
    sd_ms: float,
) -> np.ndarray:
    """Move each spike within its cycle, so that uniform phases get theta's distribution.

    Theta has the phase `start_deg` at time 0. Each spike's field has this centre and SD.
    """
    per_ms, advance, span_ms = theta_hz / 1000, theta.precession_deg / 360, PRECESSION_SDS * sd_ms
    entry_ms = centres_ms - span_ms / 2
    # Cycles are counted from the preferred phase.
    at_entry = per_ms * entry_ms + (start_deg - theta.phase_deg) / 360 - advance / 2
    inside_ms = times_ms - entry_ms
    cycles = at_entry + per_ms * inside_ms + advance * np.clip(inside_ms / span_ms, 0, 1)

    phases = np.linspace(0, 1, 2001)
    shape = np.expm1(theta.sharpness * (np.cos(2 * np.pi * phases) + 1))
    rate = 1 - theta.depth + theta.depth * shape / shape[0]
    cumulative = np.append(0, np.cumsum(rate[1:] + rate[:-1]))
    moved = np.floor(cycles) + np.interp(cycles % 1, cumulative / cumulative[-1], phases) - at_entry
    return (
        entry_ms + (moved - advance * np.clip(moved / (per_ms * span_ms + advance), 0, 1)) / per_ms
    )
