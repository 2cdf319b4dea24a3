"""Chamberland et al. 2018: the mossy-fibre terminal counts spikes."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from hippsyn.analysis.counting import Intervals, counting_effects, intervals_of, last_epscs
from hippsyn.analysis.statistics import Estimate, percentile_estimate, proportion_estimate
from hippsyn.experiments.calcium_imaging.settings import CalciumImagingSettings
from hippsyn.experiments.detonation.settings import DetonationSettings
from hippsyn.experiments.synapse_train.settings import SynapseTrainSettings
from hippsyn.protocols.paper import (
    Claim,
    Kind,
    Measurement,
    Paper,
    Run,
    above,
    all_of,
    below,
    between,
)
from hippsyn.report.study import Outcome, Study
from hippsyn.stimuli.stimulus import StimulatedSettings
from hippsyn.streams import generator

# Trains of six stimuli, by their intervals in ms.
FAST, SLOW_THEN_FAST = (10, 10, 10, 10, 10), (50, 50, 50, 50, 10)
FAST_THEN_SLOW, IN_VIVO = (10, 10, 10, 10, 50), (6, 90.9, 12.5, 25.6, 9)
SLOW = (50, 50, 50, 50, 50)
# The trains left out of the fit, each with the fitted train that is most like it.
HELD_OUT = {SLOW_THEN_FAST: SLOW, FAST_THEN_SLOW: FAST, (9, 9, 9, 9, 9): FAST}
SATURATED = 0.5  # the least share of a buffer's sites that counts as such
RECORDED_SIXTH = 5.8
RESAMPLES = 400
NEARLY_IDENTICAL = 0.1  # as a share of the last EPSC

_AMPLITUDES = {"amplitudes": "mossy_fibre_epsc/amplitudes.csv"}
_COARSE = {"release.refinement": 0.5}
_FEW_TRIALS = _COARSE | {"trials": 25}
_AT_REST = {"sweep.release.potentiation": [1], "trials": 60}
_INHIBITED = {
    "inhibition": {"conductance_ns": 30, "follows": "stimulus"},
    "synapses.conductance_ns": 4.3,
}
_QUICK_COUNTING = [
    {"count": 4, "rate_hz": 10},
    {"count": 4, "rate_hz": 100},
    {"times_ms": [0, 100, 200, 210]},
    {"times_ms": [0, 10, 20, 120]},
]
S = TypeVar("S", bound=StimulatedSettings)
TrainStudy = Study[SynapseTrainSettings]
ImagingStudy = Study[CalciumImagingSettings]
CellStudy = Study[DetonationSettings]
Measure = Callable[[TrainStudy], Measurement]


def _outcome(study: Study[S], train: Intervals, swept: dict[str, Any] | None = None) -> Outcome[S]:
    """The first condition whose first six stimuli are this train."""
    return next(
        outcome
        for outcome in study.where(swept or {})
        if intervals_of(outcome.settings.spike_times_ms[:6]) == train
    )


def _case(
    study: TrainStudy, calmodulin: str, train: Intervals = FAST
) -> Outcome[SynapseTrainSettings]:
    return _outcome(study, train, {"release.calmodulin": calmodulin})


def _sixth(outcome: Outcome[SynapseTrainSettings]) -> float:
    return float(outcome.metrics["exact_relative_epsc"][5])


def _peaks(calmodulin: str, terminal: str) -> Claim:
    def measure(study: TrainStudy) -> Measurement:
        peaks = _case(study, calmodulin).metrics["peak_calcium_micromolar"]
        inside = peaks.min() >= 10 and peaks.max() <= 15
        return Measurement(f"{peaks[0]:.1f} to {peaks[-1]:.1f}", bool(inside))

    claim = f"Peak calcium at the sensor (µM), {terminal}"
    criterion = "all six at 100 Hz are from 10 to 15"
    return Claim(claim, "about 10 to 15", criterion, ["figure_4"], measure)


def _residual(study: TrainStudy) -> Measurement:
    residual = float(_case(study, "mixed").metrics["residual_calcium_micromolar"][4])
    return Measurement(residual, 1 <= residual <= 3)


def _facilitation(calmodulin: str, low: float, high: float) -> Measure:
    def measure(study: TrainStudy) -> Measurement:
        sixth = _sixth(_case(study, calmodulin))
        return Measurement(sixth, low <= sixth <= high)

    return measure


def _amplitude_growth(calmodulin: str, low: float, high: float) -> Measure:
    def measure(study: TrainStudy) -> Measurement:
        outcome = _case(study, calmodulin)
        peaks = outcome.metrics["peak_calcium_micromolar"]
        sixth = peaks[5] - outcome.metrics["residual_calcium_micromolar"][4]
        growth = float(sixth / (peaks[0] - outcome.stored["calcium_micromolar"][0]))
        return Measurement(growth, low <= growth <= high)

    return measure


def _saturation(study: TrainStudy) -> Measurement:
    outcome = _case(study, "mobile")
    stored, times_ms = outcome.stored, outcome.settings.spike_times_ms
    filled = dict(zip(stored["buffer_names"], stored["buffer_saturation"].T, strict=True))
    calbindin, c_lobe, n_lobe = (
        np.interp(times_ms, stored["box_time_ms"], filled[name])
        for name in ("calbindin, fast", "calmodulin, C lobe", "calmodulin, N lobe")
    )
    holds = min(calbindin[-1], c_lobe[-1]) > SATURATED > n_lobe[-1]
    shares = f"calbindin {calbindin[-1]:.0%}, C lobe {c_lobe[-1]:.0%}, N lobe {n_lobe[-1]:.0%}"
    return Measurement(shares, bool(holds))


def _occupancy(study: TrainStudy) -> Measurement:
    fast, slow = (
        _case(study, "mixed", train).metrics["occupancy"][5] for train in (FAST, SLOW_THEN_FAST)
    )
    return Measurement(f"{fast:.2f} against {slow:.2f}", bool(fast < slow))


def _with_recordings(study: TrainStudy) -> list[Outcome[SynapseTrainSettings]]:
    return [outcome for outcome in study.outcomes if "recorded_epsc" in outcome.stored]


def _redrawn(outcome: Outcome[SynapseTrainSettings]) -> np.ndarray:
    """The first six recorded means, then rows of them redrawn within their standard errors."""
    means, errors = outcome.stored["recorded_epsc"][:, :6]
    rng = generator(0, "recorded means", outcome.stored.index)
    return np.vstack([means, rng.normal(means, errors, (RESAMPLES, len(means)))])


def _held_out(study: TrainStudy) -> Measurement:
    """The model's error, against that of copying the nearest recording that it was fitted to."""
    model = [_outcome(study, train).metrics["exact_relative_epsc"][:6] for train in HELD_OUT]
    recorded = {train: _redrawn(_outcome(study, train)) for train in (SLOW, FAST, *HELD_OUT)}
    left_out, copied = (
        np.stack([recorded[train] for train in trains], axis=1)
        for trains in (HELD_OUT.keys(), HELD_OUT.values())
    )
    error, baseline = (
        np.sqrt(np.mean((guess - left_out) ** 2, axis=(1, 2))) for guess in (model, copied)
    )
    gain = percentile_estimate(baseline[0] - error[0], (baseline - error)[1:])
    return all_of(f"{error[0]:.2f} against {baseline[0]:.2f}", [above(gain, 0)])


