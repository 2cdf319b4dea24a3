"""The claims of Fellous & Corral-Frias 2015."""

from collections.abc import Callable, Mapping
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from hippsyn.analysis.spikes.event_causes import commonest_probability
from hippsyn.analysis.spikes.reliability import Event
from hippsyn.analysis.spikes.remapping import shared_events
from hippsyn.analysis.statistics import (
    SIGNIFICANCE,
    UNDEFINED,
    Estimate,
    clipped,
    difference_estimate,
    holm,
    mean_estimate,
    percentile_estimate,
    welch_p,
)
from hippsyn.experiments.place_field.findings import difference
from hippsyn.experiments.place_field.groups import PlaceFieldOutcome, PlaceFieldStudy, groups_of
from hippsyn.experiments.place_field.raster_metrics import events_of
from hippsyn.experiments.shared.cell_settings import rates_hz
from hippsyn.experiments.signal_in_noise.settings import SignalInNoiseSettings
from hippsyn.experiments.synapse_train.settings import SynapseTrainSettings
from hippsyn.protocols.experiment import S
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
from hippsyn.report.study import Study
from hippsyn.streams import generator
from hippsyn.synapses.paired_pulse import measured_ratio

REAL_DATA = {
    "cell.morphology": "morphologies/ca1/n123.CNG.swc",
    "input.spikes": "ca3_spikes/traversals.csv",
}
QUICK = {"analysis.surrogates": 2, "trials": 8}
RESAMPLES = 200
# Figure 1, by the p0 of the background and of the signal.
PAPER_SNR = {
    ("high", "low"): 0.03,
    ("high", "high"): 0.13,
    ("low", "low"): 0.26,
    ("low", "high"): 0.61,
}
CHANCE_SHIFTS_MS = (-190, -95, 95, 190)  # beyond an event's width, and within the field


def _row(study: PlaceFieldStudy, table: str, **where: Any) -> Mapping[str, Any]:
    """The first row with these values, of which `p0` is `release.p0`. Empty if there is none."""
    where = {"release.p0" if key == "p0" else key: value for key, value in where.items()}
    return next(
        (row for row in study.rows(table) if all(row[key] == where[key] for key in where)), {}
    )


def _cell(table: str, column: str, **where: Any) -> Callable[[PlaceFieldStudy], Estimate]:
    def read(study: PlaceFieldStudy) -> Estimate:
        value = _row(study, table, **where).get(column, UNDEFINED)
        return value if isinstance(value, Estimate) else Estimate(value, np.nan, np.nan)

    return read


def _near(
    claim: str,
    paper: float,
    within: float,
    run: str,
    read: Callable[[Study[S]], Estimate],
    **options: Any,
) -> Claim:
    def measure(study: Study[S]) -> Measurement:
        return between(read(study), paper - within, paper + within)

    return Claim(claim, paper, f"within {within:g}", [run], measure, **options)


def _engines_agree(study: PlaceFieldStudy) -> Measurement:
    neuron, fast = (study.where({"engine": name})[0] for name in ("neuron", "fast"))
    same_releases, worst_mv, matched, spikes = True, 0.0, 0, 0
    names = ("released", "spike_times_ms", "voltage_mv")
    trials = (zip(*map(outcome.stored.each, names), strict=True) for outcome in (neuron, fast))
    for (released, neuron_ms, neuron_mv), (fast_released, fast_ms, fast_mv) in zip(
        *trials, strict=True
    ):
        same_releases &= np.array_equal(released, fast_released)
        gaps_ms = np.abs(neuron_ms[:, None] - fast_ms)
        matched += min(int((gaps_ms <= 1).any(axis=axis).sum()) for axis in (0, 1))
        spikes += max(gaps_ms.shape)
        # A spike magnifies rounding errors, so the voltage is compared until just before the first.
        end_ms = min([*neuron_ms, *fast_ms, neuron.settings.duration_ms]) - 2
        errors_mv = np.abs(neuron_mv - fast_mv)[: max(1, int(end_ms / neuron.settings.dt_ms))]
        worst_mv = max(worst_mv, errors_mv.max())
    words = (
        f"{'the same' if same_releases else 'other'} releases; {worst_mv:.1g} mV; "
        f"{matched} of {spikes} spikes"
    )
    holds = same_releases and worst_mv <= 0.05 and matched >= 0.95 * spikes
    return Measurement(words, bool(holds), conclusive=spikes > 0 or not holds)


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


