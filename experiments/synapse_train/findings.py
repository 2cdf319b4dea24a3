"""What `synapse_train` found: in words, and in the tables of each kind of model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.counting import (
    counting_effects,
    intervals_of,
    last_epscs,
    train_label,
)
from ...report.labels import as_written, spread_over
from ...report.sentences import (
    extremes,
    first_sentences,
    format_estimate,
    format_metric,
    in_named_conditions,
)
from ...report.study import Findings, Table
from ...stimuli.stimulus import condition_label
from ...synapses import paired_pulse
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.responses import first_release, frequency_response
from ...synapses.sensor import CalciumDrivenModel
from ..shared.train_words import is_natural, train_in_words, train_namer
from .settings import TrainOutcome, TrainStudy

MOST_SYNAPSES = 16  # in the tables and figures
RATES_HZ = np.geomspace(0.1, 100, 61)
TABLED_RATES_HZ = (0.1, 1, 3, 10, 30, 100)
COMPARED_STIMULI = 6
FEWEST_FIRST_VESICLES = 100  # below this the first EPSC is uncertain by more than a tenth


def finding(study: TrainStudy) -> str:
    """The first response, and how the train changes it. A sweep is compared by analytic means."""
    outcomes = study.outcomes
    has_epscs = all("epsc_pa" in outcome.metrics for outcome in outcomes)
    if len(outcomes) == 1:
        return _epscs(outcomes[0]) if has_epscs else _release(outcomes[0])
    name = train_namer(study)
    if has_epscs:
        last = extremes(outcomes, "exact_relative_epsc", at=-1, name=name)
        first = extremes(
            outcomes, lambda outcome: outcome.stored["exact_epsc_pa"], "pA", at=0, name=name
        )
        return first_sentences(
            f"Relative to the first, the analytic mean of the last EPSC {last}.",
            f"The first EPSC {first}.",
            _against_recordings(study),
        )
    first, last = (
        extremes(outcomes, "exact_release_per_spike", unit, spike, name)
        for unit, spike in (("vesicles", 0), ("", -1))
    )
    first = f"The analytic mean release on the first spike {first}."
    if all(_spikes(outcome) == 1 for outcome in outcomes):
        return first
    ratio = extremes(outcomes, "exact_paired_pulse_ratio", name=name)
    pairs = all(_spikes(outcome) <= 2 for outcome in outcomes)
    last = "" if pairs else f"On the last spike it {last}."
    return first_sentences(first, last, f"The paired-pulse ratio {ratio}.")


def _spikes(outcome: TrainOutcome) -> int:
    return len(outcome.stored["stimulus_times_ms"])


def _train(outcome: TrainOutcome) -> str:
    return train_in_words(outcome.stored["stimulus_times_ms"])


def _release(outcome: TrainOutcome) -> str:
    if not outcome.stored["vesicles"].any():
        mean = format_metric(outcome, "exact_release_per_spike", "vesicles", at=0)
        return f"No trial released a vesicle. The analytic mean on the first spike is {mean}."
    first = (
        f"The first spike releases {format_metric(outcome, 'release_per_spike', 'vesicles', at=0)}"
    )
    if _spikes(outcome) == 1:
        mean = format_metric(outcome, "exact_release_per_spike", at=0)
        return f"{first}, and its analytic mean is {mean}."
    if is_natural(outcome):
        late = f"a spike in the last quarter of {_train(outcome)}"
        late += f" releases {format_metric(outcome, 'late_release')}"
    else:
        last = format_metric(outcome, "release_per_spike", at=-1)
        late = f"the last of {_train(outcome)} releases {last}"
    return first_sentences(
        f"{first}, and {late}.",
        f"The paired-pulse ratio is {format_metric(outcome, 'paired_pulse_ratio')}, and its "
        f"analytic value is {format_metric(outcome, 'exact_paired_pulse_ratio')}.",
        _measured_ratio(outcome),
    )


def _measured_ratio(outcome: TrainOutcome) -> str:
    """The published paired-pulse ratio, if the first interval is the one that was measured."""
    synapse = outcome.settings.release.one_synapse(outcome.settings.seed)
    first_ms, second_ms = outcome.stored["stimulus_times_ms"][:2]
    same_interval = np.isclose(second_ms - first_ms, paired_pulse.INTERVAL_MS)
    if not (same_interval and isinstance(synapse, SpikeTriggeredModel)):
        return ""
    if (probability := first_release(synapse)) < paired_pulse.LOWEST_MEASURED:
        return ""
    return (
        "Dobrunz & Stevens (1997) measured "
        f"{format_estimate(paired_pulse.measured_ratio(probability))} at this release probability; "
        "the default synapse was fitted to their curve."
    )


def _epscs(outcome: TrainOutcome) -> str:
    first = f"The first EPSC is {format_metric(outcome, 'epsc_pa', 'pA', at=0)}."
    relative = outcome.metrics["exact_relative_epsc"]
    if _spikes(outcome) == 1 or np.isnan(relative).all():
        return first
    if is_natural(outcome):
        low, median, high = map(format_estimate, np.nanpercentile(relative, [0, 50, 100]))
        return (
            f"{first} Over {_train(outcome)}, the analytic mean EPSC ranges from {low} to {high} "
            f"times the first, with median {median}."
        )
    last = (
        f"Relative to it, the last of {_train(outcome)} is "
        f"{format_metric(outcome, 'relative_epsc', at=-1)}, and its analytic mean is "
        f"{format_estimate(relative[-1])}."
    )
    if "recorded_epsc" not in outcome.stored:
        return first_sentences(first, last)
    mean, error = map(format_estimate, outcome.stored["recorded_epsc"][:, -1])
    return first_sentences(
        first, last, f"The recorded mean is {mean}, with standard error {error}."
    )


def _against_recordings(study: TrainStudy) -> str:
    errors = [row["rms_error"] for row in study.rows("recordings")]
    if not np.isfinite(errors).any():
        return ""
    return (
        "Against the recorded trains, the median RMS error of the relative EPSCs is "
        f"{format_estimate(np.nanmedian(errors))}."
    )


def split_by_kind(study: TrainStudy) -> tuple[TrainStudy, TrainStudy]:
    """The conditions whose models release at the spike, and those whose models calcium drives."""
    triggered: list[TrainOutcome] = []
    driven: list[TrainOutcome] = []
    for outcome in study.outcomes:
        by_calcium = isinstance(outcome.settings.release, CalciumDrivenModel)
        (driven if by_calcium else triggered).append(outcome)
    return replace(study, outcomes=triggered), replace(study, outcomes=driven)


def findings(study: TrainStudy) -> Findings:
    triggered, driven = split_by_kind(study)
    of_sensor = _sensor_findings(driven)
    return Findings([*_triggered_tables(triggered), *of_sensor.tables], of_sensor.warnings)


def _triggered_tables(study: TrainStudy) -> list[Table]:
    """The frequency response of each synapse, and the gain that fits paired pulses."""
    if not (synapses := distinct_synapses(study)):
        return []
    rows = []
    for synapse in synapses:
        response = frequency_response(synapse, RATES_HZ)
        tabled = frequency_response(synapse, TABLED_RATES_HZ).tolist()
        at_rest = synapse.sites * first_release(synapse)
        rows.append(
            {"synapse": synapse_label(synapse, synapses), "at_rest": at_rest}
            | {f"{rate} Hz": value for rate, value in zip(TABLED_RATES_HZ, tabled, strict=True)}
            | {"best_rate_hz": RATES_HZ[response.argmax()] if np.ptp(response) > 1e-9 else np.nan}
        )
    caption = (
        "Frequency response: the analytic mean of the vesicles per spike, once a regular train has "
        "settled. P is the release probability at rest."
    )
    if len(synapses) == MOST_SYNAPSES:
        caption += f" At most {MOST_SYNAPSES} synapses are shown."
    tables = [
        Table("frequency_response", caption, rows, {"best_rate_hz": "Rate of most release (Hz)"})
    ]
    if pool := next(filter(None, (synapse.one_site().pool for synapse in synapses)), None):
        fits = [
            {
                "lowest_release_probability": lowest,
                "gain": paired_pulse.fit_gain(pool.tau_f_ms, pool.tau_refill_ms, lowest),
            }
            for lowest in (paired_pulse.LOWEST_MEASURED, 0.0)
        ]
        caption = (
            "The gain that best fits the measured paired-pulse curve: over the synapses in the "
            "measured range of release probabilities, and over all, with the curve extrapolated."
        )
        tables.append(Table("gain_fit", caption, fits, diagnostic=True))
    return tables


def synapse_of(outcome: TrainOutcome) -> ReleaseModel:
    return outcome.settings.release.one_synapse(outcome.settings.seed)


def distinct_synapses(study: TrainStudy) -> list[SpikeTriggeredModel]:
    """The different synapses of a study, or some from evenly along the sweep."""
    synapses = dict.fromkeys(map(synapse_of, study.outcomes))
    return spread_over(
        [synapse for synapse in synapses if isinstance(synapse, SpikeTriggeredModel)], MOST_SYNAPSES
    )


def synapse_label(synapse: SpikeTriggeredModel, among: Sequence[SpikeTriggeredModel]) -> str:
    """The release probability at rest, and the other keys in which these synapses differ."""
    alike = [other for other in among if type(other) is type(synapse)]
    words = [f"P {first_release(synapse):.3g}"]
    for key, value in synapse:
        varies = any(getattr(other, key) != value for other in alike)
        if key == "model" and len(alike) < len(among):
            words.append(value)
        elif varies and key not in (synapse.probability_key, "bath_curves") and value is not None:
            words.append(f"{key} {as_written(value)}")
    return ", ".join(words)


def by_terminal(study: TrainStudy) -> list[list[TrainOutcome]]:
    """Groups of outcomes that differ only in their train."""
    return study.along(*(key for key in study.sweep if key.split(".")[0] == "stimulus"))


def _sensor_findings(study: TrainStudy) -> Findings:
    """The tables that this study's trains allow, and a warning if its trials are too few."""
    counting = [row for group in by_terminal(study) for row in _counting_rows(group)]
    recorded = [
        _recorded_row(outcome) for outcome in study.outcomes if "recorded_epsc" in outcome.stored
    ]
    tables = [
        Table(
            "counting",
            "The analytic last EPSC of each train, relative to the first, and how much larger it "
            "is than in two control trains. To show the effect of the last interval, the control's "
            "last interval is the mean of the earlier ones; for a pair it is the slowest pair. To "
            "show that of the earlier intervals, the control is regular at the last interval's "
            "rate. In a synapse that only counts spikes, the earlier intervals have no effect.",
            counting,
            {
                "epsc": "Last EPSC",
                "by_last": "Effect of the last interval",
                "by_earlier": "Effect of the earlier intervals",
                "recorded_epsc": "Recorded last EPSC",
                "recorded_by_last": "Recorded effect of the last",
                "recorded_by_earlier": "Recorded effect of the earlier",
                "recorded_error": "Standard error of the recorded EPSC; an effect's is larger",
            },
        ),
        Table(
            "recordings",
            f"The RMS error of the analytic relative EPSC on the first {COMPARED_STIMULI} spikes, "
            "against the recorded means as they are, and divided by their first.",
            recorded,
            {"rms_error_over_first": "RMS error, recordings divided by their first"},
        ),
    ]
    warnings = []
    if noisy := [
        o
        for o in study.outcomes
        if o.metrics["release_per_spike"][0] * len(o.stored.trials) < FEWEST_FIRST_VESICLES
    ]:
        warnings.append(
            f"The first stimulus released fewer than {FEWEST_FIRST_VESICLES} vesicles over all "
            f"trials{in_named_conditions(noisy, study.outcomes)}, so the relative EPSC is noisy. "
            "Raise trials, or use its analytic value."
        )
    return Findings([table for table in tables if table.rows], warnings)


