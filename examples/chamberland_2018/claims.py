"""Chamberland et al. 2018: the mossy-fibre terminal counts spikes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hippsyn.analysis.counting import Intervals, counting_effects, intervals_of, last_epscs
from hippsyn.analysis.recordings import Recordings
from hippsyn.analysis.statistics import (
    Estimate,
    difference_estimate,
    percentile_estimate,
    proportion_estimate,
)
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
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.report.study import Outcome, Study
from hippsyn.stimuli.stimulus import StimulatedSettings
from hippsyn.streams import generator

# Trains of six stimuli, by their intervals in ms.
FAST, SLOW_THEN_FAST = (10, 10, 10, 10, 10), (50, 50, 50, 50, 10)
FAST_THEN_SLOW, IN_VIVO = (10, 10, 10, 10, 50), (6, 90.9, 12.5, 25.6, 9)
SLOW = (50, 50, 50, 50, 50)
# The trains left out of the fit, each with the fitted train that is most like it.
HELD_OUT = {SLOW_THEN_FAST: SLOW, FAST_THEN_SLOW: FAST, (9, 9, 9, 9, 9): FAST}
RECORDED_SIXTH = 5.8
SWEEPS_PER_CELL = 20  # by the legend of Figure 2. The recordings name no cells.
RESAMPLES = 2000
NEARLY_IDENTICAL = 0.1  # as a share of the last EPSC
TERMINALS = {
    "mobile": "mobile calmodulin",
    "dislocating": "dislocating calmodulin",
    "mixed": "default terminal",
}
FIRST_SPIKE = "first spike after 20 Hz"  # one finding, tested on several cells
DEFAULT_COUNTING = "mixed counting"  # one finding, tested on several trains
PAPERS_TERMINALS = ("mobile", "dislocating")

# The amounts in the model that the authors' laboratory published with Mendonca et al. 2022. They
# were tried second, after the defaults had missed the paper's calcium peaks.
_CALBINDIN, _CALMODULIN = {"calbindin_micromolar": 47.5}, {"calmodulin_micromolar": 100}
_REST = {"resting_micromolar": 0.05}
_LABORATORY = {f"release.{key}": value for key, value in (_CALMODULIN | _REST).items()}
_LABORATORY["release.buffers.calbindin_micromolar"] = _CALBINDIN["calbindin_micromolar"]
_AMPLITUDES = {"amplitudes": "mossy_fibre_epsc/amplitudes.csv"}
_COARSE = {"release.refinement": 0.5}
_FEW_TRIALS = _COARSE | {"trials": 25}
_AT_REST = {"sweep.release.potentiation": [1], "trials": 60}
_INHIBITED = {
    "inhibition": {"conductance_ns": 30, "follows": "stimulus"},
    "synapses.conductance_ns": 4.3,
}
_QUICK_IMAGING = {"stimulus.count": 4, "sweep.stimulus.rate_hz": [100]}
_QUICK_COUNTING = [
    {"count": 4, "rate_hz": 10},
    {"count": 4, "rate_hz": 100},
    {"times_ms": [0, 100, 200, 210]},
    {"times_ms": [0, 10, 20, 120]},
]
_BOUTON = _CALBINDIN | _CALMODULIN
_SECOND_RUNS: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
    (
        "figure_3",
        {"simulated.buffers": _BOUTON, "sweep.buffers": [_BOUTON]} | _REST,
        _QUICK_IMAGING,
    ),
    ("figure_4", _LABORATORY | {"sweep.release.calmodulin": list(PAPERS_TERMINALS)}, _COARSE),
    ("buffers", _LABORATORY, _COARSE),
]
S = TypeVar("S", bound=StimulatedSettings)
TrainStudy = Study[SynapseTrainSettings]
ImagingStudy = Study[CalciumImagingSettings]
CellStudy = Study[DetonationSettings]
TrainOutcome = Outcome[SynapseTrainSettings]
Measure = Callable[[TrainStudy], Measurement]


def _outcome(study: Study[S], train: Intervals, swept: dict[str, Any] | None = None) -> Outcome[S]:
    """The first condition whose first six stimuli are this train."""
    return next(
        outcome
        for outcome in study.where(swept or {})
        if intervals_of(outcome.settings.spike_times_ms[:6]) == train
    )


def _peaks(study: TrainStudy) -> Measurement:
    peaks = _outcome(study, FAST).metrics["peak_calcium_micromolar"]
    return all_of(f"{peaks[0]:.1f} to {peaks[-1]:.1f}", [between(peak, 10, 15) for peak in peaks])


def _at_100_hz(metric: str, place: int, low: float, high: float) -> Measure:
    return lambda study: between(_outcome(study, FAST).metrics[metric][place], low, high)


def _amplitude_growth(low: float, high: float) -> Measure:
    def measure(study: TrainStudy) -> Measurement:
        outcome = _outcome(study, FAST)
        peaks = outcome.metrics["peak_calcium_micromolar"]
        sixth = peaks[5] - outcome.metrics["residual_calcium_micromolar"][4]
        return between(sixth / (peaks[0] - outcome.stored["calcium_micromolar"][0]), low, high)

    return measure


def _saturation(study: TrainStudy) -> Measurement:
    outcome = _outcome(study, FAST)
    stored, times_ms = outcome.stored, outcome.settings.spike_times_ms
    filled = dict(zip(stored["buffer_names"], stored["buffer_saturation"].T, strict=True))
    calbindin, c_lobe, n_lobe = (
        np.interp(times_ms, stored["box_time_ms"], filled[name])
        for name in ("calbindin, fast", "calmodulin, C lobe", "calmodulin, N lobe")
    )
    fill_faster = np.all(np.diff([calbindin, c_lobe]) > np.maximum(np.diff(n_lobe), 0))
    shares = f"calbindin {calbindin[-1]:.0%}, C lobe {c_lobe[-1]:.0%}, N lobe {n_lobe[-1]:.0%}"
    return Measurement(shares, bool(fill_faster and n_lobe[-1] < 0.1))


def _occupancy(study: TrainStudy) -> Measurement:
    fast, slow = (
        _outcome(study, train).metrics["occupancy"][5] for train in (FAST, SLOW_THEN_FAST)
    )
    return Measurement(f"{fast:.2f} against {slow:.2f}", bool(fast < slow))


def _n_lobe_dominates(study: TrainStudy) -> Measurement:
    """The conditions are those of buffers.yaml: all buffers, no N lobe, and then the others."""
    intact, n_lobe, *others = (
        np.array([metrics["peak_calcium_micromolar"][0], metrics["exact_release_per_spike"][0]])
        for metrics in (outcome.metrics for outcome in study.outcomes)
    )
    gains = n_lobe / intact, np.max(others, axis=0) / intact
    shown = "N lobe {:.2f} and {:.2f}; others at most {:.2f} and {:.2f}".format(*np.ravel(gains))
    return Measurement(shown, bool(np.all(gains[0] > gains[1])))


def _released(outcome: TrainOutcome, start_ms: np.ndarray, end_ms: np.ndarray) -> np.ndarray:
    """The mean number of vesicles that fuse between these times."""
    course = outcome.stored["sensor_time_ms"], outcome.stored["exact_released"]
    return np.interp(end_ms, *course) - np.interp(start_ms, *course)


def _asynchronous(outcome: TrainOutcome) -> float:
    """Vesicles in the first five intervals: the asynchronous rate times the interval's length."""
    times_ms = outcome.settings.spike_times_ms[:6]
    late_ms = times_ms[:-1] + outcome.settings.terminal.synchronous_ms
    rates_per_ms = _released(outcome, late_ms, times_ms[1:]) / (times_ms[1:] - late_ms)
    return float(rates_per_ms @ np.diff(times_ms))


