"""The place field of repeated passes, with time standing for position."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ..profiles import BINS_PER_SD, has_shape, smoothed, without_each_trial
from ..ranges import in_range
from ..statistics import UNDEFINED, Estimate, clipped, jackknife_estimate, mean_estimate
from .raster import Floats, Raster, TooManyBins, pool_trials

SMOOTHING_MS = 100.0
SURROGATES = 20
MAX_BINS = 5_000_000  # in all trials


class FieldMeasures(NamedTuple):
    """What `field_measures` finds. Each has a 95% interval, from the jackknife over trials.

    Attributes
    ----------
    peak_rate_hz : Estimate
        The highest rate of the rate map.
    field_width_ms : Estimate
        The time for which the rate is above half of that.
    spatial_bits_per_spike : Estimate
        The information of Skaggs et al. 1993, less its bias. Noise can take it below 0.
    """

    peak_rate_hz: Estimate = UNDEFINED
    field_width_ms: Estimate = UNDEFINED
    spatial_bits_per_spike: Estimate = UNDEFINED

    @property
    def reason(self) -> str:
        """Why a measure is undefined. Empty if none is."""
        if np.isnan(self.spatial_bits_per_spike.value):
            return "The measures of the field are undefined: they need spikes on two trials."
        if np.isnan(self.peak_rate_hz.value):
            return (
                "The peak rate and the field's width are undefined: these trials show no field, "
                "for the rate changes along them no more than by chance."
            )
        if np.isnan(self.field_width_ms.value):
            return (
                "The field's width is undefined: the rate is above half of its peak at the start "
                "or the end of the trial."
            )
        return ""


@takes_quantities
def field_measures(
    trains: Iterable[ArrayLike], duration_ms: float, *, smoothing_ms: float = SMOOTHING_MS
) -> FieldMeasures:
    """The peak, width and spatial information of a field that each trial crosses at one speed.

    Parameters
    ----------
    trains : list of arrays
        The spike times of each trial, in ms, silent trials included.
    duration_ms : float
        The length of a trial, in ms.
    smoothing_ms : float
        The SD of the Gaussian that smooths the rate map, in ms. Keep it under a fifth of the
        field's width.

    Returns
    -------
    FieldMeasures
        In Hz, ms and bits. The first two are NaN where there is no field, and `reason` says why.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> trains = rng.normal(1250, 250, (200, 10))  # a peak of 16 Hz
    >>> round(field_measures(trains, duration_ms=2500).peak_rate_hz.value)
    16
    """
    raster = pool_trials(trains, duration_ms)
    counts_hz = binned_rates_hz(raster, duration_ms, smoothing_ms)
    if np.count_nonzero(counts_hz.any(axis=1)) < 2:
        return FieldMeasures()
    bin_ms = duration_ms / counts_hz.shape[1]
    maps_hz = smoothed(counts_hz, smoothing_ms / bin_ms)

    # The jackknife removes the bias that falls as 1/trials. What few spikes leave beyond that, it
    # also finds in trials that are shifted apart.
    rng = np.random.default_rng(0)
    chance_bits = [
        _bits_pseudovalues(smoothed(_shifted(counts_hz, rng), smoothing_ms / bin_ms)).mean()
        for _ in range(SURROGATES)
    ]
    bits = mean_estimate(_bits_pseudovalues(maps_hz) - np.mean(chance_bits))
    if not has_shape(maps_hz):
        return FieldMeasures(spatial_bits_per_spike=bits)

    rate_hz, others_hz = maps_hz.mean(axis=0), without_each_trial(maps_hz)
    peak_hz = clipped(jackknife_estimate(float(rate_hz.max()), others_hz.max(axis=1)))
    if in_field(rate_hz)[[0, -1]].any():
        return FieldMeasures(peak_hz, UNDEFINED, bits)
    widths_ms = float(bin_ms * width_bins(rate_hz)), bin_ms * width_bins(others_hz)
    return FieldMeasures(peak_hz, clipped(jackknife_estimate(*widths_ms), 0, duration_ms), bits)


def field_bins(trials: int, duration_ms: float, smoothing_ms: float) -> int:
    """The bins of a rate map. Raises TooManyBins."""
    in_range("smoothing_ms", smoothing_ms, strictly=True)
    bins = np.ceil(BINS_PER_SD * duration_ms / smoothing_ms)
    if max(trials, 1) * bins > MAX_BINS:
        raise TooManyBins(f"The trials hold more than {MAX_BINS:,} bins. Raise smoothing_ms.")
    return int(bins)


def binned_rates_hz(raster: Raster, duration_ms: float, smoothing_ms: float) -> Floats:
    """A row for each trial, in bins that suit this smoothing."""
    bins = field_bins(raster.trials, duration_ms, smoothing_ms)
    counts = np.reshape(list(raster.counts(duration_ms, bins)), (raster.trials, bins))
    return counts * 1000 * bins / duration_ms


def rate_maps_hz(raster: Raster, duration_ms: float, smoothing_ms: float) -> Floats:
    """The smoothed rate of each trial, in equal bins. Their mean is the rate map."""
    counts_hz = binned_rates_hz(raster, duration_ms, smoothing_ms)
    return smoothed(counts_hz, smoothing_ms * counts_hz.shape[1] / duration_ms)


def in_field(rate_hz: Floats) -> np.ndarray:
    return rate_hz > rate_hz.max() / 2


def width_bins(maps_hz: Floats) -> Floats:
    """How long each map (last axis) is above half of its peak, with lines between its bins."""
    above_hz = maps_hz - maps_hz.max(axis=-1, keepdims=True) / 2
    higher_hz = np.maximum(above_hz[..., 1:], above_hz[..., :-1])
    return np.clip(higher_hz / (np.abs(np.diff(above_hz)) + 1e-12), 0, 1).sum(axis=-1)


def _bits_pseudovalues(maps_hz: Floats) -> Floats:
    pooled = _skaggs_bits(maps_hz.mean(axis=0))
    return jackknife_estimate(pooled, _skaggs_bits(without_each_trial(maps_hz))).pseudovalues


def _skaggs_bits(maps_hz: Floats) -> Floats:
    """The mean of r log2 r over the last axis, for the rate r in units of its mean."""
    rates = maps_hz.clip(0)
    rates /= rates.mean(axis=-1, keepdims=True)
    return scipy.special.xlogy(rates, rates).mean(axis=-1) / np.log(2)


def _shifted(rows: Floats, rng: np.random.Generator) -> Floats:
    """Each row turned round by a random number of places, which keeps its bursts."""
    trials, bins = rows.shape
    places = np.arange(bins) + rng.integers(bins, size=(trials, 1))
    return np.take_along_axis(rows, places % bins, axis=1)
