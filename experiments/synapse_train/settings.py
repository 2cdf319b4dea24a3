"""The settings of `synapse_train`."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from ...core.columns import Columns, columns_setting
from ...protocols.experiment import trials_setting
from ...report.study import Outcome, Study
from ...settings import ASSUMED, InputFile, setting
from ...stimuli.stimulus import StimulatedSettings
from ...synapses.bath import Bath, bath_setting
from ...synapses.distributions import TYPICAL_PROBABILITY
from ...synapses.model import ReleaseModel
from ...synapses.release import FacilitationDepression, require, takes
from ...synapses.sensor import CalciumDrivenModel

MAX_OUTCOMES = 200_000_000  # spikes times trials, which are summarised in memory


class SynapseTrainSettings(StimulatedSettings):
    trials: int = trials_setting(1000)
    release: Annotated[ReleaseModel, takes(ReleaseModel, one_synapse=True)] = setting(
        FacilitationDepression(p0=TYPICAL_PROBABILITY), "The synapse."
    )
    bath: Bath = bath_setting()
    engine: Literal["fast", "neuron"] = setting(
        "fast", "fast simulates the synapse in compiled code; neuron runs its mechanism in NEURON."
    )
    dt_ms: float = setting(
        0.025, "NEURON's time step. Only calcium_sensor needs one.", ASSUMED, ge=1e-4, le=1
    )
    amplitudes: InputFile | None = setting(
        None, "Recorded EPSCs to set beside those of calcium_sensor, in a table as `fit` takes it."
    )
    columns: Columns | None = columns_setting("amplitudes", "{time_s: Onset, amplitude: Peak}")
    conductance_ns: float | None = setting(
        None,
        "One vesicle's peak conductance, which `fit` writes. It changes nothing here: a cell's "
        "protocol that names this file as its `release` takes it.",
        gt=0,
    )

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.engine == "neuron":
            require(self.release, "mechanism")
        if self.amplitudes is not None and not isinstance(self.release, CalciumDrivenModel):
            raise ValueError(
                f"amplitudes goes with the model calcium_sensor. Remove it, or compare "
                f"{self.release.model} with recordings in the experiment fit"
            )
        return self

    def check_train(self) -> None:
        super().check_train()
        if (outcomes := self.trials * len(self.spike_times_ms)) > MAX_OUTCOMES:
            raise ValueError(
                f"trials times the spikes of the stimulus is {outcomes:,}, and the limit is "
                f"{MAX_OUTCOMES:,}. Lower one of them"
            )

    @property
    def terminal(self) -> CalciumDrivenModel:
        """The release model, for code that runs only when calcium drives it."""
        assert isinstance(self.release, CalciumDrivenModel)
        return self.release.with_bath_applied()


TrainStudy = Study[SynapseTrainSettings]
TrainOutcome = Outcome[SynapseTrainSettings]
