"""The rates of `facilitating_channel` that are estimated from sequences, simulated or read."""

from pathlib import Path

import numpy as np

from ...analysis.channel import simulation
from ...analysis.channel.context_tree import context_tree_information
from ...analysis.channel.two_state import TwoStateChannel, ratio
from ...analysis.statistics import clipped, mean_estimate
from ...core.columns import Columns
from ...readers.sources import reader
from ...readers.tables import Column, TextTable, read_table
from ...readers.unused import refuse_mixed_kinds
from ...report.study import Metrics
from ...results import Field, StoredCondition
from ...streams import generator
from .settings import FacilitatingChannelSettings

PHASES = 64

# The start of a metric's name -> whose releases it is estimated from.
SOURCES = {
    "estimated": "two-state model",
    "estimated_baseline": "static synapse",
    "general": "general model",
    "release_model": "release model",
    "recorded": "records",
}
FIELDS = {
    name: field
    for source, words in SOURCES.items()
    for name, field in {
        f"{source}_bits": Field("bit/step", f"Context-tree information rate of the {words}."),
        f"{source}_release_probability": Field("1", f"Releases a step of the {words}."),
    }.items()
}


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


def run_trial(settings: FacilitatingChannelSettings, trial: int) -> dict[str, float]:
    """One trial's estimates. Every model and condition meets the same random numbers."""
    found = {}

    def keep(source: str, bits: float, releases: np.ndarray) -> None:
        found[f"{source}_bits"] = bits
        found[f"{source}_release_probability"] = np.count_nonzero(releases) / len(releases)

    def estimate(source: str, spikes: np.ndarray, releases: np.ndarray) -> None:
        keep(source, context_tree_information(spikes, releases, settings.context_depth), releases)

    if settings.records:
        table = read_records(settings.records, columns=settings.columns)
        estimate("recorded", table["spike"], table["release"])
    if not settings.simulates:
        return found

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
        keep("general", bits, releases)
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
    return found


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
    values = {name: stored[name] for name in FIELDS if name in stored}
    for source in SOURCES:
        if f"{source}_bits" in values:
            values[f"{source}_bits_per_release"] = ratio(
                values[f"{source}_bits"], values[f"{source}_release_probability"]
            )
    if "estimated_bits" in values:
        for unit in ("bits", "bits_per_release"):
            gain = values[f"estimated_{unit}"] - values[f"estimated_baseline_{unit}"]
            values[f"estimated_gain_{unit}"] = gain
    return values


def summarise(settings: FacilitatingChannelSettings, stored: StoredCondition) -> Metrics:
    """The means over trials, with their intervals."""
    metrics = {name: mean_estimate(values) for name, values in trial_values(stored).items()}
    # Noise can take an estimated information below 0, but not a probability.
    metrics |= {name: clipped(it, 0, 1) for name, it in metrics.items() if "probability" in name}
    if not settings.modulation:
        return metrics
    mean = settings.channel.spike_probability
    amplitude = settings.modulation.amplitude if settings.modulation.frequency_hz else 0
    cycle = simulation.sinusoidal_rate(PHASES, mean, amplitude, 1, bin_ms=1000 / PHASES)
    rates = TwoStateChannel(**settings.channel.numbers(spike_probability=cycle)).exact_bits
    return metrics | {"known_phase_bits": rates.mean()}
