"""The settings of `information_rate`."""

from typing import Annotated, Self

from pydantic import model_validator

from ...protocols.experiment import ExperimentSettings, trials_setting
from ...settings import ASSUMED, PAPER, setting
from ...stimuli.pass_signal import PassSignal, PassTrain, draw_train
from ...streams import generator, stream_key
from ...synapses.bath import Bath, bath_setting
from ...synapses.model import ReleaseModel, SpikeTriggeredModel
from ...synapses.release import VesiclePool, takes
from ...synapses.sensor import CalciumDrivenModel

MAX_STEPS = 20_000_000
MAX_SPIKES = 10_000_000
FEWEST_PASSES_PER_LEVEL = 10


class InformationRateSettings(ExperimentSettings):
    trials: int = trials_setting(20, PAPER)
    duration_s: float = setting(30_000.0, "Length of one run.", PAPER, gt=0, le=1e10)
    release: Annotated[
        ReleaseModel, takes(VesiclePool, SpikeTriggeredModel, CalciumDrivenModel, one_synapse=True)
    ] = setting(VesiclePool(), "The synapse.")
    bath: Bath = bath_setting()
    signal: PassSignal = setting(PassSignal(), "The passes, and the spikes that encode them.")
    count_resolution: float = setting(
        0.1,
        "For a synapse with several sites: vesicle counts that differ by less than this fraction "
        "are one response, which lowers the estimate's bias. 0 keeps every count apart.",
        ASSUMED,
        ge=0,
        le=1,
    )

    @model_validator(mode="after")
    def _has_a_workable_length(self) -> Self:
        steps = self.signal.step_count(self.duration_s)
        spikes = self.duration_s * self.signal.spikes_per_s
        if steps < 1:
            raise ValueError(
                f"duration_s ({self.duration_s:g}) is shorter than one step of the signal, "
                f"{self.signal.step_s:g} s. Raise it"
            )
        if steps > MAX_STEPS or spikes > MAX_SPIKES:
            raise ValueError(
                f"duration_s ({self.duration_s:g}) gives {steps:,} steps and {spikes:,.0f} spikes "
                f"a run, and the limits are {MAX_STEPS:,} and {MAX_SPIKES:,}. Lower it, and raise "
                "trials"
            )
        if isinstance(self.release, CalciumDrivenModel) and self.release.calcium_trace:
            raise ValueError(
                "release.calcium_trace is the calcium of one train, and every run here draws its "
                "own. Remove it"
            )
        return self

    @property
    def synapse(self) -> SpikeTriggeredModel | CalciumDrivenModel:
        synapse = self.release.one_synapse(self.seed)
        assert isinstance(synapse, SpikeTriggeredModel | CalciumDrivenModel)
        return synapse

    @property
    def group_seed(self) -> int:
        """Static synapses have runs of their own, so that a rank-sum test against them is valid."""
        return stream_key(self.seed, "facilitating" if self.synapse.facilitates else "static")

    @property
    def has_few_passes(self) -> bool:
        passes = self.signal.pass_rate_hz * self.duration_s
        return 0 < passes < FEWEST_PASSES_PER_LEVEL * self.signal.levels

    def train(self, trial: int) -> PassTrain:
        """The input of one run."""
        return draw_train(self.signal, self.duration_s, generator(self.group_seed, "signal", trial))
