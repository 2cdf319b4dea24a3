"""The claims of Salmasi et al. 2019."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from hippsyn.analysis.channel.regimes import Regime
from hippsyn.analysis.channel.simulation import general_chances
from hippsyn.analysis.channel.two_state import TwoStateChannel
from hippsyn.analysis.statistics import Estimate, mean_estimate
from hippsyn.experiments.facilitating_channel.experiment import trial_values
from hippsyn.experiments.facilitating_channel.settings import FacilitatingChannelSettings
from hippsyn.protocols.paper import Claim, Measurement, Paper, Run, all_of, below, between
from hippsyn.report.study import Outcome, Study
from hippsyn.streams import generator

Channel = Study[FacilitatingChannelSettings]
_MAPS = ("map_published_regime", "map_regime")


def _values(outcomes: Sequence[Outcome[FacilitatingChannelSettings]], name: str) -> np.ndarray:
    return np.array([outcome.metrics[name] for outcome in outcomes])


def _over_u(study: Channel, name: str) -> np.ndarray:
    """A metric with a row for each α and a column for each u."""
    return np.array([_values(group, name) for group in study.along("channel.u")])


def _listed(values: Any) -> str:
    return ", ".join(f"{value:.3f}" for value in values)


def _bounds_hold(study: Channel) -> Measurement:
    # The estimates owe nothing to the bounds, as the exact rate does.
    outcomes = study.where({"modulation.amplitude": 0})
    estimates = _values(outcomes, "estimated_bits")
    below = _values(outcomes, "lower_bound_bits") - estimates
    above = estimates - _values(outcomes, "upper_bound_bits")
    outside = max(below.max(), above.max(), 0)
    return Measurement(outside, outside < 0.005)


def _tighter(study: Channel) -> Measurement:
    gaps = _over_u(study, "upper_bound_bits") - _over_u(study, "lower_bound_bits")
    return Measurement(_listed(gaps.max(axis=0)), bool((np.diff(gaps) > 0).all()))


def _rate_rises(study: Channel) -> Measurement:
    rates = _over_u(study, "exact_bits")
    return Measurement(np.median(rates[:, -1] / rates[:, 0]), bool((np.diff(rates) > 0).all()))


def _per_release_invariant(study: Channel) -> Measurement:
    per_release = _over_u(study, "exact_bits_per_release")
    change = np.median(abs(per_release[:, -1] / per_release[:, 0] - 1))
    return Measurement(change, change < 0.2)


def _equal_facilitation_helps(study: Channel) -> Measurement:
    outcomes = [
        outcome for outcome in study.where({"channel.v": "u"}) if outcome.settings.channel.u > 0
    ]
    least = (_values(outcomes, "lower_bound_bits") - _values(outcomes, "baseline_bits")).min()
    return Measurement(least, least > 0)


def _asynchronous_harms(study: Channel) -> Measurement:
    outcomes = study.where({"channel.v": 0.5, "channel.u": 0})
    most = (_values(outcomes, "upper_bound_bits") - _values(outcomes, "baseline_bits")).max()
    return Measurement(most, most < 0)


def _corner_share(study: Channel, regime: int, low_p1: bool) -> Measurement:
    shares = []
    for outcome in study.outcomes:
        p1, u = outcome.stored["map_x"], outcome.stored["map_y"]
        rows, columns = (u > 0.75, p1 < 0.5) if low_p1 else (u < 0.25, p1 > 0.75)
        shares.append(np.mean(outcome.stored["map_regime"][np.ix_(rows, columns)] == regime))
    share = float(np.mean(shares))
    return Measurement(share, share > 0.75)


def _gaining_shares(outcomes: Sequence[Outcome[FacilitatingChannelSettings]]) -> np.ndarray:
    """Of each map, the share that gains on both measures: by the paper's bounds, and exactly."""
    maps = [[outcome.stored[name] for outcome in outcomes] for name in _MAPS]
    return np.mean(np.array(maps) == Regime.RAISES_BOTH, axis=(2, 3))


def _widens_with_rate(study: Channel) -> Measurement:
    shown, exact = _gaining_shares(study.outcomes)
    words = f"{_listed(shown)}; by the exact rate {_listed(exact)}"
    return Measurement(words, bool((np.diff(shown) > 0).all()))


def _decided(*studies: Channel) -> Measurement:
    outcomes = [outcome for study in studies for outcome in study.outcomes]
    before = _values(outcomes, "share_undecided_by_bounds")
    after = _values(outcomes, "share_undecided").max()
    words = f"{before.min():.1%} to {before.max():.1%} by the bounds, {after:.0%} by the exact rate"
    return Measurement(words, before.max() > 0 and after == 0)


def _less_asynchronous_widens(study: Channel) -> Measurement:
    much, little = (
        _gaining_shares(study.where({"map": {"x": "p1", "y": "u"}, "channel.q1": q1}))
        for q1 in (0.1, 0.01)
    )
    shown, exact = little - much
    words = f"{_listed(shown)}; by the exact rate {_listed(exact)}"
    return Measurement(words, bool((shown > 0).all()))


