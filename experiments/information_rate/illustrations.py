"""What illustrates a study: a stretch of its signal, and a synapse's responses to bursts."""

import math
from collections.abc import Iterator
from dataclasses import replace

from ...report.study import Outcome, Picture, Study, Table
from ...stimuli.pass_signal import draw_train
from ...streams import generator
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.responses import BurstResponse, burst_response
from ...synapses.sensor import CalciumDrivenModel
from .grid import typical_outcome
from .model import step_edges_ms
from .settings import InformationRateSettings

EXAMPLE_PASSES = 5
BURST_SPIKES, BURST_TRIALS = 30, 4000
TABLED_BURST_SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 10, 15, 20)


def example_pictures(study: Study[InformationRateSettings]) -> Iterator[Picture]:
    """The signal's transmission by each release model, and the bursts of one."""
    from .figures import burst_picture

    for index, outcome in enumerate(_typical_of_each_model(study)):
        yield _example(outcome.settings, f"_{outcome.settings.release.model}" if index else "")
    if bursting := _bursting(study):
        rate_hz = bursting[0].signal.field_rate_hz or 30
        yield burst_picture(_bursts(*bursting), rate_hz, _describe_site(bursting[1]))


def burst_tables(study: Study[InformationRateSettings]) -> list[Table]:
    """The numbers of the picture of bursts, if the study has one."""
    return [_burst_table(*bursting)] if (bursting := _bursting(study)) else []


def _typical_of_each_model(
    study: Study[InformationRateSettings],
) -> list[Outcome[InformationRateSettings]]:
    """For each release model the condition nearest to the paper's example; the nearest first."""
    groups: dict[str, list[Outcome[InformationRateSettings]]] = {
        typical_outcome(study).settings.release.model: []
    }
    for outcome in study.outcomes:
        groups.setdefault(outcome.settings.release.model, []).append(outcome)
    return [typical_outcome(replace(study, outcomes=own)) for own in groups.values()]


def _example(settings: InformationRateSettings, suffix: str) -> Picture:
    from .figures import trace_picture

    signal, synapse = settings.signal, settings.synapse
    wanted_s = EXAMPLE_PASSES / (signal.pass_rate_hz or 0.1)
    length_s = max(min(wanted_s, settings.duration_s, 600), signal.step_s)
    train = draw_train(signal, length_s, generator(settings.seed, "example"))
    edges_ms, times_ms = step_edges_ms(train), train.times_ms
    if isinstance(synapse, CalciumDrivenModel):
        response = synapse.response(times_ms, edges_ms[-1])
        means, vesicles_ms = response.mean_vesicles, response.sample(settings.seed, range(1))[1]
    else:
        means = synapse.mean_release(times_ms, math.inf)
        released = synapse.sample_release(times_ms, math.inf, settings.seed, range(1))[0]
        vesicles_ms = times_ms.repeat(released.astype(int))
    picture = trace_picture(train, edges_ms, means, vesicles_ms, _describe(synapse))
    return replace(picture, name=picture.name + suffix)


def _describe(synapse: ReleaseModel) -> str:
    """A small model's keys, or those of a large one that the protocol changes."""
    if isinstance(synapse, CalciumDrivenModel):
        keys = {"model": synapse.model} | synapse.model_dump(exclude_defaults=True)
    else:
        plain = (("sites", 1), ("quantal_cv", 0))
        keys = dict(pair for pair in synapse if pair not in plain)
    given = {key: value for key, value in keys.items() if value is not None}
    return "`" + ", ".join(f"{key}: {value}" for key, value in given.items()) + "`"


def _describe_site(synapse: SpikeTriggeredModel) -> str:
    return ("one site of " if synapse.sites > 1 else "") + _describe(synapse)


def _bursting(
    study: Study[InformationRateSettings],
) -> tuple[InformationRateSettings, SpikeTriggeredModel] | None:
    """The condition whose bursts are shown. Thousands of them would be too slow with calcium."""
    for outcome in _typical_of_each_model(study):
        if isinstance(synapse := outcome.settings.synapse, SpikeTriggeredModel):
            return outcome.settings, synapse
    return None


def _bursts(
    settings: InformationRateSettings, synapse: SpikeTriggeredModel
) -> dict[str, BurstResponse]:
    synapse = synapse.one_site()
    twins = {"facilitating": synapse} if synapse.facilitates else {}
    rate_hz = settings.signal.field_rate_hz or 30
    return {
        label: burst_response(twin, rate_hz, BURST_SPIKES, settings.seed, BURST_TRIALS)
        for label, twin in (twins | {"static": synapse.static()}).items()
    }


def _burst_table(settings: InformationRateSettings, synapse: SpikeTriggeredModel) -> Table:
    rows: list[dict[str, float]] = [{"spikes": size} for size in TABLED_BURST_SIZES]
    for label, burst in _bursts(settings, synapse).items():
        columns = {
            "releases": burst.releases.mean(axis=0),
            "cv": burst.variation,
            "separability": burst.separability,
        }
        for row, size in zip(rows, TABLED_BURST_SIZES, strict=True):
            row |= {f"{label}_{name}": values[size - 1] for name, values in columns.items()}
    caption = f"Releases in {BURST_TRIALS:,} Poisson bursts ({_describe_site(synapse)})."
    return Table("burst_response", caption, rows, {"spikes": "Spikes in the burst"})
