"""`pathways`: further populations of synapses on an experiment's cell, each with its own input."""

import re
from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from ...cells.cell import SingleSiteRelease
from ...cells.placement import Place
from ...cells.populations import Population
from ...cells.preparation import Preparation
from ...cells.settings import Receptors
from ...errors import suggest
from ...protocols.experiment import Condition, ExperimentSettings
from ...protocols.keys import declared_form, declared_keys
from ...results import StoredCondition
from ...results.manifest import CONDITION
from ...settings import ASSUMED, LITERATURE, setting
from ...stimuli.ca3_input import InputSettings
from ...stimuli.drive import Drive
from ...streams import generator, stream_key
from ...synapses.model import ReleaseModel
from ...synapses.release import FacilitationDepression, require
from ...synapses.trains import Trains, TrialId

MAX_SYNAPSES = 100_000
MAX_CONDUCTANCE_NS = 1000.0
MAX_PATHWAYS = 32
PSP_SITES = 32


class Pathway(Receptors):
    """Synapses with a place, an input, a release model, receptors and a strength of their own."""

    exclusive_keys: ClassVar[tuple[str, ...]] = ("conductance_ns", "unitary_psp_mv")

    count: int = setting(100, "How many synapses.", ASSUMED, ge=0, le=MAX_SYNAPSES)
    place: Place = setting(Place(), "Where they sit.")
    release: SingleSiteRelease = setting(FacilitationDepression(), "How each releases.")
    conductance_ns: float | None = setting(
        None, "The peak AMPA or GABA-A conductance of one vesicle.", ge=0, le=MAX_CONDUCTANCE_NS
    )
    unitary_psp_mv: float | None = setting(
        None,
        "Find the conductance at which one vesicle moves the soma this far from rest, on average.",
        ge=0.001,
        le=10,
    )
    input: InputSettings = setting(InputSettings(), "Their spike trains, with the keys of `input`.")

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        if self.conductance_ns is None and self.unitary_psp_mv is None:
            raise ValueError("give the strength as either conductance_ns or unitary_psp_mv")
        if self.conductance_ns is not None and self.unitary_psp_mv is not None:
            raise ValueError("conductance_ns and unitary_psp_mv each set the strength. Keep one")
        return self


