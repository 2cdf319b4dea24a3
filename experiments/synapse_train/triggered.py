"""`synapse_train` for the models that release at the moment of a spike."""

from functools import partial

import numpy as np

from ...analysis.statistics import proportion_estimate
from ...errors import InputError
from ...protocols.experiment import Inspection
from ...report.study import Metric, Metrics
from ...results import Arrays, Field, StoredCondition
from ...streams import generator, neuron_ids
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.quantal_size import summed_sizes
from .settings import SynapseTrainSettings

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
MOST_NETCONS = 1_000_000  # one for each spike at each site
MAX_POOL_WORK = 1e11  # steps of the exact mean: about a minute


def _sites(model: ReleaseModel) -> int:
    return model.sites if isinstance(model, SpikeTriggeredModel) else 1


def inspect(settings: SynapseTrainSettings) -> Inspection:
    spikes = len(settings.spike_times_ms)
    sites = _sites(settings.release)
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
