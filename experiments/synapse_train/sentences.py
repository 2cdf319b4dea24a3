"""What `synapse_train` found, in words."""

import numpy as np

from ...report.sentences import extremes, joined, measured, stated
from ...synapses import paired_pulse
from ...synapses.model import SpikeTriggeredModel
from ...synapses.responses import first_release
from ..shared.train_words import is_natural, train_in_words, train_namer
from .settings import TrainOutcome, TrainStudy


def finding(study: TrainStudy) -> str:
    """The first response, and how the train changes it. A sweep is compared by analytic means."""
    outcomes = study.outcomes
    has_epscs = all("epsc_pa" in each.metrics for each in outcomes)
    if len(outcomes) == 1:
        return _epscs(outcomes[0]) if has_epscs else _release(outcomes[0])
    name = train_namer(study)
    if has_epscs:
        last = extremes(outcomes, "exact_relative_epsc", at=-1, name=name)
        first = extremes(outcomes, lambda o: o.stored["exact_epsc_pa"], "pA", at=0, name=name)
        return joined(
            f"Relative to the first, the analytic mean of the last EPSC {last}.",
            f"The first EPSC {first}.",
            _against_recordings(study),
        )
    first, last = (
        extremes(outcomes, "exact_release_per_spike", unit, at, name)
        for unit, at in (("vesicles", 0), ("", -1))
    )
    first = f"The analytic mean release on the first spike {first}."
    if all(_spikes(each) == 1 for each in outcomes):
        return first
    ratio = extremes(outcomes, "exact_paired_pulse_ratio", name=name)
    pairs = all(_spikes(each) <= 2 for each in outcomes)
    last = "" if pairs else f"On the last spike it {last}."
    return joined(first, last, f"The paired-pulse ratio {ratio}.")


def _spikes(outcome: TrainOutcome) -> int:
    return len(outcome.stored["stimulus_times_ms"])


def _train(outcome: TrainOutcome) -> str:
    return train_in_words(outcome.stored["stimulus_times_ms"])


def _release(outcome: TrainOutcome) -> str:
    if not outcome.stored["vesicles"].any():
        mean = measured(outcome, "exact_release_per_spike", "vesicles", at=0)
        return f"No trial released a vesicle. The analytic mean on the first spike is {mean}."
    first = f"The first spike releases {measured(outcome, 'release_per_spike', 'vesicles', at=0)}"
    if _spikes(outcome) == 1:
        mean = measured(outcome, "exact_release_per_spike", at=0)
        return f"{first}, and its analytic mean is {mean}."
    if is_natural(outcome):
        late = f"a spike in the last quarter of {_train(outcome)}"
        late += f" releases {measured(outcome, 'late_release')}"
    else:
        last = measured(outcome, "release_per_spike", at=-1)
        late = f"the last of {_train(outcome)} releases {last}"
    return joined(
        f"{first}, and {late}.",
        f"The paired-pulse ratio is {measured(outcome, 'paired_pulse_ratio')}, and its analytic "
        f"value is {measured(outcome, 'exact_paired_pulse_ratio')}.",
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
        f"Dobrunz & Stevens (1997) measured {stated(paired_pulse.measured_ratio(probability))} at "
        "this release probability; the default synapse was fitted to their curve."
    )


def _epscs(outcome: TrainOutcome) -> str:
    first = f"The first EPSC is {measured(outcome, 'epsc_pa', 'pA', at=0)}."
    relative = outcome.metrics["exact_relative_epsc"]
    if _spikes(outcome) == 1 or np.isnan(relative).all():
        return first
    if is_natural(outcome):
        low, median, high = map(stated, np.nanpercentile(relative, [0, 50, 100]))
        return (
            f"{first} Over {_train(outcome)}, the analytic mean EPSC ranges from {low} to {high} "
            f"times the first, with median {median}."
        )
    last = (
        f"Relative to it, the last of {_train(outcome)} is "
        f"{measured(outcome, 'relative_epsc', at=-1)}, and its analytic mean is "
        f"{stated(relative[-1])}."
    )
    if "recorded_epsc" not in outcome.stored:
        return joined(first, last)
    mean, error = map(stated, outcome.stored["recorded_epsc"][:, -1])
    return joined(first, last, f"The recorded mean is {mean}, with standard error {error}.")


def _against_recordings(study: TrainStudy) -> str:
    errors = [row["rms_error"] for row in study.rows("recordings")]
    if not np.isfinite(errors).any():
        return ""
    return (
        "Against the recorded trains, the median RMS error of the relative EPSCs is "
        f"{stated(np.nanmedian(errors))}."
    )
