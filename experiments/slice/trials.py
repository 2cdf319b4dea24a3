"""A block of `slice` trials, and the size of each response in them.

The response to a shock is the sweep that ends with it, less the sweep that ends with the shock
before. Both have the same random numbers, so the difference holds nothing of earlier responses.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ...cells.populations import Population
from ...cells.receptors import reversal_mv
from ...cells.settings import Receptors
from ...cells.simulation import SPIKE_LEVEL_MV, Trial, step_count
from ...errors import WARNING
from ...results import Arrays
from ..shared import pathways
from ..shared.stimulated_cell import PEAK_WINDOW_MS
from .settings import SliceSettings, with_trains

NEAR_REVERSAL_MV = 5.0  # a cell that is held this near it shows hardly any of that current
SPIKE_MS = 5.0  # a spike this soon before a shock hides its response
NO_SPIKE_ABOVE_MV = SPIKE_LEVEL_MV - 10  # from a higher level, a crossing is no spike
SPIKE_SWING_MV = 50.0  # unless the soma swings this far


def _is_near_reversal(held_mv: float, receptors: Receptors) -> bool:
    return abs(held_mv - reversal_mv(receptors)) <= NEAR_REVERSAL_MV


def measured_pathway(settings: SliceSettings) -> str:
    """The stimulated fibres, unless the clamp is at their reversal potential to isolate an IPSC."""
    held_mv = settings.clamp.voltage_mv
    if held_mv is None or not _is_near_reversal(held_mv, settings.synapses):
        return "schaffer"
    inhibitory = (name for name in settings.evoked_names[1:] if settings.pathways[name].inhibits)
    return next(inhibitory, "schaffer")


def clamp_notes(settings: SliceSettings) -> list[str]:
    """What the clamp's current is made of, where that is not the Schaffer current alone."""
    if (held_mv := settings.clamp.voltage_mv) is None:
        return []
    if (name := measured_pathway(settings)) != "schaffer":
        return [
            f"At {held_mv:g} mV, near the reversal potential of the Schaffer synapses, the "
            f"response is the IPSC, and its failures are those of {name}."
        ]
    if _is_near_reversal(held_mv, settings.synapses):
        return [
            f"{WARNING}{held_mv:g} mV is near the synapses' reversal, so they pass current only "
            "as far as they escape the clamp."
        ]
    return [
        f"{WARNING}At {held_mv:g} mV the response includes the current of {name}. To leave that "
        f"out, hold the cell at {reversal_mv(pathway):g} mV."
        for name, pathway in settings.pathways.items()
        if name in settings.evoked_names
        and pathway.inhibits
        and not _is_near_reversal(held_mv, pathway)
    ]


