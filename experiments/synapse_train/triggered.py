"""`synapse_train` for the models that release at the moment of a spike."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ...analysis.statistics import proportion_estimate
from ...errors import InputError
from ...protocols.experiment import Inspection
from ...report.labels import as_written
from ...report.study import Findings, Metric, Metrics, Picture, Table
from ...results import Arrays, Field, StoredCondition
from ...streams import generator, neuron_ids
from ...synapses import paired_pulse
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.quantal_size import summed_sizes
from ...synapses.responses import first_release, frequency_response
from ...synapses.vesicle_pool import VesiclePool
from .settings import SynapseTrainSettings, TrainOutcome, TrainStudy

FIELDS = {
    "response_quanta": Field("1", "The summed sizes of each spike's vesicles, with quantal_cv."),
}
METRICS = {
    "failure_rate": Metric(
        "Failure rate", "The fraction of trials on which a spike released nothing."
    ),
    "response_variance": Metric(
        "Variance of the response (quanta²)", "How much a spike's response varies between trials."
    ),
}

SPIKES_PER_BLOCK = {"fast": 2_000_000, "neuron": 100_000}
MOST_SITE_SPIKES = {"fast": 1e11, "neuron": 1e9}  # in all trials: up to an hour
MOST_NETCONS = 1_000_000  # one for each spike at each site
MAX_POOL_WORK = 1e11  # steps of the exact mean: about a minute
MOST_SYNAPSES = 16  # in the tables and figures
RATES_HZ = np.geomspace(0.1, 100, 61)
TABLED_RATES_HZ = (0.1, 1, 3, 10, 30, 100)
BURST_RATE_HZ = 30


def _sites(model: ReleaseModel) -> int:
    return model.sites if isinstance(model, SpikeTriggeredModel) else 1


def inspect(settings: SynapseTrainSettings) -> Inspection:
    spikes = len(settings.spike_times_ms)
    sites = _sites(settings.release)
    if settings.trials * spikes * sites > MOST_SITE_SPIKES[settings.engine]:
        raise InputError(
            "trials times release.sites times the spikes of the stimulus may be "
            f"{MOST_SITE_SPIKES[settings.engine]:,.0f} at most with engine: {settings.engine}. "
            "Lower one; the exact_ metrics need no trials."
        )
    if settings.engine == "neuron" and sites > 1 and sites * spikes > MOST_NETCONS:
        raise InputError(
            f"release.sites times the spikes of the stimulus may be {MOST_NETCONS:,} at most in "
            "NEURON. Lower one, or use engine: fast."
        )
    synapse = settings.release.one_synapse(settings.seed)
    pool = (synapse.one_site() if isinstance(synapse, SpikeTriggeredModel) else synapse).pool
    pool_size = pool.pool_size if pool else 1
    if spikes * min(spikes, pool_size) ** 2 > MAX_POOL_WORK:
        raise InputError(
            f"the exact release of {pool_size:,} vesicles over {spikes:,} spikes would take too "
            "long. Lower release.pool_size, or shorten the stimulus."
        )
    return Inspection(settings.release.drawing_notes(settings.seed))


def trials_per_block(settings: SynapseTrainSettings) -> int:
    trials = max(1, SPIKES_PER_BLOCK[settings.engine] // (len(settings.spike_times_ms) + 10))
    # Each block sets up every site, so blocks shrink by less than the number of sites.
    return max(1, trials // min(_sites(settings.release), 100))


def run(settings: SynapseTrainSettings, trials: range) -> Arrays:
    synapse = settings.release.one_synapse(settings.seed)
    engine = partial(_run_in_neuron, synapse)
    sample = engine if settings.engine == "neuron" else synapse.sample_release
    vesicles = sample(settings.spike_times_ms, settings.end_ms, settings.seed, trials)
    if not (isinstance(synapse, SpikeTriggeredModel) and synapse.quantal_cv):
        return {"vesicles": vesicles}
    responses = [
        summed_sizes(row, synapse.quantal_cv, generator(settings.seed, "vesicle sizes", trial))
        for row, trial in zip(vesicles, trials, strict=True)
    ]
    return {"vesicles": vesicles, "response_quanta": np.array(responses, np.float32)}


def _run_in_neuron(
    model: ReleaseModel, times_ms: np.ndarray, end_ms: float, seed: int, trials: range
) -> np.ndarray:
    from ...cells.preparation import discard_rig
    from ...cells.synapse import ReleaseLog, Synapse
    from ...mechanisms import load_mechanisms

    h = load_mechanisms()
    discard_rig()
    parameters = {name: values[0] for name, values in model.parameters(seed, 1).items()}
    synapse = Synapse(model.mechanism, parameters, sites=_sites(model))
    synapse.play(times_ms)
    log = ReleaseLog([synapse])
    released = np.empty((len(trials), len(times_ms)), np.uint8 if _sites(model) == 1 else np.int32)
    solver = h.CVode()
    dt_before, adaptive_before = h.dt, solver.active()
    try:
        solver.active(False)
        # The mechanism only answers events, each at its exact time. A step delivers those up to
        # its middle, so this one step delivers them all.
        h.dt = 2 * end_ms
        for row, trial in enumerate(trials):
            synapse.set_stream(*neuron_ids(seed, "release", trial))
            h.finitialize()
            h.fadvance()
            released[row] = log.read()[1]
    finally:
        h.dt = dt_before
        solver.active(adaptive_before)
    return released


def summarise(settings: SynapseTrainSettings, stored: StoredCondition) -> Metrics:
    vesicles = stored["vesicles"]
    responses = stored["response_quanta" if "response_quanta" in stored else "vesicles"]
    trials = len(vesicles)
    return {
        "failure_rate": proportion_estimate((vesicles == 0).sum(axis=0), trials),
        "response_variance": responses.var(axis=0, dtype=float) * trials / (trials - 1 or np.nan),
    }


def compare(study: TrainStudy) -> Findings:
    if not (synapses := _synapses(study)):
        return Findings()
    rows = []
    for synapse in synapses:
        response = frequency_response(synapse, RATES_HZ)
        tabled = frequency_response(synapse, TABLED_RATES_HZ).tolist()
        at_rest = synapse.sites * first_release(synapse)
        rows.append(
            {"synapse": _describe(synapse, synapses), "at_rest": at_rest}
            | {f"{rate} Hz": value for rate, value in zip(TABLED_RATES_HZ, tabled, strict=True)}
            | {"best_rate_hz": RATES_HZ[response.argmax()] if np.ptp(response) > 1e-9 else np.nan}
        )
    caption = (
        "Frequency response: the analytic mean of the vesicles per spike, once a regular train has "
        "settled. P is the release probability at rest."
    )
    if len(synapses) == MOST_SYNAPSES:
        caption += f" At most {MOST_SYNAPSES} synapses are shown."
    tables = [
        Table("frequency_response", caption, rows, {"best_rate_hz": "Rate of most release (Hz)"})
    ]
    if pool := next(filter(None, (each.one_site().pool for each in synapses)), None):
        fits = [
            {
                "lowest_release_probability": lowest,
                "gain": paired_pulse.fit_gain(pool.tau_f_ms, pool.tau_refill_ms, lowest),
            }
            for lowest in (paired_pulse.LOWEST_MEASURED, 0.0)
        ]
        caption = (
            "The gain that best fits the measured paired-pulse curve: over the synapses in the "
            "measured range of release probabilities, and over all, with the curve extrapolated."
        )
        tables.append(Table("gain_fit", caption, fits, diagnostic=True))
    return Findings(tables)


def figures(study: TrainStudy) -> Iterator[Picture]:
    from . import figures as draw

    synapses = _synapses(study)
    courses = _time_courses(study, synapses)
    yield draw.release_picture(courses, "release_per_spike", len(study.outcomes))
    if not synapses:
        return

    measured = paired_pulse.measured_band()
    yield draw.paired_pulse_picture(
        measured, _paired_pulse_curves([each.one_site() for each in synapses])
    )

    panels = {
        title: [
            draw.Response(
                _describe(synapse, family),
                RATES_HZ,
                frequency_response(synapse, RATES_HZ),
                [each for each in study.outcomes if _synapse_of(each) == synapse],
            )
            for synapse in family
        ]
        for title, family in _families(synapses).items()
    }
    yield draw.frequency_picture(panels)


def _synapse_of(outcome: TrainOutcome) -> ReleaseModel:
    return outcome.settings.release.one_synapse(outcome.settings.seed)


def _synapses(study: TrainStudy) -> list[SpikeTriggeredModel]:
    """The different synapses of a study, or some from evenly along the sweep."""
    from ...report.labels import spread_over

    synapses = dict.fromkeys(map(_synapse_of, study.outcomes))
    return spread_over(
        [one for one in synapses if isinstance(one, SpikeTriggeredModel)], MOST_SYNAPSES
    )


def _describe(synapse: SpikeTriggeredModel, among: Sequence[SpikeTriggeredModel]) -> str:
    """The release probability at rest, and the other keys in which these synapses differ."""
    alike = [other for other in among if type(other) is type(synapse)]
    words = [f"P {first_release(synapse):.3g}"]
    for key, value in synapse:
        varies = any(getattr(other, key) != value for other in alike)
        if key == "model" and len(alike) < len(among):
            words.append(value)
        elif varies and key != synapse.probability_key and value is not None:
            words.append(f"{key} {as_written(value)}")
    return ", ".join(words)


def _time_courses(
    study: TrainStudy, synapses: Sequence[SpikeTriggeredModel]
) -> dict[str, TrainOutcome]:
    """The outcomes to draw, by label. Of many, those nearest to Mahajan & Nadkarni's Figure 1C."""
    own = [(each, _synapse_of(each)) for each in study.outcomes]
    outcomes = [(each, one) for each, one in own if isinstance(one, SpikeTriggeredModel)]
    if len(outcomes) < len(own):
        return {each.label: each for each in study.outcomes}
    rates = set(filter(None, (each.settings.stimulus.regular_rate_hz for each, _ in outcomes)))
    if len(outcomes) > MOST_SYNAPSES // 2 and rates and len(synapses) > 1:
        rate = min(rates, key=lambda rate: abs(np.log(rate / BURST_RATE_HZ)))
        outcomes = [pair for pair in outcomes if pair[0].settings.stimulus.regular_rate_hz == rate]
        static_twins = Counter(each.static() for each in synapses)
        outcomes = [pair for pair in outcomes if static_twins[pair[1].static()] > 1] or outcomes
    labelled = {}
    for outcome, synapse in outcomes:
        swept = outcome.swept.items()
        others = [f"{key} {value}" for key, value in swept if key.split(".")[0] != "release"]
        labelled[", ".join([_describe(synapse, synapses), *others])] = outcome
    return labelled


