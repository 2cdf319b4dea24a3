"""The claims of Fellous & Corral-Frias 2015."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from hippsyn.analysis.statistics import SIGNIFICANCE, Estimate
from hippsyn.experiments.place_field.findings import difference
from hippsyn.experiments.place_field.groups import PlaceFieldStudy, groups_of
from hippsyn.experiments.signal_in_noise.settings import SignalInNoiseSettings
from hippsyn.experiments.synapse_train.settings import SynapseTrainSettings
from hippsyn.protocols.experiment import S
from hippsyn.protocols.paper import Claim, Measurement, Paper, Run
from hippsyn.report.study import Study
from hippsyn.synapses.paired_pulse import measured_ratio

UNDEFINED = Estimate(np.nan, np.nan, np.nan)

REAL_DATA = {
    "cell.morphology": "morphologies/ca1/n123.CNG.swc",
    "input.spikes": "ca3_spikes/traversals.csv",
}
# One compartment a branch and twice the step make a trial about five times cheaper.
COARSE = {"cell.max_compartment_um": 1000, "dt_ms": 0.2, "analysis.surrogates": 2}
SNR = {("high", "low"): 0.03, ("high", "high"): 0.13, ("low", "low"): 0.26, ("low", "high"): 0.61}


def _row(study: PlaceFieldStudy, table: str, **where: Any) -> Mapping[str, Any]:
    """The first row with these values, of which `p0` is `release.p0`. Empty if there is none."""
    where = {"release.p0" if key == "p0" else key: value for key, value in where.items()}
    rows = [row for each in study.findings.tables if each.name == table for row in each.rows]
    return next((row for row in rows if all(row[key] == where[key] for key in where)), {})


def _cell(table: str, column: str, **where: Any) -> Callable[[PlaceFieldStudy], Estimate]:
    def read(study: PlaceFieldStudy) -> Estimate:
        value = _row(study, table, **where).get(column, UNDEFINED)
        return value if isinstance(value, Estimate) else Estimate(value, np.nan, np.nan)

    return read


def _measured(estimate: Estimate, holds: bool) -> Measurement:
    interval = (estimate.low, estimate.high) if np.isfinite(estimate[1:]).all() else None
    return Measurement(float(estimate.value), bool(holds), interval)


def _near(
    claim: str, paper: float, within: float, run: str, read: Callable[[Study[S]], Estimate]
) -> Claim:
    def measure(study: Study[S]) -> Measurement:
        estimate = read(study)
        return _measured(estimate, abs(estimate.value - paper) <= within)

    return Claim(claim, paper, f"within {within:g}", [run], measure)


def _paired_pulse(study: Study[SynapseTrainSettings]) -> Measurement:
    p0 = np.array([outcome.swept["release.p0"] for outcome in study.outcomes])
    ratios = np.array([outcome.metrics["exact_paired_pulse_ratio"] for outcome in study.outcomes])
    errors = (measured_ratio(p0, errors=1) - measured_ratio(p0, errors=-1)) / 2
    worst = float(np.max(np.abs(ratios - measured_ratio(p0)) / errors))
    return Measurement(worst, worst <= 1)


def _ball_matches(study: Study[SignalInNoiseSettings]) -> Measurement:
    metrics = study.outcomes[0].metrics
    names = ("input_resistance_mohm", "rest_mv")
    percent = max(100 * abs(metrics[name] / metrics[f"reference_{name}"] - 1) for name in names)
    return Measurement(percent, percent <= 5)


def _snr(background: str, signal: str) -> Callable[[Study[SignalInNoiseSettings]], Estimate]:
    def read(study: Study[SignalInNoiseSettings]) -> Estimate:
        (outcome,) = study.where({"background.p0": background, "signal.p0": signal})
        return Estimate(outcome.metrics["snr"], *outcome.intervals["snr"])

    return read


def _snr_order(study: Study[SignalInNoiseSettings]) -> Measurement:
    values = [_snr(*pairing)(study).value for pairing in SNR]
    words = ", ".join(f"{value:.3f}" for value in values)
    return Measurement(words, all(first < second for first, second in pairwise(values)))


def _rates_do_not_differ(study: PlaceFieldStudy) -> Measurement:
    row = _row(study, "remapping")
    words = (
        f"{row['differing_holm']} of {row['pairs']} pairs ({row['differing']} uncorrected); "
        f"{row['lowest_rate_hz']:.2f} to {row['highest_rate_hz']:.2f} Hz"
    )
    return Measurement(words, row["differing_holm"] == 0)


def _events_shared_and_own(study: PlaceFieldStudy) -> Measurement:
    shared, own = (_row(study, "remapping")[name] for name in ("shared_events", "own_events"))
    return Measurement(f"{shared:.1f} shared, {own:.1f} own", bool(min(shared, own) >= 1))


def _rates_are_equal(study: PlaceFieldStudy) -> Measurement:
    rates = [_cell("means", "rate_hz", p0=p0)(study).value for p0 in ("low", "gamma", "high")]
    words = ", ".join(f"{rate:.2f}" for rate in rates)
    return Measurement(words, all(abs(rate - 3.5) <= 0.35 for rate in rates))


def _falls(metric: str, *order: str) -> Callable[[PlaceFieldStudy], Measurement]:
    def measure(study: PlaceFieldStudy) -> Measurement:
        groups = {group.swept["release.p0"]: group for group in groups_of(study)}
        p_values = [difference(groups[a], groups[b], metric)[1] for a, b in pairwise(order)]
        means = [_cell("means", metric, p0=p0)(study) for p0 in order]
        words = ", ".join(
            f"{p0} {mean.value:.3g} [{mean.low:.3g}, {mean.high:.3g}]"
            for p0, mean in zip(order, means, strict=True)
        )
        falls = all(first.value > second.value for first, second in pairwise(means))
        significant = all(p < SIGNIFICANCE for p in p_values)
        tested = " and ".join(f"{p:.2g}" for p in p_values)
        return Measurement(f"{words}; p = {tested}", falls and significant)

    return measure


def _figure_3(run: str, where: str) -> list[Claim]:
    rate, ordered = "each within 10%", "each step is in this order, at p < 0.05"
    name = f"Figure 3, {where}"
    reliability = _falls("reliability", "low", "gamma", "high")
    precision = _falls("precision_hz", "high", "gamma", "low")
    return [
        Claim(f"{name}: rate of low, gamma, high (Hz)", 3.5, rate, [run], _rates_are_equal, True),
        Claim(f"{name}: reliability", "low > gamma > high", ordered, [run], reliability),
        Claim(f"{name}: precision (Hz)", "high > gamma > low", ordered, [run], precision),
    ]


def _typical_events(run: str, where: str, **row: str) -> list[Claim]:
    return [
        _near(f"{where}: reliability", 0.47, 0.1, run, _cell("means", "reliability", **row)),
        _near(f"{where}: precision (Hz)", 40, 15, run, _cell("means", "precision_hz", **row)),
    ]


def _depressed_at_events(study: PlaceFieldStudy) -> Measurement:
    rows = [_row(study, "event_causes", p0=p0) for p0 in ("low", "gamma", "high")]
    if not all(rows):
        return Measurement(np.nan, False)
    words = ", ".join(
        f"{row['release.p0']} {row['at_events'].value:.3f} ({row['at_rest']:.3f})" for row in rows
    )
    return Measurement(words, all(row["at_events"].high < row["at_rest"] for row in rows))


def _high_is_below(study: PlaceFieldStudy) -> Measurement:
    share = _cell("event_causes", "share_below_0.4", p0="high")(study)
    return _measured(share, share.value >= 0.9)


def _weak_synapses_cause_events(study: PlaceFieldStudy) -> Measurement:
    lowest, highest = (
        _cell("event_causes", f"in_{end}_fifth", p0="gamma")(study) for end in ("lowest", "highest")
    )
    return Measurement(
        f"{lowest.value:.1f} and {highest.value:.1f}", bool(lowest.value > highest.value)
    )


def _figure_3_run(name: str, **options: Any) -> Run:
    quick = COARSE | {"trials": 8, "sweep.input.pattern": [0, 1]}
    return Run(name, "figure_3.yaml", quick=quick, **options)


PAPER = Paper(
    citation="Fellous & Corral-Frías 2015, J Biomed Sci Eng 8:170, doi:10.4236/jbise.2015.83017",
    runs=[
        Run("paired_pulse", "paired_pulse.yaml", quick={"trials": 1000}),
        Run("figure_1", "figure_1.yaml", quick={"trials": 20}),
        Run(
            "figure_2",
            "figure_2.yaml",
            quick=COARSE | {"trials": 10, "sweep.input.remapping": [0, 1, 2]},
        ),
        _figure_3_run("figure_3"),
        _figure_3_run("figure_3_real", data=REAL_DATA),
        Run("figure_4", "figure_4.yaml", quick=COARSE | {"trials": 8}),
        # figure_5.yaml is ten of figure_3.yaml's fifteen patterns, whose report draws it too.
        Run(
            "threshold_synapses",
            "threshold_synapses.yaml",
            quick=COARSE | {"trials": 5, "sweep.synapses.count": [425, 500, 575]},
        ),
        Run(
            "threshold_rate",
            "threshold_rate.yaml",
            quick=COARSE | {"trials": 5, "sweep.input.rate_change_hz": [-1.3, 0, 1.3]},
        ),
        Run(
            "inputs_needed",
            "inputs_needed.yaml",
            quick=COARSE
            | {"trials": 2, "sweep.synapses.count": [300, 500, 700], "sweep.input.pattern": [0]},
        ),
    ],
    claims=[
        Claim(
            "The synapse follows the measured paired-pulse curve: largest miss, in errors",
            "a good fit",
            "at most 1, for p0 from 0.05 to 0.9",
            ["paired_pulse"],
            _paired_pulse,
            fitted=True,
        ),
        Claim(
            "The ball matches the CA1 cell in input resistance and rest: larger miss (%)",
            "within 5",
            "at most 5",
            ["figure_1"],
            _ball_matches,
            fitted=True,
        ),
        *(
            _near(
                f"Figure 1: SNR, background {background}, signal {signal}",
                snr,
                0.1,
                "figure_1",
                _snr(background, signal),
            )
            for (background, signal), snr in SNR.items()
        ),
        Claim(
            "Figure 1: SNR rises in that order",
            "0.03, 0.13, 0.26, 0.61",
            "each is above the one before",
            ["figure_1"],
            _snr_order,
        ),
        Claim(
            "Figure 2: remappings whose rates differ",
            "no pair",
            "no pair at p < 0.05, after Holm's correction",
            ["figure_2"],
            _rates_do_not_differ,
        ),
        Claim(
            "Figure 2: remappings share some events, and have some of their own",
            "both",
            "at least one of each, in the mean over pairs",
            ["figure_2"],
            _events_shared_and_own,
        ),
        *_typical_events("figure_2", "Figure 2"),
        *_typical_events("figure_3_real", "n123, recorded trains, gamma", p0="gamma"),
        *_figure_3("figure_3", "default cell and trains"),
        *_figure_3("figure_3_real", "n123, recorded trains"),
        Claim(
            "Figure 5: synapses are depressed at events: mean probability (at rest)",
            "depressed",
            "below rest by more than the interval, for all three",
            ["figure_3"],
            _depressed_at_events,
        ),
        _near(
            "Figure 5a: mean probability at events, low",
            0.15,
            0.05,
            "figure_3",
            _cell("event_causes", "at_events", p0="low"),
        ),
        Claim(
            "Figure 5b: share of synapses below 0.4 at events, high",
            "almost all",
            "at least 0.9",
            ["figure_3"],
            _high_is_below,
        ),
        _near(
            "Figure 5d: commonest probability at events, gamma",
            0.12,
            0.05,
            "figure_3",
            _cell("event_causes", "commonest", p0="gamma"),
        ),
        Claim(
            "Figure 5d: extra spikes before an event, in the lowest and the highest fifth of "
            "synapses by probability, gamma",
            "more in the lowest",
            "more in the lowest",
            ["figure_3"],
            _weak_synapses_cause_events,
        ),
        _near(
            "Change of synapse count that shifts the rate",
            100,
            25,
            "threshold_synapses",
            _cell("thresholds", "threshold", samples="trials"),
        ),
        _near(
            "Change of input rate that shifts the rate (Hz)",
            1.3,
            0.3,
            "threshold_rate",
            _cell("thresholds", "threshold", samples="trials"),
        ),
        _near(
            "Inputs that give 3.5 Hz at a unitary EPSP of 0.2 mV",
            500,
            200,
            "inputs_needed",
            _cell("inputs_needed", "synapses"),
        ),
    ],
)
