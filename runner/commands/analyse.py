"""`hippsyn analyse`: the spike metrics and figures of `place_field`, for a recorded raster."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...analysis.spikes.raster import TooManyBins
from ...analysis.spikes.reliability import Event, event_histogram
from ...core.yaml_text import parse_yaml
from ...errors import WARNING, InputError, split_notes
from ...experiments.place_field.experiment import PlaceField
from ...experiments.place_field.field_figures import Passes, field_pictures
from ...experiments.place_field.raster_metrics import (
    Measured,
    Rhythm,
    events_of,
    raster_metrics,
    raster_warnings,
)
from ...experiments.place_field.settings import Analysis
from ...experiments.shared.raster_figures import MOST_TRIALS, histogram_figure
from ...protocols.changes import parse_changes
from ...readers.repeated_trials import in_window, with_silent_trials
from ...readers.sources import input_checksum
from ...readers.spikes import read_spikes
from ...report.pages import MOST_ROWS
from ...report.sentences import first_sentences
from ...report.study import Picture
from ...report.summary import split_estimates, strict
from ...report.tables import metric_tables, terminal_tables, terminal_text
from ...results.csv_text import as_csv
from ...settings import setting
from .recording_report import check_folder, write_report

LABELS = PlaceField.metrics
MOST_EVENTS_SHOWN = 40  # past this, a close-up of the first ones follows


class RecordingAnalysis(Analysis):
    theta_hz: float | None = setting(
        None, "The frequency of a steady theta rhythm, whose phase is 0 as each trial starts.", gt=0
    )


def analyse(options: Namespace) -> None:
    name = options.file.stem or options.file.resolve().stem  # a sorter's folder may be given as .
    out = options.out or Path("output", name)
    summary = analyse_file(options, out)
    print(*summary["notes"], sep="\n")
    for table in terminal_tables(summary, LABELS):
        print(f"\n{terminal_text(table)}")
    print(f"\n{summary['finding']}\n")
    for warning in summary["warnings"]:
        print(WARNING + warning)
    print(f"Report: {out / 'report.html'}")


def analyse_file(options: Namespace, out: Path) -> dict[str, Any]:
    """Write `summary.json`, `events.csv` and the report into `out`, and return the summary."""
    path, analysis = options.file, _analysis(options.set)
    check_folder(path, out, ["events.csv"], command="analyse")
    if options.time_unit not in (None, "ms", "s", "us"):
        raise InputError(f"--time-unit must be ms, s or us, not {options.time_unit!r}.")
    recorded = read_spikes(
        path,
        options.time_unit,
        options.layout or "auto",
        options.area,
        columns=parse_yaml(options.columns, "--columns").data if options.columns else None,
        sampling_rate_hz=options.sampling_rate_hz,
        key_prefix="--",
    )
    start_ms, last_ms = options.start_ms or 0.0, np.concatenate(recorded.trains).max()
    end_ms = start_ms + options.duration_ms if options.duration_ms else last_ms
    if start_ms < end_ms < np.inf:  # a train that went unobserved is no silent trial
        observed = recorded.observed_in(start_ms, end_ms)
        recorded = observed if any(map(len, observed.trains)) else recorded
    try:
        recorded = with_silent_trials(recorded, options.trials)
        recorded, duration_ms = in_window(recorded, options.start_ms, options.duration_ms)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    trains = recorded.trains
    theta = Rhythm(analysis.theta_hz) if analysis.theta_hz else None
    metrics, intervals = split_estimates(raster_metrics(trains, duration_ms, analysis, theta=theta))
    measured = Measured(metrics, intervals, len(trains), duration_ms, analysis)
    notes, doubts = split_notes(recorded.notes)
    size = f"{path.name}: {sum(map(len, trains)):,} spikes in {len(trains):,} trial(s)"
    condition = {"settings": {}, "trials": len(trains), "metrics": metrics, "intervals": intervals}
    summary: dict[str, Any] = {
        "command": "analyse",
        "file": path.name,
        "sha256": input_checksum(path),
        "hippsyn": __version__,
        "start_ms": start_ms,
        "duration_ms": duration_ms,
        "analysis": analysis.model_dump(),
        "finding": first_sentences(*measured.sentences, measured.field_sentence),
        "notes": [f"{size} of {duration_ms:g} ms.", *notes],
        "warnings": [*doubts, *raster_warnings([measured])],
        "conditions": [strict(condition)],
    }

    events = events_of(trains, duration_ms, analysis).events
    passes = Passes("", trains, duration_ms, analysis.field_smoothing_ms, theta)
    results, diagnostics = (
        [table for table, _ in metric_tables(summary, LABELS, diagnostic, MOST_ROWS)]
        for diagnostic in (False, True)
    )
    write_report(
        out,
        summary,
        {"events.csv": as_csv(Event._fields, events)},
        chain(_pictures(trains, events, duration_ms, analysis), field_pictures([passes])),
        description=f"One cell's spikes on {len(trains)} trials.",
        results=results,
        footnote="Brackets hold 95% confidence intervals. The events are listed in events.csv.",
        diagnostics=diagnostics,
    )
    return summary


def _analysis(assignments: Sequence[str]) -> RecordingAnalysis:
    changes = parse_changes(assignments)
    try:
        return RecordingAnalysis(
            **{key.removeprefix("analysis."): value for key, value in changes.items()}
        )
    except InputError as error:
        raise InputError(f"--set analysis: {error}") from None


def _pictures(
    trains: Sequence[np.ndarray], events: Sequence[Event], duration_ms: float, analysis: Analysis
) -> Iterator[Picture]:
    with suppress(TooManyBins):
        histogram = event_histogram(duration_ms, analysis.envelope_ms)
        which = f"the first {MOST_TRIALS} trials" if len(trains) > MOST_TRIALS else "each trial"
        caption = (
            f"The spikes on {which}, and the rate over all trials, smoothed with an SD of "
            f"{histogram.smoothing_ms:.2g} ms."
        )
        if events:
            caption += " Events are shaded and marked by arrows."
        yield Picture("rasters", caption, histogram_figure(trains, events, histogram))
        if len(events) > MOST_EVENTS_SHOWN:
            first = events[: MOST_EVENTS_SHOWN // 2]
            figure = histogram_figure(trains, first, histogram)
            figure.axes[0].set_xlim(0, first[-1].stop_ms)
            yield Picture("close_up", f"The same, for the first {len(first)} events.", figure)
