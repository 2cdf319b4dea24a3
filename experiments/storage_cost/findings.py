"""What `storage_cost` measures, and what it found, in words."""

import numpy as np

from ...report.sentences import extremes, first_sentences
from ...report.study import Metric, Study
from ...results import StoredCondition
from .settings import StorageCostSettings

EXPONENTS = {
    "cost_exponent": Metric(
        "Exponent of cost against weight",
        "The power of the mean amplitude that best fits the synapses' costs, as in the paper.",
    ),
    "noise_exponent": Metric(
        "Exponent of noise against weight",
        "The power of the mean amplitude that best fits the SD from trial to trial.",
    ),
    "alpha": Metric(
        "Alpha, from the cost",
        "The power of weight over noise with which a synapse's volume grows, if cost is volume.",
    ),
    "offset_cost_exponent": Metric(
        "Exponent of cost against weight, with a constant",
        "The cost exponent when the fit may add a constant. It is 2 for a Gaussian channel.",
    ),
    "weight_exponent": Metric(
        "Exponent of the weights' stretched exponential",
        "How fast strong synapses become rare: 1 is an exponential tail, and less is heavier.",
    ),
    "weight_alpha": Metric(
        "Alpha, from the weights", "Alpha again, from the distribution of the weights alone."
    ),
}
PAPER_EXPONENTS = "In neocortical synapses, Varshney et al. (2006) found 0.48 and 0.38."


def finding(study: Study[StorageCostSettings]) -> str:
    """The exponents, beside the paper's or the true one."""
    outcomes = study.outcomes
    origins = {outcome.settings.origin for outcome in outcomes}
    start = f"From {origins.pop()}, the" if len(origins) == 1 else "The"
    cost = f"{start} exponent of cost against weight {extremes(outcomes, 'cost_exponent')}."
    conditions = [outcome.settings for outcome in outcomes]
    if all(settings.simulated.gaussian_snr and not settings.amplitudes for settings in conditions):
        offset = extremes(outcomes, "offset_cost_exponent")
        return first_sentences(cost, f"Fitted with a constant it {offset}.", "Its true value is 2.")
    noise = f"That of noise against weight {extremes(outcomes, 'noise_exponent')}"
    is_input = any(settings.simulated.lognormal for settings in conditions)
    noise += ", which only recovers simulated.lognormal.noise_exponent." if is_input else "."
    return first_sentences(cost, noise, PAPER_EXPONENTS)


def fit_warnings(study: Study[StorageCostSettings]) -> list[str]:
    warnings = []
    if any(not outcome.settings.amplitudes for outcome in study.outcomes):
        warnings.append("These amplitudes are simulated. They say nothing of real synapses.")
    if any(_means_are_noise(outcome.stored) for outcome in study.outcomes):
        warnings.append(
            "The synapses' mean amplitudes differ by little more than their errors, so the "
            "exponents are fits to noise. Use more trials, or synapses of different weights."
        )
    if any(np.isnan(outcome.metrics["weight_exponent"]) for outcome in study.outcomes):
        warnings.append(
            "No stretched exponential was fitted where the weights fill fewer than four bins "
            "of two noise amplitudes, or do not fall off as one."
        )
    return warnings


def _means_are_noise(stored: StoredCondition) -> bool:
    """Whether the errors of the means explain half of their variance, or more."""
    return bool(np.var(stored["means"], ddof=1) < 2 * np.mean(stored["mean_errors"] ** 2))
