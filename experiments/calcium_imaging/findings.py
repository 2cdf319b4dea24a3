"""What `calcium_imaging` measures, and what it found, in words."""

from ...report.sentences import extremes, joined, span
from ...report.study import Metric, Study
from ..shared.train_words import train_namer
from .settings import CalciumImagingSettings

METRICS = {
    "removal_rate_per_ms": Metric(
        "Removal rate (1/ms)", "The rate constant at which the bouton clears free calcium."
    ),
    "influx_micromolar": Metric(
        "Influx per spike (µM)", "The calcium that one spike lets in, before any buffer binds it."
    ),
    "rms_error": Metric(
        "RMS error of the fit (ΔF/F)",
        "How far the fit is from the trace. A good fit leaves only the noise.",
        diagnostic=True,
    ),
    "noise_sd": Metric(
        "Noise of the trace (ΔF/F)",
        "Its SD, estimated from the differences between adjacent samples.",
        diagnostic=True,
    ),
    "peak_fluorescence": Metric(
        "Peak fluorescence (ΔF/F)", "The highest point of the fitted trace after this spike."
    ),
    "fluorescence_rise": Metric(
        "Rise of fluorescence (ΔF/F)", "That peak less the fluorescence just before the spike."
    ),
    "residual_fluorescence": Metric(
        "Residual fluorescence (ΔF/F)",
        "What remains of the fitted fluorescence at the next spike, or at the end.",
    ),
    "peak_calcium_micromolar": Metric(
        "Peak calcium with the dye (µM)", "The highest free calcium after this spike."
    ),
    "residual_calcium_micromolar": Metric(
        "Residual calcium with the dye (µM)",
        "The free calcium that remains at the next spike, or at the end.",
    ),
}
PAPER = "For mossy-fibre boutons, Chamberland et al. (2018) give 0.2 to 0.7 per ms and 33.3 µM."


def finding(study: Study[CalciumImagingSettings]) -> str:
    """The two constants, beside those that made a simulated trace or else the paper's."""
    outcomes, name = study.outcomes, train_namer(study)

    def constant(key: str, words: str, unit: str) -> str:
        how = "held" if all(key in each.settings.held for each in outcomes) else "fitted"
        return f"The {how} {words} {extremes(outcomes, key, unit, name=name)}."

    rate = span(outcomes, lambda each: each.settings.removal_rate_per_ms, "per ms")
    influx = span(outcomes, lambda each: each.settings.influx_micromolar, "µM")
    recorded = any(each.settings.fluorescence for each in outcomes)
    return joined(
        constant("removal_rate_per_ms", "rate of calcium removal", "per ms"),
        constant("influx_micromolar", "influx per spike", "µM"),
        PAPER if recorded else f"The trace is simulated, with true values of {rate} and {influx}.",
    )
