"""`hippsyn measure RUN_FOLDER`: a simulated cell's clamp current, as a rig would record it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import load
from ...analysis.sweeps.synthetic import filtered_noise_pa
from ...cells.receptors import reversal_mv
from ...errors import WARNING, InputError
from ...experiments.slice.settings import SliceSettings
from ...experiments.slice.trials import measured_pathway
from ...readers.sweeps import Sweeps
from ...report.study import Outcome
from ...results.reader import JOURNAL_FILE, RESULTS_FILE
from ...streams import generator

NOISE_PA = 2.0
LATENCY_MS = 2.0  # from a shock to release, which the simulation leaves out
BASELINE_MS = 100.0


@dataclass(frozen=True)
class SimulatedSweeps(Sweeps):
    """What a recording would have, and what the protocol tells besides."""

    stimuli_ms: tuple[float, ...] = ()
    force_mv: float = 0.0  # from the holding to the reversal potential


def is_run(path: Path) -> bool:
    return path.name == RESULTS_FILE or any(
        (path / name).is_file() for name in (RESULTS_FILE, JOURNAL_FILE)
    )


def read_run(path: Path, condition: str | None, noise_pa: float | None) -> SimulatedSweeps:
    """One condition's trials, after a baseline and with noise. Shocks keep their stored times."""
    noise_pa = NOISE_PA if noise_pa is None else noise_pa
    if not 0 <= noise_pa <= 1e4:
        raise InputError(f"--noise-pa should be from 0 to 10,000, not {noise_pa:g}.")
    with load(path) as results:
        if (name := results.manifest.experiment) not in ("slice", "detonation"):
            raise InputError(f"{path} is a run of {name}, and measure takes slice or detonation.")
        outcome = _chosen(list(results.study.outcomes), condition, path)
        settings, stored = outcome.settings, outcome.stored
        if settings.clamp.voltage_mv is None:
            raise InputError(
                f"{path}: measure takes currents, and this cell was not voltage-clamped. Run it "
                "again with `clamp: {voltage_mv: -70}`."
            )
        before = round(BASELINE_MS / settings.dt_ms)
        current_pa = np.pad(
            stored["clamp_current_pa"],
            ((0, 0), (before, 0)),
            constant_values=float(stored["holding_current_pa"]),
        )
        # Conditions get the same noise, as they do the same releases, for a fair comparison.
        for sweep_pa, trial in zip(current_pa, stored.trials, strict=True):
            random = generator(settings.seed, "recording noise", int(trial))
            sweep_pa += filtered_noise_pa(random, sweep_pa.shape, noise_pa, settings.dt_ms)
        notes = [
            f"The sweeps are {len(current_pa):,} simulated trials, with {noise_pa:g} pA of noise "
            f"(--noise-pa) and a latency of {LATENCY_MS:g} ms added."
        ]
        if results.partial:
            notes.append(f"{WARNING}The run has not ended, so some of its trials are missing.")
        force_mv = abs(settings.clamp.voltage_mv)
        if isinstance(settings, SliceSettings):
            synapses = settings.pathways.get(measured_pathway(settings), settings.synapses)
            force_mv = abs(outcome.settings.clamp.voltage_mv - reversal_mv(synapses.receptors))
            if synapses is settings.synapses:
                notes.append(_truth(outcome, force_mv))
        return SimulatedSweeps(
            *(list(current_pa), settings.dt_ms, LATENCY_MS - before * settings.dt_ms),
            *(settings.clamp.voltage_mv, notes),
            stimuli_ms=tuple(np.unique(stored["stimulus_times_ms"]).tolist()),
            force_mv=force_mv,
        )


def _chosen(outcomes: list[Outcome[Any]], condition: str | None, path: Path) -> Outcome[Any]:
    """Conditions share their random numbers, so pooling them would count each sweep twice."""
    if not outcomes:
        raise InputError(f"{path} has no finished trial yet. Run its protocol again.")
    matching = [
        outcome
        for outcome in outcomes
        if condition in (None, str(outcome.stored.index), outcome.swept.get("condition"))
    ]
    if len(matching) == 1:
        return matching[0]
    choices = [f"{o.stored.index} ({o.label or 'the only one'})" for o in matching or outcomes]
    raise InputError(
        f"{path}: give --condition one of {'; '.join(choices[:20])}{' …' if choices[20:] else '.'}"
    )


def _truth(outcome: Outcome[SliceSettings], force_mv: float) -> str:
    """What a fit should give back."""
    settings, conductance_ns = outcome.settings, outcome.metrics["conductance_ns"]
    sites = settings.synapses.count * settings.release.sites
    return (
        f"In the simulation, {sites:,} site(s) release with a mean probability of "
        f"{settings.first_vesicles / sites:.3g} at first, and a vesicle opens {conductance_ns:g} "
        f"nS: {conductance_ns * force_mv:.3g} pA under a perfect clamp, apart from NMDA receptors."
    )
