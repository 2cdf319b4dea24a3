"""The settings of `detonation`."""

import numpy as np

from ...analysis.bursts import BURST_GAP_MS
from ...cells.electrodes import Clamp, Record
from ...cells.mossy_fibre_settings import CA3Settings, Contact, FeedForward, TerminalRelease
from ...cells.placement import ContactSite, find_contacts
from ...cells.preparation import Preparation
from ...morphologies import Morphology
from ...protocols.experiment import trials_setting
from ...results import StoredCondition
from ...settings import ASSUMED, Settings, setting
from ...stimuli.stimulus import BurstStimulus, StimulatedSettings
from ...synapses.bath import Bath, bath_setting
from ...synapses.sensor import CalciumSensor
from ...synapses.trains import Trains
from ..shared.pathway_settings import PathwaySettings

MOST_STEPS = 10_000_000


class BurstAnalysis(Settings):
    """How presynaptic spikes are grouped. Changing it keeps the stored trials."""

    burst_gap_ms: float = setting(
        BURST_GAP_MS, "An interval longer than this ends a burst.", ASSUMED, gt=0, le=1e6
    )


class DetonationSettings(PathwaySettings, StimulatedSettings):
    usual_connection = "mossy_fibre_to_ca3"
    built_in_pathways = ("mossy_fibre",)

    trials: int = trials_setting(100)
    stimulus: BurstStimulus = setting(BurstStimulus(), "The mossy fibres' spikes.")
    dt_ms: float = setting(0.1, "NEURON's time step.", ASSUMED, ge=1e-3, le=0.25)
    cell: CA3Settings = setting(CA3Settings(), "The CA3 pyramidal cell.")
    release: TerminalRelease = setting(CalciumSensor(), "The terminal.")
    bath: Bath = bath_setting()
    synapses: Contact = setting(Contact(), "Where the terminals sit, and their receptors.")
    inhibition: FeedForward = setting(FeedForward(), "Feed-forward inhibition; none by default.")
    voltage_trials: int = setting(5, "How many trials keep their voltage.", ge=0, le=10_000)
    record: Record = setting(Record(), "Recordings from the dendrite.")
    clamp: Clamp = setting(Clamp(), "A voltage clamp at the soma; none by default.")
    analysis: BurstAnalysis = setting(BurstAnalysis(), "How spikes are grouped into bursts.")

    @property
    def fibres(self) -> int:
        return self.synapses.fibres

    @property
    def preparation(self) -> Preparation:
        run = self.seed, self.end_ms, self.dt_ms
        return Preparation("ca3", self.cell, None, *run, record=self.record, clamp=self.clamp)

    def stored_duration_ms(self, stored: StoredCondition) -> float:
        return self.end_after(stored["stimulus_times_ms"])

    @property
    def fibre_trains(self) -> Trains:
        """The spikes of each fibre."""
        trains = Trains.of(self.trains_ms)
        return trains.select(np.arange(self.fibres) % len(trains))

    def contact_sites(self, morphology: Morphology) -> list[ContactSite]:
        """Where each fibre ends."""
        synapses = self.synapses
        return find_contacts(morphology, synapses.distance_um, synapses.spread_um, self.fibres)

    def check_train(self) -> None:
        super().check_train()
        if not 1 <= self.end_ms / self.dt_ms <= MOST_STEPS:
            raise ValueError(
                f"a trial must have 1 to {MOST_STEPS:,} steps. Change duration_ms, the stimulus "
                "or dt_ms"
            )