def _estimator_error(study: Channel) -> Measurement:
    outcomes = study.where({"modulation.amplitude": 0})
    error = abs(_values(outcomes, "estimated_bits") - _values(outcomes, "exact_bits")).max()
    return Measurement(error, error < 0.005)


def _areas(outcomes: list[Outcome[FacilitatingChannelSettings]], name: str) -> np.ndarray:
    """For each trial, the share of a square sweep where a gain is positive, between cells too."""
    side = round(len(outcomes) ** 0.5)
    gains = np.array([trial_values(outcome.stored)[name] for outcome in outcomes])
    grids = gains.T.reshape(-1, side, side)
    return np.array([np.mean(scipy.ndimage.zoom(grid, 40, order=1) > 0) for grid in grids])


def _correlation_widens(study: Channel, name: str) -> Measurement:
    plain, correlated = (_areas(study.where({"modulation.amplitude": a}), name) for a in (0, 0.15))
    return between(mean_estimate(correlated - plain), np.nextafter(0, 1), 0.1)


def _relative_error(study: Channel, model: str | np.ndarray, unit: str) -> Estimate:
    """A model's median error against the general model's simulated rate, and its range."""
    rates = _values(study.outcomes, f"{model}_{unit}") if isinstance(model, str) else model
    name = f"general_{unit}"
    ends = np.transpose([outcome.intervals[name] for outcome in study.outcomes])
    errors = [
        np.median(abs(rates / simulated - 1))
        for simulated in (_values(study.outcomes, name), *ends)
    ]
    return Estimate(errors[0], min(errors), max(errors))


def _approximates(study: Channel, unit: str = "bits") -> Measurement:
    without_facilitation = _relative_error(study, "baseline", unit).value
    return below(_relative_error(study, "exact", unit), min(0.1, without_facilitation))


def _converges(fast: Channel, slow: Channel) -> Measurement:
    before = _relative_error(slow, "exact", "bits").value
    return below(_relative_error(fast, "exact", "bits"), before / 5)


def _tuned(settings: FacilitatingChannelSettings) -> TwoStateChannel:
    """The two-state model with the general model's four mean release probabilities.

    It is fitted to the releases, and knows nothing of their information.
    """
    channel = TwoStateChannel(**settings.channel.numbers())
    spikes = generator(settings.seed, "tuning").random(settings.steps) < channel.spike_probability
    chances = general_chances(channel, spikes, settings.bin_ms, **dict(settings.general or {}))
    states = 2 * spikes[:-1] + spikes[1:]
    q1, p1, q2, p2 = np.bincount(states, chances[1:]) / np.bincount(states)
    return TwoStateChannel(channel.spike_probability, p1, q1, 1, 1, max(p1, p2), max(q1, q2))


def _tuning_helps(study: Channel) -> Measurement:
    channels = [_tuned(outcome.settings) for outcome in study.outcomes]
    bits = np.array([channel.exact_bits for channel in channels])
    per_release = bits / [channel.release_probability for channel in channels]
    errors = [
        (_relative_error(study, tuned, unit), _relative_error(study, "exact", unit))
        for unit, tuned in (("bits", bits), ("bits_per_release", per_release))
    ]
    words = "; ".join(f"{after.value:.3f} against {before.value:.3f}" for after, before in errors)
    return all_of(words, [below(after, before.low) for after, before in errors])


_COARSE = [0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95]
_CLOSE = "the median over α and p1 is under 0.1 and under a static synapse's"
_FAST = {f"general.tau_{kind}_{mode}_ms": 2 for kind in ("limit", "f") for mode in "pq"}
_SLOW = {f"general.tau_f_{mode}_ms": 200 for mode in "pq"}
_BIN = "the length of its time step, here 10 ms"

