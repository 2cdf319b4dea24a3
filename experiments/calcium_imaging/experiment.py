"""Fit the removal rate and the influx of calcium to a bouton's fluorescence."""

from collections.abc import Iterator

import numpy as np

from ...analysis.counting import intervals_of, train_label
from ...analysis.fitting.trace_fit import fit_trace, sample_noise
from ...analysis.statistics import Estimate
from ...errors import InputError
from ...protocols.experiment import Condition, Experiment, Inspection
from ...readers.traces import Trace, read_fluorescence
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, Field, StoredCondition
from ...stimuli.stimulus import played_ms
from ...streams import generator
from ...synapses.calcium.trace import CalciumTrace
from .findings import METRICS, finding, fit_warnings
from .settings import RANGES, CalciumImagingSettings

FEWEST_SAMPLES = 5


def _samples(settings: CalciumImagingSettings) -> Trace:
    """The file's samples up to `duration_ms`; or the times of simulated ones, with zeros."""
    if settings.fluorescence is None:
        time_ms = np.arange(0, settings.end_ms + 1e-9, settings.simulated.interval_ms)
        return Trace(time_ms, np.zeros(len(time_ms)), ())
    trace = read_fluorescence(settings.fluorescence, columns=settings.columns)
    inside = trace.time_ms <= (settings.duration_ms or np.inf)
    if inside.all():
        return trace
    note = f"Samples after duration_ms ({settings.end_ms:g}) are left out."
    return Trace(trace.time_ms[inside], trace.values[inside], (*trace.notes, note))


def _observed(settings: CalciumImagingSettings) -> Trace:
    trace = _samples(settings)
    if settings.fluorescence is not None:
        return trace
    truth = settings.model_copy(update={"buffers": settings.simulated.buffers or settings.buffers})
    clean = truth.solve(settings.spike_times_ms, trace.time_ms).fluorescence
    noise = generator(settings.seed, "fluorescence").standard_normal(len(clean))
    return Trace(trace.time_ms, clean + settings.simulated.noise_sd * noise, ())


def _drawing_times_ms(settings: CalciumImagingSettings, last_ms: float) -> np.ndarray:
    """Times that resolve each peak, and that hold each stimulus and the end."""
    times_ms = settings.spike_times_ms
    near_ms = settings.influx_delay_ms + settings.influx_sd_ms * np.sinh(np.linspace(-2, 4, 241))
    even_ms = np.linspace(0, max(last_ms, settings.end_ms), 1001)
    parts = [np.add.outer(times_ms, near_ms).ravel(), times_ms, [settings.end_ms], even_ms]
    time_ms = np.unique(np.concatenate(parts))
    return time_ms[time_ms <= even_ms[-1]]


