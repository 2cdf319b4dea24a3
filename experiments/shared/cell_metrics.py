"""The metrics that the experiments with a cell have in common."""

from ...report.study import Metric

RATE = {
    "rate_hz": Metric("Firing rate (Hz)", "The cell's spikes per second, over the whole trial.")
}
CONDUCTANCE = {
    "conductance_ns": Metric(
        "Conductance (nS)",
        "The peak AMPA conductance of one vesicle, as given or as calibrated.",
        diagnostic=True,
    )
}
RESTING = {
    name: Metric(label, meaning, diagnostic=True)
    for name, label, meaning in (
        ("rest_mv", "Resting potential (mV)", "The soma's voltage without input."),
        ("input_resistance_mohm", "Input resistance (MΩ)", "At the soma, at rest."),
        ("time_constant_ms", "Membrane time constant (ms)", "At the soma, at rest."),
    )
}