def _counting_rows(group: Sequence[TrainOutcome]) -> list[dict[str, Any]]:
    trains_ms = [outcome.stored["stimulus_times_ms"] for outcome in group]
    amplitudes = [outcome.metrics["exact_relative_epsc"] for outcome in group]
    model = last_epscs(zip(trains_ms, amplitudes, strict=True))
    recorded, errors = (
        last_epscs(
            (outcome.stored["stimulus_times_ms"], outcome.stored["recorded_epsc"][row])
            for outcome in group
            if "recorded_epsc" in outcome.stored
        )
        for row in (0, 1)
    )
    pairs = sorted(key for key in model if len(key) == 1)[:-1]
    irregular = [key for key in map(intervals_of, trains_ms) if len(set(key)) > 1]
    terminal, rows = condition_label(group[0], with_train=False), []
    for intervals in dict.fromkeys([*pairs, *irregular] if irregular else []):
        epsc, by_last, by_earlier = counting_effects(intervals, model)
        if np.isnan([by_last, by_earlier]).all():
            continue
        row: dict[str, Any] = {"terminal": terminal} if terminal else {}
        row |= {
            "train": train_label(intervals),
            "spikes": len(intervals) + 1,
            "epsc": epsc,
            "by_last": by_last,
            "by_earlier": by_earlier,
        }
        if recorded:
            names = "recorded_epsc", "recorded_by_last", "recorded_by_earlier"
            row |= dict(zip(names, counting_effects(intervals, recorded), strict=True))
            row["recorded_error"] = errors.get(intervals, np.nan)
        rows.append(row)
    return rows


def _recorded_row(outcome: TrainOutcome) -> dict[str, Any]:
    recorded = outcome.stored["recorded_epsc"][0][:COMPARED_STIMULI]
    model = outcome.metrics["exact_relative_epsc"][:COMPARED_STIMULI]

    def rms(means: np.ndarray) -> float:
        errors = (model - means)[np.isfinite(means)]
        return float(np.sqrt(np.mean(errors**2))) if errors.size else np.nan

    return {
        "condition": condition_label(outcome),
        "rms_error": rms(recorded),
        "rms_error_over_first": rms(recorded / (recorded[0] or np.nan)),
    }
