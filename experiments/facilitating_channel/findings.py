"""What `facilitating_channel` measures, and what it found, in words."""

from collections import Counter
from collections.abc import Sequence

from ...analysis.channel.regimes import Regime
from ...report.labels import listed
from ...report.sentences import extremes, first_sentences, format_metric, in_conditions
from ...report.study import Metric, Outcome, Study
from .settings import FacilitatingChannelSettings

Outcomes = Sequence[Outcome[FacilitatingChannelSettings]]

# The start of a metric's name -> whose releases it is estimated from.
SOURCES = {
    "estimated": "two-state model",
    "estimated_baseline": "static synapse",
    "general": "general model",
    "release_model": "release model",
    "recorded": "records",
}
_MAP = "The fraction of the map's area"
METRICS = {
    "exact_bits": Metric(
        "Exact information rate (bits/step)",
        "What the two-state model's releases tell about uncorrelated spikes in each time step.",
    ),
    "baseline_bits": Metric(
        "Rate without facilitation (bits/step)",
        "The information rate of a site that stays at rest.",
    ),
    "exact_bits_per_release": Metric(
        "Information per release (bits)", "The information rate divided by the release probability."
    ),
    "baseline_bits_per_release": Metric(
        "Per release, without facilitation (bits)",
        "The information per release of a site that stays at rest.",
    ),
    "release_probability": Metric(
        "Release probability per step", "The chance of a release in a step, evoked or asynchronous."
    ),
    "facilitated_bits": Metric(
        "Rate of the facilitated state (bits/step)",
        "The information rate of a site that is always facilitated.",
    ),
    **{
        f"{end}_bound_bits{suffix}": Metric(
            f"{end.title()} bound ({unit})", f"The paper's {end} bound on the {quantity}."
        )
        for suffix, unit, quantity in (
            ("", "bits/step", "information rate"),
            ("_per_release", "bits/release", "information per release"),
        )
        for end in ("lower", "upper")
    },
    "bracket_bits": Metric(
        "Numerical error of the exact rate (bits/step)",
        "The width of the range that is certain to hold the exact rate; in a map, the widest.",
        diagnostic=True,
    ),
    "share_raising_rate": Metric(
        "Fraction of the map with more bits/step",
        f"{_MAP} where facilitation raises the information rate.",
    ),
    "share_raising_both": Metric(
        "Fraction of the map with more bits/release",
        f"{_MAP} where facilitation raises the information per release as well.",
    ),
    "share_undecided_by_bounds": Metric(
        "Fraction of the map that the bounds leave open",
        f"{_MAP} where the paper's bounds cannot tell what facilitation does.",
    ),
    "share_undecided": Metric(
        "Fraction of the map that the exact rate leaves open",
        f"{_MAP} where the effect of facilitation is within the numerical error.",
        diagnostic=True,
    ),
    **{
        f"{source}_{name}": Metric(f"{words.capitalize()}: {label}", meaning.format(words))
        for source, words in SOURCES.items()
        for name, label, meaning in (
            ("bits", "estimated rate (bits/step)", "The context-tree estimate for the {}."),
            (
                "bits_per_release",
                "estimated bits per release",
                "The estimate for the {}, divided by the releases per step.",
            ),
            (
                "release_probability",
                "releases per step",
                "The fraction of the steps of the {} that hold a release.",
            ),
        )
    },
    "known_phase_bits": Metric(
        "Rate with the sinusoid's phase known (bits/step)",
        "The exact two-state rate averaged over a slow cycle, without what releases tell of its "
        "phase.",
    ),
    "estimated_gain_bits": Metric(
        "Estimated gain from facilitation (bits/step)",
        "The two-state model's estimate less the static synapse's, on the same spikes.",
    ),
    "estimated_gain_bits_per_release": Metric(
        "Estimated gain from facilitation (bits/release)",
        "The same difference, in the information per release.",
    ),
}
EFFECTS = {
    Regime.RAISES_BOTH: "raises both the rate and the information per release",
    Regime.RAISES_RATE_ONLY: "raises the rate but not the information per release",
    Regime.LOWERS_BOTH: "lowers both the rate and the information per release",
    Regime.NO_CHANGE: "changes nothing",
    Regime.UNDECIDED: "has an effect too small to decide",
}


