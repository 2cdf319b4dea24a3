"""The settings of `detonation`."""

from typing import Self

from pydantic import model_validator

from ...cells.mossy_fibre_settings import CA3Settings, Contact, FeedForward, TerminalRelease
from ...protocols.experiment import trials_setting
from ...protocols.stimulus import BurstStimulus, StimulatedSettings
from ...settings import ASSUMED, setting
from ...synapses.sensor import CalciumSensor

MOST_STEPS = 10_000_000


class DetonationSettings(StimulatedSettings):
    trials: int = trials_setting(100)
    stimulus: BurstStimulus = setting(BurstStimulus(), "The mossy fibre's spikes.")
    dt_ms: float = setting(0.1, "NEURON's time step.", ASSUMED, ge=1e-3, le=0.25)
    cell: CA3Settings = setting(CA3Settings(), "The CA3 pyramidal cell.")
    release: TerminalRelease = setting(CalciumSensor(), "The terminal.")
    synapses: Contact = setting(Contact(), "Where the terminal sits, and its receptors.")
    inhibition: FeedForward = setting(FeedForward(), "Feed-forward inhibition; none by default.")
    voltage_trials: int = setting(5, "How many trials keep their voltage.", ge=0, le=10_000)

    @model_validator(mode="after")
    def _has_steps(self) -> Self:
        if not 1 <= self.end_ms / self.dt_ms <= MOST_STEPS:
            raise ValueError(
                f"a trial must have 1 to {MOST_STEPS:,} steps. Change duration_ms, the stimulus "
                "or dt_ms"
            )
        return self