PAPER = Paper(
    citation="Salmasi, Stemmler, Glasauer & Loebel 2019. Synaptic information transmission in a "
    "two-state model of short-term facilitation. Entropy 21, 756.",
    runs=[
        Run("figure_2", "figure_2.yaml"),
        Run("figure_3", "figure_3.yaml"),
        Run("figure_4", "figure_4.yaml"),
        Run("figure_5", "figure_5.yaml"),
        Run(
            "figure_6",
            "figure_6.yaml",
            quick={
                "steps": 200_000,
                "sweep": {
                    "modulation.amplitude": [0, 0.075, 0.15],
                    "channel.p1": _COARSE,
                    "channel.u": _COARSE,
                },
            },
        ),
        Run("figure_7", "figure_7.yaml", quick={"steps": 100_000}),
        Run(
            "fast_decay",
            "figure_7.yaml",
            changes=_FAST | {"title": "Figure 7 with all four time constants at 2 ms"},
            quick={"steps": 100_000},
        ),
        Run(
            "slow_decay",
            "figure_7.yaml",
            changes=_SLOW | {"title": "Figure 7 with facilitation that decays in 200 ms"},
            quick={"steps": 100_000},
        ),
    ],
    claims=[
        Claim(
            "The rate lies between the bounds: farthest simulated rate outside them, bits/step",
            0,
            "under 0.005, the simulation's error, over p1 and u",
            ["figure_6"],
            _bounds_hold,
            kind="self_check",
        ),
        Claim(
            "The bounds are tighter with less facilitation: widest gap for each u = v, bits/step",
            "rises with u",
            "the gap rises with u at every α",
            ["figure_2"],
            _tighter,
            criterion_by="paper",
        ),
        Claim(
            "The rate rises with facilitation: u = v = 1 over none, median over α",
            "above 1",
            "the exact rate rises with u at every α",
            ["figure_2"],
            _rate_rises,
            criterion_by="paper",
        ),
        Claim(
            "Bits per release hardly depend on facilitation: relative change from u = v = 0 to 1",
            "relatively invariant",
            "the median over α is under 0.2",
            ["figure_2"],
            _per_release_invariant,
        ),
        Claim(
            "With u = v facilitation always helps: least lower bound − R1, bits/step",
            "above 0",
            "above 0 for every α and u > 0",
            ["figure_3"],
            _equal_facilitation_helps,
            criterion_by="paper",
        ),
        Claim(
            "With u far below v it harms: most upper bound − R1 at u = 0, v = 0.5, bits/step",
            "below 0",
            "below 0 for every α",
            ["figure_3"],
            _asynchronous_harms,
        ),
        Claim(
            "Unreliable synapses with large u gain on both measures: share of p1 < 0.5, u > 0.75",
            "both rise",
            "over 0.75",
            ["figure_4"],
            lambda study: _corner_share(study, Regime.RAISES_BOTH, low_p1=True),
        ),
        Claim(
            "Reliable synapses with small u lose on both measures: share of p1 > 0.75, u < 0.25",
            "both fall",
            "over 0.75",
            ["figure_4"],
            lambda study: _corner_share(study, Regime.LOWERS_BOTH, low_p1=False),
        ),
        Claim(
            "Higher spike rates widen the region that gains on both: share at α = 0.1, 0.3, 0.5",
            "rises with α",
            "by the bounds, as in its maps, it rises at each step",
            ["figure_4"],
            _widens_with_rate,
            criterion_by="paper",
        ),
        Claim(
            "Less asynchronous release widens that region: share at q1 = 0.01 less that at 0.1",
            "above 0",
            "by the bounds, as in its maps, above 0 at each α (0.1, 0.3 and 0.5 here)",
            ["figure_5"],
            _less_asynchronous_widens,
            criterion_by="paper",
        ),
        Claim(
            "The bounds leave part of each map undecided",
            "black regions",
            "they do, and the exact rate decides every cell",
            ["figure_4", "figure_5"],
            _decided,
            kind="self_check",
        ),
        Claim(
            "Context-tree weighting gives the rate: largest error on uncorrelated input, bits/step",
            "assumed",
            "under 0.005 over p1 and u",
            ["figure_6"],
            _estimator_error,
            kind="self_check",
        ),
        Claim(
            "Correlated input enlarges the region of higher rate: change in its share",
            "slightly above 0",
            "from amplitude 0 to 0.15, the change is above 0 and at most 0.1",
            ["figure_6"],
            lambda study: _correlation_widens(study, "estimated_gain_bits"),
            counts_as="correlated input",
        ),
        Claim(
            "Correlated input enlarges the region of more bits per release: change in its share",
            "slightly above 0",
            "from amplitude 0 to 0.15, the change is above 0 and at most 0.1",
            ["figure_6"],
            lambda study: _correlation_widens(study, "estimated_gain_bits_per_release"),
            counts_as="correlated input",
        ),
        Claim(
            "The two-state rate approximates the general model's in Figure 7: relative error",
            "good approximation",
            _CLOSE,
            ["figure_7"],
            _approximates,
            kind="not_comparable",
            missing=_BIN,
            counts_as="Figure 7",
        ),
        Claim(
            "It approximates the general model's bits per release too: relative error",
            "good approximation",
            _CLOSE,
            ["figure_7"],
            lambda study: _approximates(study, "bits_per_release"),
            kind="not_comparable",
            missing=_BIN,
            counts_as="Figure 7",
        ),
        Claim(
            "The two models converge when facilitation decays rapidly: relative error",
            "converges",
            "with time constants of a fifth of a bin, the median is under a fifth of Figure 7's",
            ["fast_decay", "figure_7"],
            _converges,
        ),
        Claim(
            "With slow decay (200 ms), tuning the two-state model improves it: median relative "
            "error, tuned against untuned, of the rate; of the bits per release",
            "a better estimation",
            "both errors fall",
            ["slow_decay"],
            _tuning_helps,
            criterion_by="paper",
        ),
    ],
)
