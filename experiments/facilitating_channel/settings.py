"""The settings of `facilitating_channel`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from ...analysis.channel.context_tree import DEFAULT_BIN_MS, DEFAULT_DEPTH, MAX_DEPTH
from ...analysis.channel.two_state import PARAMETERS, TwoStateChannel
from ...core.columns import Columns, columns_setting
from ...protocols.experiment import ExperimentSettings, trials_setting
from ...settings import ASSUMED, PAPER, InputFile, Settings, setting
from ...synapses.bath import Bath, bath_setting
from ...synapses.model import SpikeTriggeredModel
from ...synapses.release import FacilitationDepression, refuse_quantal_cv, takes

Axis = Literal["spike_probability", "p1", "q1", "u", "v"]


class MultipleOfQ1(Settings):
    """A `q_max` that follows `q1`, as in the paper's Figure 5."""

    times_q1: float = setting(4.0, "q_max over q1.", PAPER, ge=1, le=1e6)


def _probability_or(other: str) -> WrapValidator:
    """One sentence in place of pydantic's complaint for each form that a key may take."""

    def check(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, dict) and other != "u":
            return MultipleOfQ1.model_validate(value)
        try:
            read = None if isinstance(value, bool) else validate(value)
        except ValidationError:
            read = None
        if read is None or (isinstance(read, float) and not 0 <= read <= 1):
            raise ValueError(f"{value!r} is not possible. Give a number from 0 to 1, or {other}")
        return read

    return WrapValidator(check)


class ChannelSettings(Settings):
    """The two-state channel and its input."""

    spike_probability: float = setting(
        0.3, "The chance of a spike in a step: the paper's alpha.", PAPER, ge=0, le=1
    )
    p1: float = setting(0.5, "Release probability on a spike, at rest.", PAPER, ge=0, le=1)
    q1: float = setting(0.05, "Release probability without a spike, at rest.", PAPER, ge=0, le=1)
    u: float = setting(
        0.5,
        "Facilitation of evoked release: a spike moves p this fraction of the way to p_max.",
        PAPER,
        ge=0,
        le=1,
    )
    v: Annotated[float | Literal["u"], _probability_or("u")] = setting(
        0.5,
        "Facilitation of asynchronous release: a spike moves q this fraction of the way to "
        "q_max. Write u to make it equal to u.",
        PAPER,
    )
    p_max: float = setting(1.0, "The most that p can reach.", PAPER, ge=0, le=1)
    q_max: Annotated[float | MultipleOfQ1, _probability_or("{times_q1: 4}")] = setting(
        0.2, "The most that q can reach: a number, or {times_q1: 4}.", PAPER
    )

    @model_validator(mode="after")
    def _facilitation_raises(self) -> Self:
        values = self.numbers()
        if values["q_max"] > 1:
            raise ValueError(
                f"q_max is {values['q_max']:g} at q1 = {self.q1:g}, which is no probability. "
                "Lower q1 or q_max.times_q1"
            )
        TwoStateChannel(**values)
        return self

    def numbers(self, **changes: Any) -> dict[str, Any]:
        """The arguments of `TwoStateChannel`, with some changed and the tied ones following."""
        values = {name: getattr(self, name) for name in PARAMETERS} | changes
        if self.v == "u":
            values["v"] = values["u"]
        if isinstance(self.q_max, MultipleOfQ1):
            values["q_max"] = self.q_max.times_q1 * values["q1"]
        return values

    def axis(self, name: str, points: int) -> np.ndarray:
        """The centres of equal cells over all that a parameter may be."""
        most_q = 1 / self.q_max.times_q1 if isinstance(self.q_max, MultipleOfQ1) else self.q_max
        return (np.arange(points) + 0.5) / points * {"p1": self.p_max, "q1": most_q}.get(name, 1)


class MapSettings(Settings):
    """A map of what facilitation does, over the whole range of two keys of `channel`."""

    x: Axis = setting("p1", "The key on the map's horizontal axis.", PAPER)
    y: Axis = setting("u", "The key on the map's vertical axis.", PAPER)
    points: int = setting(200, "Number of points along each axis.", ge=2, le=1000)