def run_trials(settings: SliceSettings, trials: range) -> Arrays:
    """The arrays of `Slice.fields`."""
    preparation, shocks_ms, dt_ms = settings.preparation, settings.spike_times_ms, settings.dt_ms
    cell, populations = preparation.properties(), settings.populations(trials)
    ids, evoked = [(trial,) for trial in trials], settings.evoked_names
    measured = [group.name for group in populations].index(measured_pathway(settings))
    start_mv = cell.conditions["initial_mv"]
    depolarises = 1 if reversal_mv(populations[measured].receptors) >= start_mv else -1
    sign = -depolarises if settings.is_clamped else depolarises

    def run_without(first_left_out_ms: float, end_ms: float) -> list[Trial]:
        cut = [_until(group, evoked, first_left_out_ms, end_ms) for group in populations]
        return [
            replace(run, spike_times_ms=np.empty(0))
            if start_mv > NO_SPIKE_ABOVE_MV and np.ptp(run.voltage_mv) < SPIKE_SWING_MV
            else run
            for run in settings.sweeps(cut, trials, end_ms)
        ]

    ends_ms = np.append(shocks_ms, shocks_ms[-1]) + PEAK_WINDOW_MS
    ends_ms[-1] = max(ends_ms[-1], preparation.duration_ms)
    unstimulated = runs = run_without(shocks_ms[0], ends_ms[0])
    peaks = []
    for shock_ms, next_ms, end_ms in zip(
        shocks_ms, [*shocks_ms[1:], np.inf], ends_ms[1:], strict=True
    ):
        earlier, runs = runs, run_without(next_ms, end_ms)
        pairs = zip(earlier, runs, strict=True)
        peaks.append([_peaks(*pair, shock_ms, dt_ms, sign, depolarises) for pair in pairs])

    rows: list[dict[str, Any]] = []
    samples = step_count(preparation.duration_ms, dt_ms) + 1
    played = [_until(group, evoked, np.inf, ends_ms[-1]) for group in populations]
    for trial_id, whole, sizes in zip(ids, runs, np.swapaxes(peaks, 0, 1), strict=True):
        run = whole
        if trial_id[0] >= settings.voltage_trials:
            run = whole.without_traces(keep_rows=trial_id == (0,))
        released = [
            np.histogram(
                played[at].trains_on(trial_id).times_ms,
                np.append(shocks_ms, np.inf),
                weights=run.outcomes[at].released.astype(float),
            )[0]
            for at in (0, measured)
        ]
        row = {
            settings.response_key: sizes[:, 0],
            "vesicles": released[0],
            "failed": released[1] == 0,
            "spike_times_ms": run.spike_times_ms[run.spike_times_ms <= preparation.duration_ms],
            "voltage_mv": run.voltage_mv[:samples],
            **{name: trace[..., :samples] for name, trace in run.recorded.items()},
            **pathways.trial_arrays(settings, played, 0, trial_id, run),
        }
        if settings.record.dendrite_um:
            row["dendrite_response_mv"] = sizes[:, 2:].T
        if settings.is_clamped:
            row["opposite_pa"] = sizes[:, 1]
            row["clamp_error_mv"] = np.abs(whole.voltage_mv - start_mv).max()
        else:
            since_mv = whole.voltage_mv[int(shocks_ms[0] / dt_ms) :]
            summed_mv = (sign * (since_mv - since_mv[0])).max()
            row["summed_response_mv"] = np.nan if len(whole.spike_times_ms) else summed_mv
        rows.append(row)
    return {
        **{name: [row[name] for row in rows] for name in rows[0]},
        **vars(cell.resting),
        **cell.conditions,
        **pathways.input_arrays(populations),
        **pathways.geometry_arrays(
            cell.morphology, pathways.sites_of(cell.morphology, populations)
        ),
        "stimulus_times_ms": shocks_ms,
        "response_sign": sign,
        "drift_mv": np.ptp(unstimulated[0].voltage_mv[int(shocks_ms[0] / dt_ms) :]),
    }


def _until(group: Population, evoked: Collection[str], cut_ms: float, end_ms: float) -> Population:
    """Without the spikes from `end_ms` on, or from `cut_ms` if the stimulus drives it."""
    last_ms = min(cut_ms, end_ms) if group.name in evoked else end_ms
    return with_trains(group, lambda trains: trains.where(trains.times_ms < last_ms))


def _peaks(
    without: Trial, run: Trial, shock_ms: float, dt_ms: float, sign: int, depolarises: int
) -> np.ndarray:
    """What the shock adds at the soma, both ways, and at each electrode. NaN near a spike."""
    window = slice(int(shock_ms / dt_ms), step_count(shock_ms + PEAK_WINDOW_MS, dt_ms))

    def traces(trial: Trial) -> np.ndarray:
        soma = sign * trial.recorded.get("clamp_current_pa", trial.voltage_mv)[window]
        dendrites = trial.recorded.get("dendrite_voltage_mv", ())
        return np.array([soma, -soma, *(depolarises * row[window] for row in dendrites)])

    since_ms = np.append(without.spike_times_ms, run.spike_times_ms) - shock_ms
    fires = ((since_ms > -SPIKE_MS) & (since_ms < PEAK_WINDOW_MS)).any()
    peaks = (traces(run) - traces(without)).max(axis=1)
    return np.full_like(peaks, np.nan) if fires else np.round(peaks, 9) + 0.0