def _only_the_last(trains: Sequence[Intervals], recorded: bool = False) -> Measure:
    def measure(study: TrainStudy) -> Measurement:
        outcomes = _with_recordings(study) if recorded else study.outcomes
        trains_ms = [outcome.settings.spike_times_ms for outcome in outcomes]
        draws = [
            _redrawn(outcome) if recorded else [outcome.metrics["exact_relative_epsc"]] * 2
            for outcome in outcomes
        ]
        tables = (
            last_epscs(zip(trains_ms, means, strict=True)) for means in zip(*draws, strict=True)
        )
        effects = np.abs([[counting_effects(train, epscs) for train in trains] for epscs in tables])
        epsc, last, earlier = effects.T  # each by train and draw
        moved = [" and ".join(f"{effect:.2f}" for effect in part[:, 0]) for part in (earlier, last)]
        by_earlier, by_last = (
            [percentile_estimate(shares[0], shares[1:]) for shares in part / epsc]
            for part in (earlier, last)
        )
        parts = [below(share, NEARLY_IDENTICAL) for share in by_earlier]
        parts += [above(share, NEARLY_IDENTICAL) for share in by_last]
        return all_of(f"earlier {moved[0]}; last {moved[1]}", parts)

    return measure


def _at_any_count(study: TrainStudy) -> Measurement:
    rows = [row for row in study.table("counting") if row["spikes"] > 2]
    earlier, last = (
        np.abs([row[key] / row["epsc"] for row in rows]) for key in ("by_earlier", "by_last")
    )
    spans = [f"{part.min():.0%} to {part.max():.0%}" for part in (earlier, last)]
    holds = earlier.max() < NEARLY_IDENTICAL < np.median(last)
    return Measurement(f"earlier {spans[0]}; last {spans[1]}", bool(holds))


