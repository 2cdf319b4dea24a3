"""The settings of the three-dimensional model: one active zone and the cytosol behind it."""

from typing import Any, Literal, Self

from pydantic import model_validator

from ...settings import ASSUMED, FITTED, LITERATURE, PAPER, Settings, setting
from .buffers import TIMOFEEVA, Buffers
from .reactions import Membrane, Reactions, build_reactions

UNCONFIRMED = f"{ASSUMED}: unconfirmed"

# Only `mixed` has fitted values. examples/chamberland_2018/fit_terminal.py finds them.
UNFITTED = {"calmodulin_micromolar": 150.0}
CASES: dict[str, dict[str, float]] = {
    "mobile": UNFITTED | {"membrane_share": 0.0},
    "dislocating": UNFITTED | {"membrane_share": 1.0},
    "mixed": {"calmodulin_micromolar": 41.9, "membrane_share": 0.953},
}


def _by_case(key: str, description: str, **limits: Any) -> Any:
    values = ", ".join(f"{constants[key]:g} for {case}" for case, constants in CASES.items())
    source = f"{FITTED} for mixed, to the EPSCs of Chamberland et al. 2018; else unconfirmed"
    return setting(None, f"{description} Left out: {values}.", source, **limits)


class CalciumBalance(Settings):
    """What enters and leaves, in the box and in the single compartment alike."""

    influx_micromolar: float = setting(
        33.3, "Total calcium that a spike adds, as a mean over the volume.", PAPER, ge=0, le=1000
    )
    influx_sd_ms: float = setting(
        0.225, "SD in time of the Gaussian influx.", UNCONFIRMED, ge=0.02, le=2
    )
    influx_delay_ms: float = setting(
        1.5, "Delay from a stimulus to the peak of the calcium influx.", ASSUMED, ge=0, le=1000
    )
    removal_rate_per_ms: float = setting(
        0.4,
        "Rate at which free calcium above rest is removed, as a mean over the volume.",
        f"{UNCONFIRMED}, within the paper's 0.2 to 0.7",
        ge=0,
        le=100,
    )
    resting_micromolar: float = setting(0.075, "Free calcium at rest.", UNCONFIRMED, ge=1e-3, le=5)


class Terminal(CalciumBalance):
    """A box with a cluster of calcium channels in the middle of its floor, the membrane."""

    calmodulin: Literal["mobile", "dislocating", "mixed"] = setting(
        "mixed",
        "Where calmodulin starts: mobile (all in the cytosol), dislocating (all on the membrane, "
        "until calcium frees it), or mixed (a share on the membrane).",
        f"{PAPER}: the two limiting cases; mixed is {FITTED}",
    )
    coupling_nm: float = setting(
        90.0,
        "Distance from the edge of the calcium channel cluster to the sensor.",
        PAPER,
        ge=10,
        le=1000,
    )
    membrane_share: float | None = _by_case(
        "membrane_share", "The share of calmodulin that starts on the membrane.", ge=0, le=1
    )
    calmodulin_micromolar: float | None = _by_case(
        "calmodulin_micromolar", "All calmodulin, as a mean over the box.", ge=0, le=1e5
    )
    diffusion_um2_per_ms: float = setting(
        0.22,
        "Diffusion coefficient of free calcium.",
        f"{LITERATURE}: as other models quote it",
        ge=0.01,
        le=2,
    )
    box_width_um: float = setting(
        0.5, "Width and length of the box that stands for the terminal.", PAPER, ge=0.2, le=2
    )
    box_height_um: float = setting(0.79, "Height of the box.", PAPER, ge=0.1, le=5)
    cluster_width_nm: float = setting(
        40.0, "The side of the cluster that faces the sensor.", PAPER, ge=10, le=200
    )
    cluster_length_nm: float = setting(
        80.0,
        "The side that points at the sensor. Swap the two to put the sensor off the long edge.",
        f"{PAPER}; which edge the sensor faces is {ASSUMED}",
        ge=10,
        le=200,
    )
    sensor_height_nm: float = setting(
        10.0, "Height of the sensor above the membrane.", UNCONFIRMED, ge=0, le=50
    )
    membrane_layer_nm: float = setting(
        10.0, "Thickness of the layer that holds bound calmodulin.", TIMOFEEVA, ge=5, le=50
    )
    dislocation_rate_per_ms: float = setting(
        0.65, "Rate at which calmodulin with a full C lobe leaves.", TIMOFEEVA, ge=0, le=100
    )
    return_rate_hz: float = setting(
        0.1,
        "Rate at which calmodulin returns to each place on the membrane that it has left.",
        f"{ASSUMED}: the slower part of facilitation lasts about 10 s (Gundlfinger et al. 2007)",
        ge=0,
        le=5,
    )
    membrane_c2_off_per_ms: float = setting(
        0.325, "Unbinding rate of the C lobe's second ion on the membrane.", TIMOFEEVA, gt=0, le=100
    )
    buffers: Buffers = setting(Buffers(), "What binds calcium.")
    refinement: float = setting(
        1.0,
        "How many times finer than usual the grid is along each axis. Time steps shrink too.",
        ge=0.5,
        le=3,
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        share = CASES[self.calmodulin]["membrane_share"]
        if self.calmodulin != "mixed" and self.membrane_share not in (None, share):
            raise ValueError(
                f"calmodulin: {self.calmodulin} means a membrane_share of {share:g}. "
                "Leave membrane_share out, or use calmodulin: mixed"
            )
        if self.sensor_um > self.box_width_um / 2:
            room_nm = 500 * self.box_width_um - self.cluster_length_nm / 2
            raise ValueError(
                f"coupling_nm ({self.coupling_nm:g}) puts the sensor outside the box. "
                f"Use at most {room_nm:g}, or raise box_width_um"
            )
        if self.influx_delay_ms < 4 * self.influx_sd_ms:
            raise ValueError(
                "calcium would enter before its stimulus. Make influx_delay_ms at least 4 times "
                f"influx_sd_ms, which is {4 * self.influx_sd_ms:g}"
            )
        return self

    @property
    def sensor_um(self) -> float:
        """Distance along the membrane from the cluster's centre to the sensor."""
        return (self.cluster_length_nm / 2 + self.coupling_nm) / 1000

    def constant(self, key: str) -> float:
        """`membrane_share` or `calmodulin_micromolar`: as set, or the default for `calmodulin`."""
        value = getattr(self, key)
        return CASES[self.calmodulin][key] if value is None else value

    def reactions(self) -> Reactions:
        """How calcium binds in this terminal."""
        membrane = Membrane(
            self.constant("membrane_share"),
            self.dislocation_rate_per_ms,
            self.membrane_c2_off_per_ms,
            self.return_rate_hz / 1000,
        )
        return build_reactions(
            self.buffers,
            self.constant("calmodulin_micromolar"),
            self.resting_micromolar,
            self.diffusion_um2_per_ms,
            membrane,
        )

    def explicit(self) -> Self:
        """The same settings, with every default that depends on `calmodulin` written out."""
        return self.model_copy(update={key: self.constant(key) for key in CASES[self.calmodulin]})
