"""What `storage_capacity` measures, and what it found, in words."""

from ...report.sentences import extremes, joined, measured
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


def finding(study: Study[StorageCapacitySettings]) -> str:
    """The capacity of a volume, and the synapses that reach it."""
    outcomes = study.outcomes
    if len(outcomes) == 1:
        return joined(*_one_condition(outcomes[0]), UNIT)
    models = {each.settings.model for each in outcomes}
    weights = f"With {WEIGHTS[min(models)]}, the" if len(models) == 1 else "The"
    if models == {"discrete"}:
        second = f"The filling fraction {extremes(outcomes, 'filling_fraction')}."
    elif all(each.settings.snr is None for each in outcomes):
        second = f"The best mean volume of a synapse {extremes(outcomes, 'mean_volume', 'V_N')}."
    elif models <= {"binary", "peak_limited"}:
        share = extremes(outcomes, "share_of_gaussian", "%")
        second = f"Relative to Gaussian weights, it {share}."
    else:
        second = f"The capacity per synapse {extremes(outcomes, 'nats_per_synapse', 'nats')}."
    capacity = extremes(outcomes, "nats_per_volume", "nats per V_N")
    return joined(f"{weights} capacity {capacity}.", second, UNIT)


def _one_condition(outcome: Outcome[StorageCapacitySettings]) -> tuple[str, str]:
    settings, discrete = outcome.settings, outcome.settings.model == "discrete"
    in_mouse = discrete and settings.filling_fraction == MOUSE_FILLING_FRACTION
    paper = f" (Varshney et al. 2006: {MOUSE_NATS_PER_VOLUME})" if in_mouse else ""
    capacity = (
        f"With {WEIGHTS[settings.model]} and an accessory volume of "
        f"{measured(outcome, 'accessory_volume', 'V_N')}, the capacity is "
        f"{measured(outcome, 'nats_per_volume', 'nats per V_N')}{paper}."
    )
    best = "best " if discrete or settings.snr is None else ""
    volume = f"The {best}mean volume of a synapse is {measured(outcome, 'mean_volume', 'V_N')}"
    if discrete:
        volume += f", and {measured(outcome, 'filling_fraction', '%')} of potential synapses exist"
    elif settings.model != "gaussian":
        share = measured(outcome, "share_of_gaussian", "%")
        volume += f", at which it stores {share} of what Gaussian weights would"
    return capacity, f"{volume}."
