"""The keys that `place_field` and `signal_in_noise` share, and the cell's firing rate."""

from abc import abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from operator import attrgetter
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from ...cells.cell import SingleSiteRelease
from ...cells.fast import LANES
from ...cells.populations import Population
from ...cells.regimes import REGIMES, Regime, with_regime
from ...cells.settings import Inhibition, PyramidalSettings, Receptors
from ...errors import WARNING
from ...protocols.experiment import Condition
from ...results import StoredCondition
from ...settings import ASSUMED, FITTED, PAPER, setting
from ...synapses.bath import Bath, bath_setting
from ...synapses.release import FacilitationDepression
from ...synapses.trains import TrialId
from .pathway_settings import MAX_CONDUCTANCE_NS, PathwaySettings, check_calibrate_per

IN_FIELD_RATE_HZ = 3.5
MAX_STEPS = 20_000_000
COARSEST_TESTED_DT_MS = 0.1


class Strength(Receptors):
    """How strong the synapses are. All have one conductance, given or calibrated."""

    exclusive_keys: ClassVar[tuple[str, ...]] = ("conductance_ns", "target_rate_hz")

    conductance_ns: float | None = setting(
        None, "The peak AMPA conductance of one release.", ASSUMED, ge=0, le=MAX_CONDUCTANCE_NS
    )
    target_rate_hz: float | None = setting(
        None, "Find the conductance at which the cell fires at this rate.", PAPER, gt=0, le=500
    )
    calibrate_per: tuple[str, ...] = setting(
        (),
        "The conductance is calibrated separately for each value of these swept keys. "
        "Conditions that differ only in other keys share one conductance. Named conditions share "
        "the control's, unless this lists `condition`.",
    )
    calibrate_each_draw: bool = setting(
        True,
        "Each draw of `sample` gets conductances of its own. With false, the draws share them.",
    )

    @model_validator(mode="after")
    def _is_given_once(self) -> Self:
        keys = [key for key in self.exclusive_keys if getattr(self, key) is not None]
        if len(keys) > 1:
            raise ValueError(
                f"{' and '.join(keys)} each set the conductance. Keep one, and remove the rest "
                "or set them to null."
            )
        if self.inhibits and self.conductance_ns is None:
            raise ValueError(
                "inhibitory synapses cannot be calibrated here. Give synapses.conductance_ns, or "
                "put them under `pathways`, beside the excitatory ones"
            )
        return self

    @property
    def rate_to_reach_hz(self) -> float | None:
        """The rate that calibration aims at, if it does."""
        return self.target_rate_hz

    @property
    def epsp_to_reach_mv(self) -> float | None:
        """The unitary EPSP that calibration aims at, if it does."""
        return None


