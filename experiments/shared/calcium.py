"""The calcium that drives the sensor in a protocol: a user's trace, or the 3D model."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...protocols.inputs.tables import Column
from ...protocols.inputs.traces import read_trace
from ...synapses.calcium.trace import CalciumTrace
from ...synapses.calcium.transient import check_train
from ...synapses.sensor import CalciumDrivenModel
from ...synapses.sensor_response import finely_sampled

CALCIUM = Column("calcium_micromolar", aliases=("ca", "ca_sensor", "concentration"))
HIGHEST_MICROMOLAR = 1e4
HIGHEST_REST_MICROMOLAR = 1.0
ACCURATE_COUPLING_NM = (50, 150)


def sensor_calcium(
    release: CalciumDrivenModel, times_ms: np.ndarray, end_ms: float
) -> CalciumTrace:
    """Free calcium at the sensor."""
    if release.calcium_trace is None:
        return release.calcium(times_ms, end_ms)
    return _read(release.calcium_trace)[0]


def calcium_notes(release: CalciumDrivenModel, times_ms: np.ndarray, end_ms: float) -> list[str]:
    """Check what `sensor_calcium` will need, and say what a user should know of it."""
    if release.calcium_trace is None:
        check_train(times_ms, end_ms)
        return _model_notes(release, times_ms)
    trace, notes = _read(release.calcium_trace)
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


def _model_notes(release: CalciumDrivenModel, times_ms: np.ndarray) -> list[str]:
    notes = []
    nearest, farthest = ACCURATE_COUPLING_NM
    if release.refinement < 1:
        notes.append("release.refinement is below 1, so calcium may be several percent off.")
    elif not nearest <= release.coupling_nm <= farthest and release.refinement < 2:
        notes.append(
            f"The calcium grid is made for a coupling_nm of {nearest} to {farthest}. Outside that "
            "range, check the result against release.refinement: 2."
        )
    if (np.diff(times_ms) < release.influx_delay_ms + 4 * release.influx_sd_ms).any():
        notes.append(
            "Some stimuli follow each other before the calcium of the earlier one has entered. "
            "Its release then counts for the later one."
        )
    if release.constant("membrane_share") and np.ptp(times_ms) > 1000:
        notes.append(
            "Calmodulin that has left the membrane never returns in this model, which suits one "
            "burst. Over this train of more than a second, facilitation does not wear off."
        )
    return notes


def _read(path: Path) -> tuple[CalciumTrace, list[str]]:
    trace = read_trace(path, CALCIUM)
    if (wrong := np.flatnonzero((trace.values < 0) | (trace.values > HIGHEST_MICROMOLAR))).size:
        raise InputError(
            f"{path}: calcium_micromolar is {trace.values[wrong[0]]:g} at "
            f"{trace.time_ms[wrong[0]]:g} ms, and must be from 0 to {HIGHEST_MICROMOLAR:g}. Give "
            "the free concentration in µM, not its change from rest."
        )
    return CalciumTrace(trace.time_ms, trace.values), list(trace.notes)