def _snr_shares(study: Study[SignalInNoiseSettings], pairing: tuple[str, str]) -> np.ndarray:
    """A value for each background, whose mean is the pooled SNR and whose scatter is its error."""
    outcomes = study.where({"background.p0": pairing[0], "signal.p0": pairing[1]})
    rates, snrs = (np.array([o.metrics[name] for o in outcomes]) for name in ("rate_hz", "snr"))
    if not rates.any():
        return snrs
    pooled = np.average(np.nan_to_num(snrs), weights=rates)
    return pooled + np.nan_to_num(snrs - pooled) * rates / rates.mean()  # the delta method


def _snr(pairing: tuple[str, str]) -> Callable[[Study[SignalInNoiseSettings]], Estimate]:
    return lambda study: clipped(mean_estimate(_snr_shares(study, pairing)), 0, 1)


def _snr_order(study: Study[SignalInNoiseSettings]) -> Measurement:
    snrs = np.array([_snr_shares(study, pairing) for pairing in PAPER_SNR])
    steps = [above(mean_estimate(step), 0) for step in np.diff(snrs, axis=0)]
    return all_of(", ".join(f"{snr:.3f}" for snr in snrs.mean(axis=1)), steps)


def _rates_do_not_differ(study: PlaceFieldStudy) -> Measurement:
    row = _row(study, "remapping")
    # Pairing trials by their random numbers gives a power that independent trials would lack.
    rates = [rates_hz(outcome.settings, outcome.stored) for outcome in study.outcomes]
    unpaired = int((holm([welch_p(*pair) for pair in combinations(rates, 2)]) < SIGNIFICANCE).sum())
    words = (
        f"{row['differing_holm']} of {row['pairs']} pairs if trials are paired, {unpaired} if not; "
        f"{row['lowest_rate_hz']:.2f} to {row['highest_rate_hz']:.2f} Hz"
    )
    # With few trials no pair would differ, whatever the rates.
    precise = all(
        outcome.intervals["rate_hz"][1] < 1.2 * outcome.metrics["rate_hz"]
        for outcome in study.outcomes
    )
    holds = unpaired == 0
    agreed = holds == (row["differing_holm"] == 0)
    return Measurement(words, holds, conclusive=agreed and (precise or not holds))


def _events_of_half(outcome: PlaceFieldOutcome, half: int) -> tuple[Event, ...]:
    trains = outcome.stored.each("spike_times_ms")[half::2]
    return events_of(trains, outcome.settings.duration_ms, outcome.settings.analysis).events


def _events_shared_and_own(study: PlaceFieldStudy) -> Measurement:
    """Any two rasters share some events by chance, and miss some by noise: hence two controls."""
    halves = [[_events_of_half(outcome, half) for half in (0, 1)] for outcome in study.outcomes]
    counts: list[list[float]] = []
    for (events, repeated), (_, remapped) in pairwise([*halves, halves[0]]):
        shifted = (
            [event._replace(time_ms=event.time_ms + shift_ms) for event in remapped]
            for shift_ms in CHANCE_SHIFTS_MS
        )
        same, other, *chance = (
            len(shared_events(events, others)) for others in (repeated, remapped, *shifted)
        )
        counts.append([same, other, float(np.mean(chance))])
    means = np.mean(counts, axis=0)
    words = f"{means[0]:.1f} with itself, {means[1]:.1f} with another, {means[2]:.1f} by chance"
    return all_of(words, [above(mean_estimate(step), 0) for step in -np.diff(counts).T])


def _rates_are_equal(study: PlaceFieldStudy) -> Measurement:
    rates = [_cell("means", "rate_hz", p0=p0)(study).value for p0 in ("low", "gamma", "high")]
    words = ", ".join(f"{rate:.2f}" for rate in rates)
    return Measurement(words, all(abs(rate - 3.5) <= 0.35 for rate in rates))


def _falls(metric: str, *order: str) -> Callable[[PlaceFieldStudy], Measurement]:
    def measure(study: PlaceFieldStudy) -> Measurement:
        groups = {group.swept["release.p0"]: group for group in groups_of(study)}
        steps = [difference(groups[a], groups[b], metric) for a, b in pairwise(order)]
        means = [_cell("means", metric, p0=p0)(study) for p0 in order]
        words = ", ".join(
            f"{p0} {mean.value:.3g} [{mean.low:.3g}, {mean.high:.3g}]"
            for p0, mean in zip(order, means, strict=True)
        )
        tested = " and ".join(f"{p:.2g}" for _, p in steps)
        return all_of(f"{words}; p = {tested}", [above(step, 0) for step, _ in steps])

    return measure


