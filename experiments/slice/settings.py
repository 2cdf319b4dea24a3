"""The settings of `slice`."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from ...cells.cell import SingleSiteRelease
from ...cells.placement import Place
from ...cells.populations import Population, Populations, spike_driven
from ...cells.preparation import Preparation
from ...cells.settings import Inhibition, PyramidalSettings, Receptors, calibrate_per_setting
from ...cells.simulation import Trial
from ...protocols.experiment import trials_setting
from ...settings import ASSUMED, FITTED, setting
from ...stimuli.stimulus import Stimulus
from ...synapses.bath import Bath, bath_setting
from ...synapses.release import FacilitationDepression
from ...synapses.trains import Trains
from ..shared.pathway_settings import MAX_CONDUCTANCE_NS, MAX_SYNAPSES
from ..shared.stimulated_cell import StimulatedCellSettings, vesicles_at_rest

USUAL_CONDUCTANCE_NS = 0.9
MOST_STIMULI = 200  # each takes a run of its own
NO_BACKGROUND = Inhibition(mean_ns=0, sd_ns=0)


class StimulatedSynapses(Receptors):
    """The Schaffer fibres that each shock fires. Each makes one synapse on the cell."""

    exclusive_keys: ClassVar[tuple[str, ...]] = ("conductance_ns", "target_response_mv")

    count: int = setting(50, "How many fibres.", ASSUMED, ge=1, le=MAX_SYNAPSES)
    place: Place = setting(Place(), "Where their synapses sit.")
    conductance_ns: float | None = setting(
        None,
        f"The peak AMPA conductance of one vesicle. Left out: {USUAL_CONDUCTANCE_NS}.",
        f"{FITTED}: to a unitary EPSP of 0.14 mV (Sayer et al. 1990) in the stand-in cell",
        ge=0,
        le=MAX_CONDUCTANCE_NS,
    )
    target_response_mv: float | None = setting(
        None,
        "Find the conductance at which the first EPSP has this mean at the unclamped soma.",
        ge=0.001,
        le=100,
    )
    calibrate_per: tuple[str, ...] = calibrate_per_setting()

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        if self.target_response_mv is not None and self.conductance_ns is not None:
            raise ValueError(
                "conductance_ns and target_response_mv each set the strength. Keep one"
            )
        if self.target_response_mv is not None and self.inhibits:
            raise ValueError("target_response_mv is an EPSP. For inhibition, give conductance_ns")
        return self


class SliceSettings(StimulatedCellSettings):
    usual_connection = "schaffer_to_pc"
    built_in_pathways = ("schaffer",)
    margin_ms = 150.0

    trials: int = trials_setting(30)
    stimulus: Stimulus = setting(Stimulus(), "The shocks. Each fires every one of the fibres.")
    dt_ms: float = setting(0.1, "The time step.", ASSUMED, ge=1e-3, le=0.25)
    engine: Literal["neuron", "fast"] = setting(
        "neuron", "neuron is the reference. fast solves the same equations, several trials at once."
    )
    cell: PyramidalSettings = setting(PyramidalSettings(), "The CA1 cell.")
    settle_ms: float = setting(
        100.0,
        "An unclamped cell runs for this long before time 0, to come to rest.",
        ASSUMED,
        ge=0,
        le=10_000,
    )
    synapses: StimulatedSynapses = setting(StimulatedSynapses(), "The stimulated synapses.")
    release: SingleSiteRelease = setting(FacilitationDepression(), "How each synapse releases.")
    bath: Bath = bath_setting()
    voltage_trials: int = setting(30, "How many trials keep their voltage.", ge=0, le=10_000)

    @model_validator(mode="after")
    def _suits_the_engine(self) -> Self:
        if self.engine == "fast":
            self.require_fast_forms()
        return self

    def check_train(self) -> None:
        super().check_train()
        if (count := len(self.spike_times_ms)) > MOST_STIMULI:
            raise ValueError(
                f"the stimulus has {count:,} shocks, and slice takes {MOST_STIMULI} at most, since "
                "it runs the cell once for each. Shorten it, or use synapse_train"
            )

    @property
    def is_clamped(self) -> bool:
        return self.clamp.voltage_mv is not None

    @property
    def response_key(self) -> str:
        return "response_pa" if self.is_clamped else "response_mv"

    @property
    def settle_steps(self) -> int:
        """A clamped cell starts at its steady state, and needs none."""
        return 0 if self.is_clamped else round(self.settle_ms / self.dt_ms)

    @property
    def preparation(self) -> Preparation:
        run = self.seed, self.end_ms, self.dt_ms, self.engine
        return Preparation("ca1", self.cell, NO_BACKGROUND, *run, self.record, self.clamp)

    @property
    def first_vesicles(self) -> float:
        return vesicles_at_rest(self.release, self.seed, self.synapses.count)

    def populations(self, trials: range) -> list[Population]:
        synapses, ids = self.synapses, [(trial,) for trial in trials]
        trains = Trains.of([self.spike_times_ms] * synapses.count)
        conductance_ns = synapses.conductance_ns
        schaffer = Population(
            *("schaffer", synapses.count, synapses.place, self.release, synapses.receptors),
            *(self.seed, trains),
            USUAL_CONDUCTANCE_NS if conductance_ns is None else conductance_ns,
        )
        return [schaffer, *self.pathway_populations({"schaffer": dict.fromkeys(ids, trains)}, ids)]

    def sweeps(self, populations: Populations, trials: range, end_ms: float) -> list[Trial]:
        """The cell first settles, and that time is cut from its traces."""
        steps, ids = self.settle_steps, [(trial,) for trial in trials]
        delay_ms = steps * self.dt_ms
        delayed = [
            with_trains(group, lambda trains: replace(trains, times_ms=trains.times_ms + delay_ms))
            for group in spike_driven(populations)
        ]
        return [
            replace(
                run,
                spike_times_ms=run.spike_times_ms[run.spike_times_ms >= delay_ms] - delay_ms,
                voltage_mv=run.voltage_mv[steps:],
                recorded={name: trace[..., steps:] for name, trace in run.recorded.items()},
            )
            for run in replace(self.preparation, duration_ms=delay_ms + end_ms).run(
                delayed, ids, ids
            )
        ]


def with_trains(group: Population, change: Callable[[Trains], Trains]) -> Population:
    """The same synapses, with their trains changed on every trial."""
    if group.trains is not None:
        return replace(group, trains=change(group.trains))
    by_trial = {trial: change(trains) for trial, trains in group.trains_by_trial.items()}
    return replace(group, trains_by_trial=by_trial)
