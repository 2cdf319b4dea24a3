"""What `calcium_imaging` measures, and what it found, in words."""

from collections.abc import Iterator

from ...report.sentences import extremes, first_sentences, span
from ...report.study import Metric, Outcome, Study
from ...stimuli.stimulus import condition_label
from ..shared.train_words import train_namer
from .settings import RANGES, CalciumImagingSettings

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
STRUCTURED = 1.5  # residuals this many times the noise are more than noise
NEGLIGIBLE = 0.005  # unless they are below this share of the trace's peak


def finding(study: Study[CalciumImagingSettings]) -> str:
    """The two constants, beside those that made a simulated trace or else the paper's."""
    outcomes, name = study.outcomes, train_namer(study)

    def constant(key: str, words: str, unit: str) -> str:
        how = "held" if all(key in outcome.settings.held for outcome in outcomes) else "fitted"
        return f"The {how} {words} {extremes(outcomes, key, unit, name=name)}."

    rate = span(outcomes, lambda outcome: outcome.settings.removal_rate_per_ms, "per ms")
    influx = span(outcomes, lambda outcome: outcome.settings.influx_micromolar, "µM")
    recorded = any(outcome.settings.fluorescence for outcome in outcomes)
    return first_sentences(
        constant("removal_rate_per_ms", "rate of calcium removal", "per ms"),
        constant("influx_micromolar", "influx per spike", "µM"),
        PAPER if recorded else f"The trace is simulated, with true values of {rate} and {influx}.",
    )


def fit_warnings(outcome: Outcome[CalciumImagingSettings]) -> Iterator[str]:
    """Residuals that are more than noise, and constants that the trace leaves open."""
    metrics, label = outcome.metrics, condition_label(outcome)
    floor = NEGLIGIBLE * outcome.stored["fluorescence"].max()
    if metrics["rms_error"] > max(STRUCTURED * metrics["noise_sd"], floor):
        yield (
            f"{label}: the fit misses by {metrics['rms_error']:.2g} ΔF/F, against noise of "
            f"{metrics['noise_sd']:.2g}, so its intervals are too narrow. Check the stimulus "
            "times, influx_delay_ms, the baseline and the buffers."
        )
    for constant in RANGES:
        _, low, high = outcome.stored[constant.name]
        if high > 4 * low or low < 1.01 * constant.low or high > constant.high / 1.01:
            yield f"{label}: the trace does not determine `{constant.name}`."
