"""The figures of one synapse on a train (Mahajan & Nadkarni 2019, Figure 1)."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...report.labels import spread_over
from ...report.study import Picture
from ...report.style import (
    BLACK,
    COLOURS,
    GREY,
    LEGEND,
    draw_estimate,
    new_figure,
    ordered_colours,
    plain,
)
from ...stimuli.stimulus import condition_label
from ...synapses import paired_pulse
from ...synapses.model import SpikeTriggeredModel
from ...synapses.responses import first_release, frequency_response
from ...synapses.vesicle_pool import VesiclePool
from ..shared.train_figures import is_long
from .findings import (
    MOST_SYNAPSES,
    RATES_HZ,
    distinct_synapses,
    split_by_kind,
    synapse_label,
    synapse_of,
)
from .sensor_figures import sensor_pictures
from .settings import TrainOutcome, TrainStudy

MOST_POINTS = 400  # past this a train is drawn without its bars
BURST_RATE_HZ = 30


class FrequencyCurve(NamedTuple):
    """One synapse's analytic frequency response, and the simulated trains of that synapse."""

    label: str
    release: np.ndarray  # at RATES_HZ
    outcomes: Sequence[TrainOutcome]


def train_pictures(study: TrainStudy) -> Iterator[Picture]:
    """The figures of each kind of model in the study."""
    triggered, driven = split_by_kind(study)
    if triggered.outcomes:
        yield from _triggered_pictures(triggered)
    if driven.outcomes:
        yield from sensor_pictures(driven)
        name = f"release_per_spike_{driven.outcomes[0].settings.release.model}"
        labelled = {condition_label(outcome): outcome for outcome in driven.outcomes}
        yield _release_picture(labelled, name, len(labelled))


def _triggered_pictures(study: TrainStudy) -> Iterator[Picture]:
    synapses = distinct_synapses(study)
    courses = _time_courses(study, synapses)
    yield _release_picture(courses, "release_per_spike", len(study.outcomes))
    if not synapses:
        return

    measured = paired_pulse.measured_band()
    yield _paired_pulse_picture(
        measured, _paired_pulse_curves([synapse.one_site() for synapse in synapses])
    )

    panels = {
        title: [
            FrequencyCurve(
                synapse_label(synapse, family),
                frequency_response(synapse, RATES_HZ),
                [outcome for outcome in study.outcomes if synapse_of(outcome) == synapse],
            )
            for synapse in family
        ]
        for title, family in _families(synapses).items()
    }
    yield _frequency_picture(panels)


def _release_picture(outcomes: Mapping[str, TrainOutcome], name: str, total: int) -> Picture:
    """The release on each spike, for a few outcomes by label, out of `total` in the study."""
    labels = list(outcomes)
    shown = spread_over(labels, len(COLOURS))
    trains_ms = [outcomes[label].stored["stimulus_times_ms"] for label in shown]
    by_time = all(np.array_equal(times_ms, trains_ms[0]) for times_ms in trains_ms)

    figure, (panel,) = new_figure(panel_inches=(7.5, 3.4 + 0.15 * len(shown)))
    for label, times_ms, colour in zip(shown, trains_ms, COLOURS, strict=False):
        outcome = outcomes[label]
        x = times_ms if by_time else np.arange(1, len(times_ms) + 1)
        line = "-" if getattr(outcome.settings.release, "facilitates", True) else "--"
        exact = outcome.metrics["exact_release_per_spike"]
        if is_long(outcome):  # a line across each silence would hide the bursts
            line = "_"
        panel.plot(x, exact, line, color=colour, linewidth=1.2, label=plain(label))
        size = 4 if len(x) < 40 else 1.5
        panel.plot(x, outcome.metrics["release_per_spike"], "o", color=colour, markersize=size)
        if len(x) <= MOST_POINTS:
            panel.vlines(x, *outcome.intervals["release_per_spike"], color=colour, linewidth=0.8)
    panel.set(xlabel="Time (ms)" if by_time else "Spike", ylabel="Vesicles per spike")
    panel.set_ylim(bottom=0)
    if not by_time:
        panel.xaxis.get_major_locator().set_params(integer=True)
    if any(shown):
        columns = 2 if max(map(len, shown)) < 50 else 1
        figure.legend(loc="outside lower center", ncols=columns, **LEGEND)
    bars = ", with 95% intervals" if min(map(len, trains_ms)) <= MOST_POINTS else ""
    caption = f"Release on each spike. Points are simulated{bars}, and lines are analytic means."
    if any(line.get_linestyle() == "--" for line in panel.lines):
        caption += " A dashed line is a synapse without facilitation."
    if any(label.startswith("P ") for label in shown):
        caption += " P is the release probability at rest."
    if len(shown) < total:
        caption += f" {len(shown)} of {total:,} conditions are shown."
    return Picture(name, caption, figure)


