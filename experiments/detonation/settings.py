"""The settings of `detonation`."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from ...analysis.bursts import BURST_GAP_MS
from ...cells.mossy_fibre_settings import CA3Settings, Contact, FeedForward, TerminalRelease
from ...cells.placement import ContactSite, find_contacts
from ...cells.populations import MossyTerminal, PlayedFusions, Populations
from ...cells.preparation import Preparation
from ...morphologies import Morphology
from ...protocols.experiment import trials_setting
from ...settings import ASSUMED, Settings, setting
from ...stimuli.stimulus import BurstStimulus
from ...streams import stream_key
from ...synapses.bath import Bath, bath_setting
from ...synapses.sensor import CalciumDrivenModel, CalciumSensor
from ...synapses.trains import Trains, TrialId
from ..shared.calcium import sensor_calcium
from ..shared.stimulated_cell import StimulatedCellSettings, vesicles_at_rest


class BurstAnalysis(Settings):
    """How presynaptic spikes are grouped. Changing it keeps the stored trials."""

    burst_gap_ms: float = setting(
        BURST_GAP_MS, "An interval longer than this ends a burst.", ASSUMED, gt=0, le=1e6
    )


class DetonationSettings(StimulatedCellSettings):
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
    analysis: BurstAnalysis = setting(BurstAnalysis(), "How spikes are grouped into bursts.")

    @property
    def fibres(self) -> int:
        return self.synapses.fibres

    @property
    def preparation(self) -> Preparation:
        run = self.seed, self.end_ms, self.dt_ms
        return Preparation("ca3", self.cell, None, *run, record=self.record, clamp=self.clamp)

    @property
    def fibre_trains(self) -> Trains:
        """The spikes of each fibre."""
        trains = Trains.of(self.trains_ms)
        return trains.select(np.arange(self.fibres) % len(trains))

    def contact_sites(self, morphology: Morphology) -> list[ContactSite]:
        """Where each fibre ends."""
        synapses = self.synapses
        return find_contacts(morphology, synapses.distance_um, synapses.spread_um, self.fibres)

    @property
    def first_vesicles(self) -> float:
        zones = 1 if isinstance(self.release, CalciumDrivenModel) else self.synapses.active_zones
        fibres = range(self.fibres)
        return sum(vesicles_at_rest(self.release, self.seed, zones, fibre) for fibre in fibres)

    def single_shock(self) -> Self:
        shock = super().single_shock()
        return shock.with_synapses(fibres=1) if self.stimulus.has_many_trains else shock

    def populations(self, trials: range) -> Populations:
        ids: list[TrialId] = [(trial,) for trial in trials]
        trains = {"mossy_fibre": dict.fromkeys(ids, self.fibre_trains)}
        return [*self._terminals(trials), *self.pathway_populations(trains, ids)]

    def _terminals(self, trials: range) -> Iterator[MossyTerminal]:
        """Each fibre's terminal, for these trials."""
        release, trains_ms, end_ms = self.release, self.trains_ms, self.end_ms
        # Following every ion in NEURON would cost more than the cell, and so would a long silence.
        is_long = isinstance(release, CalciumDrivenModel) and release.is_coarse(end_ms)
        played, response = self.fibres > 1 or is_long, None
        for number, site in enumerate(self.contact_sites(self.preparation.morphology)):
            times_ms, calcium = trains_ms[number % len(trains_ms)], None
            fusions: dict[TrialId, PlayedFusions] | None = None
            if isinstance(release, CalciumDrivenModel) and not played:
                calcium = sensor_calcium(release, times_ms, end_ms)
            elif isinstance(release, CalciumDrivenModel):
                if response is None or len(trains_ms) > 1:
                    trace = sensor_calcium(release, times_ms, end_ms)
                    response = release.response(times_ms, end_ms, trace)
                seed = stream_key(self.seed, "fibre", number) if number else self.seed
                drawn, sites = response.sample_by_site(seed, trials)
                rows = drawn.rows
                fusions = {
                    (trial,): PlayedFusions(drawn.times_ms[rows == row], sites[rows == row])
                    for row, trial in enumerate(trials)
                }
            blocks = release, self.synapses, self.inhibition
            yield MossyTerminal(site, times_ms, *blocks, self.seed, calcium, fusions)