def finding(study: Study[FacilitatingChannelSettings]) -> str:
    """What an optional block was asked for comes first, and then the exact rate."""
    outcomes = study.outcomes
    estimates, maps = _estimates(outcomes), _maps(outcomes)
    if any(outcome.settings.records for outcome in outcomes):
        return first_sentences(
            *estimates,
            "A single record gives no confidence interval.",
            "The exact rates in this report are those of the two-state model, not of the records.",
        )
    if maps and not estimates:
        return first_sentences(*maps)
    rate = extremes(outcomes, "exact_bits", "bits per step")
    if estimates:
        exact = f"On uncorrelated spikes, the exact rate of the two-state model {rate}."
        return first_sentences(*estimates, exact, *(maps or [_effect(outcomes)]))
    if len(outcomes) > 1:
        return first_sentences(f"The exact information rate {rate}.", _effect(outcomes))
    (only,) = outcomes
    low, high = (format_metric(only, f"{end}_bound_bits") for end in ("lower", "upper"))
    return first_sentences(
        f"The exact information rate {rate}, against {format_metric(only, 'baseline_bits')} "
        "without facilitation.",
        _effect(outcomes),
        f"The bounds of Salmasi et al. (2019) put the rate between {low} and {high}.",
    )


def _effect(outcomes: Outcomes) -> str:
    counts = Counter(Regime(int(outcome.stored["regime"])) for outcome in outcomes)
    total = len(outcomes)
    if len(counts) == 1:
        return f"Facilitation {EFFECTS[next(iter(counts))]}{in_conditions(total, total)}."
    both, lowers = counts[Regime.RAISES_BOTH], counts[Regime.LOWERS_BOTH]
    return (
        f"Of the {total:,} conditions, facilitation raises the rate in "
        f"{both + counts[Regime.RAISES_RATE_ONLY]:,} and lowers it in {lowers:,}; it raises the "
        f"information per release in {both:,}."
    )


def _estimates(outcomes: Outcomes) -> list[str]:
    sources = [
        source
        for source in ("recorded", "release_model", "general", "estimated")
        if any(f"{source}_bits" in outcome.metrics for outcome in outcomes)
    ]
    if not sources:
        return []
    parts: list[str] = []
    for source in sources[: 3 if len(outcomes) == 1 else 1]:
        estimated = [outcome for outcome in outcomes if f"{source}_bits" in outcome.metrics]
        unit = "" if parts else "bits per step"
        parts.append(f"of the {SOURCES[source]} {extremes(estimated, f'{source}_bits', unit)}")
    sentences = [f"The estimated information rate {listed(parts)}."]
    if sources == ["estimated"]:
        gain = extremes(outcomes, "estimated_gain_bits", "bits per step")
        sentences.append(f"The gain from facilitation on these spikes {gain}.")
    return sentences


def _maps(outcomes: Outcomes) -> list[str]:
    if not (mapped := [outcome for outcome in outcomes if "share_raising_rate" in outcome.metrics]):
        return []
    rate, both = (extremes(mapped, f"share_raising_{name}", "%") for name in ("rate", "both"))
    most_open = max(mapped, key=lambda outcome: outcome.metrics["share_undecided_by_bounds"])
    return [
        f"The part of the map where facilitation raises the information rate {rate}.",
        f"The part where it also raises the information per release {both}.",
        f"The bounds of Salmasi et al. (2019) leave {'up to ' if len(mapped) > 1 else ''}"
        f"{format_metric(most_open, 'share_undecided_by_bounds', '%')} of the map undecided.",
    ]