def _figure_3(run: str, where: str) -> list[Claim]:
    ordered = "each step is in this order, at p < 0.05"
    reliability = _falls("reliability", "low", "gamma", "high")
    precision = _falls("precision_hz", "high", "gamma", "low")
    rows: list[tuple[str, float | str, str, Callable[..., Measurement], Kind]] = [
        ("rate of low, gamma, high (Hz)", 3.5, "each within 10%", _rates_are_equal, "fitted"),
        ("reliability", "low > gamma > high", ordered, reliability, "prediction"),
        ("precision (Hz)", "high > gamma > low", ordered, precision, "prediction"),
    ]
    return [
        Claim(
            f"Figure 3, {where}: {name}",
            paper,
            criterion,
            [run],
            measure,
            kind,
            counts_as=f"Figure 3, {name}",
        )
        for name, paper, criterion, measure, kind in rows
    ]


def _typical_events(run: str, where: str, **row: str) -> list[Claim]:
    return [
        _near(
            f"{where}: {name}",
            paper,
            error,
            run,
            _cell("means", metric, **row),
            kind="not_comparable",
            missing="the smoothing and threshold that find its events",
            counts_as=f"typical {name}",
            criterion_by="paper",
        )
        for name, metric, paper, error in (
            ("reliability", "reliability", 0.47, 0.1),
            ("precision (Hz)", "precision_hz", 40, 15),
        )
    ]


def _depressed_at_events(study: PlaceFieldStudy) -> Measurement:
    rows = [_row(study, "event_causes", p0=p0) for p0 in ("low", "gamma", "high")]
    if not all(rows):
        return Measurement(np.nan, False)
    words = ", ".join(
        f"{row['release.p0']} {row['at_events'].value:.3f} ({row['at_rest']:.3f})" for row in rows
    )
    return all_of(words, [below(row["at_events"], 0.9 * row["at_rest"]) for row in rows])


def _high_is_below(study: PlaceFieldStudy) -> Measurement:
    return between(_cell("event_causes", "share_below_0.4", p0="high")(study), 0.9, np.inf)


def _commonest(study: PlaceFieldStudy) -> Estimate:
    """With an interval from resampling the input patterns."""
    (causes,) = (group.causes for group in groups_of(study) if group.swept["release.p0"] == "gamma")
    if not causes:
        return UNDEFINED
    draws = generator(0, "patterns").integers(len(causes), size=(RESAMPLES, len(causes)))
    resamples = [commonest_probability([causes[index] for index in draw]) for draw in draws]
    return percentile_estimate(commonest_probability(causes), resamples)


def _weak_synapses_cause_events(study: PlaceFieldStudy) -> Measurement:
    (lowest, highest), nearby = (
        [
            _cell("event_causes", f"in_{end}_fifth{control}", p0="gamma")(study)
            for end in ("lowest", "highest")
        ]
        for control in ("_uniform", "")
    )
    words = (
        f"{lowest.value:.1f} and {highest.value:.1f}; against nearby times "
        f"{nearby[0].value:.1f} and {nearby[1].value:.1f}"
    )
    return all_of(words, [above(difference_estimate(lowest, highest), 0)])


def _backgrounds_run(name: str, changes: Mapping[str, Any]) -> Run:
    key = "sweep.background.pattern"
    quick = {"trials": 10, key: [0, 1, 2]}
    return Run(name, "figure_1.yaml", {**changes, key: list(range(10))}, quick)


def _figure_3_run(name: str, **options: Any) -> Run:
    quick = QUICK | {"sweep.input.pattern": [0, 1]}
    return Run(name, "figure_3.yaml", quick=quick, **options)


