"""The settings of the `signal_in_noise` experiment, and the input that they describe."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import model_validator

from ...cells.placement import Place
from ...cells.populations import Population
from ...cells.preparation import Preparation
from ...protocols.experiment import trials_setting
from ...settings import ASSUMED, FITTED, PAPER, Settings, setting
from ...streams import generator
from ...synapses.distributions import Probability
from ...synapses.trains import Trains, TrialId
from ..shared.cell_settings import IN_FIELD_RATE_HZ, CellExperimentSettings, Strength
from ..shared.pathway_settings import MAX_CONDUCTANCE_NS, MAX_SYNAPSES

# With the default background, the four pairings of low and high p0 average 3.5 Hz.
DEFAULT_CONDUCTANCE_NS = {"regular": 0.42, "in_vivo": 0.15, "bursting": 0.34}
FIRST_GUESS_NS = DEFAULT_CONDUCTANCE_NS | {"regular": 1.0}
SOMA = Place(layer="soma")
_P0 = "Their release probability at rest, in any form that release.p0 takes (pv0 for a pool)."


class Signal(Settings):
    """The synapses that carry the signal: one spike each, in a volley."""

    count: int = setting(30, "Number of these synapses.", PAPER, ge=0, le=MAX_SYNAPSES)
    p0: Probability = setting("high", _P0, PAPER)
    time_ms: float = setting(500.0, "When the volley starts.", ASSUMED, ge=0)
    spread_ms: float = setting(
        0.0, "The volley's spikes are spread evenly over this time.", ASSUMED, ge=0
    )


class Background(Settings):
    """The other synapses. Their Poisson trains are the same on every trial, as in the paper."""

    count: int = setting(470, "Number of these synapses.", PAPER, ge=0, le=MAX_SYNAPSES)
    p0: Probability = setting("low", _P0, PAPER)
    rate_hz: float = setting(
        4.7,
        "Firing rate of each background input.",
        f"{ASSUMED}: CA3's in-field rate",
        ge=0,
        le=1e3,
    )
    pattern: int = setting(
        0, "Each number gives another random set of background trains.", ge=0, lt=2**31
    )


class BallSynapses(Strength):
    conductance_ns: float | None = setting(
        None,
        "The peak AMPA conductance of one release. Unless target_rate_hz is given, it is "
        + ", ".join(f"{ns} with regime {regime}" for regime, ns in DEFAULT_CONDUCTANCE_NS.items())
        + ".",
        f"{FITTED}: the four pairings of low and high p0 average 3.5 Hz",
        ge=0,
        le=MAX_CONDUCTANCE_NS,
    )


class SignalAnalysis(Settings):
    window_ms: float = setting(
        50.0,
        "The response window, from the start of the volley.",
        f"{ASSUMED}: the time in which the paper seeks the cause of a spike",
        gt=0,
    )


class SignalInNoiseSettings(CellExperimentSettings):
    built_in_pathways = ("signal", "background")
    # Without a target, the bursting ball is all but silent under the default background.
    recommended = {"regime": "bursting", "synapses": {"target_rate_hz": IN_FIELD_RATE_HZ}}
    resting_probability_keys = ("signal.p0", "background.p0")

    trials: int = trials_setting(50, PAPER)
    duration_ms: float = setting(1000.0, "The length of a trial.", ASSUMED, gt=0)
    synapses: BallSynapses = setting(BallSynapses(), "What all synapses have in common.")
    signal: Signal = setting(Signal(), "The signal.")
    background: Background = setting(Background(), "The background.")
    analysis: SignalAnalysis = setting(SignalAnalysis(), "How the response is measured.")

    @model_validator(mode="after")
    def _has_the_built_in_cell(self) -> Self:
        if self.cell.has_own_biophysics:
            raise ValueError(
                "the ball neuron has the built-in channels. Remove cell.builder or "
                "cell.biophysics, or run your cell in place_field or detonation"
            )
        return self

    @model_validator(mode="after")
    def _has_only_a_soma(self) -> Self:
        for name, pathway in self.pathways.items():
            if pathway.place not in (Place(), SOMA):
                raise ValueError(f"the ball neuron has only a soma. Remove pathways.{name}.place")
        return self

    def silent_pathway(self, name: str) -> Population:
        return replace(super().silent_pathway(name), place=SOMA)

    @property
    def built_in_spikes(self) -> dict[str, float]:
        """About how many each of the two populations gets in a trial."""
        background = self.background.count * self.background.rate_hz * self.duration_ms / 1000
        return {"signal": self.signal.count, "background": background}

    @model_validator(mode="after")
    def _response_is_within_the_trial(self) -> Self:
        end_ms = self.signal.time_ms + max(self.signal.spread_ms, self.analysis.window_ms)
        if end_ms > self.duration_ms:
            raise ValueError(
                f"the signal and its response window last until {end_ms:g} ms, past duration_ms. "
                "Raise that, or lower signal.time_ms, signal.spread_ms or analysis.window_ms."
            )
        return self

    @model_validator(mode="after")
    def _probabilities_are_given_by_group(self) -> Self:
        for key in self.release.resting_keys:
            if getattr(self.release, key) != type(self.release).model_fields[key].default:
                raise ValueError(
                    f"release.{key} is not used here. Give signal.p0 and background.p0."
                )
        return self

    @property
    def bath_notes(self) -> list[str]:
        key = self.release.probability_key
        return [
            note.replace(f".{key}", ".p0")
            for name, p0 in (("signal", self.signal.p0), ("background", self.background.p0))
            for note in self.release.model_copy(update={key: p0}).bath_notes(name)
        ]

    @property
    def window_ms(self) -> tuple[float, float]:
        return self.signal.time_ms, self.signal.time_ms + self.analysis.window_ms

    @property
    def preparation(self) -> Preparation:
        run = self.seed, self.duration_ms, self.dt_ms, self.engine
        return Preparation("ball", self.cell, self.inhibition, *run)

    def built_in_populations(
        self, conductance_ns: float, trials: Sequence[TrialId] = ()
    ) -> list[Population]:
        def on_the_soma(name: str, trains: list[np.ndarray], p0: Probability) -> Population:
            release = self.release.model_copy(update={self.release.probability_key: p0})
            synapses = len(trains), SOMA, release, self.synapses.receptors
            return Population(name, *synapses, self.seed, Trains.of(trains), conductance_ns)

        return [
            on_the_soma("signal", self.signal_trains(), self.signal.p0),
            on_the_soma("background", self.background_trains(), self.background.p0),
        ]

    def first_guess_ns(self) -> float:
        return FIRST_GUESS_NS[self.regime]

    @property
    def given_conductance_ns(self) -> float | None:
        if self.synapses.target_rate_hz is None and self.synapses.conductance_ns is None:
            return DEFAULT_CONDUCTANCE_NS[self.regime]
        return self.synapses.conductance_ns

    def signal_trains(self) -> list[np.ndarray]:
        start_ms, count = self.signal.time_ms, self.signal.count
        return list(np.linspace(start_ms, start_ms + self.signal.spread_ms, count)[:, None])

    def background_trains(self) -> list[np.ndarray]:
        return _poisson_trains(self.background, self.seed, self.duration_ms)


@lru_cache(maxsize=8)
def _poisson_trains(background: Background, seed: int, duration_ms: float) -> list[np.ndarray]:
    expected = background.rate_hz * duration_ms / 1000
    streams = (
        generator(seed, "background", background.pattern, synapse)
        for synapse in range(background.count)
    )
    return [np.sort(rng.uniform(0, duration_ms, rng.poisson(expected))) for rng in streams]
