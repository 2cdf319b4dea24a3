"""The settings of a CA3 cell and of the mossy-fibre terminal on it. No NEURON is needed."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import model_validator

from ..settings import ASSUMED, FITTED, LITERATURE, PAPER, Settings, setting
from ..synapses.model import ReleaseModel, SpikeTriggeredModel
from ..synapses.release import CalciumSensor, takes
from ..synapses.sensor import CalciumDrivenModel
from .settings import Channels, PyramidalSettings, calibrate_per_setting

TerminalRelease = Annotated[
    ReleaseModel, takes(CalciumSensor, CalciumDrivenModel, SpikeTriggeredModel, needs="mechanism")
]

_KOWALSKI = "Kowalski et al. 2016"
_PASSIVE = f"{FITTED}: to a time constant of 50 ms ({_KOWALSKI})"
_UNCONFIRMED = f"{ASSUMED}: unconfirmed"


class CA3Channels(Channels):
    """The soma's channels, with the threshold of a CA3 cell."""

    shift_mv: float = setting(
        -52.0,
        "Shifts the voltage dependence of the sodium and potassium channels, and so the spike "
        "threshold.",
        f"{FITTED}: to a threshold of -42 mV ({_KOWALSKI})",
        ge=-90,
        le=0,
    )


class CA3Settings(PyramidalSettings):
    """A CA3 pyramidal cell. Unless `leak_midpoint_um` is lowered, its membrane is uniform."""

    capacitance_uf_per_cm2: float = setting(
        0.8, "Membrane capacitance, before spines.", ASSUMED, ge=0.01, le=100
    )
    near_resistivity_ohm_cm2: float = setting(
        68_000.0,
        "Membrane resistivity. The time constant is in proportion to it.",
        _PASSIVE,
        ge=100,
        le=1e8,
    )
    leak_midpoint_um: float = setting(
        1e6, "The path distance beyond which far_resistivity_ohm_cm2 holds.", ASSUMED, ge=0
    )
    leak_reversal_mv: float = setting(
        -70.0,
        "Reversal potential of the leak.",
        f"{ASSUMED}: cells rest between -57 mV in vivo and -74 mV in slices",
        ge=-120,
        le=-30,
    )
    channels: CA3Channels = setting(CA3Channels(), "The soma's channels.")


class Contact(Settings):
    """Where the terminal sits, and the receptors that it drives."""

    exclusive_keys: ClassVar[tuple[str, ...]] = ("conductance_ns", "target_response_mv")

    conductance_ns: float = setting(
        0.73,
        "Peak AMPA conductance of one vesicle.",
        f"{FITTED}: so that the stand-in first fires at the sixth stimulus at 100 Hz",
        ge=0,
        le=1000,
    )
    target_response_mv: float | None = setting(
        None,
        "Find the conductance at which the first EPSP has this mean at the unclamped soma: that "
        "of all the fibres, or of one if each has its own train.",
        ge=0.001,
        le=100,
    )
    calibrate_per: tuple[str, ...] = calibrate_per_setting()
    distance_um: float = setting(
        50.0,
        "Path distance from the soma, along the thickest apical dendrite there.",
        f"{LITERATURE}: stratum lucidum, 15 to 76 um (Spruston et al. 1995)",
        gt=0,
        le=2000,
    )
    fibres: int = setting(
        1,
        "Mossy fibres on the cell, each with one terminal. A real cell has about 50.",
        f"{PAPER}: one; about 50 in Amaral et al. 1990",
        ge=1,
        le=200,
    )
    spread_um: float = setting(
        30.0,
        "Several terminals are spread evenly over distance_um plus or minus this, on the "
        "branches in turn.",
        f"{LITERATURE}: about the depth of stratum lucidum (Spruston et al. 1995)",
        ge=0,
        le=2000,
    )
    ampa_decay_ms: float = setting(
        6.8,
        "Time constant of the AMPA conductance's decay.",
        f"{LITERATURE}: near the unitary EPSC of Vyleta et al. 2016 at 32 C",
        ge=0.1,
        le=100,
    )
    nmda_ratio: float = setting(
        0.25,
        "Peak NMDA conductance, without the Mg block, over peak AMPA conductance.",
        _UNCONFIRMED,
        ge=0,
        le=100,
    )
    magnesium_millimolar: float = setting(2.5, "Extracellular magnesium.", PAPER, ge=0, le=100)
    active_zones: int = setting(
        25,
        "For a release model other than calcium_sensor, which has its own sites: how many "
        "independent synapses make up the terminal.",
        f"{LITERATURE}: Rollenhagen et al. 2007",
        ge=1,
        le=1000,
    )

    @model_validator(mode="after")
    def _has_one_strength(self) -> Self:
        is_set = self.conductance_ns != Contact.model_fields["conductance_ns"].default
        if is_set and self.target_response_mv is not None:
            raise ValueError(
                "conductance_ns and target_response_mv each set the strength. Keep one"
            )
        return self


class FeedForward(Settings):
    """Inhibition of the soma by the interneurons that the same fibre drives."""

    conductance_ns: float = setting(
        0.0,
        "Peak inhibitory conductance per vesicle or stimulus. 0 turns inhibition off.",
        ASSUMED,
        ge=0,
        le=1e4,
    )
    follows: Literal["release", "stimulus"] = setting(
        "release",
        "What triggers inhibition: each released vesicle, so that it facilitates with the EPSC, "
        "or each stimulus, so that its size is fixed.",
        f"{LITERATURE}: in step in juveniles (Torborg et al. 2010)",
    )
    delay_ms: float = setting(
        3.0,
        "Delay from the vesicle or stimulus to the onset of inhibition.",
        _UNCONFIRMED,
        ge=0,
        le=1000,
    )
    rise_ms: float = setting(
        1.0, "Time constant of the inhibition's rise.", ASSUMED, ge=0.01, le=1000
    )
    decay_ms: float = setting(
        15.0, "Time constant of the inhibition's decay.", _UNCONFIRMED, gt=0, le=1e4
    )
    reversal_mv: float = setting(
        -70.0, "Reversal potential of the inhibition.", _UNCONFIRMED, ge=-120, le=0
    )

    @model_validator(mode="after")
    def _rises_first(self) -> Self:
        if self.rise_ms >= self.decay_ms:
            raise ValueError("rise_ms must be shorter than decay_ms")
        return self
