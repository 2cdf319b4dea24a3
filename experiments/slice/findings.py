"""The responses of a slice, as metrics and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...analysis.counting import firing_by_stimulus
from ...analysis.statistics import (
    UNDEFINED,
    Estimate,
    clipped,
    jackknife_estimate,
    mean_estimate,
    proportion_estimate,
)
from ...report.sentences import extremes, first_sentences, in_named_conditions, span
from ...report.study import Metric, Metrics, Outcome, Study
from ...results import StoredCondition
from ..shared.cell_metrics import CONDUCTANCE, RESTING
from ..shared.recording import METRICS as CLAMP_METRICS
from ..shared.stimulated_cell import strength_key
from ..shared.train_words import train_namer
from .settings import SliceSettings
from .trials import measured_pathway

LARGE_CLAMP_ERROR_MV = 5.0
LARGE_DRIFT_MV = 0.5

_MEAN = "mean peak, failures included, without what remains of earlier responses."
METRICS = {
    "response_mv": Metric("PSP (mV)", f"The somatic potential's {_MEAN}", per="stimulus"),
    "response_pa": Metric("PSC (pA)", f"The clamp current's {_MEAN}", per="stimulus"),
    "first_response_mv": Metric("First PSP (mV)", "The mean response to the first stimulus."),
    "first_response_pa": Metric("First PSC (pA)", "The same under voltage clamp."),
    "summed_response_mv": Metric(
        "Peak of the summed PSPs (mV)", "The soma's peak in the train, from its level before it."
    ),
    "paired_pulse_ratio": Metric("Paired-pulse ratio", "The second mean response over the first."),
    "last_pulse_ratio": Metric(
        "Last over first response", "The last mean response over the first."
    ),
    "relative_response": Metric(
        "Relative to the first", "This stimulus's mean response over the first's.", per="stimulus"
    ),
    "response_cv": Metric(
        "CV of the response", "Its SD over trials divided by its mean.", per="stimulus"
    ),
    "failure_rate": Metric(
        "Failure rate", "The fraction of trials in which no vesicle is released.", per="stimulus"
    ),
    "spike_probability": Metric(
        "Probability of a spike",
        "The fraction of trials in which the cell fires between this stimulus and the next.",
        per="stimulus",
    ),
    "firing_probability": Metric(
        "Probability of firing", "The fraction of trials in which the cell fires at least once."
    ),
    "release_per_spike": Metric(
        "Release (vesicles)", "The mean number that all the fibres release.", per="stimulus"
    ),
    "dendrite_response_mv": Metric(
        "First PSP in the dendrite (mV)", "At each of record.dendrite_um.", per="electrode"
    ),
    "soma_to_dendrite_ratio": Metric(
        "Somatic over dendritic PSP", "The first PSP at the soma over that one.", per="electrode"
    ),
    "clamp_error_mv": Metric(
        "Error of the clamp (mV)",
        "The soma's greatest distance from the command voltage, as a mean over trials.",
        diagnostic=True,
    ),
    "holding_current_pa": CLAMP_METRICS["holding_current_pa"],
    **CONDUCTANCE,
    **RESTING,
}


def summarise(settings: SliceSettings, stored: StoredCondition) -> Metrics:
    key, trials = settings.response_key, len(stored.trials)
    sizes = stored[key].T
    fired, _ = firing_by_stimulus(stored.each("spike_times_ms"), stored["stimulus_times_ms"])
    metrics: dict[str, Any] = {key: _stacked([*map(_mean, sizes)]), f"first_{key}": _mean(sizes[0])}
    ratios = [_ratio(later, sizes[0]) for later in sizes]
    if len(sizes) > 1:
        metrics["paired_pulse_ratio"] = ratios[1]
    if len(sizes) > 2:
        metrics |= {"last_pulse_ratio": ratios[-1], "relative_response": _stacked(ratios)}
    failures = proportion_estimate(stored["failed"].sum(axis=0), trials)
    gives_mean = settings.pathways.get(measured_pathway(settings), settings).release.gives_mean
    metrics |= {
        "response_cv": _stacked([*map(_cv, sizes)]),
        "failure_rate": _stacked([UNDEFINED] * len(sizes)) if gives_mean else failures,
        "spike_probability": proportion_estimate(fired.sum(axis=0), trials),
        "firing_probability": proportion_estimate(fired.any(axis=1).sum(), trials),
        "release_per_spike": clipped(mean_estimate(stored["vesicles"])),
    }
    if settings.record.dendrite_um:
        local_mv = np.array(stored.each("dendrite_response_mv"))[:, :, 0].T
        metrics["dendrite_response_mv"] = _stacked([*map(_mean, local_mv)])
        if not settings.is_clamped:
            metrics["soma_to_dendrite_ratio"] = _stacked([_ratio(sizes[0], mv) for mv in local_mv])
    if settings.is_clamped:
        metrics["clamp_error_mv"] = float(stored["clamp_error_mv"].mean())
        metrics["holding_current_pa"] = float(stored["holding_current_pa"])
    elif len(sizes) > 1:
        metrics["summed_response_mv"] = _mean(stored["summed_response_mv"])
    metrics["conductance_ns"] = float(stored["population_conductance_ns"][0])
    return metrics | {name: float(stored[name]) for name in RESTING}


def _stacked(estimates: list[Estimate]) -> Estimate:
    return Estimate(*np.array(estimates, float).T)


def _mean(sizes: np.ndarray) -> Estimate:
    """Of the trials without a spike. Only if that is all of them can a contrast pair them."""
    estimate = clipped(mean_estimate(sizes[np.isfinite(sizes)]))
    return estimate if np.isfinite(sizes).all() else Estimate(*estimate)


def _ratio(above: np.ndarray, below: np.ndarray) -> Estimate:
    """Of the means, over the trials that have both."""
    both = np.isfinite(above + below)
    above, below = above[both], below[both]
    if not below.sum() > 0:
        return UNDEFINED
    with np.errstate(all="ignore"):
        others = (above.sum() - above) / (below.sum() - below)
        estimate = clipped(jackknife_estimate(above.sum() / below.sum(), others))
    return estimate if both.all() else Estimate(*estimate)


def _cv(sizes: np.ndarray) -> Estimate:
    sizes = sizes[np.isfinite(sizes)]
    if (count := len(sizes)) < 2 or not (mean := sizes.mean()) > 0:
        return UNDEFINED
    squares = (sizes - mean) ** 2
    with np.errstate(all="ignore"):
        variances = np.maximum(squares.sum() - squares * count / (count - 1), 0) / (count - 2)
        others = np.sqrt(variances) * (count - 1) / (sizes.sum() - sizes)
        return clipped(jackknife_estimate(sizes.std(ddof=1) / mean, others))


def response_name(outcome: Outcome[SliceSettings]) -> str:
    """EPSP, EPSC, IPSP or IPSC."""
    settings = outcome.settings
    inhibits = settings.pathways.get(measured_pathway(settings), settings.synapses).inhibits
    return ("IPS" if inhibits else "EPS") + ("C" if settings.is_clamped else "P")


def finding(study: Study[SliceSettings]) -> str:
    """The size of each kind of response, its change in the train, and whether the cell fires."""
    name, by_kind = train_namer(study), dict[str, list[Outcome[SliceSettings]]]()
    for outcome in study.outcomes:
        if np.isfinite(outcome.metrics[f"first_{outcome.settings.response_key}"]):
            by_kind.setdefault(response_name(outcome), []).append(outcome)
    sizes = []
    for kind, outcomes in by_kind.items():
        key, unit = ("response_pa", "pA") if kind.endswith("C") else ("response_mv", "mV")
        sizes.append(f"The first {kind} {extremes(outcomes, f'first_{key}', unit, name=name)}.")
    if len(study.outcomes) == 1 and sizes:
        cv, failures = (
            study.outcomes[0].metrics[key][0] for key in ("response_cv", "failure_rate")
        )
        if np.isfinite(cv + failures):
            sizes[0] = f"{sizes[0][:-1]}, with a CV of {cv:.2g} and {failures:.0%} failures."
    paired = [o for o in study.outcomes if np.isfinite(o.metrics.get("paired_pulse_ratio", np.nan))]
    ratio = extremes(paired, "paired_pulse_ratio", name=name) if paired else ""
    firing = ""
    if free := [outcome for outcome in study.outcomes if not outcome.settings.is_clamped]:
        if any(outcome.settings.cell.channels.sodium_ns for outcome in free):
            firing = "The cell never fired: for spikes, raise synapses.count or their strength "
            firing += f"(synapses.{strength_key(free[0].settings)})."
        if any(outcome.metrics["firing_probability"] for outcome in free):
            chance = extremes(free, "firing_probability", "%", name=name)
            firing = f"The chance that the cell fires {chance}."
    local = [outcome for outcome in study.outcomes if "soma_to_dendrite_ratio" in outcome.metrics]
    share = extremes(local, "soma_to_dendrite_ratio", at=0, name=name) if local else ""
    return first_sentences(
        " ".join(sizes),
        ratio and f"The paired-pulse ratio {ratio}.",
        share
        and f"The first PSP at the soma, over that at the first dendritic electrode, {share}.",
        firing,
    )


def _opposite_pa(outcome: Outcome[SliceSettings]) -> float:
    return float(_mean(outcome.stored["opposite_pa"][:, 0]).value)


def warnings(study: Study[SliceSettings]) -> Iterator[str]:
    outcomes = study.outcomes

    def where(chosen: list[Outcome[SliceSettings]]) -> str:
        return in_named_conditions(chosen, outcomes)

    if firing := [o for o in outcomes if np.isnan(o.stored[o.settings.response_key]).any()]:
        cause = "A spike escapes the clamp" if firing[0].settings.is_clamped else "The cell fires"
        yield (
            f"{cause}{where(firing)}. A response with a spike has no size and is left out, so the "
            "means and CVs there are too low, and its afterpotential alters later responses. "
            "To avoid that, lower the synapses' strength or block the sodium channels."
        )
    clamped = [outcome for outcome in outcomes if outcome.settings.is_clamped]
    if opposed := [o for o in clamped if _opposite_pa(o) > o.metrics["first_response_pa"]]:
        worst = max(opposed, key=_opposite_pa)
        measured, other = ("outward", "inward")[:: int(worst.stored["response_sign"])]
        yield (
            f"The current flows mostly against the direction that is measured{where(opposed)}. At "
            f"{worst.settings.clamp.voltage_mv:g} mV the first {response_name(worst)} is "
            f"{worst.metrics['first_response_pa']:.1f} pA {measured}, but the current peaks at "
            f"{_opposite_pa(worst):.1f} pA {other}. Either the clamp does not take the dendritic "
            "synapses past their reversal potential (raise the membrane's resistivity, as caesium "
            "does), or another pathway's current is the larger."
        )
    if poor := [o for o in outcomes if o.metrics.get("clamp_error_mv", 0) > LARGE_CLAMP_ERROR_MV]:
        yield (
            f"The soma strays {span(poor, 'clamp_error_mv', 'mV', 2)} from clamp.voltage_mv"
            f"{where(poor)}, because of the series resistance. Lower that, or block the cell's "
            "channels as caesium and QX-314 do."
        )
    quiet = [o for o in outcomes if len(o.settings.evoked_names) > len(o.settings.pathways)]
    if drifting := [o for o in quiet if o.stored["drift_mv"] > LARGE_DRIFT_MV]:
        drift_mv = max(float(o.stored["drift_mv"]) for o in drifting)
        is_clamped = all(o.settings.is_clamped for o in drifting)
        fix = "Block the cell's channels" if is_clamped else "Raise settle_ms"
        yield (
            f"The cell is not at rest at the first stimulus{where(drifting)}: without it, the soma "
            f"would move by {drift_mv:.1f} mV. The responses do not include that drift. {fix}."
        )
