"""The settings of `storage_capacity`."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field as Limits
from pydantic import model_validator

from ...analysis.storage.gaussian import binary_storage, gaussian_storage
from ...analysis.storage.peak_limited import MAX_PEAK, MIN_PEAK, peak_limited_storage
from ...analysis.storage.states import discrete_storage, storage_from_filling
from ...analysis.storage.unit_cost import checked_transitions
from ...protocols.experiment import ExperimentSettings
from ...settings import PAPER, setting

MAX_VOLUME = 1e12
MAX_STATES = 1000
DEFAULT_ACCESSORY_VOLUME = 1.0
Volume = Annotated[float, Limits(ge=0, le=MAX_VOLUME)]


class StorageCapacitySettings(ExperimentSettings):
    """Volumes are in units of V_N, the volume of a synapse whose signal-to-noise ratio is 1."""

    model: Literal["gaussian", "discrete", "peak_limited", "binary"] = setting(
        "gaussian", "The weights: gaussian, discrete, peak_limited or binary.", PAPER
    )
    accessory_volume: Volume | None = setting(
        None, "V0, the wiring and glia of each potential synapse, in V_N. Left out, 1.", PAPER
    )
    snr: Volume | None = setting(
        None,
        "The mean signal-to-noise ratio, which is the mean volume; with peak_limited, its limit. "
        "Left out, the one that stores the most for its volume. Not for discrete.",
    )
    peak: float = setting(
        1.5,
        "peak_limited: the largest weight, in noise amplitudes.",
        PAPER,
        ge=MIN_PEAK,
        le=MAX_PEAK,
    )
    state_volumes: tuple[Volume, ...] | None = setting(
        None,
        "discrete: each state's volume without V0; 0 is an absent synapse. Left out, 0, 2, 4...",
        PAPER,
        min_length=2,
        max_length=MAX_STATES,
    )
    transitions: tuple[tuple[float, ...], ...] | None = setting(
        None,
        "discrete: for each of state_volumes, the chance of each reading. Left out, no noise.",
        max_length=MAX_STATES,
    )
    filling_fraction: float | None = setting(
        None, "discrete: a measured filling fraction, in place of accessory_volume.", gt=0, lt=1
    )

    @property
    def accessory(self) -> float:
        return DEFAULT_ACCESSORY_VOLUME if self.accessory_volume is None else self.accessory_volume

    @model_validator(mode="after")
    def _states_are_possible(self) -> Self:
        if self.model != "discrete":
            return self
        if self.filling_fraction and (self.accessory_volume is not None or self.state_volumes):
            raise ValueError(
                "filling_fraction sets the accessory volume of equidistant states. "
                "Remove it, or remove accessory_volume and state_volumes"
            )
        if self.accessory + min(self.state_volumes or [0]) == 0:
            raise ValueError(
                "accessory_volume must be above 0 with the discrete model: an absent synapse that "
                "takes no volume makes the capacity of a volume unlimited"
            )
        if self.transitions is not None:
            if not self.state_volumes:
                raise ValueError("transitions needs state_volumes, with one volume for each row")
            checked_transitions(self.transitions, len(self.state_volumes))
        return self

    def storage(self) -> Any:
        """The solution of this model."""
        if self.model == "peak_limited":
            return peak_limited_storage(self.accessory, self.peak, self.snr)
        if self.model != "discrete":
            solve = gaussian_storage if self.model == "gaussian" else binary_storage
            return solve(self.accessory, self.snr)
        if self.filling_fraction:
            return storage_from_filling(self.filling_fraction)
        return discrete_storage(self.accessory, self.state_volumes, self.transitions)