class Modulation(Settings):
    """A sinusoid on the spike probability."""

    amplitude: float = setting(
        0.15,
        "Amplitude of the sinusoid added to the spike probability. 0 gives uncorrelated spikes.",
        PAPER,
        ge=0,
        le=1,
    )
    frequency_hz: float = setting(1.0, "Frequency of the sinusoid.", PAPER, ge=0)


class GeneralModel(Settings):
    """The time constants of the general model. 0 is at once."""

    tau_limit_p_ms: float = setting(
        250.0, "Time constant with which p follows its limit.", PAPER, ge=0
    )
    tau_limit_q_ms: float = setting(
        250.0, "Time constant with which q follows its limit.", PAPER, ge=0
    )
    tau_f_p_ms: float = setting(
        20.0, "Time constant with which the limit of p decays to p1.", PAPER, ge=0
    )
    tau_f_q_ms: float = setting(
        20.0, "Time constant with which the limit of q decays to q1.", PAPER, ge=0
    )


ReleaseBlock = Annotated[
    SpikeTriggeredModel, takes(FacilitationDepression, SpikeTriggeredModel, one_synapse=True)
]


class FacilitatingChannelSettings(ExperimentSettings):
    """The exact rates are always computed. Each optional block adds to them."""

    unused_release_keys = ("quantal_cv",)

    trials: int = trials_setting(5)
    channel: ChannelSettings = setting(ChannelSettings(), "The two-state channel and its input.")
    map: MapSettings | None = setting(
        None, "Adds a map of where facilitation helps or harms, over two keys of channel."
    )
    modulation: Modulation | None = setting(
        None, "Makes the simulated spikes correlated, and estimates the two-state rate on them."
    )
    general: GeneralModel | None = setting(None, "Simulates the general model of facilitation.")
    release: ReleaseBlock | None = setting(None, "Simulates a release model on the same spikes.")
    bath: Bath = bath_setting()
    records: InputFile | None = setting(
        None, "A CSV of spike,release with a 0 or 1 for each step, whose rate is estimated."
    )
    columns: Columns | None = columns_setting("records", "{spike: In, release: Out}")
    bin_ms: float = setting(
        DEFAULT_BIN_MS, "The length of a simulated step.", ASSUMED, ge=1e-3, le=1e6
    )
    steps: int = setting(1_000_000, "Steps in each simulated trial.", ge=100, le=50_000_000)
    context_depth: int = setting(
        DEFAULT_DEPTH,
        "How many past steps the estimate of information takes into account.",
        ASSUMED,
        ge=0,
        le=MAX_DEPTH,
    )

    @property
    def simulates(self) -> bool:
        return any(block is not None for block in (self.modulation, self.general, self.release))

    @model_validator(mode="after")
    def _blocks_agree(self) -> Self:
        refuse_quantal_cv(self.release, "the channel's output is whether any site released")
        if self.map and self.map.x == self.map.y:
            raise ValueError(f"map.x and map.y are both {self.map.x}. Name two different keys")
        if self.map and self.channel.v == "u" and "v" in (self.map.x, self.map.y):
            raise ValueError("the map varies v, but channel.v is tied to u. Give v a number")
        if self.records and self.simulates:
            raise ValueError(
                "records takes the place of a simulation. "
                "Remove it, or remove modulation, general and release"
            )
        if self.modulation:
            alpha = self.channel.spike_probability
            if self.modulation.amplitude > min(alpha, 1 - alpha) + 1e-12:
                raise ValueError(
                    f"modulation.amplitude = {self.modulation.amplitude:g} takes "
                    f"channel.spike_probability = {alpha:g} outside 0 to 1. "
                    f"Use {min(alpha, 1 - alpha):g} at most"
                )
            if self.modulation.frequency_hz >= 500 / self.bin_ms:
                raise ValueError(
                    f"modulation.frequency_hz must be below {500 / self.bin_ms:g}, the most that "
                    f"steps of bin_ms = {self.bin_ms:g} can follow. Lower one of them"
                )
        return self