def _asynchronous_share(study: TrainStudy) -> Measurement:
    outcome = _outcome(study, FAST)
    return below(_asynchronous(outcome) / outcome.metrics["exact_release_per_spike"][:5].sum(), 0.1)


def _asynchronous_by_rate(study: TrainStudy) -> Measurement:
    fast, slow = (_asynchronous(_outcome(study, train)) for train in (FAST, SLOW))
    return between(fast / slow, 0.5, 2)


def _refill_rate(study: TrainStudy) -> Measurement:
    """The vesicles that the last ten intervals gain, over the time that sites stand empty."""
    (outcome,) = study.outcomes
    stored, sites = outcome.stored, outcome.settings.terminal.sites
    spikes_ms = outcome.settings.spike_times_ms
    time_ms = np.linspace(spikes_ms[-11], spikes_ms[-1], 10_001)
    empty = sites * (1 - np.interp(time_ms, stored["sensor_time_ms"], stored["exact_occupancy"]))
    refilled = _released(outcome, time_ms[0], time_ms[-1]) + empty[0] - empty[-1]
    return between(1000 * refilled / (empty.mean() * np.ptp(time_ms)), 19, 21)


def _redrawn(study: TrainStudy) -> dict[Intervals, np.ndarray]:
    """Each recorded train's first six means, then rows of them from resampled blocks of sweeps."""
    draws = {}
    for number, train in enumerate(read_amplitudes(study.outcomes[0].settings.amplitudes).trains):
        cells = tuple(str(sweep // SWEEPS_PER_CELL) for sweep in range(len(train.amplitudes)))
        pooled, rng = Recordings((replace(train, cells=cells),)), generator(0, "blocks", number)
        copies = [pooled.resampled(train.means, rng).means for _ in range(RESAMPLES)]
        draws[intervals_of(train.times_ms[:6])] = np.array([train.means, *copies])[:, :6]
    return draws


def _held_out(study: TrainStudy) -> Measurement:
    """The model's error, against that of copying the nearest recording that it was fitted to."""
    model = [_outcome(study, train).metrics["exact_relative_epsc"][:6] for train in HELD_OUT]
    recorded = _redrawn(study)
    left_out, copied = (
        np.stack([recorded[train] for train in trains], axis=1)
        for trains in (HELD_OUT.keys(), HELD_OUT.values())
    )
    error, baseline = (
        np.sqrt(np.mean((guess - left_out) ** 2, axis=(1, 2))) for guess in (model, copied)
    )
    excess = percentile_estimate(error[0] - baseline[0], (error - baseline)[1:])
    shown = f"{error[0]:.2f} against {baseline[0]:.2f}; difference {_with_interval(excess)}"
    return all_of(shown, [below(excess, 0)])


def _with_interval(estimate: Estimate) -> str:
    return "{:.2f} [{:.2f}, {:.2f}]".format(*estimate)


def _counts(*trains: Intervals) -> Measure:
    def measure(study: TrainStudy) -> Measurement:
        epscs = last_epscs(
            (outcome.settings.spike_times_ms, outcome.metrics["exact_relative_epsc"])
            for outcome in study.outcomes
        )
        epsc, *effects = np.abs([counting_effects(train, epscs) for train in trains]).T
        last, earlier = effects / epsc
        moved = [" and ".join(f"{share:.1%}" for share in part) for part in (earlier, last)]
        holds = earlier.max() < NEARLY_IDENTICAL < last.min()
        return Measurement(f"earlier {moved[0]}; last {moved[1]}", bool(holds))

    return measure


def _recordings_count(study: TrainStudy) -> Measurement:
    sixth = {train: means[:, 5] for train, means in _redrawn(study).items()}
    parts, shown = [], []
    for train, same_end, same_start in ((SLOW_THEN_FAST, FAST, SLOW), (FAST_THEN_SLOW, SLOW, FAST)):
        by_earlier, by_last = (1 - sixth[other] / sixth[train] for other in (same_end, same_start))
        earlier = percentile_estimate(by_earlier[0], by_earlier[1:])
        last = percentile_estimate(abs(by_last[0]), abs(by_last[1:]))
        parts.append(between(earlier, -NEARLY_IDENTICAL, NEARLY_IDENTICAL))
        parts.append(above(last, NEARLY_IDENTICAL))
        shown.append(("{:.0%} [{:.0%}, {:.0%}]".format(*earlier), f"{last.value:.0%}"))
    return all_of("earlier {}; last {}".format(*map(" and ".join, zip(*shown, strict=True))), parts)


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
    finding = FIRST_SPIKE if kind == "prediction" else ""
    criterion = "those are the medians"
    return Claim(claim, "6 and 6", criterion, [run], _both_sixth, kind, counts_as=finding)


def _firing(study: CellStudy, train: Intervals, stimulus: int) -> Estimate:
    outcome = _outcome(study, train, {"release.potentiation": 1})
    trials = len(outcome.stored.trials)
    fired = round(trials * outcome.metrics["spike_probability"][stimulus - 1])
    return proportion_estimate(fired, trials)


def _same_at_sixth(study: CellStudy) -> Measurement:
    fast, slow = (_firing(study, train, 6) for train in (FAST, SLOW_THEN_FAST))
    alike = between(difference_estimate(fast, slow), -0.2, 0.2)
    return all_of(f"{fast.value:.2f} and {slow.value:.2f}", [alike])


def _keeps_rising(study: CellStudy) -> Measurement:
    parts, shown = [], []
    for train in (FAST, SLOW_THEN_FAST):
        sixth, seventh, eighth = firing = [_firing(study, train, number) for number in (6, 7, 8)]
        steps = difference_estimate(seventh, sixth), difference_estimate(eighth, seventh)
        parts += [above(step, -0.1) for step in steps]
        shown.append(", ".join(f"{probability.value:.2f}" for probability in firing))
    return all_of(" and ".join(shown), parts)


def _potentiation_lasts(study: CellStudy) -> Measurement:
    early = [outcome for outcome in study.outcomes if outcome.metrics["first_spike_stimulus"] <= 3]
    latest_s = max((outcome.swept["release.since_tetanus_s"] for outcome in early), default=np.nan)
    times_s = [outcome.swept["release.since_tetanus_s"] for outcome in study.outcomes]
    next_s = min((time_s for time_s in times_s if time_s > latest_s), default=np.inf)
    ends = between(Estimate(latest_s, latest_s, next_s), 25, 100)
    return all_of(f"{latest_s:g} to {next_s:g}", [ends])


def _of_terminal(measure: Measure, calmodulin: str) -> Measure:
    return lambda study: measure(
        replace(study, outcomes=study.where({"release.calmodulin": calmodulin}))
    )


_COUNTS = "the earlier intervals move it by less than 10%, and the last by more"
_MEDIAN = "that is the median over trials"
_SIXTH_EPSC = "How far the earlier intervals and the last move the sixth EPSC"
_FACILITATION = "Sixth EPSC over the first at 100 Hz"
_AMPLITUDE = "Sixth calcium amplitude over the first"
_BY_BLOCKS = f"resampling blocks of {SWEEPS_PER_CELL} sweeps"
_SECOND_SET = "with the laboratory's constants, tried second"

_BY_THE_PAPERS_CRITERION = ("peak calcium", "residual calcium", "occupancy")
# The finding ({} is the terminal), the claim, the paper's value, the criterion, its measure, and
# the terminals that it is about.
_OF_TERMINALS: list[tuple[str, str, str, str, Measure, Sequence[str]]] = [
    (
        "peak calcium",
        "Peak calcium at the sensor (µM)",
        "about 10 to 15",
        "all six at 100 Hz are from 10 to 15",
        _peaks,
        ["mobile", "mixed"],
    ),
    (
        "residual calcium",
        "Residual calcium before the sixth spike at 100 Hz (µM)",
        "about 1 to 3",
        "from 1 to 3",
        _at_100_hz("residual_calcium_micromolar", 4, 1, 3),
        ["mobile", "mixed"],
    ),
    (
        "{} facilitation",
        _FACILITATION,
        "about 3.5 (40% below the recordings)",
        "within 20%",
        _at_100_hz("exact_relative_epsc", 5, 2.8, 4.2),
        ["mobile"],
    ),
    (
        "{} facilitation",
        _FACILITATION,
        "above the recordings",
        f"above their {RECORDED_SIXTH}, and at most twice that",
        _at_100_hz("exact_relative_epsc", 5, RECORDED_SIXTH, 2 * RECORDED_SIXTH),
        ["dislocating"],
    ),
    (
        "{} amplitude",
        _AMPLITUDE,
        "unchanged",
        "within 10% of 1",
        _amplitude_growth(0.9, 1.1),
        ["mobile"],
    ),
    (
        "{} amplitude",
        _AMPLITUDE,
        "grows substantially",
        "above 1.25",
        _amplitude_growth(1.25, np.inf),
        ["dislocating"],
    ),
    (
        "saturation",
        "Sites filled before the sixth spike",
        "calbindin and the C lobe saturate progressively, the N lobe does not",
        "each spike fills more of those two than of the N lobe, which stays under 10%",
        _saturation,
        ["mobile"],
    ),
    (
        "occupancy",
        "Site occupancy at the sixth spike, after 100 Hz and after 20 Hz",
        "lower after 100 Hz",
        "it is lower",
        _occupancy,
        PAPERS_TERMINALS,
    ),
    (
        "{} counting",
        f"{_SIXTH_EPSC} at 20 and 100 Hz",
        "only the last matters",
        _COUNTS,
        _counts(SLOW_THEN_FAST, FAST_THEN_SLOW),
        list(TERMINALS),
    ),
]
_TERMINAL_CLAIMS = [
    Claim(
        f"{claim}, {TERMINALS[calmodulin]}",
        paper,
        criterion,
        ["figure_4"],
        _of_terminal(measure, calmodulin),
        counts_as=finding.format(calmodulin),
        criterion_by="paper" if finding in _BY_THE_PAPERS_CRITERION else "hippsyn",
    )
    for finding, claim, paper, criterion, measure, terminals in _OF_TERMINALS
    for calmodulin in terminals
]
_N_LOBE = Claim(
    "Factor on peak calcium and on release when a buffer is removed, mobile calmodulin",
    "the N lobe dominates (S10)",
    "on one spike, both are larger without the N lobe than without the C lobe, calbindin or ATP",
    ["buffers"],
    _n_lobe_dominates,
    counts_as="N lobe",
)
_CONSTANT_RISE = Claim(
    "Rise of fluorescence at each spike, over the first",
    "constant",
    "within 20% of 1",
    ["figure_3"],
    _constant_rise,
    counts_as="constant rise",
)
# The default terminal was fitted with the first set of constants, so it is not run again.
_WITH_SECOND_SET = [
    replace(claim, claim=f"{claim.claim}, {_SECOND_SET}", runs=[f"{claim.runs[0]}_laboratory"])
    for claim in (*_TERMINAL_CLAIMS, _N_LOBE, _CONSTANT_RISE)
    if TERMINALS["mixed"] not in claim.claim
]

PAPER = Paper(
    "Chamberland S, Timofeeva Y, Evstratova A, Volynski K, Toth K (2018) Action potential counting "
    "at giant mossy fiber terminals gates information transfer in the hippocampus. PNAS 115:7434",
    runs=[
        Run("figure_1", "figure_1.yaml", quick=_FEW_TRIALS),
        Run("figure_2", "figure_2.yaml", quick=_COARSE),
        Run("figure_3", "figure_3.yaml", quick=_QUICK_IMAGING),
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
        Run("buffers", "buffers.yaml", quick=_COARSE),
        Run("refilling", "refilling.yaml", quick=_COARSE | {"stimulus.count": 15}),
        *(
            Run(
                f"{name}_laboratory",
                f"{name}.yaml",
                changes | {"title": f"Chamberland et al. 2018: {name}.yaml {_SECOND_SET}"},
                quick,
            )
            for name, changes, quick in _SECOND_RUNS
        ),
    ],
    claims=[
        *_TERMINAL_CLAIMS,
        _N_LOBE,
        Claim(
            f"{_FACILITATION}, default terminal",
            RECORDED_SIXTH,
            "within 20%",
            ["figure_4"],
            _of_terminal(
                _at_100_hz("exact_relative_epsc", 5, 0.8 * RECORDED_SIXTH, 1.2 * RECORDED_SIXTH),
                "mixed",
            ),
            kind="fitted",
        ),
        Claim(
            "RMS error of the first six relative EPSCs, on the three protocols left out of the fit",
            "the recordings",
            f"it is below that of copying the nearest of the two fitted recordings, {_BY_BLOCKS}",
            ["recordings"],
            _held_out,
        ),
        Claim(
            f"{_SIXTH_EPSC} at 20 and 100 Hz, pooled recordings",
            "only the last matters",
            f"{_COUNTS}, {_BY_BLOCKS}",
            ["recordings"],
            _recordings_count,
        ),
        Claim(
            f"{_SIXTH_EPSC} of the burst in vivo, default terminal",
            "only the last matters",
            _COUNTS,
            ["figure_2"],
            _counts(IN_VIVO),
            counts_as=DEFAULT_COUNTING,
        ),
        Claim(
            "How far they move the last EPSC of up to 10 spikes at 10 to 100 Hz, default terminal",
            "only the last matters",
            "the earlier ones move it by under 10% in every train, and the last by more in most",
            ["counting"],
            _at_any_count,
            counts_as=DEFAULT_COUNTING,
        ),
        Claim(
            "Asynchronous share of the release at 100 Hz, default terminal",
            "not substantial (S3)",
            "below 0.1",
            ["figure_2"],
            _asynchronous_share,
            kind="not_comparable",
            missing="in its main text how long after a spike release counts as asynchronous",
        ),
        Claim(
            "Asynchronous quanta between two spikes, at 100 Hz over at 20 Hz, default terminal",
            "independent of the rate (S3)",
            "from 0.5 to 2",
            ["figure_2"],
            _asynchronous_by_rate,
        ),
        Claim(
            "Rate at which empty sites refill (/s), recovered from 50 stimuli at 100 Hz",
            "20 (S7)",
            "within 5% of the 20 that the model was given",
            ["refilling"],
            _refill_rate,
            kind="self_check",
        ),
        Claim(
            "Removal rate and influx, recovered from a simulated noisy trace",
            "0.2 to 0.7 /ms, 33.3 µM",
            "within 5% of the 0.4 /ms and 33.3 µM that made the trace",
            ["figure_3"],
            _recovered,
            kind="self_check",
        ),
        _CONSTANT_RISE,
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
            counts_as=FIRST_SPIKE,
        ),
        _also("on the reconstruction cell1zr with the same conductance", "real_cell"),
        _also("with a time constant of 10 ms and its own conductance", "fast_membrane"),
        _also("with inhibition of fixed size and its own conductance", "inhibited", kind="fitted"),
        Claim(
            "Probability of a spike at the sixth stimulus, after 100 Hz and after 20 Hz",
            "the same (Figure 1D)",
            "they differ by at most 0.2",
            ["figure_1"],
            _same_at_sixth,
            counts_as="Figure 1D",
        ),
        Claim(
            "Probability of a spike at stimuli 6, 7 and 8, after 100 Hz and after 20 Hz",
            "rises progressively (Figure 1D)",
            "it never falls by 0.1 from one stimulus to the next",
            ["figure_1"],
            _keeps_rising,
            counts_as="Figure 1D",
        ),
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
        *_WITH_SECOND_SET,
    ],
)
