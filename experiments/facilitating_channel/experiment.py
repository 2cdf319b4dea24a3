"""The information rate of a facilitating release site (Salmasi et al. 2019)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...analysis.channel.regimes import Regime, facilitation_regimes
from ...analysis.channel.two_state import PARAMETERS, TwoStateChannel
from ...errors import InputError
from ...protocols.experiment import Condition, Experiment, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from . import findings
from . import model as channel_estimates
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


def _field(units: str, description: str) -> Field:
    return Field(units, description, per="condition")


class FacilitatingChannel(Experiment[FacilitatingChannelSettings]):
    """The information rate of a release site that facilitates, as a binary channel."""

    settings = FacilitatingChannelSettings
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
        **channel_estimates.FIELDS,
    }
    metrics = {name: findings.METRICS[name] for name in HEADLINES} | findings.METRICS
    conditions_per_block = 500

    def inspect(self, settings: FacilitatingChannelSettings) -> Inspection:
        notes, steps = [], settings.steps if settings.simulates else FEW_STEPS
        if settings.records:
            table = channel_estimates.read_records(settings.records, columns=settings.columns)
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
        given = [condition.settings.channel.numbers() for condition in conditions]
        channels = TwoStateChannel(*([each[name] for each in given] for name in PARAMETERS))
        columns = {name: getattr(channels, name) for name in RATES} | _verdicts(channels)
        blocks = []
        for index, condition in enumerate(conditions):
            arrays = {name: column[index] for name, column in columns.items()}
            if 0 in trials:
                arrays |= _map(condition.settings)
            found = [channel_estimates.run_trial(condition.settings, trial) for trial in trials]
            blocks.append(arrays | {name: np.array([f[name] for f in found]) for name in found[0]})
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
            metrics |= channel_estimates.summarise(settings, stored)
        # What an optional block was asked for comes first.
        return {name: metrics[name] for name in HEADLINES if name in metrics} | metrics

    def compare(self, study: Study[FacilitatingChannelSettings]) -> Findings:
        widest = max(each.metrics["bracket_bits"] for each in study.outcomes)
        if widest <= STATED_BRACKET_BITS:
            return Findings()
        return Findings(warnings=[f"Some exact rates are known only to within {widest:.1g} bits."])

    def finding(self, study: Study[FacilitatingChannelSettings]) -> str:
        return findings.finding(study)

    def figures(self, study: Study[FacilitatingChannelSettings]) -> Iterator[Picture]:
        from . import figures as channel_curves
        from . import map_figures as channel_maps

        yield from list(channel_maps.figures(study)) or channel_curves.rate_figures(study)
        yield from channel_curves.input_figures(study)


def _verdicts(channels: TwoStateChannel) -> dict[str, np.ndarray]:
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
    arrays = {"x": x, "y": y, "exact_bits": channels.exact_bits} | _verdicts(channels)
    arrays["bracket_bits"] = arrays["bracket_bits"].max()
    return {f"map_{name}": array for name, array in arrays.items()}


EXPERIMENT = FacilitatingChannel()
