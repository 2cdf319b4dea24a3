"""What an experiment with pathways checks, stores and reports of them."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...cells.placement import Place, Sites, find_sites
from ...cells.populations import Population
from ...cells.simulation import Trial
from ...core.run_caches import run_cache
from ...errors import WARNING, InputError
from ...morphologies import Morphology
from ...report.labels import listed
from ...report.sentences import in_named_conditions
from ...report.study import Findings, Outcome, Study, Table
from ...results import Field
from ...stimuli.ca3_input import MAX_INPUT_SPIKES
from ...synapses.trains import Trains, TrialId
from .pathway_settings import PathwaySettings

MAX_SITES = 200_000  # each takes a mechanism
MAX_INTERNEURON_SPIKES = 20_000_000  # at their sites
INTERNEURON_RATE_HZ = 20.0  # a guess, for the size of a trial
MOST_CONDITIONS_IN_TABLE = 12

_TRACED = "in trial 0, and where voltage_mv is kept"
FIELDS = {
    "population_names": Field("", "The pathways, the experiment's own first.", "condition"),
    "synapse_population": Field("1", "Each synapse's place in population_names.", "condition"),
    "population_conductance_ns": Field("nS", "That of one vesicle, in each.", "condition"),
    "population_spikes": Field(
        "1", "The presynaptic spikes of each, where pathways or trains vary."
    ),
    "population_vesicles": Field("1", "The vesicles that those released."),
    "varying_input_times_ms": Field(
        "ms", f"The spikes of trains that differ between trials, {_TRACED}."
    ),
    "varying_input_synapse": Field("1", "The synapse of each of those."),
    "varying_released": Field("1", "How many vesicles each of those released."),
    "theta_start_deg": Field("deg", "The phase of theta at time 0."),
    "pathway_conductance_ns": Field(
        "nS", f"Each pathway's total AMPA or GABA-A conductance, every dt_ms: {_TRACED}."
    ),
    "pathway_nmda_ns": Field("nS", "Its total NMDA conductance before the Mg block, likewise."),
}
INPUT_FIELDS = {
    "input_times_ms": Field(
        "ms", "The spikes of the trains that repeat, by synapse and then time.", "condition"
    ),
    "input_synapse": Field("1", "The synapse of each of input_times_ms.", "condition"),
}
GEOMETRY_FIELDS = {
    name: Field(units, description, "condition")
    for name, (units, description) in {
        "cell_points_um": ("um", "The traced points, a row of x, y, z each, section by section."),
        "cell_diameters_um": ("um", "The diameter at each point."),
        "cell_point_section": ("1", "The section of each point."),
        "section_kind": ("", "Each section's kind: soma, axon, basal, apical or other."),
        "section_parent": ("1", "The section that each one leaves; -1 for the root."),
        "section_parent_x": ("1", "Where on that section, from 0 to 1."),
        "soma_centre_um": ("um", "The centre of the soma."),
        "apical_axis": ("1", "The unit vector along which layers are measured."),
        "layers_by_path": ("1", "Whether layers are measured by path distance instead."),
        "synapse_section": ("1", "The section of each synapse."),
        "synapse_x": ("1", "Where on that section, from 0 to 1."),
        "synapse_position_um": ("um", "Where in space."),
    }.items()
}


def refuse_too_many_spikes(spikes: float, synapses: int, sites: int) -> None:
    if synapses * sites > MAX_SITES:
        raise InputError(
            f"{synapses:,} synapses with release.sites = {sites:,} have {synapses * sites:,} "
            f"sites, and the limit is {MAX_SITES:,}. Lower one of them."
        )
    if spikes * sites > MAX_INPUT_SPIKES:
        raise InputError(
            f"the synapses would receive {spikes * sites:,.0f} spikes in a trial, counted at each "
            f"site, and the limit is {MAX_INPUT_SPIKES:,}. Lower duration_ms, the input's rate, "
            "release.sites or the number of synapses."
        )


class InspectedPathways(NamedTuple):
    notes: list[str]
    site_spikes: float  # in a trial, counted at each site
    repeating_spikes: float  # those that every trial stores


_inspected: dict[Hashable, InspectedPathways] = run_cache()  # `cost` asks after `inspect`


def inspect_pathways(
    settings: PathwaySettings, morphology: Morphology | None, built_in_spikes: Mapping[str, float]
) -> InspectedPathways:
    """Check their places and inputs. The ball has no morphology."""
    key = settings, morphology, *built_in_spikes.items()
    if key not in _inspected:
        _inspected[key] = _inspect_pathways(settings, morphology, built_in_spikes)
    return _inspected[key]


def _inspect_pathways(
    settings: PathwaySettings, morphology: Morphology | None, built_in_spikes: Mapping[str, float]
) -> InspectedPathways:
    notes, spikes, site_spikes, repeating = [], dict(built_in_spikes), 0.0, 0.0
    for name in settings.in_order_of_drive():
        pathway, drive = settings.pathways[name], settings.pathway_drive(name)
        try:
            if morphology is not None:
                check_place(morphology, pathway.place)
            if (followed := pathway.input.follows) and (interneurons := pathway.input.interneurons):
                spikes[name] = pathway.count * INTERNEURON_RATE_HZ * drive.duration_ms / 1000
                cells = min(interneurons.count, pathway.count)
                of_input = [
                    f"They follow {followed} through {cells:,} interneurons, whose synapses are "
                    "set by input.interneurons.release: a change to `release` does not reach them."
                ]
                if interneurons.site_spikes(spikes[followed]) > MAX_INTERNEURON_SPIKES:
                    raise InputError(
                        "its interneurons would get too many spikes. Lower the count or share of "
                        "input.interneurons, or duration_ms."
                    )
            else:
                spikes[name], of_input = drive.inspect()
            refuse_too_many_spikes(spikes[name], pathway.count, pathway.release.sites)
        except InputError as error:
            raise InputError(f"pathways.{name}: {error}") from None
        where = "on the soma" if morphology is None else pathway.place.in_words
        kind = "inhibitory" if pathway.inhibits else "excitatory"
        warnings = [note for note in of_input if note.startswith(WARNING)]
        facts = [note for note in of_input if note not in warnings]
        notes.append(
            " ".join([f"Pathway {name}: {pathway.count:,} {kind} synapses {where}.", *facts])
        )
        notes += [f"{WARNING}pathways.{name}: {note.removeprefix(WARNING)}" for note in warnings]
        if pathway.inhibits and morphology is not None and not pathway.place.region_keys:
            notes.append(
                f"{WARNING}pathways.{name} has no place, so it inhibits in stratum radiatum. Say "
                "where, as in place: {layer: soma}."
            )
        if pathway.unitary_psp_mv is not None:
            notes.append(
                f"pathways.{name}.unitary_psp_mv is met at rest in the first condition in that "
                "region, and the others keep its conductance."
            )
        site_spikes += spikes[name] * pathway.release.sites
        repeating += 0 if pathway.input.varies else spikes[name]
    background = settings.preparation.inhibition
    if background and background.mean_ns and any(p.inhibits for p in settings.pathways.values()):
        notes.append(
            f"The soma also has {background.mean_ns:g} nS of background inhibition, which may "
            "outweigh the inhibitory pathways. inhibition: {mean_ns: 0, sd_ns: 0} removes it."
        )
    noisy = [name for name, pathway in settings.pathways.items() if not pathway.release.gives_mean]
    if settings.release.gives_mean and noisy:
        notes.append(
            f"release.stochastic: false does not reach the pathways, and leaves {listed(noisy)} "
            "stochastic. Each pathway's own release takes that key."
        )
    if any(block.is_poisson for block in settings.inputs.values()):
        notes.append(
            "Synapses start each trial at rest, so under a steady input those that depress are "
            "strongest at first, and may fire the cell then."
        )
    if (
        not settings.has_theta
        and settings.theta_hz != type(settings).model_fields["theta_hz"].default
    ):
        notes.append(f"{WARNING}theta_hz has no effect where no input has `theta`.")
    return InspectedPathways(notes, site_spikes, repeating)


@lru_cache(maxsize=64)
def check_place(morphology: Morphology, place: Place) -> None:
    """Raises InputError if the cell has no dendrite there."""
    find_sites(morphology, place, count=0, seed=0)


def population_arrays(
    names: Sequence[str], counts: Sequence[int], conductances_ns: Sequence[float]
) -> dict[str, np.ndarray]:
    return {
        "population_names": np.array(names),
        "synapse_population": np.repeat(np.arange(len(names), dtype=np.int32), counts),
        "population_conductance_ns": np.array(conductances_ns, float),
    }


def input_arrays(populations: Sequence[Population]) -> dict[str, np.ndarray]:
    """The `population_arrays`, and those of `INPUT_FIELDS`."""
    trains = [group.trains or Trains.of([()] * group.count) for group in populations]
    counts = np.concatenate([train.counts for train in trains])
    columns = ((group.name, group.count, group.conductance_ns) for group in populations)
    return population_arrays(*zip(*columns, strict=True)) | {
        "input_times_ms": np.concatenate([train.times_ms for train in trains]),
        "input_synapse": np.repeat(np.arange(len(counts), dtype=np.int32), counts),
    }


def trial_arrays(
    settings: PathwaySettings,
    populations: Sequence[Population],
    first_synapse: int,
    trial_id: TrialId,
    trial: Trial,
) -> dict[str, Any]:
    """What one trial stores of these populations, whose synapses are numbered from the first."""
    arrays: dict[str, Any] = {}
    trains = [population.trains_on(trial_id) for population in populations]
    varying = [at for at, population in enumerate(populations) if population.trains is None]
    if settings.has_theta:
        arrays["theta_start_deg"] = settings.theta_start_deg(trial_id)
    if settings.pathways or varying:
        arrays["population_spikes"] = np.array([len(train.times_ms) for train in trains], int)
        arrays["population_vesicles"] = np.array([o.released.sum() for o in trial.outcomes], float)
    if varying:
        shown = varying if trial_id == (0,) or len(trial.voltage_mv) else []
        firsts = first_synapse + np.cumsum([0, *map(len, trains)])
        for name, dtype, parts in (
            ("input_times_ms", float, [trains[at].times_ms for at in shown]),
            ("input_synapse", np.int32, [firsts[at] + trains[at].synapses for at in shown]),
            ("released", np.float32, [trial.outcomes[at].released for at in shown]),
        ):
            arrays[f"varying_{name}"] = np.concatenate([np.empty(0), *parts]).astype(dtype)
    return arrays


def geometry_arrays(morphology: Morphology, sites: Sequence[Sites]) -> dict[str, Any]:
    """The arrays of `GEOMETRY_FIELDS`, from the sites of each population."""
    sections = morphology.sections
    sizes = [len(section.points_um) for section in sections]
    return {
        "cell_points_um": np.concatenate([section.points_um for section in sections]),
        "cell_diameters_um": np.concatenate([section.diameters_um for section in sections]),
        "cell_point_section": np.repeat(np.arange(len(sections), dtype=np.int32), sizes),
        "section_kind": np.array([section.kind for section in sections]),
        "section_parent": np.array([section.parent for section in sections]),
        "section_parent_x": np.array([section.parent_x for section in sections], dtype=float),
        "soma_centre_um": morphology.soma_centre_um,
        "apical_axis": morphology.apical_axis if morphology.of_kind("apical") else np.eye(3)[1],
        "layers_by_path": morphology.layers_by_path,
        "synapse_section": np.concatenate([group.section for group in sites]),
        "synapse_x": np.concatenate([group.x for group in sites]),
        "synapse_position_um": np.concatenate([group.position_um for group in sites]),
    }


def sites_of(morphology: Morphology, populations: Sequence[Population]) -> list[Sites]:
    return [find_sites(morphology, group.place, group.count, group.seed) for group in populations]


def with_pathway_table(findings: Findings, study: Study[PathwaySettings]) -> Findings:
    """An experiment's findings, with what each pathway did."""
    rows = [row for outcome in study.outcomes for row in _pathway_rows(outcome)]
    warnings = list(findings.warnings)
    following = {
        name for o in study.outcomes for name, block in o.settings.inputs.items() if block.follows
    }
    for name in sorted(following):
        if silent := [o for o in study.outcomes if _is_silent(o, name)]:
            where = in_named_conditions(silent, study.outcomes)
            warnings.append(
                f"The interneurons of {name} never fired{where}. Raise the share or epsp_mv of "
                f"pathways.{name}.input.interneurons, or their input."
            )
    if not rows or len(study.outcomes) > MOST_CONDITIONS_IN_TABLE:
        return replace(findings, warnings=warnings)
    caption = "Each pathway's synapses, their strength, and what they did on average."
    headings = {"conductance_ns": "Conductance of a vesicle (nS)"}
    table = Table("pathways", caption, rows, headings, diagnostic=True)
    return replace(findings, tables=[*findings.tables, table], warnings=warnings)


def _is_silent(outcome: Outcome[PathwaySettings], name: str) -> bool:
    return any(
        row["pathway"] == name and row["input_rate_hz"] == 0 for row in _pathway_rows(outcome)
    )


def _pathway_rows(outcome: Outcome[PathwaySettings]) -> Iterator[dict[str, Any]]:
    if not outcome.settings.pathways:
        return
    stored, names = outcome.stored, outcome.stored["population_names"]
    synapses = np.bincount(stored["synapse_population"], minlength=len(names))
    spikes = stored["population_spikes"].mean(axis=0)
    vesicles = stored["population_vesicles"].mean(axis=0)
    seconds = outcome.settings.stored_duration_ms(stored) / 1000
    for at, name in enumerate(names):
        yield {
            **outcome.swept,
            "pathway": str(name),
            "synapses": int(synapses[at]),
            "conductance_ns": stored["population_conductance_ns"][at],
            "input_rate_hz": spikes[at] / seconds / (synapses[at] or np.nan),
            "vesicles_per_spike": vesicles[at] / (spikes[at] or np.nan),
        }
