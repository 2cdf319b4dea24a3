"""The calcium that drives the sensor in a protocol: a user's trace, or the calcium model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.columns import Columns
from ...errors import InputError
from ...readers.traces import read_calcium
from ...synapses.calcium.reduced import check_long_train
from ...synapses.calcium.trace import CalciumTrace
from ...synapses.calcium.transient import check_train, cost_note
from ...synapses.sensor import CalciumDrivenModel
from ...synapses.sensor_response import finely_sampled

HIGHEST_MICROMOLAR = 1e4
HIGHEST_REST_MICROMOLAR = 1.0
ACCURATE_COUPLING_NM = (50, 150)
MANY_SPIKES = 100  # for the 3D model


def sensor_calcium(
    release: CalciumDrivenModel, times_ms: np.ndarray, end_ms: float
) -> CalciumTrace:
    """Free calcium at the sensor."""
    if release.calcium_trace is None:
        return release.calcium(times_ms, end_ms)
    return _read(release.calcium_trace, release.columns)[0]


def calcium_notes(
    release: CalciumDrivenModel, trains_ms: Sequence[np.ndarray], end_ms: float
) -> list[str]:
    """Check what `sensor_calcium` will need for each train, and say what a user should know."""
    if release.calcium_trace is None:
        for times_ms in filter(len, trains_ms):
            if release.calcium_model == "full":
                check_train(times_ms, end_ms)
            else:
                check_long_train(times_ms)
        return [*terminal_notes(release), *_train_notes(release, trains_ms)]
    if len(trains_ms) > 1:
        raise InputError(
            "release.calcium_trace is the calcium of one train, and each fibre has its own here. "
            "Remove it, or use synapses.fibres: 1."
        )
    trace, notes = _read(release.calcium_trace, release.columns)
    finely_sampled(trace, np.array([end_ms]))  # refuses what is too long
    name, (first_ms, last_ms) = release.calcium_trace.name, trace.time_ms[[0, -1]]
    if first_ms >= end_ms or last_ms <= 0:
        raise InputError(
            f"{release.calcium_trace}: its times run from {first_ms:g} to {last_ms:g} ms, outside "
            f"the trial (0 to {end_ms:g} ms). Shift them, or set stimulus and duration_ms to match."
        )
    start, end = trace.at(np.array([0, end_ms]))
    notes.append(f"Calcium comes from {name}, so the keys of the 3D model have no effect.")
    if first_ms > 0:
        notes.append(f"{name} starts at {first_ms:g} ms; its first value holds until then.")
    if last_ms < end_ms:
        notes.append(
            f"{name} ends at {last_ms:g} ms; its last value, {end:g} µM, holds until {end_ms:g} ms."
        )
    if start > HIGHEST_REST_MICROMOLAR:
        notes.append(
            f"{name} has {start:g} µM at time 0, and the sensor starts in equilibrium with that. "
            "For a step from rest, start the trace at the resting level."
        )
    return notes


def terminal_notes(release: CalciumDrivenModel) -> list[str]:
    """Where the calcium model may be inaccurate for this terminal."""
    notes = []
    nearest, farthest = ACCURATE_COUPLING_NM
    if release.refinement < 1:
        notes.append("release.refinement is below 1, so calcium may be several percent off.")
    elif not nearest <= release.coupling_nm <= farthest and release.refinement < 2:
        notes.append(
            f"The calcium grid is made for a coupling_nm of {nearest} to {farthest}. Outside that "
            "range, check the result against release.refinement: 2."
        )
    return notes


def _train_notes(release: CalciumDrivenModel, trains_ms: Sequence[np.ndarray]) -> list[str]:
    notes, entry_ms = [], release.influx_delay_ms + 4 * release.influx_sd_ms
    if release.calcium_model == "full" and (spikes := sum(map(len, trains_ms))) > MANY_SPIKES:
        notes.append(cost_note(spikes))
    if any((np.diff(times_ms) < entry_ms).any() for times_ms in trains_ms):
        notes.append(
            "Some stimuli follow each other before the calcium of the earlier one has entered. "
            "Its release then counts for the later one."
        )
    return notes


def _read(path: Path, columns: Columns | None) -> tuple[CalciumTrace, list[str]]:
    trace = read_calcium(path, columns)
    if (wrong := np.flatnonzero((trace.values < 0) | (trace.values > HIGHEST_MICROMOLAR))).size:
        raise InputError(
            f"{path}: calcium_micromolar is {trace.values[wrong[0]]:g} at "
            f"{trace.time_ms[wrong[0]]:g} ms, and must be from 0 to {HIGHEST_MICROMOLAR:g}. Give "
            "the free concentration in µM, not its change from rest."
        )
    return CalciumTrace(trace.time_ms, trace.values), list(trace.notes)
