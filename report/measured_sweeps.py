"""The figures of `hippsyn measure`: every sweep, with what was measured on it."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ..analysis.sweeps.responses import MeasuredSweeps, MeasuredTrain
from .study import Picture
from .style import BLACK, BLUE, GREY, RED, new_figure

MOST_MEANS = 4
SWEEPS_IN_A_COLUMN = 20
MOST_LABELS = 1000  # in the whole report: text is slow to draw
MOST_POINTS = 2000  # of a trace


def measurement_pictures(measurement: MeasuredSweeps, start_ms: float) -> Iterator[Picture]:
    """The mean of the commonest trains, and then all single sweeps."""
    trains = sorted(measurement.trains, key=lambda train: -len(train.sweeps))
    for number, train in enumerate(trains[:MOST_MEANS], 1):
        yield _overview(train, start_ms, f"mean_sweep_{number}")
    rows = [(train, row) for train in trains for row in range(len(train.sweeps))]
    rows.sort(key=lambda pair: pair[0].sweeps[pair[1]])
    labelled = sum(train.amplitudes_pa.size for train in trains) <= MOST_LABELS and all(
        len(train.stimuli_ms) <= 20 for train in trains
    )
    columns = 1 if len(rows) <= SWEEPS_IN_A_COLUMN else 2 if labelled else 4
    for first in range(0, len(rows), columns * SWEEPS_IN_A_COLUMN):
        yield _sweeps(rows[first : first + columns * SWEEPS_IN_A_COLUMN], start_ms, labelled)


def _overview(train: MeasuredTrain, start_ms: float, name: str) -> Picture:
    figure, (trace, sizes) = new_figure(1, 2, (5.2, 3.2), width_ratios=(3, 2))
    time_ms = train.time_ms + start_ms
    steps_ms = np.diff(time_ms)
    time_ms[1:][steps_ms > 2 * steps_ms.min()] = np.nan  # no line across a pause that was left out
    trace.plot(time_ms, train.recorded_pa.mean(axis=0), color=BLACK, lw=1, label="recorded")
    trace.plot(time_ms, train.fitted_pa.mean(axis=0), color=RED, lw=1, label="fitted")
    trace.vlines(train.stimuli_ms + start_ms, *trace.get_ylim(), color=GREY, lw=0.5)
    trace.set(xlabel="Time in the sweep (ms)", ylabel="Current (pA)")
    trace.legend(frameon=False)
    numbers = np.arange(1, len(train.stimuli_ms) + 1)
    spread = np.linspace(-0.25, 0.25, len(train.sweeps) + 2)[1:-1, None]
    sizes.axhspan(-2 * train.noise_sd_pa, 2 * train.noise_sd_pa, color=GREY, alpha=0.3, lw=0)
    sizes.plot((numbers + spread).ravel(), train.amplitudes_pa.ravel(), ".", color=BLUE, ms=4)
    sizes.plot(numbers, train.amplitudes_pa.mean(axis=0), "_-", color=BLACK, lw=1, ms=12)
    sizes.set(xlabel="Stimulus number", ylabel="Amplitude (pA)")
    sizes.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = (
        "Left: the mean sweep, with the stimuli in grey and the "
        "artefacts blanked. Right: every amplitude, in the order of the sweeps, and the means. "
        "Failures lie in the grey band of two noise SDs."
    )
    return Picture(name, caption, figure)


def _sweeps(rows: Sequence[tuple[MeasuredTrain, int]], start_ms: float, labelled: bool) -> Picture:
    """Traces one below the other in a panel, since a panel for each takes seconds to draw."""
    columns = -(-len(rows) // SWEEPS_IN_A_COLUMN)
    depth = -(-len(rows) // columns)
    figure, axes = new_figure(1, columns, (10.4 / columns, 0.8 + 0.5 * depth))
    ranges = [np.nanmax(t.fitted_pa[row]) - np.nanmin(t.fitted_pa[row]) for t, row in rows]
    gap_pa = 1.15 * float(np.percentile(ranges, 90))
    for column, panel in enumerate(axes):
        column_rows = rows[column * depth : (column + 1) * depth]
        recorded, fitted = [], []
        peaks: list[tuple[float, float, float]] = []
        for level, (train, row) in enumerate(column_rows):
            offset_pa = -level * gap_pa - train.fitted_pa[row, 0]
            shown = slice(None, None, len(train.time_ms) * columns // MOST_POINTS + 1)
            time_ms = train.time_ms[shown] + start_ms
            recorded.append(np.column_stack([time_ms, train.recorded_pa[row, shown] + offset_pa]))
            fitted.append(np.column_stack([time_ms, train.fitted_pa[row, shown] + offset_pa]))
            peaks_ms = train.peaks_ms + train.shifts_ms[row] - np.median(train.shifts_ms, axis=0)
            samples = np.minimum(np.searchsorted(train.time_ms, peaks_ms), len(train.time_ms) - 1)
            tops_pa = np.nan_to_num(train.fitted_pa[row, samples] + offset_pa, nan=-level * gap_pa)
            peaks += zip(peaks_ms + start_ms, tops_pa, train.amplitudes_pa[row], strict=True)
        panel.add_collection(LineCollection(recorded, colors=BLACK, linewidths=0.5))
        panel.add_collection(LineCollection(fitted, colors=RED, linewidths=0.7))
        panel.plot(*np.array(peaks)[:, :2].T, ".", color=BLUE, ms=3)
        for peak_ms, top_pa, amplitude_pa in peaks if labelled else ():
            style = {"color": BLUE, "fontsize": 7, "va": "top", "in_layout": False}
            panel.text(peak_ms, top_pa - 0.05 * gap_pa, f"  {round(amplitude_pa)}", **style)
        numbers = [str(train.sweeps[row] + 1) for train, row in column_rows]
        panel.set_yticks(-gap_pa * np.arange(len(column_rows)), numbers)
        panel.set(xlabel="Time in the sweep (ms)", ylim=(-gap_pa * (depth + 0.2), gap_pa))
    axes[0].set_ylabel("Sweep")
    first, last = (train.sweeps[row] + 1 for train, row in (rows[0], rows[-1]))
    caption = (
        f"Sweeps {first} to {last}, {gap_pa:.0f} pA apart: recorded in black and fitted in orange. "
        f"Blue marks each response's peak{', with its amplitude in pA' if labelled else ''}."
    )
    return Picture(f"sweeps_from_{first}", caption, figure)