class CellExperimentSettings(PathwaySettings):
    """A cell under synaptic input. A subclass adds its inputs."""

    recommended: ClassVar[Mapping[str, Any]] = {"regime": "bursting"}
    usual_connection: ClassVar[str] = "schaffer_to_pc"

    regime: Regime = setting(
        "regular",
        "Defaults for the cell and its inhibition. A regular cell fires evenly spaced spikes. A "
        "bursting cell fires irregularly and in bursts, as place cells do, and its trials differ "
        "mainly by release. An in_vivo cell bursts too, but its trials differ by the noise of its "
        "inhibition. Keys that you give win.",
        f"{FITTED}: in_vivo and bursting, to the intervals of CA1 place cells (Karlsson & Frank "
        "2009) and their membrane potential (Kowalski et al. 2016; Cohen et al. 2017); bursting "
        "also to the unitary EPSP (Sayer et al. 1990)",
    )
    duration_ms: float = setting(2500.0, "The length of a trial.", PAPER, gt=0)
    dt_ms: float = setting(0.1, "The time step.", PAPER, ge=0.0001, le=1)
    engine: Literal["neuron", "fast"] = setting(
        "neuron",
        "neuron is the reference. fast solves the same equations with the same random numbers, "
        "several trials at once.",
    )
    record_voltage: Literal["first", "all", "none"] = setting(
        "first", "Which trials store the voltage at the soma."
    )
    cell: PyramidalSettings = setting(PyramidalSettings(), "The CA1 cell.")
    inhibition: Inhibition = setting(Inhibition(), "Fluctuating inhibition in the soma.")
    synapses: Strength = setting(Strength(), "The excitatory synapses.")
    release: SingleSiteRelease = setting(FacilitationDepression(), "How each synapse releases.")
    bath: Bath = bath_setting()

    @model_validator(mode="before")
    @classmethod
    def _takes_the_regimes_defaults(cls, blocks: Any) -> Any:
        if isinstance(blocks, Mapping) and blocks.get("regime") in list(REGIMES):
            cell = blocks.get("cell")
            is_own = isinstance(cell, Mapping) and (
                cell.get("builder") or cell.get("biophysics") == "file"
            )
            # A user's own cell takes only the regime's inhibition.
            return with_regime(blocks["regime"], blocks) | ({"cell": cell} if is_own else {})
        return blocks

    @model_validator(mode="after")
    def _has_a_sensible_number_of_steps(self) -> Self:
        if not 1 <= self.duration_ms / self.dt_ms <= MAX_STEPS:
            raise ValueError(
                f"duration_ms / dt_ms is {self.duration_ms / self.dt_ms:.3g} steps. "
                f"Choose them to give from 1 to {MAX_STEPS:,}."
            )
        return self

    @model_validator(mode="after")
    def _suits_the_engine(self) -> Self:
        if self.engine == "fast":
            self.require_fast_forms()
        return self

    @model_validator(mode="after")
    def _calibrates_per_real_keys(self) -> Self:
        if self.synapses.calibrate_per != type(self.synapses)().calibrate_per:
            check_calibrate_per(self, self.synapses.calibrate_per)
        return self

    @abstractmethod
    def built_in_populations(
        self, conductance_ns: float, trials: Sequence[TrialId] = ()
    ) -> list[Population]:
        """The experiment's own synapses, with the conductance that `synapses` sets."""

    def populations(self, conductance_ns: float, trials: Sequence[TrialId]) -> list[Population]:
        """All the synapses, with their trains on these trials."""
        built_in = self.built_in_populations(conductance_ns, trials)
        trains = {p.name: {trial: p.trains_on(trial) for trial in trials} for p in built_in}
        return [*built_in, *self.pathway_populations(trains, trials)]

    @abstractmethod
    def first_guess_ns(self) -> float:
        """Where calibration to a rate starts."""

    @property
    def given_conductance_ns(self) -> float | None:
        """None if calibration finds it."""
        return self.synapses.conductance_ns

    @property
    def expected_rate_hz(self) -> float | None:
        """The rate at which the stored trials should fire, if they were calibrated for one."""
        return self.synapses.rate_to_reach_hz

    def calibrated_apart(self, condition: Condition[Self]) -> Hashable:
        keys = [key for key in self.synapses.calibrate_per if not key.startswith("release.")]
        draw = condition.draw if self.synapses.calibrate_each_draw else None
        return repr([condition.swept.get(key) for key in keys]), self.regime, draw

    def unitary_epsp_mv(self, conductance_ns: float) -> float:
        return self.unitary_psp_mv(self.built_in_populations(0.0)[0], conductance_ns)

    @property
    def trials_at_once(self) -> int:
        """Trials that the engine runs in parallel."""
        return LANES if self.engine == "fast" else 1

    @property
    def is_calibrated_precisely(self) -> bool:
        """The bursting cell's rate is so steep and noisy that its search takes many trials."""
        return self.regime == "bursting" and not self.cell.has_own_biophysics

    @property
    def search_engine(self) -> Literal["neuron", "fast"]:
        """The engine on which calibration looks for a rate."""
        models = [self.release, *(pathway.release for pathway in self.pathways.values())]
        is_possible = all(model.fast_form or model.gives_mean for model in models)
        return "fast" if self.is_calibrated_precisely and is_possible else self.engine

    @property
    def regime_notes(self) -> list[str]:
        """What a reader must know of the regime, and whether the protocol's keys undo it."""
        notes = []
        is_noisy = self.inhibition.sd_ns >= REGIMES["in_vivo"]["inhibition.sd_ns"]
        if self.regime == "in_vivo" and is_noisy and not self.cell.has_own_biophysics:
            notes.append(
                "The in_vivo cell's irregularity and unreliability come from the noise of its "
                "inhibition, and its timing hardly depends on release. To study release, use "
                "`regime: bursting`."
            )
        if self.synapses.rate_to_reach_hz is not None and self.search_engine != self.engine:
            notes.append(
                "The conductance is calibrated on the fast engine, which solves the same "
                "equations. The stored trials run in NEURON."
            )
        is_set = self.synapses.calibrate_per != type(self.synapses)().calibrate_per
        if is_set and self.given_conductance_ns is not None:
            notes.append("synapses.calibrate_per has no effect where the conductance is given.")
        other = max(REGIMES, key=lambda regime: len(self._keys_taken_from(regime)))
        if len(undone := self._keys_taken_from(other)) > 1:  # one is a choice, as in a sweep
            notes.append(
                f"regime is {self.regime}, but {', '.join(undone)} are given the values of "
                f"{other}, and given keys win. Remove them to get the {self.regime} cell."
            )
        return notes

    def _keys_taken_from(self, regime: str) -> list[str]:
        """The keys that have that regime's value in place of this one's."""
        ours, theirs = (_regime_defaults(type(self), name) for name in (self.regime, regime))
        return [
            key
            for key in REGIMES[regime] | REGIMES[self.regime]
            if attrgetter(key)(self) == attrgetter(key)(theirs) != attrgetter(key)(ours)
            and not (self.cell.has_own_biophysics and key.startswith("cell."))
        ]

    @property
    def bursts(self) -> bool:
        """Whether the soma has the calcium current that fires bursts."""
        return self.cell.channels.calcium_ns > 0

    @property
    def step_notes(self) -> list[str]:
        if self.dt_ms < COARSEST_TESTED_DT_MS and self.bursts and self.regime != "bursting":
            return [
                f"{WARNING}the in_vivo cell's bursts are fitted at dt_ms {COARSEST_TESTED_DT_MS}. "
                "At a finer step, bursts like its own are more frequent, and some intervals are "
                "under 3 ms. Those of `regime: bursting` hardly change."
            ]
        if self.dt_ms <= COARSEST_TESTED_DT_MS:
            return []
        return [f"dt_ms is above {COARSEST_TESTED_DT_MS} ms, where spikes are no longer accurate."]


@cache
def _regime_defaults(settings: type[CellExperimentSettings], regime: str) -> CellExperimentSettings:
    return settings.model_validate({"regime": regime})


def rates_hz(settings: CellExperimentSettings, stored: StoredCondition) -> np.ndarray:
    """The cell's rate on each stored trial."""
    counts = [len(train) for train in stored.each("spike_times_ms")]
    return 1000 * np.array(counts) / settings.duration_ms
