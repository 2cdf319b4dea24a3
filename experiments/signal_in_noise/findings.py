"""What `signal_in_noise` measures, and what it found, in words."""

from ...report.labels import listed
from ...report.sentences import (
    extremes,
    first_sentences,
    format_estimate,
    in_conditions,
    lowest_and_highest,
)
from ...report.study import Metric, Study
from ..shared.cell_metrics import CONDUCTANCE, RATE
from .settings import SignalInNoiseSettings

METRICS = {
    "snr": Metric(
        "Signal-to-noise ratio (SNR)",
        "The fraction of the cell's spikes that fall in the response window after the volley.",
    ),
    **RATE,
    "response_probability": Metric(
        "Response probability", "The fraction of trials with a spike in the response window."
    ),
    **CONDUCTANCE,
    "input_resistance_mohm": Metric(
        "Input resistance (MΩ)", "The ball neuron's input resistance at rest.", diagnostic=True
    ),
    "reference_input_resistance_mohm": Metric(
        "Input resistance of the CA1 cell (MΩ)",
        "That of the reconstructed cell to which the ball neuron is matched.",
        diagnostic=True,
    ),
    "rest_mv": Metric(
        "Resting potential (mV)", "The ball neuron's voltage without input.", diagnostic=True
    ),
    "reference_rest_mv": Metric(
        "Resting potential of the CA1 cell (mV)",
        "That of the reconstructed cell to which the ball neuron is matched.",
        diagnostic=True,
    ),
}


def finding(study: Study[SignalInNoiseSettings]) -> str:
    """The SNR, beside its chance level."""
    outcomes = study.outcomes
    if not (ends := lowest_and_highest(outcomes, "snr")):
        where = in_conditions(len(outcomes), len(outcomes))
        return f"The cell stayed silent{where}, so there is no signal-to-noise ratio."
    chances = [
        outcome.settings.analysis.window_ms / outcome.settings.duration_ms for outcome in ends
    ]
    chance = listed(list(dict.fromkeys(map(format_estimate, chances))))
    return first_sentences(
        f"The SNR, the fraction of the cell's spikes in the window after the volley, "
        f"{extremes(outcomes, 'snr')}.",
        f"Spikes spread evenly over the trial would give {chance}.",
        f"The firing rate {extremes(outcomes, 'rate_hz', 'Hz')}.",
    )
