"""The settings of the `place_field` experiment."""

from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import model_validator

from ...cells.electrodes import Clamp, Record
from ...cells.placement import RADIATUM_UM, Place
from ...cells.populations import Population
from ...cells.preparation import Preparation
from ...protocols.experiment import trials_setting
from ...settings import ASSUMED, LITERATURE, PAPER, Settings, setting
from ...stimuli.ca3_input import InputSettings
from ...stimuli.drive import Drive
from ...synapses.trains import TrialId
from ..shared.cell_settings import IN_FIELD_RATE_HZ, CellExperimentSettings, Strength
from ..shared.pathway_settings import MAX_SYNAPSES

# Conductance times input spikes a second, for the paper's rate: where calibration starts.
USUAL_DRIVE_NS_PER_S = {"regular": 2500.0, "in_vivo": 1100.0, "bursting": 2400.0}


class SchafferSynapses(Strength):
    """The CA3 synapses. With none of the three keys for their strength, the target is 3.5 Hz."""

    exclusive_keys: ClassVar[tuple[str, ...]] = (*Strength.exclusive_keys, "unitary_epsp_mv")

    count: int = setting(500, "How many synapses.", PAPER, ge=0, le=MAX_SYNAPSES)
    target_rate_hz: float | None = setting(
        None,
        "Find the conductance at which the cell fires at this rate. It is 3.5 unless "
        "conductance_ns or unitary_epsp_mv is given.",
        PAPER,
        gt=0,
        le=500,
    )
    unitary_epsp_mv: float | None = setting(
        None,
        "Find the conductance at which one release gives this mean EPSP at the soma.",
        f"{LITERATURE}: 0.14 mV (Sayer et al. 1990) to 0.2 mV are measured values",
        ge=0.001,
        le=10,
    )
    calibrate_per: tuple[str, ...] = setting(
        ("release.p0", "release.pv0"),
        "The conductance is calibrated separately for each value of these swept keys. "
        "Conditions that differ only in other keys share one conductance. Named conditions share "
        "the control's, unless this lists `condition`.",
    )
    layer_um: tuple[float, float] = setting(
        RADIATUM_UM,
        "The layer that takes synapses (stratum radiatum), as distances from the soma along the "
        "apical axis.",
        f"{LITERATURE}: layer thicknesses in the rat",
    )
    place: Place = setting(Place(), "Another place than layer_um, or clusters within it.")

    @model_validator(mode="after")
    def _layer_has_thickness(self) -> Self:
        if self.layer_um[0] >= self.layer_um[1]:
            raise ValueError("layer_um must be a lower bound and then a higher, as in [30, 310].")
        if self.layer_um != RADIATUM_UM and self.place.region_keys:
            raise ValueError(
                f"layer_um and place.{self.place.region_keys[0]} each say where the synapses go. "
                "Keep one"
            )
        return self

    @property
    def region(self) -> Place:
        """`place`, within `layer_um` unless it says otherwise."""
        if self.place.region_keys:
            return self.place
        return self.place.model_copy(update={"layer_um": self.layer_um})

    @property
    def rate_to_reach_hz(self) -> float | None:
        if self.conductance_ns is not None or self.unitary_epsp_mv is not None:
            return None
        return self.target_rate_hz or IN_FIELD_RATE_HZ

    @property
    def epsp_to_reach_mv(self) -> float | None:
        return self.unitary_epsp_mv


class Analysis(Settings):
    """How stored trials are analysed. Changing these runs no trial again."""

    event_threshold: float = setting(
        2.0, "An event must reach this multiple of the mean rate.", ASSUMED, gt=0, le=1000
    )
    envelope_ms: float = setting(
        150.0, "Changes of rate slower than this are background, not events.", ASSUMED, ge=1, le=1e6
    )
    surrogates: int = setting(
        20,
        "Number of randomly shifted rasters from which the chance level is estimated.",
        ge=0,
        le=10_000,
    )
    schreiber_sigma_ms: float = setting(
        10.0,
        "SD of the Gaussian that smooths the spikes for Schreiber's correlation.",
        ASSUMED,
        ge=0.001,
        le=1e5,
    )
    field_smoothing_ms: float = setting(
        100.0,
        "SD of the Gaussian that smooths the rate map and the voltage ramp. Keep it under a fifth "
        "of the field's width.",
        f"{ASSUMED}: enough to remove theta",
        ge=1,
        le=1e6,
    )
    cause_window_ms: float = setting(
        50.0, "Input spikes this long before an event count as its cause.", PAPER, gt=0, le=1e6
    )
    information_bin_ms: float = setting(
        10.0,
        "The time bin in which spikes are counted for the information rate.",
        ASSUMED,
        ge=0.1,
        le=1e6,
    )
    information_word_bins: int = setting(
        4,
        "The longest sequence of bins (word) used for the information rate.",
        ASSUMED,
        ge=1,
        le=12,
    )


class PlaceFieldSettings(CellExperimentSettings):
    built_in_pathways = ("schaffer",)

    trials: int = trials_setting(40, PAPER)
    synapses: SchafferSynapses = setting(SchafferSynapses(), "The CA3 synapses.")
    input: InputSettings = setting(InputSettings(), "The CA3 spike trains.")
    record: Record = setting(Record(), "Recordings from the dendrite.")
    clamp: Clamp = setting(Clamp(), "A voltage clamp at the soma; none by default.")
    analysis: Analysis = setting(Analysis(), "The analysis of the cell's spikes.")

    @property
    def preparation(self) -> Preparation:
        run = self.seed, self.duration_ms, self.dt_ms, self.engine
        return Preparation("ca1", self.cell, self.inhibition, *run, self.record, self.clamp)

    @model_validator(mode="after")
    def _has_an_input_of_its_own(self) -> Self:
        if self.input.follows:
            raise ValueError(
                "input.follows is for the input of a pathway. Put these synapses under `pathways`"
            )
        return self

    @property
    def inputs(self) -> dict[str, InputSettings]:
        return {"schaffer": self.input} | super().inputs

    @property
    def drive(self) -> Drive:
        return Drive(self.input, self.synapses.count, self.seed, self.duration_ms, self.theta_hz)

    def built_in_populations(
        self, conductance_ns: float, trials: Sequence[TrialId] = ()
    ) -> list[Population]:
        synapses = self.synapses.count, self.synapses.region, self.release, self.synapses.receptors
        schaffer = Population("schaffer", *synapses, self.seed, None, conductance_ns)
        return [self.driven(schaffer, self.drive, trials)]

    def first_guess_ns(self) -> float:
        count, spikes = self.synapses.count, len(self.drive.trains().times_ms)
        rate_hz = 1e3 * max(spikes, 1) / (count * self.duration_ms)
        return USUAL_DRIVE_NS_PER_S[self.regime] / (count * self.release.sites * rate_hz)

    @property
    def expected_rate_hz(self) -> float | None:
        return self.synapses.rate_to_reach_hz if self.clamp.voltage_mv is None else None