def _paired_pulse_picture(
    measured: Sequence[np.ndarray], models: Mapping[str, tuple[np.ndarray, np.ndarray]]
) -> Picture:
    """Ratios against the release probability at rest. A model's arrays have a row for each line."""
    figure, (panel,) = new_figure(panel_inches=(6.0, 3.8))
    for (label, (probability, ratio)), colour in zip(models.items(), COLOURS, strict=False):
        width = 0.6 if probability.ndim > 1 else 1.8
        panel.plot(probability.T, ratio.T, color=colour, linewidth=width)
        panel.plot([], [], color=colour, label=label)
    probability, low, ratio, high = measured
    panel.fill_between(probability, low, high, color=GREY, alpha=0.35, linewidth=0)
    panel.plot(probability, ratio, "--", color=BLACK, label="measured")
    panel.axhline(1, color=BLACK, linewidth=0.8)
    panel.set(xscale="log", yscale="log", xlim=(0.01, 1), ylim=(0.3, 40))
    panel.set(xlabel="Release probability at rest", ylabel="Paired-pulse ratio at 40 ms")
    for axis, ticks in (
        (panel.xaxis, [0.01, 0.03, 0.1, 0.3, 1]),
        (panel.yaxis, [0.5, 1, 3, 10, 30]),
    ):
        axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    panel.legend(loc="upper right", **LEGEND)
    caption = (
        "The model's analytic paired-pulse ratio as its release probability varies, beside the "
        "curve measured by Dobrunz & Stevens (1997) and its error."
    )
    if any(probability.ndim > 1 for probability, _ in models.values()):
        caption += " A vesicle pool has a line for each size from 1 to 15."
    return Picture("paired_pulse", caption, figure)


def _frequency_picture(families: Mapping[str, Sequence[FrequencyCurve]]) -> Picture:
    """A panel for each family of synapses, by title. With several, curves are scaled to peak 1."""
    scaled = len(families) > 1
    figure, axes = new_figure(1, len(families), (5.2, 4.6) if scaled else (7.5, 3.8))
    for panel, (title, responses) in zip(axes, families.items(), strict=True):
        for response, colour in zip(responses, ordered_colours(len(responses)), strict=True):
            peak = (scaled and response.release.max()) or 1
            panel.plot(RATES_HZ, response.release / peak, c=colour, label=response.label)
            points = [
                (rate_hz, outcome.metrics["late_release"], *outcome.intervals["late_release"])
                for outcome in response.outcomes
                if (rate_hz := outcome.settings.stimulus.regular_rate_hz)
            ]
            if len({point[0] for point in points}) > 1:
                rate_hz, *release = np.transpose(points)
                draw_estimate(panel, rate_hz, list(np.divide(release, peak)), colour, 3.5)
        panel.set(xscale="log", xlabel="Stimulus rate (Hz)", title=title)
        panel.set_ylabel("Release, fraction of its peak" if scaled else "Vesicles per spike")
        panel.set_ylim(bottom=0)
        if scaled:
            panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, **LEGEND)
        else:
            panel.legend(loc="upper left", bbox_to_anchor=(1, 1), **LEGEND)
    caption = "Frequency response. Lines are analytic means, for a train that has settled."
    if any(panel.collections for panel in axes):
        caption += (
            " Points are the last quarter of the simulated trains, with 95% intervals: they leave "
            "the line if those trains are too short to settle."
        )
    return Picture("frequency_response", caption, figure)