def _paired_pulse_curves(
    synapses: Sequence[SpikeTriggeredModel],
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Release probabilities at rest and their ratios, for the first synapse of each model."""
    curves = {}
    for synapse in {type(each): each for each in synapses[::-1]}.values():
        if pool := synapse.pool:
            pv0, sizes = paired_pulse.pool_population()
            own = [each.pool.gain for each in synapses if each.pool]
            gain = next(filter(None, own), VesiclePool().gain)
            for each in sorted({0, gain / 10, gain, min(10 * gain, 1)}):
                constants = pool.tau_f_ms, pool.tau_refill_ms
                ratios = paired_pulse.pool_ratio(pv0, each, sizes, *constants)
                curves[f"gain {each:g}"] = paired_pulse.resting_probability(pv0, sizes), ratios
        else:
            varied = [
                synapse.model_copy(update={synapse.probability_key: probability})
                for probability in np.geomspace(0.01, 1, 200).tolist()
            ]
            pair_ms = [0, paired_pulse.INTERVAL_MS]
            first, second = np.transpose([each.mean_release(pair_ms, np.inf) for each in varied])
            curves[synapse.model] = first, second / first
    return curves


def _families(synapses: Sequence[SpikeTriggeredModel]) -> dict[str, list[SpikeTriggeredModel]]:
    """Panels by title: pools of one size, and pools of one release probability, if both exist."""
    sizes = {each: each.pool.pool_size for each in synapses if each.pool}
    pools = [each for each in sizes if each.facilitates]
    if not pools or len(sizes) < len(synapses):
        return {"": list(synapses)}
    pools.sort(key=lambda pool: (sizes[pool], first_release(pool)))
    at_rest = {pool: float(f"{first_release(pool):.2g}") for pool in pools}
    size = Counter(sizes[pool] for pool in pools).most_common(1)[0][0]
    probability = Counter(at_rest.values()).most_common(1)[0][0]
    families: dict[str, list[SpikeTriggeredModel]] = {
        f"{size} vesicles": [pool for pool in pools if sizes[pool] == size],
        f"Release probability {probability:g}": [p for p in pools if at_rest[p] == probability],
    }
    return families if min(map(len, families.values())) > 2 else {"": list(synapses)}
