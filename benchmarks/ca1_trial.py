"""A `place_field` trial against the bare cell, Exp2Syn and textbook kinetic receptors."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from timing import Ratio, best_seconds, peak_megabytes

from hippsyn.cells import Synapse
from hippsyn.cells.cell import segments_of
from hippsyn.cells.preparation import Rig, discard_rig, rig_of
from hippsyn.cells.simulation import simulate
from hippsyn.cells.synapse import connect
from hippsyn.experiments.place_field.experiment import EXPERIMENT
from hippsyn.experiments.place_field.settings import PlaceFieldSettings
from hippsyn.mechanisms import load_mechanisms
from hippsyn.mechanisms.compiler import compile_library
from hippsyn.protocols.experiment import Condition
from hippsyn.results import Arrays

SETTINGS = PlaceFieldSettings.model_validate({"cell": {"morphology": "standin"}})
CONDUCTANCE_NS = 1.26  # what calibration finds for these settings
ROUNDS = 5
# Releases at two synapses of one segment: off the 0.1 ms grid, with pulses that overlap.
RELEASES_MS = ([5.03, 5.5, 6.5, 8.27, 30.0, 31.0, 150.445], [5.915, 12.0, 30.5, 31.52, 90.0])


def run_trials(settings: PlaceFieldSettings, trials: range) -> Arrays:
    return EXPERIMENT.run(
        Condition(settings, calibrated={"conductance_ns": CONDUCTANCE_NS}), trials
    )


def measure() -> Iterator[Ratio]:
    _load_textbook_receptors()
    # NEURON runs all that exists, so each model is built, timed and dropped in turn.
    rounds = [(*_trial_and_bare(), _exp2syn_seconds()) for _ in range(ROUNDS)]
    trial, bare, plain = np.min(rounds, axis=0)
    textbook, textbook_spikes = _textbook_trial()
    spikes = len(run_trials(SETTINGS, range(1, 2))["spike_times_ms"][0])
    discard_rig()
    yield Ratio(
        "CA1 trial / the same cell without synapses",
        trial / bare,
        f"{trial:.3f} s against {bare:.3f} s",
    )
    yield Ratio(
        "CA1 trial / the same releases, drawn beforehand, into Exp2Syn with no NMDA",
        trial / plain,
        f"{trial:.3f} s against {plain:.3f} s",
    )
    yield Ratio(
        "CA1 trial with textbook kinetic receptors / ours",
        textbook / trial,
        f"{textbook:.2f} s against {trial:.3f} s; {textbook_spikes} and {spikes} spikes",
    )
    ampa, nmda = _conductance_errors()
    yield Ratio(
        "largest conductance error / peak, against textbook receptors at dt 0.005 ms",
        max(ampa, nmda),
        f"AMPA {ampa:.2%}, NMDA {nmda:.2%}; ours at dt 0.1 ms",
    )
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as worker:
        early, late = worker.submit(_peak_megabytes_after_10_and_400_trials).result()
    detail = f"{early:.0f} MB after trial 10, {late:.0f} MB after trial 400"
    yield Ratio("a worker's peak memory, trial 400 / trial 10", late / early, detail)


def _load_textbook_receptors() -> None:
    source = Path(__file__).parent / "baselines" / "textbook_receptors.mod"
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "textbook.so")
        compile_library({source.name: source.read_bytes()}, library)
        load_mechanisms().nrn_load_dll(str(library))


def _trial_and_bare() -> tuple[float, float]:
    """A whole trial as a worker runs it, and the same call with no synapses."""
    run_trials(SETTINGS, range(1, 2))
    (trial,) = best_seconds(lambda: run_trials(SETTINGS, range(1, 2)), repeats=2)
    (bare,) = best_seconds(lambda: SETTINGS.preparation.run([], [(1,)]), repeats=2)
    return trial, bare


def _exp2syn_seconds() -> float:
    """The cheapest usual way: one Exp2Syn for each compartment, since its events add linearly."""
    h, first = load_mechanisms(), run_trials(SETTINGS, range(1))
    SETTINGS.preparation.run([], [(0,)])
    cell = rig_of(SETTINGS.preparation).cell
    targets, inputs = {}, []
    for site in segments_of(cell, SETTINGS.built_in_populations(CONDUCTANCE_NS)[0]):
        key = site.sec, int(site.x * site.sec.nseg)
        if key not in targets:
            targets[key] = h.Exp2Syn(site)
        inputs.append(connect(None, targets[key], CONDUCTANCE_NS))
    released = first["released"][0]
    events = list(
        zip(first["input_synapse"][released], first["input_times_ms"][released], strict=True)
    )
    handler = h.FInitializeHandler(lambda: [inputs[number].event(t) for number, t in events])
    (seconds,) = best_seconds(lambda: cell.run(SETTINGS.duration_ms), repeats=2)
    del handler
    return seconds


def _textbook_trial() -> tuple[float, int]:
    """Seconds and spikes for the same cell, releases and inhibition, with the other receptors."""
    h, count = load_mechanisms(), SETTINGS.synapses.count
    cell = Rig(SETTINGS.preparation).cell
    cell.seed = SETTINGS.seed
    trains = list(SETTINGS.drive.trains())
    columns = SETTINGS.release.parameters(SETTINGS.seed, count)
    for number, segment in enumerate(
        segments_of(cell, SETTINGS.built_in_populations(CONDUCTANCE_NS)[0])
    ):
        parameters = {name: values[number] for name, values in columns.items()}
        receptors = h.TextbookReceptors(segment)
        synapse = Synapse(SETTINGS.release.mechanism, parameters, receptors, CONDUCTANCE_NS)
        synapse.play(trains[number])
        cell.synapses.append(synapse)
    runs = []
    (seconds,) = best_seconds(
        lambda: runs.append(cell.run(SETTINGS.duration_ms, trial=1)), repeats=2
    )
    return seconds, len(runs[0].spike_times_ms)


def _conductances(receptors: list[Any], dt_ms: float) -> np.ndarray:
    """The summed AMPA and NMDA conductances that each step used. One release list a receptor."""
    h = load_mechanisms()
    inputs = [connect(None, each, 1.0) for each in receptors]
    events = [(each, t) for each, times in zip(inputs, RELEASES_MS, strict=True) for t in times]
    handler = h.FInitializeHandler(lambda: [each.event(t) for each, t in events])
    vectors = [
        [h.Vector().record(each._ref_g_ampa), h.Vector().record(each._ref_g_nmda)]
        for each in dict.fromkeys(receptors)
    ]
    simulate(400, dt_ms)
    del handler
    return np.array(vectors).sum(axis=0)[:, 1:]


def _conductance_errors() -> np.ndarray:
    h = load_mechanisms()
    section = h.Section(name="patch")
    section.insert("pas")
    ours = _conductances([h.HippsynReceptors(section(0.5))] * 2, 0.1)
    fine = _conductances([h.TextbookReceptors(section(0.5)) for _ in range(2)], 0.005)
    # Ours are those of each step's middle; the textbook's are those of each step's start.
    reference = fine[:, 10::20]
    return np.abs(ours - reference).max(axis=1) / reference.max(axis=1)


def _peak_megabytes_after_10_and_400_trials() -> list[float]:
    """At a coarse step, to be quick: the cell, the synapses and the events are all there."""
    settings = SETTINGS.model_copy(update={"dt_ms": 0.5})
    peaks = []
    for trial in range(400):
        run_trials(settings, range(trial, trial + 1))
        if trial + 1 in (10, 400):
            peaks.append(peak_megabytes())
    return peaks