def _time_courses(
    study: TrainStudy, synapses: Sequence[SpikeTriggeredModel]
) -> dict[str, TrainOutcome]:
    """The outcomes to draw, by label. Of many, those nearest to Mahajan & Nadkarni's Figure 1C."""
    every = [(outcome, synapse_of(outcome)) for outcome in study.outcomes]
    outcomes = [
        (outcome, synapse) for outcome, synapse in every if isinstance(synapse, SpikeTriggeredModel)
    ]
    if len(outcomes) < len(every):
        return {outcome.label: outcome for outcome in study.outcomes}
    rates = set(
        filter(None, (outcome.settings.stimulus.regular_rate_hz for outcome, _ in outcomes))
    )
    if len(outcomes) > MOST_SYNAPSES // 2 and rates and len(synapses) > 1:
        rate = min(rates, key=lambda rate: abs(np.log(rate / BURST_RATE_HZ)))
        outcomes = [pair for pair in outcomes if pair[0].settings.stimulus.regular_rate_hz == rate]
        static_twins = Counter(synapse.static() for synapse in synapses)
        outcomes = [pair for pair in outcomes if static_twins[pair[1].static()] > 1] or outcomes
    labelled = {}
    for outcome, synapse in outcomes:
        swept = outcome.swept.items()
        others = [f"{key} {value}" for key, value in swept if key.split(".")[0] != "release"]
        labelled[", ".join([synapse_label(synapse, synapses), *others])] = outcome
    return labelled


def _paired_pulse_curves(
    synapses: Sequence[SpikeTriggeredModel],
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Release probabilities at rest and their ratios, for the first synapse of each model."""
    curves = {}
    for synapse in {type(model): model for model in synapses[::-1]}.values():
        if pool := synapse.pool:
            pv0, sizes = paired_pulse.pool_population()
            gains = [other.pool.gain for other in synapses if other.pool]
            gain = next(filter(None, gains), VesiclePool().gain)
            for drawn in sorted({0, gain / 10, gain, min(10 * gain, 1)}):
                constants = pool.tau_f_ms, pool.tau_refill_ms
                ratios = paired_pulse.pool_ratio(pv0, drawn, sizes, *constants)
                curves[f"gain {drawn:g}"] = paired_pulse.resting_probability(pv0, sizes), ratios
        else:
            varied = [
                synapse.model_copy(update={synapse.probability_key: probability})
                for probability in np.geomspace(0.01, 1, 200).tolist()
            ]
            pair_ms = [0, paired_pulse.INTERVAL_MS]
            first, second = np.transpose([model.mean_release(pair_ms, np.inf) for model in varied])
            curves[synapse.model] = first, second / first
    return curves


def _families(synapses: Sequence[SpikeTriggeredModel]) -> dict[str, list[SpikeTriggeredModel]]:
    """Panels by title: pools of one size, and pools of one release probability, if both exist."""
    sizes = {synapse: synapse.pool.pool_size for synapse in synapses if synapse.pool}
    pools = [synapse for synapse in sizes if synapse.facilitates]
    if not pools or len(sizes) < len(synapses):
        return {"": list(synapses)}
    pools.sort(key=lambda pool: (sizes[pool], first_release(pool)))
    at_rest = {pool: float(f"{first_release(pool):.2g}") for pool in pools}
    size = Counter(sizes[pool] for pool in pools).most_common(1)[0][0]
    probability = Counter(at_rest.values()).most_common(1)[0][0]
    families: dict[str, list[SpikeTriggeredModel]] = {
        f"{size} vesicles": [pool for pool in pools if sizes[pool] == size],
        f"Release probability {probability:g}": [
            pool for pool in pools if at_rest[pool] == probability
        ],
    }
    return families if min(map(len, families.values())) > 2 else {"": list(synapses)}