def _imaged(study: ImagingStudy, control: bool) -> list[Outcome[CalciumImagingSettings]]:
    return [
        outcome for outcome in study.outcomes if bool(outcome.settings.buffers.added) == control
    ]


def _recovered(study: ImagingStudy) -> Measurement:
    outcome = _imaged(study, control=False)[0]
    rate, influx = (outcome.metrics[key] for key in ("removal_rate_per_ms", "influx_micromolar"))
    ratios = (
        rate / outcome.settings.removal_rate_per_ms,
        influx / outcome.settings.influx_micromolar,
    )
    holds = np.allclose(ratios, 1, atol=0.05)
    return Measurement(f"{rate:.3f} /ms, {influx:.1f} µM", bool(holds))


def _constant_rise(study: ImagingStudy) -> Measurement:
    rises = np.array(
        [outcome.metrics["fluorescence_rise"] for outcome in _imaged(study, control=False)]
    )
    relative = rises / rises[:, :1]
    holds = np.abs(relative - 1).max() <= 0.2
    return Measurement(f"{relative.min():.2f} to {relative.max():.2f}", bool(holds))


def _single_buffer(study: ImagingStudy) -> Measurement:
    true_buffers, control = (
        [outcome.metrics["rms_error"] for outcome in _imaged(study, flag)] for flag in (False, True)
    )
    ratio = float(np.divide(control, true_buffers).min())
    return Measurement(ratio, ratio > 2)


def _first_spike(
    train: Intervals, expected: int, potentiation: float = 1
) -> Callable[[CellStudy], Measurement]:
    def measure(study: CellStudy) -> Measurement:
        outcome = _outcome(study, train, {"release.potentiation": potentiation})
        trials = len(outcome.stored.trials)
        fired = np.rint(trials * np.cumsum(outcome.metrics["first_spike_probability"]))
        by_then = proportion_estimate(fired, trials)
        low, high = (
            min(np.flatnonzero(share >= 0.5) + 1, default=np.inf)
            for share in (by_then.high, by_then.low)
        )
        median = outcome.metrics["first_spike_stimulus"]
        return between(Estimate(median, low, high), expected, expected)

    return measure


def _both_sixth(study: CellStudy) -> Measurement:
    medians = [_first_spike(train, 6)(study) for train in (FAST, SLOW_THEN_FAST)]
    text = " and ".join(f"{median.value:g}" for median in medians)
    return all_of(text, medians)


