"""What `storage_capacity` measures, and what it found, in words."""

import numpy as np

from ...report.sentences import extremes, first_sentences, format_metric
from ...report.study import Metric, Outcome, Study
from .settings import StorageCapacitySettings

METRICS = {
    "nats_per_volume": Metric(
        "Capacity per volume (nats/V_N)",
        "The information stored in each unit of volume, wiring included. A nat is 1.44 bits.",
    ),
    "mean_volume": Metric(
        "Mean volume of a synapse (V_N)",
        "Without its wiring. V_N is the volume of a synapse whose signal equals its noise.",
    ),
    "nats_per_synapse": Metric(
        "Capacity per potential synapse (nats)",
        "The information stored at each place where a synapse could be.",
    ),
    "filling_fraction": Metric(
        "Filling fraction", "The fraction of the potential synapses that exist."
    ),
    "accessory_volume": Metric(
        "Accessory volume (V_N)", "The wiring and glia that each potential synapse needs."
    ),
    "total_volume": Metric(
        "Volume per potential synapse (V_N)", "Its mean volume, with the accessory volume."
    ),
    "share_of_gaussian": Metric(
        "Fraction of the Gaussian capacity",
        "The capacity relative to that of Gaussian weights of the same mean volume.",
    ),
    "gap_nats": Metric(
        "Error bound of the search (nats)",
        "The most by which the true capacity can exceed the one that was found.",
        diagnostic=True,
    ),
    "points": Metric(
        "Weight (noise amplitudes)", "The weights that the best synapses take.", per="state"
    ),
    "probabilities": Metric(
        "Probability", "How often the best synapses are in this state.", per="state"
    ),
}
WEIGHTS = {
    "gaussian": "Gaussian weights",
    "discrete": "discrete states",
    "peak_limited": "peak-limited weights",
    "binary": "binary weights",
}
UNIT = "The unit V_N is the volume of a synapse whose signal equals its noise."
MOUSE_FILLING_FRACTION, MOUSE_NATS_PER_VOLUME = 0.3, 0.6  # the paper's 2 beta V_N is 1.2
STATED_GAP = 1e-6  # as a fraction of the capacity
WITHIN_BOUND = "The capacity may be higher, by the search's error bound (`gap_nats`) at most."


def finding(study: Study[StorageCapacitySettings]) -> str:
    """The capacity of a volume, and the synapses that reach it."""
    outcomes = study.outcomes
    if len(outcomes) == 1:
        return first_sentences(*_one_condition(outcomes[0]), UNIT)
    models = {outcome.settings.model for outcome in outcomes}
    weights = f"With {WEIGHTS[min(models)]}, the" if len(models) == 1 else "The"
    if models == {"discrete"}:
        second = f"The filling fraction {extremes(outcomes, 'filling_fraction')}."
    elif all(outcome.settings.snr is None for outcome in outcomes):
        second = f"The best mean volume of a synapse {extremes(outcomes, 'mean_volume', 'V_N')}."
    elif models <= {"binary", "peak_limited"}:
        share = extremes(outcomes, "share_of_gaussian", "%")
        second = f"Relative to Gaussian weights, it {share}."
    else:
        second = f"The capacity per synapse {extremes(outcomes, 'nats_per_synapse', 'nats')}."
    capacity = extremes(outcomes, "nats_per_volume", "nats per V_N")
    return first_sentences(f"{weights} capacity {capacity}.", second, UNIT)


def _one_condition(outcome: Outcome[StorageCapacitySettings]) -> tuple[str, str]:
    settings, discrete = outcome.settings, outcome.settings.model == "discrete"
    in_mouse = discrete and settings.filling_fraction == MOUSE_FILLING_FRACTION
    paper = f" (Varshney et al. 2006: {MOUSE_NATS_PER_VOLUME})" if in_mouse else ""
    capacity = (
        f"With {WEIGHTS[settings.model]} and an accessory volume of "
        f"{format_metric(outcome, 'accessory_volume', 'V_N')}, the capacity is "
        f"{format_metric(outcome, 'nats_per_volume', 'nats per V_N')}{paper}."
    )
    best = "best " if discrete or settings.snr is None else ""
    volume = f"The {best}mean volume of a synapse is {format_metric(outcome, 'mean_volume', 'V_N')}"
    if discrete:
        volume += (
            f", and {format_metric(outcome, 'filling_fraction', '%')} of potential synapses exist"
        )
    elif settings.model != "gaussian":
        share = format_metric(outcome, "share_of_gaussian", "%")
        volume += f", at which it stores {share} of what Gaussian weights would"
    return capacity, f"{volume}."


def search_warnings(study: Study[StorageCapacitySettings]) -> list[str]:
    """Each way in which a search fell short, with the first few conditions in which it did."""
    conditions: dict[str, list[str]] = {}
    for outcome in study.outcomes:
        if warning := _search_warning(outcome):
            conditions.setdefault(warning, []).append(outcome.label or "this condition")
    return [
        f"{'; '.join(labels[:3])}{' and others' if labels[3:] else ''}: {warning}"
        for warning, labels in conditions.items()
    ]


def _search_warning(outcome: Outcome[StorageCapacitySettings]) -> str:
    metrics = outcome.metrics
    if outcome.settings.model == "peak_limited" and not outcome.stored["optimal"]:
        return f"no input passed Smith's test. {WITHIN_BOUND}"
    if np.isnan(metrics["filling_fraction"]):
        return (
            "the weights stay below the peak, where many inputs store the same to six digits. "
            "The points are one such input, and there is no filling fraction."
        )
    if metrics.get("gap_nats", 0) > STATED_GAP * metrics["nats_per_synapse"] + 1e-14:
        return f"the iteration stopped short. {WITHIN_BOUND}"
    return ""
