"""The settings of a cell's membrane, its receptors and its inhibition. No NEURON is needed."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ..settings import ASSUMED, FITTED, LITERATURE, PAPER, Settings, setting
from .own.settings import OwnCellSettings

_GOLDING_2001 = f"{LITERATURE}: Golding et al. 2001"
_GOLDING_2005 = f"{LITERATURE}: Golding et al. 2005, cell 1"
_DESTEXHE = f"{LITERATURE}: Destexhe et al. 2001"
_PASSES = f"{FITTED}: to the intervals of CA1 place cells (Karlsson & Frank 2009)"
_SPIKES = f"{ASSUMED}: for spikes that overshoot 0 mV"


class Channels(Settings):
    """The soma's channels. Conductances are totals, so they do not depend on how it was traced."""

    sodium_ns: float = setting(15_000.0, "Fast sodium conductance.", _SPIKES, ge=0, le=1e6)
    potassium_ns: float = setting(4_000.0, "Delayed-rectifier conductance.", _SPIKES, ge=0, le=1e6)
    shift_mv: float = setting(
        -58.0,
        "Shifts the voltage dependence of the sodium and potassium channels, and so the spike "
        "threshold.",
        f"{FITTED}: to the threshold in vivo, -48 mV (Kowalski et al. 2016)",
        ge=-90,
        le=0,
    )
    m_current_ns: float = setting(20.0, "M-current conductance.", ASSUMED, ge=0, le=1e6)
    ahp_ns: float = setting(
        100.0, "Conductance of the afterhyperpolarisation, fully open.", ASSUMED, ge=0, le=1e6
    )
    ahp_tau_ms: float = setting(
        100.0, "Time constant of the afterhyperpolarisation's decay.", ASSUMED, ge=0.1, le=1e6
    )
    calcium_ns: float = setting(
        0.0,
        "High-threshold calcium conductance. Its tail after a spike can fire a burst.",
        f"{ASSUMED}: none, for a cell that fires single spikes",
        ge=0,
        le=1e6,
    )
    calcium_inactivation_per_ms: float = setting(
        0.7,
        "Rate at which the calcium current inactivates while open, as in a spike.",
        _PASSES,
        ge=0,
        le=1000,
    )
    calcium_recovery_ms: float = setting(
        320.0,
        "Time constant of the calcium current's recovery from inactivation.",
        _PASSES,
        ge=0.1,
        le=1e6,
    )


class PyramidalSettings(OwnCellSettings):
    """A reconstructed cell with passive dendrites and an active soma. The defaults are CA1's."""

    max_compartment_um: float = setting(
        40.0,
        "The greatest length of a compartment.",
        f"{PAPER}: about 600 compartments",
        ge=1,
        le=1e6,
    )
    axial_resistivity_ohm_cm: float = setting(
        218.0, "Resistivity of the cytoplasm.", _GOLDING_2005, ge=1, le=1e5
    )
    capacitance_uf_per_cm2: float = setting(
        1.06, "Membrane capacitance, before spines.", _GOLDING_2005, ge=0.01, le=100
    )
    spine_factor: float = setting(
        2.0,
        "Spines multiply a dendrite's leak and capacitance by this.",
        _GOLDING_2001,
        ge=1,
        le=20,
    )
    spines_from_um: float = setting(
        100.0, "The path distance from the soma at which spines start.", _GOLDING_2001, ge=0
    )
    near_resistivity_ohm_cm2: float = setting(
        62_901.0,
        "Membrane resistivity near the soma. It changes with distance along a sigmoid.",
        _GOLDING_2005,
        ge=100,
        le=1e8,
    )
    far_resistivity_ohm_cm2: float = setting(
        31_916.0, "Membrane resistivity far from the soma.", _GOLDING_2005, ge=100, le=1e8
    )
    leak_midpoint_um: float = setting(
        100.0,
        "The path distance at which resistivity is half way between its near and far values.",
        _GOLDING_2005,
        ge=0,
    )
    leak_width_um: float = setting(
        50.5,
        "The width of the sigmoid along which resistivity changes with distance.",
        _GOLDING_2005,
        ge=0.001,
    )
    leak_reversal_mv: float = setting(
        -62.0,
        "Reversal potential of the leak.",
        f"{FITTED}: for a rest of -60 to -65 mV, as in vivo",
        ge=-120,
        le=-30,
    )
    channels: Channels = setting(Channels(), "The soma's channels.")


class Receptors(Settings):
    """What a synapse's vesicles act on."""

    receptor: Literal["ampa_nmda", "gaba_a"] = setting(
        "ampa_nmda", "ampa_nmda excites, and gaba_a inhibits."
    )
    decay_ms: float | None = setting(
        None,
        "Time constant of the AMPA or GABA-A conductance's decay. Left out: 5.26 or 5.56.",
        f"{LITERATURE}: Destexhe et al. 1998",
        ge=0.1,
        le=1000,
    )
    reversal_mv: float | None = setting(
        None,
        "Reversal potential of the synaptic current. Left out: 0, or -73 for gaba_a.",
        f"{LITERATURE}: Grienberger et al. 2017",
        ge=-120,
        le=50,
    )
    nmda_ratio: float = setting(
        0.65,
        "Peak NMDA conductance, without the Mg block, over peak AMPA conductance.",
        f"{LITERATURE}: HippoUnit's value for Schaffer collaterals",
        ge=0,
        le=100,
    )
    magnesium_millimolar: float = setting(
        1.0, "Extracellular magnesium.", f"{LITERATURE}: Destexhe et al. 1998", ge=0, le=100
    )

    @model_validator(mode="after")
    def _gaba_has_no_nmda(self) -> Self:
        for key in ("nmda_ratio", "magnesium_millimolar") if self.inhibits else ():
            if getattr(self, key) not in (0, Receptors.model_fields[key].default):
                raise ValueError(f"{key} has no effect with `receptor: gaba_a`. Remove it")
        return self

    @property
    def inhibits(self) -> bool:
        return self.receptor == "gaba_a"

    @property
    def receptors(self) -> "Receptors":
        """These keys alone, out of a block that has more."""
        return Receptors(**{key: getattr(self, key) for key in Receptors.model_fields})


def calibrate_per_setting() -> Any:
    """The key beside a `target_response_mv`."""
    return setting(
        (),
        "The first condition meets target_response_mv, and the others keep its conductance. Each "
        "value of these swept keys, or of `condition`, is calibrated on its own.",
        needs="target_response_mv",
    )


class Inhibition(Settings):
    """An Ornstein-Uhlenbeck conductance in the soma."""

    mean_ns: float = setting(
        5.7,
        "Mean of the inhibitory conductance.",
        f"{ASSUMED}: a tenth of Destexhe et al. 2001",
        ge=0,
        le=1e5,
    )
    sd_ns: float = setting(
        0.66,
        "Standard deviation of the inhibitory conductance.",
        f"{ASSUMED}: a tenth of Destexhe et al. 2001",
        ge=0,
        le=1e5,
    )
    tau_ms: float = setting(
        10.49, "Correlation time of the inhibition's fluctuations.", _DESTEXHE, ge=0.001, le=1e6
    )
    reversal_mv: float = setting(
        -75.0, "Reversal potential of the inhibition.", _DESTEXHE, ge=-120, le=0
    )