def _also(where: str, run: str, kind: Kind = "prediction") -> Claim:
    claim = f"Both of those, {where}"
    return Claim(claim, "6 and 6", "those are the medians", [run], _both_sixth, kind)


def _potentiation_lasts(study: CellStudy) -> Measurement:
    early = [outcome for outcome in study.outcomes if outcome.metrics["first_spike_stimulus"] <= 3]
    latest_s = max((outcome.swept["release.since_tetanus_s"] for outcome in early), default=np.nan)
    times_s = [outcome.swept["release.since_tetanus_s"] for outcome in study.outcomes]
    next_s = min((time_s for time_s in times_s if time_s > latest_s), default=np.inf)
    ends = between(Estimate(latest_s, latest_s, next_s), 25, 100)
    return all_of(f"{latest_s:g} to {next_s:g}", [ends])


_COUNTS = "the earlier intervals move it by less than 10%, and the last by more"
_MEDIAN = "that is the median over trials"
_SIXTH_EPSC = "How far the earlier intervals and the last move the sixth EPSC"

PAPER = Paper(
    "Chamberland S, Timofeeva Y, Evstratova A, Volynski K, Toth K (2018) Action potential counting "
    "at giant mossy fiber terminals gates information transfer in the hippocampus. PNAS 115:7434",
    runs=[
        Run("figure_1", "figure_1.yaml", quick=_FEW_TRIALS),
        Run("figure_2", "figure_2.yaml", quick=_COARSE),
        Run(
            "figure_3",
            "figure_3.yaml",
            quick={"stimulus.count": 4, "sweep.stimulus.rate_hz": [100]},
        ),
        Run("figure_4", "figure_4.yaml", quick=_COARSE),
        Run("recordings", "figure_2.yaml", quick=_COARSE, data=_AMPLITUDES),
        Run("counting", "counting.yaml", quick=_COARSE | {"sweep.stimulus": _QUICK_COUNTING}),
        Run(
            "potentiation",
            "potentiation.yaml",
            quick=_COARSE | {"trials": 15, "sweep.release.since_tetanus_s": [0, 50, 200]},
        ),
        Run(
            "real_cell",
            "figure_1.yaml",
            _AT_REST,
            _FEW_TRIALS,
            {"cell.morphology": "morphologies/ca3/cell1zr.CNG.swc"},
        ),
        Run(
            "fast_membrane",
            "figure_1.yaml",
            _AT_REST | {"cell.near_resistivity_ohm_cm2": 13_500, "synapses.conductance_ns": 1.3},
            _FEW_TRIALS,
        ),
        Run("inhibited", "figure_1.yaml", _AT_REST | _INHIBITED, _FEW_TRIALS),
    ],
    claims=[
        _peaks("mobile", "mobile calmodulin"),
        _peaks("mixed", "default terminal"),
        Claim(
            "Residual calcium before the sixth spike at 100 Hz (µM), default terminal",
            "about 1 to 3",
            "from 1 to 3",
            ["figure_4"],
            _residual,
        ),
        Claim(
            "Sixth EPSC over the first at 100 Hz, mobile calmodulin",
            3.5,
            "within 20%",
            ["figure_4"],
            _facilitation("mobile", 2.8, 4.2),
        ),
        Claim(
            "Sixth EPSC over the first at 100 Hz, dislocating calmodulin",
            "above the recordings",
            "above 5.8",
            ["figure_4"],
            _facilitation("dislocating", RECORDED_SIXTH, np.inf),
        ),
        Claim(
            "Sixth EPSC over the first at 100 Hz, default terminal",
            RECORDED_SIXTH,
            "within 20%",
            ["figure_4"],
            _facilitation("mixed", 0.8 * RECORDED_SIXTH, 1.2 * RECORDED_SIXTH),
            kind="fitted",
        ),
        Claim(
            "Sixth calcium amplitude over the first, mobile calmodulin",
            "unchanged",
            "within 10% of 1",
            ["figure_4"],
            _amplitude_growth("mobile", 0.9, 1.1),
        ),
        Claim(
            "Sixth calcium amplitude over the first, dislocating calmodulin",
            "grows substantially",
            "above 1.25",
            ["figure_4"],
            _amplitude_growth("dislocating", 1.25, np.inf),
        ),
        Claim(
            "Sites filled before the sixth spike, mobile calmodulin",
            "calbindin and the C lobe saturate, the N lobe does not",
            "those two are more than half filled, and the N lobe is not",
            ["figure_4"],
            _saturation,
        ),
        Claim(
            "Site occupancy at the sixth spike, after 100 Hz and after 20 Hz",
            "lower after 100 Hz",
            "it is lower",
            ["figure_4"],
            _occupancy,
        ),
        Claim(
            "RMS error of the first six relative EPSCs, on the three protocols left out of the fit",
            "the recordings",
            "it is below the error of copying the nearest of the two recordings that were fitted",
            ["recordings"],
            _held_out,
        ),
        Claim(
            f"{_SIXTH_EPSC}, 20 and 100 Hz: model",
            "only the last matters",
            _COUNTS,
            ["figure_2"],
            _only_the_last([SLOW_THEN_FAST, FAST_THEN_SLOW]),
        ),
        Claim(
            f"{_SIXTH_EPSC}, 20 and 100 Hz: pooled recordings",
            "only the last matters",
            _COUNTS,
            ["recordings"],
            _only_the_last([SLOW_THEN_FAST, FAST_THEN_SLOW], recorded=True),
        ),
        Claim(
            f"{_SIXTH_EPSC}, the burst in vivo: model",
            "only the last matters",
            _COUNTS,
            ["figure_2"],
            _only_the_last([IN_VIVO]),
        ),
        Claim(
            "How far they move the last EPSC, for up to 10 spikes at 10 to 100 Hz: model",
            "only the last matters",
            "the earlier ones move it by under 10% in every train, and the last by more in most",
            ["counting"],
            _at_any_count,
        ),
        Claim(
            "Removal rate and influx, recovered from a simulated noisy trace",
            "0.2 to 0.7 /ms, 33.3 µM",
            "within 5% of the 0.4 /ms and 33.3 µM that made the trace",
            ["figure_3"],
            _recovered,
            kind="self_check",
        ),
        Claim(
            "Rise of fluorescence at each spike, over the first",
            "constant",
            "within 20% of 1",
            ["figure_3"],
            _constant_rise,
        ),
        Claim(
            "Error of one fast high-affinity buffer over that of the three that made the trace",
            "cannot fit the traces",
            "above 2",
            ["figure_3"],
            _single_buffer,
            kind="stand_in",
        ),
        Claim(
            "Stimulus of CA3's first spike, at 100 Hz",
            6,
            _MEDIAN,
            ["figure_1"],
            _first_spike(FAST, 6),
            kind="fitted",
        ),
        Claim(
            "Stimulus of CA3's first spike, after five at 20 Hz",
            6,
            _MEDIAN,
            ["figure_1"],
            _first_spike(SLOW_THEN_FAST, 6),
        ),
        _also("on the reconstruction cell1zr with the same conductance", "real_cell"),
        _also("with a time constant of 10 ms and its own conductance", "fast_membrane"),
        _also("with inhibition of fixed size and its own conductance", "inhibited", kind="fitted"),
        Claim(
            "Stimulus of CA3's first spike, just after a tetanus",
            3,
            _MEDIAN,
            ["figure_1"],
            _first_spike(FAST, 3, potentiation=4.42),
        ),
        Claim(
            "How long after a tetanus three stimuli suffice (s)",
            "about 50",
            "the last such time tried, and the next, are from 25 to 100",
            ["potentiation"],
            _potentiation_lasts,
        ),
    ],
)
