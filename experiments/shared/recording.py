"""How a cell is recorded: the arrays, checks and metrics of `record` and `clamp`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from ...analysis.statistics import mean_estimate
from ...cells.electrodes import Clamp, Record
from ...cells.placement import trunk_site
from ...morphologies import Morphology
from ...report.sentences import extremes, first_sentences
from ...report.study import Metric, Metrics, Study
from ...results import Field, StoredCondition

S = TypeVar("S")

FIELDS = {
    "dendrite_voltage_mv": Field(
        "mV", "A row for each of record.dendrite_um: in trial 0, and where voltage_mv is kept."
    ),
    "clamp_current_pa": Field("pA", "The clamp's current every dt_ms; inward is negative."),
    "dendrite_distance_um": Field("um", "The middle of each recorded compartment.", "condition"),
    "holding_current_pa": Field("pA", "The clamp's current with no input.", "condition"),
    "initial_mv": Field("mV", "The voltage at which each trial starts.", "condition"),
    "temperature_celsius": Field("degC", "The temperature of a user's own cell.", "condition"),
}
METRICS = {
    "synaptic_current_pa": Metric(
        "Mean synaptic current (pA)",
        "The clamp's mean current less its holding current. Inward current is negative.",
    ),
    "holding_current_pa": Metric(
        "Holding current (pA)", "The clamp's current without input.", diagnostic=True
    ),
}


def check_sites(record: Record, morphology: Morphology) -> None:
    for distance_um in record.dendrite_um:
        trunk_site(morphology, distance_um)


def clamp_notes(clamp: Clamp) -> list[str]:
    if clamp.voltage_mv is None:
        return []
    return [
        f"The soma is clamped at {clamp.voltage_mv:g} mV, so the result is the clamp's current and "
        "the spike metrics are empty. Calibration and resting properties are of the unclamped cell."
    ]


def recorded_bytes(record: Record, clamp: Clamp, steps: float, traced_share: float) -> float:
    """What the electrodes add to a mean trial, if this share of the trials keep their voltage."""
    return 8 * steps * (len(record.dendrite_um) * traced_share + (clamp.voltage_mv is not None))


def with_clamp_finding(study: Study[S], of_spikes: Callable[[Study[S]], Sequence[str]]) -> str:
    """A cell's finding: the sentences on its spikes, and on its current where it is clamped."""
    free = [o for o in study.outcomes if "synaptic_current_pa" not in o.metrics]
    clamped = [o for o in study.outcomes if "synaptic_current_pa" in o.metrics]
    if not clamped:
        return first_sentences(*of_spikes(study))
    current = f"mean synaptic current {extremes(clamped, 'synaptic_current_pa', 'pA')}."
    if not free:
        return f"The soma is clamped, and its {current} Inward current is negative."
    first, *rest = filter(None, of_spikes(replace(study, outcomes=free)))
    first = f"Without the clamp, {first[0].lower()}{first[1:]}"
    return first_sentences(first, *rest[:1], f"Under the clamp, the {current}")


def clamp_metrics(stored: StoredCondition) -> Metrics:
    if "holding_current_pa" not in stored:
        return {}
    holding_pa = float(stored["holding_current_pa"])
    means_pa = [current.mean() - holding_pa for current in stored.each("clamp_current_pa")]
    return {"synaptic_current_pa": mean_estimate(means_pa), "holding_current_pa": holding_pa}
