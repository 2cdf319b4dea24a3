"""The information rate of a facilitating release site (Salmasi et al. 2019)."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.channel import simulation
from ...analysis.channel.context_tree import context_tree_information
from ...analysis.channel.regimes import Regime, facilitation_regimes
from ...analysis.channel.two_state import PARAMETERS, TwoStateChannel, ratio
from ...analysis.statistics import clipped, mean_estimate
from ...core.columns import Columns
from ...errors import InputError
from ...protocols.experiment import Condition, Experiment, Inspection
from ...readers.sources import reader
from ...readers.tables import Column, TextTable, read_table
from ...readers.unused import refuse_mixed_kinds
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...streams import generator
from . import findings
from .settings import FacilitatingChannelSettings

STATED_BRACKET_BITS = 1e-9
FEW_STEPS = 10_000

# Stored as they are reported: name -> what it is, and its unit.
RATES = {
    "exact_bits": ("Information rate", "bits/step"),
    "baseline_bits": ("Rate without facilitation", "bits/step"),
    "lower_bound_bits": ("Lower bound", "bits/step"),
    "upper_bound_bits": ("Upper bound", "bits/step"),
    "release_probability": ("Release probability", "releases/step"),
    "facilitated_bits": ("Rate of the facilitated state", "bits/step"),
    "baseline_bits_per_release": ("Information without facilitation", "bits/release"),
}
PER_RELEASE = ("exact_bits", "lower_bound_bits", "upper_bound_bits")
HEADLINES = (
    *(f"{source}_bits" for source in ("recorded", "release_model", "general", "estimated")),
    "known_phase_bits",
    "share_raising_both",
)
_CODES = ", ".join(f"{regime.value} {regime.name.lower()}" for regime in Regime)
PHASES = 64

ESTIMATE_FIELDS = {
    name: field
    for source, words in findings.SOURCES.items()
    for name, field in {
        f"{source}_bits": Field("bit/step", f"Context-tree information rate of the {words}."),
        f"{source}_release_probability": Field("1", f"Releases a step of the {words}."),
    }.items()
}


def _field(units: str, description: str) -> Field:
    return Field(units, description, per="condition")


class FacilitatingChannel(Experiment[FacilitatingChannelSettings]):
    """The information rate of a release site that facilitates, as a binary channel."""

    settings = FacilitatingChannelSettings
    main_keys = ("trials", "steps", "channel.spike_probability", "channel.p1", "channel.q1")
    fields = {
        **{name: _field(unit, f"{words}.") for name, (words, unit) in RATES.items()},
        "bracket_bits": _field("bits/step", "The width of the bracket around exact_bits."),
        "regime": _field("1", f"What facilitation does, by the exact rate: {_CODES}."),
        "published_regime": _field("1", "The same, by the paper's bounds."),
        "map_x": _field("1", "The values of map.x, along a map's second axis."),
        "map_y": _field("1", "The values of map.y, along a map's first axis."),
        "map_exact_bits": _field("bits/step", "exact_bits over the map."),
        "map_bracket_bits": _field("bits/step", "The widest bracket in the map."),
        "map_regime": _field("1", "regime over the map."),
        "map_published_regime": _field("1", "published_regime over the map."),
        **ESTIMATE_FIELDS,
    }
    metrics = {name: findings.METRICS[name] for name in HEADLINES} | findings.METRICS
    conditions_per_block = 500

    def inspect(self, settings: FacilitatingChannelSettings) -> Inspection:
        notes, steps = [], settings.steps if settings.simulates else FEW_STEPS
        if settings.records:
            table = read_records(settings.records, columns=settings.columns)
            steps = len(table)
            if steps <= settings.context_depth:
                raise InputError(
                    f"{settings.records}: {steps} steps are too few for a context_depth of "
                    f"{settings.context_depth}. Give a longer record."
                )
            notes = [
                *table.notes,
                f"{settings.records.name}: {steps} steps, {table['spike'].sum():.0f} spikes, "
                f"{table['release'].sum():.0f} releases. Only the estimates for the records "
                "describe them; the other results describe `channel`.",
            ]
        if settings.simulates:
            notes.append(
                "The exact rate and the bounds are those of the two-state model on uncorrelated "
                "spikes. Only the estimates come from the simulations."
            )
        if settings.modulation and settings.modulation.amplitude:
            notes.append(
                "As in the paper, the estimates include what releases tell of the sinusoid's "
                "phase. The rate with the phase known leaves that out."
            )
        if steps < FEW_STEPS:
            notes.append(f"With only {steps} steps, a context-tree estimate is noisy and biased.")
        return Inspection(notes)

    def trial_count(self, settings: FacilitatingChannelSettings) -> int:
        return settings.trials if settings.simulates else 1

    def batch_key(self, settings: FacilitatingChannelSettings) -> Any:
        # A map or a simulation is a block's worth of work on its own.
        return settings if settings.map or settings.simulates or settings.records else None

    def run(self, condition: Condition[FacilitatingChannelSettings], trials: range) -> Arrays:
        return self.run_many([condition], trials)[0]

    def run_many(
        self, conditions: Sequence[Condition[FacilitatingChannelSettings]], trials: range
    ) -> Sequence[Arrays]:
        parameters = [condition.settings.channel.numbers() for condition in conditions]
        channels = TwoStateChannel(
            *([channel[name] for channel in parameters] for name in PARAMETERS)
        )
        columns = {name: getattr(channels, name) for name in RATES} | _regimes(channels)
        blocks = []
        for index, condition in enumerate(conditions):
            arrays = {name: column[index] for name, column in columns.items()}
            if 0 in trials:
                arrays |= _map(condition.settings)
            estimates = [_run_trial(condition.settings, trial) for trial in trials]
            blocks.append(
                arrays
                | {
                    name: np.array([estimate[name] for estimate in estimates])
                    for name in estimates[0]
                }
            )
        return blocks

    def summarise(self, settings: FacilitatingChannelSettings, stored: StoredCondition) -> Metrics:
        metrics: dict[str, Any] = {name: float(stored[name]) for name in (*RATES, "bracket_bits")}
        releases = metrics["release_probability"] or np.nan
        metrics |= {f"{name}_per_release": metrics[name] / releases for name in PER_RELEASE}
        if "map_regime" in stored:
            exact, published = stored["map_regime"], stored["map_published_regime"]
            metrics |= {
                "bracket_bits": max(metrics["bracket_bits"], float(stored["map_bracket_bits"])),
                "share_raising_rate": np.mean(exact <= Regime.RAISES_RATE_ONLY),
                "share_raising_both": np.mean(exact == Regime.RAISES_BOTH),
                "share_undecided_by_bounds": np.mean(published == Regime.UNDECIDED),
                "share_undecided": np.mean(exact == Regime.UNDECIDED),
            }
        if settings.simulates or settings.records:
            metrics |= _estimated_metrics(settings, stored)
        # What an optional block was asked for comes first.
        return {name: metrics[name] for name in HEADLINES if name in metrics} | metrics

    def compare(self, study: Study[FacilitatingChannelSettings]) -> Findings:
        widest = max(outcome.metrics["bracket_bits"] for outcome in study.outcomes)
        if widest <= STATED_BRACKET_BITS:
            return Findings()
        return Findings(warnings=[f"Some exact rates are known only to within {widest:.1g} bits."])

    def finding(self, study: Study[FacilitatingChannelSettings]) -> str:
        return findings.finding(study)

    def figures(self, study: Study[FacilitatingChannelSettings]) -> Iterator[Picture]:
        from .figures import channel_pictures

        return channel_pictures(study)


def _regimes(channels: TwoStateChannel) -> dict[str, np.ndarray]:
    low, high = channels.exact_bracket_bits
    return {
        "bracket_bits": high - low,
        "regime": facilitation_regimes(channels),
        "published_regime": facilitation_regimes(channels, exact=False),
    }


def _map(settings: FacilitatingChannelSettings) -> dict[str, Any]:
    if not settings.map:
        return {}
    across, up = settings.map.x, settings.map.y
    x, y = (settings.channel.axis(name, settings.map.points) for name in (across, up))
    channels = TwoStateChannel(**settings.channel.numbers(**{across: x, up: y[:, None]}))
    arrays = {"x": x, "y": y, "exact_bits": channels.exact_bits} | _regimes(channels)
    arrays["bracket_bits"] = arrays["bracket_bits"].max()
    return {f"map_{name}": array for name, array in arrays.items()}


@reader
def read_records(path: Path, *, columns: Columns | None = None) -> TextTable:
    """A table whose columns `spike` and `release` hold a 0 or 1 for each step."""
    table = read_table(
        path, [Column("spike", ("spikes",)), Column("release", ("releases",))], columns
    )
    refuse_mixed_kinds(table, np.zeros(len(table), int), "record", None)
    for name, column in table.columns.items():
        for row in np.flatnonzero((column != 0) & (column != 1))[:1].tolist():
            raise table.error(row, f"{name} is {column[row]:g}. Give 0 or 1, with one row a step.")
    return table


def _run_trial(settings: FacilitatingChannelSettings, trial: int) -> dict[str, float]:
    """One trial's estimates. Every model and condition uses the same random numbers."""
    estimates = {}

    def record(source: str, bits: float, releases: np.ndarray) -> None:
        estimates[f"{source}_bits"] = bits
        estimates[f"{source}_release_probability"] = np.count_nonzero(releases) / len(releases)

    def estimate(source: str, spikes: np.ndarray, releases: np.ndarray) -> None:
        record(source, context_tree_information(spikes, releases, settings.context_depth), releases)

    if settings.records:
        table = read_records(settings.records, columns=settings.columns)
        estimate("recorded", table["spike"], table["release"])
    if not settings.simulates:
        return estimates

    spikes = _spikes(settings, trial)
    draws = generator(settings.seed, "channel release", trial).random(settings.steps)
    numbers = settings.channel.numbers()
    channel = TwoStateChannel(**numbers)
    if settings.modulation:
        static = TwoStateChannel(**numbers | {"u": 0, "v": 0})
        for source, model in (("estimated", channel), ("estimated_baseline", static)):
            estimate(source, spikes, draws < simulation.two_state_chances(model, spikes))
    if settings.general:
        time_constants = dict(settings.general)
        chances = simulation.general_chances(channel, spikes, settings.bin_ms, **time_constants)
        releases = draws < chances
        bits = simulation.known_channel_information(releases, chances, settings.context_depth)
        record("general", bits, releases)
    if settings.release:
        vesicles = settings.release.one_synapse(settings.seed).sample_release(
            np.flatnonzero(spikes) * settings.bin_ms,
            settings.steps * settings.bin_ms,
            settings.seed,
            range(trial, trial + 1),
        )
        releases = np.zeros_like(spikes)
        releases[spikes] = vesicles[0] > 0
        estimate("release_model", spikes, releases)
    return estimates