class _ByName(dict[str, Pathway]):
    """Settings must be hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))


def _without_null(blocks: Any) -> Any:
    """A condition removes a pathway by setting it to null."""
    if not isinstance(blocks, Mapping):
        return {} if blocks is None else blocks
    for name in blocks:
        if not re.fullmatch(r"[A-Za-z]\w{0,39}", str(name), re.ASCII):
            raise ValueError(
                f"{name!r} cannot name a pathway. Use letters, digits and _, as in ec3"
            )
        if name in Pathway.model_fields and not isinstance(blocks[name], Pathway):
            raise ValueError(
                f"put {name} under the pathway's name, as in {{basket: {{{name}: ...}}}}"
            )
    return {name: block for name, block in blocks.items() if block is not None}


Pathways = Annotated[
    dict[str, Pathway],
    BeforeValidator(_without_null),
    AfterValidator(lambda blocks: _ByName(sorted(blocks.items()))),
]


class PathwaySettings(ExperimentSettings):
    """An experiment with a cell. Its own populations come first, and then the pathways by name."""

    built_in_pathways: ClassVar[tuple[str, ...]]
    if TYPE_CHECKING:  # each experiment declares these, with limits of its own
        dt_ms: float = 0.1
        release: ReleaseModel = FacilitationDepression()

    pathways: Pathways = setting(
        _ByName(),
        "Further synapses by name, such as {basket: {count: 40, place: {layer: soma}, release: "
        "pv_basket_to_pc, input: {rate_hz: 20}}}.",
        max_length=MAX_PATHWAYS,
    )
    theta_hz: float = setting(
        8.0,
        "The frequency of theta, for every input that has it.",
        f"{LITERATURE}: running rats",
        ge=1,
        le=200,
    )

    @property
    @abstractmethod
    def preparation(self) -> Preparation:
        """The cell, and how it is run."""

    def require_fast_forms(self) -> None:
        """Refuse any release model that the fast engine cannot run."""
        for release in (self.release, *(pathway.release for pathway in self.pathways.values())):
            require(release, "fast_form")

    def stored_duration_ms(self, stored: StoredCondition) -> float:
        """The length of a stored trial, without reading any input file."""
        return self.preparation.duration_ms

    @property
    def inputs(self) -> dict[str, InputSettings]:
        """Every `input` block, by the name of its pathway."""
        return {name: pathway.input for name, pathway in self.pathways.items()}

    @property
    def has_theta(self) -> bool:
        return any(block.theta for block in self.inputs.values())

    @model_validator(mode="after")
    def _pathways_fit_together(self) -> Self:
        names = [*self.built_in_pathways, *self.pathways]
        for name, pathway in self.pathways.items():
            key, followed = f"pathways.{name}.input.follows", pathway.input.follows
            if name in self.built_in_pathways:
                raise ValueError(
                    f"pathways.{name}: the experiment's own synapses have that name, and "
                    "`synapses` and `release` set them. Choose another name"
                )
            if followed == name:
                raise ValueError(
                    f"{key}: a pathway cannot follow itself. Name another, such as {names[0]}"
                )
            if followed is not None and followed not in names:
                raise ValueError(
                    f"{key}: there is no pathway {followed!r}. {suggest(followed, names)}"
                )
            if followed in self.pathways and self.pathways[followed].inhibits:
                raise ValueError(f"{key}: {followed} inhibits, so it cannot drive interneurons")
        try:
            self.in_order_of_drive()
        except CycleError as error:
            circle = " follows ".join(reversed(error.args[1]))
            raise ValueError(f"pathways: {circle}. Give one of them an input of its own") from None
        drawn = {block.each_trial: name for name, block in self.inputs.items() if block.theta}
        if len(drawn) > 1:
            raise ValueError(
                "the inputs that have theta share its phase, which is drawn anew with their "
                f"trains. Give {drawn[True]} and {drawn[False]} the same input.each_trial"
            )
        return self

    def in_order_of_drive(self) -> list[str]:
        followed = {name: {pathway.input.follows or ""} for name, pathway in self.pathways.items()}
        return [name for name in TopologicalSorter(followed).static_order() if name in followed]

    def theta_start_deg(self, trial: TrialId) -> float:
        """The phase of theta at time 0. It is random if the trains are drawn anew."""
        is_drawn = any(block.theta and block.each_trial for block in self.inputs.values())
        return generator(self.seed, "theta", *trial).uniform(0, 360) if is_drawn else 0.0

    def pathway_drive(self, name: str) -> Drive:
        """Its seed is its own, so adding a pathway changes no other's sites or random numbers."""
        pathway, seed = self.pathways[name], stream_key(self.seed, f"pathway {name}")
        return Drive(
            pathway.input, pathway.count, seed, self.preparation.duration_ms, self.theta_hz
        )

    def driven(self, population: Population, drive: Drive, trials: Sequence[TrialId]) -> Population:
        """A population with the trains and weights that its input gives on these trials."""
        if not drive.settings.each_trial:
            return replace(population, trains=drive.trains(), weights=drive.weights)
        by_trial = {trial: drive.trains(trial, self.theta_start_deg(trial)) for trial in trials}
        return replace(population, trains=None, trains_by_trial=by_trial, weights=drive.weights)

    def silent_pathway(self, name: str) -> Population:
        """Its synapses, with no input yet."""
        pathway = self.pathways[name]
        synapses = pathway.count, pathway.place, pathway.release, pathway.receptors
        return Population(
            name, *synapses, self.pathway_drive(name).seed, None, pathway.conductance_ns or 0.0
        )

    def pathway_populations(
        self, built_in: Mapping[str, Mapping[TrialId, Trains]], trials: Sequence[TrialId]
    ) -> list[Population]:
        """`built_in` has the trains that the pathways may follow, on each of these trials."""
        trains, populations = dict(built_in), {}
        for name in self.in_order_of_drive():
            pathway, population = self.pathways[name], self.silent_pathway(name)
            drive = self.pathway_drive(name)
            if (followed := pathway.input.follows) and (cells := pathway.input.interneurons):
                targets = np.arange(pathway.count) % cells.count
                by_trial = {
                    trial: cells.fire(fibres, drive.duration_ms, drive.seed, trial).select(targets)
                    for trial, fibres in trains[followed].items()
                }
                populations[name] = replace(population, trains_by_trial=by_trial)
            else:
                populations[name] = self.driven(population, drive, trials)
            trains[name] = {trial: populations[name].trains_on(trial) for trial in trials}
        return [populations[name] for name in self.pathways]

    def unitary_psp_mv(self, population: Population, conductance_ns: float) -> float:
        """The mean over the first `PSP_SITES` places, whatever the number of synapses."""
        count = 1 if population.place.layer == "soma" else PSP_SITES
        probe = replace(population, count=count, conductance_ns=conductance_ns)
        return self.preparation.unitary_epsp_mv(probe)

    def calibrated_apart(self, condition: Condition[Self]) -> Hashable:
        """Conditions that differ in this get their own conductance for a `unitary_psp_mv`."""
        return condition.draw

    def with_conductances(self, calibrated: Mapping[str, float]) -> Self:
        """With each pathway's `unitary_psp_mv` replaced by the conductance that gives it."""
        pathways = {
            name: pathway.model_copy(
                update={"conductance_ns": calibrated[conductance_key(name)], "unitary_psp_mv": None}
            )
            for name, pathway in self.pathways.items()
            if pathway.unitary_psp_mv is not None
        }
        return self.model_copy(update={"pathways": _ByName(self.pathways | pathways)})


def check_calibrate_per(settings: PathwaySettings, keys: Sequence[str]) -> None:
    for key in keys:
        known = [CONDITION, *(name for name, _ in declared_keys(type(settings)))]
        if declared_form(key) not in known:
            raise ValueError(
                f"synapses.calibrate_per names {key!r}, which is no key. {suggest(key, known)}"
            )


def conductance_key(pathway: str) -> str:
    """A pathway's name among a condition's calibrated values."""
    return f"{pathway}_conductance_ns"
