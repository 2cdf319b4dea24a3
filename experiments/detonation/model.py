"""The CA3 cell of `detonation`, its mossy fibres, and a block of trials on them."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...analysis.bursts import leading_stimuli
from ...cells.ca3_contact import ContactSite, find_contacts
from ...cells.electrodes import Electrodes
from ...cells.own.cell import OwnCA3Cell
from ...cells.own.host import leaving_no_trace
from ...morphologies import Morphology
from ...results import Arrays
from ...streams import stream_key
from ...synapses.sensor import CalciumDrivenModel
from ...synapses.sensor_response import Fusions
from ..shared.calcium import sensor_calcium
from ..shared.own_cell import conditions_of, shape_of, start_mv, with_its_cell
from .settings import DetonationSettings

USUAL_TIME_CONSTANT_MS = 50.0  # for a cell that fires by itself, so that its own is not measured


def contacts_of(settings: DetonationSettings, morphology: Morphology) -> list[ContactSite]:
    """Where each fibre ends."""
    synapses = settings.synapses
    return find_contacts(morphology, synapses.distance_um, synapses.spread_um, synapses.fibres)


def _build(settings: DetonationSettings, morphology: Morphology) -> tuple[Any, Any, Electrodes]:
    """The cell, its properties at rest, and its electrodes."""
    from ...cells.ca3 import CA3Cell
    from ...cells.measurements import resting_properties

    membrane = {key: value for key, value in settings.cell if key != "morphology"}
    is_own = settings.cell.has_own_biophysics
    cell = OwnCA3Cell(settings.cell) if is_own else CA3Cell(morphology, **membrane)
    cell.seed = settings.seed
    resting = resting_properties(cell)
    if is_own:
        cell.initial_mv = start_mv(settings.cell, resting, cell.initial_mv)
    return cell, resting, Electrodes(cell, settings.record, settings.clamp)


def _add_fibres(
    cell: Any, settings: DetonationSettings, sites: Sequence[ContactSite], trials: range
) -> Callable[[int], None]:
    """Put the fibres on the cell, and return what prepares them for one of these trials."""
    release, trains_ms, end_ms = settings.release, settings.trains_ms, settings.end_ms
    contact = dict(settings.synapses) | {"fibres": 1}
    drawn, response = [], None
    for number, site in enumerate(sites):
        times_ms, trace, played = trains_ms[number % len(trains_ms)], None, False
        if isinstance(release, CalciumDrivenModel):
            # Following every ion in NEURON would cost more than the cell, and so would silence.
            played = len(sites) > 1 or release.is_coarse(end_ms)
            if response is None or len(trains_ms) > 1:
                trace = sensor_calcium(release, times_ms, end_ms)
                response = release.response(times_ms, end_ms, trace) if played else None
        fibre = cell.add_mossy_fibre(
            times_ms, release, settings.inhibition, trace, end_ms, site, played, **contact
        )
        if response is not None:
            seed = stream_key(settings.seed, "fibre", number) if number else settings.seed
            drawn.append((fibre, *response.sample_by_site(seed, trials)))

    def prepare(trial: int) -> None:
        for fibre, fusions, their_sites in drawn:
            own = fusions.rows == trials.index(trial)
            fibre.play_fusions(fusions.times_ms[own], their_sites[own])

    return prepare


@with_its_cell
def run_trials(settings: DetonationSettings, trials: range) -> Arrays:
    """The arrays of `Detonation.fields`."""
    from ...cells.simulation import kept

    morphology = shape_of(settings.cell, "ca3")
    trains_ms, end_ms = settings.trains_ms, settings.end_ms
    key = ("detonation", settings.cell, morphology.checksum, settings.seed)
    cell, resting, electrodes = kept(
        (*key, settings.record, settings.clamp), lambda: _build(settings, morphology)
    )
    memory_ms = np.nan_to_num(resting.time_constant_ms, nan=USUAL_TIME_CONSTANT_MS)

    def run(trial: int) -> tuple[Any, list[np.ndarray], dict[str, np.ndarray]]:
        recording = cell.run(end_ms, settings.dt_ms, trial)
        recorded = electrodes.read(trial < max(settings.voltage_trials, 1))
        return recording, [fibre.release_times_ms for fibre in cell.mossy_fibres], recorded

    times_ms = np.concatenate(trains_ms)
    order = np.argsort(times_ms, kind="stable")
    places = np.append(np.argsort(order), -1)  # of each stimulus, once all are in order of time
    arrays = defaultdict[str, Any](list)
    try:
        prepare = _add_fibres(cell, settings, contacts_of(settings, morphology), trials)
        for trial in trials:
            prepare(trial)
            recording, fusions_ms, recorded = leaving_no_trace(run, trial)
            for name, values in recorded.items():
                arrays[name].append(values)
            spikes_ms = recording.spike_times_ms
            if len(trains_ms) == 1:
                fusions_ms = [np.sort(np.concatenate(fusions_ms))]
            counts = [
                Fusions.of([own_ms]).counts(np.append(train_ms, end_ms))[0]
                for train_ms, own_ms in zip(trains_ms, fusions_ms, strict=True)
            ]
            leading = leading_stimuli(spikes_ms, trains_ms, fusions_ms, memory_ms)
            arrays["spike_times_ms"].append(spikes_ms)
            arrays["spike_stimulus"].append(places[leading])
            arrays["vesicles"].append(np.concatenate(counts)[order])
            keeps_voltage = trial < settings.voltage_trials
            arrays["voltage_mv"].append(recording.voltage_mv if keeps_voltage else np.zeros(0))
    finally:
        cell.remove_synapses()
    return {
        **arrays,
        "vesicles": np.array(arrays["vesicles"]),
        "stimulus_times_ms": times_ms[order],
        "stimulus_train": np.repeat(range(len(trains_ms)), [*map(len, trains_ms)])[order],
        **vars(resting),
        **conditions_of(cell),
        **electrodes.constants,
    }
