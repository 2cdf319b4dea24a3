"""`hippsyn analyse`: the spike metrics and figures of `place_field`, for a recorded raster."""

import json
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..analysis.spikes.raster import TooManyBins
from ..analysis.spikes.reliability import Event, event_histogram
from ..core.files import written_whole
from ..core.yaml_text import parse_yaml
from ..errors import WARNING, InputError, suggest
from ..experiments.place_field.experiment import PlaceField
from ..experiments.place_field.raster_metrics import (
    Measured,
    events_of,
    raster_metrics,
    raster_warnings,
)
from ..experiments.place_field.settings import Analysis
from ..experiments.shared.raster_figures import MOST_TRIALS, histogram_figure
from ..protocols.changes import parse_changes
from ..readers.repeated_trials import in_window, with_silent_trials
from ..readers.sources import input_checksum
from ..readers.spikes import read_spikes
from ..report.metric_tables import metric_tables
from ..report.pages import MOST_ROWS, raster_report, render_pictures
from ..report.sentences import joined
from ..report.study import Picture
from ..report.summary import split_estimates, strict
from ..results.csv_text import as_csv

LABELS = PlaceField.metrics
MOST_EVENTS_SHOWN = 40  # past this, a close-up of the first ones follows


def analyse_file(options: Namespace, out: Path) -> dict[str, Any]:
    """Write `summary.json`, `events.csv` and the report into `out`, and return the summary."""
    path, analysis = options.file, _analysis(options.set)
    _check_folder(path, out)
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
    metrics, intervals = split_estimates(raster_metrics(trains, duration_ms, analysis))
    measured = Measured(metrics, intervals, len(trains), duration_ms, analysis)
    doubts = [note.removeprefix(WARNING) for note in recorded.notes if note.startswith(WARNING)]
    size = f"{path.name}: {sum(map(len, trains)):,} spikes in {len(trains):,} trial(s)"
    condition = {"settings": {}, "trials": len(trains), "metrics": metrics, "intervals": intervals}
    summary: dict[str, Any] = {
        "command": "analyse",
        "file": path.name,
        "sha256": input_checksum(path),
        "hippsyn": __version__,
        "start_ms": options.start_ms or 0.0,
        "duration_ms": duration_ms,
        "analysis": analysis.model_dump(),
        "finding": joined(*measured.sentences),
        "notes": [
            f"{size} of {duration_ms:g} ms.",
            *(note for note in recorded.notes if not note.startswith(WARNING)),
        ],
        "warnings": [*doubts, *raster_warnings([measured])],
        "conditions": [strict(condition)],
    }

    events = events_of(trains, duration_ms, analysis).events
    images = render_pictures(_pictures(trains, events, duration_ms, analysis))
    results, diagnostics = (
        [each.table for each in metric_tables(summary, LABELS, diagnostic, MOST_ROWS)]
        for diagnostic in (False, True)
    )
    texts = {
        "summary.json": json.dumps(summary, indent=2, allow_nan=False) + "\n",
        "events.csv": as_csv(Event._fields, events),
        "report.html": raster_report(
            title=path.name,
            summary=summary,
            results=results,
            diagnostics=diagnostics,
            images=images,
        ),
    }
    files = {name: text.encode() for name, text in texts.items()}
    (out / "figures").mkdir(parents=True, exist_ok=True)
    (out / "figures" / "close_up.png").unlink(missing_ok=True)
    for name, content in (files | {f"figures/{one.name}.png": one.png for one in images}).items():
        with written_whole(out / name) as aside:
            aside.write_bytes(content)
    return summary


def _analysis(assignments: Sequence[str]) -> Analysis:
    given = {key.removeprefix("analysis."): v for key, v in parse_changes(assignments).items()}
    for key in given.keys() - Analysis.model_fields:
        raise InputError(
            f"--set: there is no analysis.{key}. {suggest(key, Analysis.model_fields)}"
        )
    try:
        return Analysis(**given)
    except InputError as error:
        raise InputError(f"--set analysis.{error}") from None


def _check_folder(path: Path, out: Path) -> None:
    """Only what an earlier `analyse` wrote may be replaced."""
    names = ("summary.json", "events.csv", "report.html", "results.h5")
    present = [out / name for name in names if (out / name).exists()]
    summary = out / "summary.json"
    own = summary.is_file() and b'"command": "analyse"' in summary.read_bytes()[:100]
    if present and (not own or path.resolve() in map(Path.resolve, present)):
        raise InputError(f"{present[0]} would be replaced. Name another folder with --out.")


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