class CalciumImaging(Experiment[CalciumImagingSettings]):
    """The removal rate and influx of calcium in a bouton, fitted to a fluorescence trace."""

    settings = CalciumImagingSettings
    main_keys = (
        *("fluorescence", "influx_micromolar", "stimulus.count", "stimulus.rate_hz"),
        *("dye.micromolar",),
    )
    fields = {
        name: Field(unit, meaning, "condition")
        for name, (unit, meaning) in {
            "removal_rate_per_ms": ("1/ms", "The fitted value, and the ends of its 95% interval."),
            "influx_micromolar": ("uM", "The fitted value, and the ends of its 95% interval."),
            "stimulus_times_ms": ("ms", "The presynaptic spikes."),
            "sample_time_ms": ("ms", "When the fluorescence was sampled."),
            "fluorescence": ("1", "The ΔF/F that was fitted."),
            "residuals": ("1", "The fit minus those samples."),
            "time_ms": ("ms", "The times of the fitted model's traces."),
            "fitted_fluorescence": ("1", "The fitted model's ΔF/F."),
            "calcium_micromolar": ("uM", "Its free calcium."),
            "calcium_without_dye_micromolar": ("uM", "Its free calcium, were there no dye."),
        }.items()
    }
    metrics = METRICS

    def inspect(self, settings: CalciumImagingSettings) -> Inspection:
        notes = settings.stimulus_notes
        trace, times_ms = _samples(settings), settings.spike_times_ms
        source = settings.fluorescence or "the simulated trace"
        if np.sum(trace.time_ms > times_ms[0] + settings.influx_delay_ms) < FEWEST_SAMPLES:
            raise InputError(
                f"{source}: fewer than {FEWEST_SAMPLES} samples follow the first stimulus, at "
                f"{times_ms[0]:g} ms. Check the stimulus, duration_ms and the times of the samples."
            )
        saturated = settings.dye.fluorescence(1, settings.resting_micromolar)
        if np.quantile(trace.values, 0.9) > saturated:
            raise InputError(
                f"{source}: the fluorescence reaches {trace.values.max():g}, and the dye "
                f"saturates at a ΔF/F of {saturated:.3g}. Give (F - F0) / F0, not percent, or "
                "put (%) in the heading."
            )
        train = f"{train_label(intervals_of(times_ms))}, from {times_ms[0]:g} ms"
        understood = (
            f"{settings.fluorescence.name}: {len(trace.time_ms):,} samples from "
            f"{trace.time_ms[0]:g} to {trace.time_ms[-1]:g} ms, as the response to {train}."
            if settings.fluorescence
            else "No fluorescence file is given, so the trace that is fitted is simulated."
        )
        return Inspection([*notes, *trace.notes, understood])

    def trial_count(self, settings: CalciumImagingSettings) -> int:
        return 1

    def run(self, condition: Condition[CalciumImagingSettings], trials: range) -> Arrays:
        settings = condition.settings
        trace, times_ms = _observed(settings), settings.spike_times_ms

        def model(constants: dict[str, float]) -> np.ndarray:
            return settings.model_copy(update=constants).solve(times_ms, trace.time_ms).fluorescence

        free = [constant for constant in RANGES if constant.name not in settings.held]
        fit = fit_trace(model, trace.values, free)
        best = settings.model_copy(
            update={key: value for key, (value, _, _) in fit.estimates.items()}
        )
        time_ms = _drawing_times_ms(settings, trace.time_ms[-1])
        with_dye, without = (best.solve(times_ms, time_ms, dye) for dye in (True, False))
        return {
            **{key: np.array([getattr(settings, key), np.nan, np.nan]) for key in settings.held},
            **fit.estimates,
            "stimulus_times_ms": times_ms,
            "sample_time_ms": trace.time_ms,
            "fluorescence": trace.values,
            "residuals": fit.residuals,
            "time_ms": time_ms,
            "fitted_fluorescence": with_dye.fluorescence,
            "calcium_micromolar": with_dye.calcium_micromolar,
            "calcium_without_dye_micromolar": without.calcium_micromolar,
        }

    def summarise(self, settings: CalciumImagingSettings, stored: StoredCondition) -> Metrics:
        times_ms = played_ms(settings, stored)
        edges_ms = np.append(times_ms, settings.end_after(times_ms))
        light = CalciumTrace(stored["time_ms"], stored["fitted_fluorescence"])
        calcium = CalciumTrace(stored["time_ms"], stored["calcium_micromolar"])
        peaks, residuals = light.peaks_and_residuals(edges_ms)
        peak_calcium, residual_calcium = calcium.peaks_and_residuals(edges_ms)
        return {constant.name: Estimate(*stored[constant.name]) for constant in RANGES} | {
            "rms_error": np.sqrt(np.mean(stored["residuals"] ** 2)),
            "noise_sd": sample_noise(stored["residuals"]),
            "peak_fluorescence": peaks,
            "fluorescence_rise": peaks - light.at(edges_ms[:-1]),
            "residual_fluorescence": residuals,
            "peak_calcium_micromolar": peak_calcium,
            "residual_calcium_micromolar": residual_calcium,
        }

    def compare(self, study: Study[CalciumImagingSettings]) -> Findings:
        return Findings(
            warnings=[text for outcome in study.outcomes for text in fit_warnings(outcome)][:10]
        )

    def finding(self, study: Study[CalciumImagingSettings]) -> str:
        return finding(study)

    def figures(self, study: Study[CalciumImagingSettings]) -> Iterator[Picture]:
        from .figures import imaging_pictures

        return imaging_pictures(study)


EXPERIMENT = CalciumImaging()