def _spikes(settings: FacilitatingChannelSettings, trial: int) -> np.ndarray:
    mean, modulation = settings.channel.spike_probability, settings.modulation
    draws = generator(settings.seed, "channel spikes", trial).random(settings.steps)
    if not modulation:
        return draws < mean
    return draws < simulation.sinusoidal_rate(
        settings.steps, mean, modulation.amplitude, modulation.frequency_hz, settings.bin_ms
    )


def trial_values(stored: StoredCondition) -> dict[str, np.ndarray]:
    """Each estimated metric that a condition has, with a value for each trial."""
    values = {name: stored[name] for name in ESTIMATE_FIELDS if name in stored}
    for source in findings.SOURCES:
        if f"{source}_bits" in values:
            values[f"{source}_bits_per_release"] = ratio(
                values[f"{source}_bits"], values[f"{source}_release_probability"]
            )
    if "estimated_bits" in values:
        for unit in ("bits", "bits_per_release"):
            gain = values[f"estimated_{unit}"] - values[f"estimated_baseline_{unit}"]
            values[f"estimated_gain_{unit}"] = gain
    return values


def _estimated_metrics(settings: FacilitatingChannelSettings, stored: StoredCondition) -> Metrics:
    """The means over trials, with their intervals."""
    metrics = {name: mean_estimate(values) for name, values in trial_values(stored).items()}
    # Noise can take an estimated information below 0, but not a probability.
    metrics |= {
        name: clipped(estimate, 0, 1) for name, estimate in metrics.items() if "probability" in name
    }
    if not settings.modulation:
        return metrics
    mean = settings.channel.spike_probability
    amplitude = settings.modulation.amplitude if settings.modulation.frequency_hz else 0
    cycle = simulation.sinusoidal_rate(PHASES, mean, amplitude, 1, bin_ms=1000 / PHASES)
    rates = TwoStateChannel(**settings.channel.numbers(spike_probability=cycle)).exact_bits
    return metrics | {"known_phase_bits": rates.mean()}


EXPERIMENT = FacilitatingChannel()