PAPER = Paper(
    citation="Fellous & Corral-Frías 2015, J Biomed Sci Eng 8:170, doi:10.4236/jbise.2015.83017",
    runs=[
        Run("paired_pulse", "paired_pulse.yaml", quick={"trials": 1000}),
        Run("engines", "engines.yaml", quick=QUICK | {"trials": 4}),
        Run("figure_1", "figure_1.yaml", quick={"trials": 20}),
        _backgrounds_run("figure_1_backgrounds", {"title": "Figure 1 on ten backgrounds"}),
        _backgrounds_run(
            "figure_1_in_vivo",
            {"title": "The same, in_vivo", "regime": "in_vivo", "background.rate_hz": 4.7},
        ),
        Run(
            "figure_2",
            "figure_2.yaml",
            quick=QUICK | {"trials": 16, "sweep.input.remapping": [0, 1, 2]},
        ),
        _figure_3_run("figure_3"),
        _figure_3_run("figure_3_real", data=REAL_DATA),
        Run("figure_4", "figure_4.yaml", quick=QUICK),
        # figure_5.yaml is ten of figure_3.yaml's fifteen patterns, whose report draws it too.
        Run(
            "threshold_synapses",
            "threshold_synapses.yaml",
            quick=QUICK | {"sweep.synapses.count": [425, 500, 575]},
        ),
        Run(
            "threshold_rate",
            "threshold_rate.yaml",
            quick=QUICK | {"sweep.input.rate_change_hz": [-1.3, 0, 1.3]},
        ),
        Run(
            "inputs_needed",
            "inputs_needed.yaml",
            quick=QUICK | {"sweep.synapses.count": [200, 400, 700], "sweep.input.pattern": [0, 1]},
        ),
    ],
    claims=[
        Claim(
            "The fast engine repeats NEURON trial by trial: releases, voltage, spikes within 1 ms",
            "not in the paper",
            "the same releases, 0.05 mV up to the first spike, and 95% of the spikes",
            ["engines"],
            _engines_agree,
            kind="self_check",
        ),
        Claim(
            "The synapse follows the measured paired-pulse curve: largest miss, in errors",
            "a good fit",
            "at most 1, for p0 from 0.05 to 0.9",
            ["paired_pulse"],
            _paired_pulse,
            kind="fitted",
        ),
        Claim(
            "The ball matches the CA1 cell in input resistance and rest: larger miss (%)",
            "within 5",
            "at most 5",
            ["figure_1"],
            _ball_matches,
            criterion_by="paper",
            kind="fitted",
        ),
        *(
            _near(
                f"Figure 1: SNR, background {background}, signal {signal}",
                snr,
                snr / 4,  # so that no value meets two of them
                "figure_1_backgrounds",
                _snr((background, signal)),
                kind="not_comparable",
                missing="the SNR's formula and window, the trial's length, or the background rate",
                counts_as="the four SNRs",
            )
            for (background, signal), snr in PAPER_SNR.items()
        ),
        *(
            Claim(
                f"Figure 1: SNR rises in that order, {where}",
                "0.03, 0.13, 0.26, 0.61",
                "each is above the one before, by more than its error over ten backgrounds",
                [run],
                _snr_order,
                counts_as="the order of the SNRs",
            )
            for run, where in (
                ("figure_1_backgrounds", "with 1 Hz of background"),
                ("figure_1_in_vivo", "in the in_vivo ball with 4.7 Hz"),
            )
        ),
        Claim(
            "Figure 2: remappings whose rates differ",
            "no pair",
            "no pair at p < 0.05, after Holm's correction, by both tests; rates known to 20%",
            ["figure_2"],
            _rates_do_not_differ,
        ),
        Claim(
            "Figure 2: remappings share some events, and have some of their own",
            "both",
            "half of the trials share more events with the next remapping than by chance, and more "
            "still with their own other half",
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
            "at least 10% below rest, for all three",
            ["figure_3"],
            _depressed_at_events,
            counts_as="depression at events",
        ),
        _near(
            "Figure 5a: mean probability at events, low",
            0.15,
            0.05,
            "figure_3",
            _cell("event_causes", "at_events", p0="low"),
            counts_as="depression at events",
        ),
        Claim(
            "Figure 5b: share of synapses below 0.4 at events, high",
            "almost all",
            "at least 0.9",
            ["figure_3"],
            _high_is_below,
            counts_as="depression at events",
        ),
        _near(
            "Figure 5d: commonest probability at events, gamma",
            0.12,
            0.05,
            "figure_3",
            _commonest,
            counts_as="depression at events",
        ),
        Claim(
            "Figure 5d: extra spikes before an event, in the lowest and the highest fifth of "
            "synapses by probability, gamma",
            "more in the lowest",
            "more in the lowest, against random times as in the paper",
            ["figure_3"],
            _weak_synapses_cause_events,
            criterion_by="paper",
        ),
        _near(
            "Change of synapse count that shifts the rate",
            100,
            25,
            "threshold_synapses",
            _cell("thresholds", "threshold", samples="trials"),
            criterion_by="paper",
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
            criterion_by="paper",
            kind="fitted",  # the regime was chosen for such an EPSP, with 500 synapses
        ),
    ],
)
