"""Free calcium at the release sensor."""

from typing import NamedTuple

import numpy as np


class CalciumTrace(NamedTuple):
    """Free calcium against time, as samples joined by straight lines.

    Parameters
    ----------
    time_ms : array
        The times of the samples, in ms and in order.
    calcium_micromolar : array
        The concentrations, in µM. The first and last hold before and after the samples.

    Examples
    --------
    >>> trace = CalciumTrace(np.array([0.0, 1, 5]), np.array([0.0, 8, 0]))
    >>> trace.at([0.5, 3]).tolist()
    [4.0, 4.0]
    >>> [part.tolist() for part in trace.peaks_and_residuals(np.array([0.0, 2, 4]))]
    [[8.0, 6.0], [6.0, 2.0]]
    """

    time_ms: np.ndarray
    calcium_micromolar: np.ndarray

    def at(self, time_ms: np.ndarray) -> np.ndarray:
        """The concentration in µM at these times."""
        return np.interp(time_ms, self.time_ms, self.calcium_micromolar)

    def sampled(self, *times_ms: np.ndarray) -> "CalciumTrace":
        """The same curve from the first of these times to the last, with a sample added at each."""
        wanted = np.concatenate(times_ms)
        inside = (self.time_ms > wanted.min()) & (self.time_ms < wanted.max())
        time_ms = np.union1d(wanted, self.time_ms[inside])
        return CalciumTrace(time_ms, self.at(time_ms))

    def peaks_and_residuals(self, edges_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The highest concentration from each edge to the next, and that at the next edge.

        The edges are the times of the spikes, and then of the end.
        """
        time_ms, values = self.sampled(edges_ms)
        residuals = self.at(edges_ms[1:])
        peaks = np.maximum.reduceat(values, np.searchsorted(time_ms, edges_ms[:-1]))
        return np.maximum(peaks, residuals), residuals
