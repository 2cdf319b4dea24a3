"""Calcium in a whole bouton as one compartment, and the dye that reports it.

    d Ca / dt = influx - removal (Ca - rest) - net binding

This is the model that Chamberland et al. 2018 fit to their fluorescence traces (Figure 3).
"""

import warnings
from typing import NamedTuple

import numpy as np
import scipy

from ..errors import HippsynError
from ..settings import LITERATURE, Settings, setting
from .calcium.buffers import (
    Buffers,
    OneSiteBuffer,
    amount_setting,
    off_setting,
    on_setting,
)
from .calcium.influx import REACH_SD, Pulses
from .calcium.reactions import build_reactions
from .calcium.terminal import UNCONFIRMED, UNFITTED, CalciumBalance

TOLERANCE = 1e-7  # tight, so that a fit can take differences of solutions


class BoutonBuffers(Buffers):
    """The bouton's own buffers. An amount of 0 removes one."""

    calmodulin_micromolar: float = amount_setting(
        UNFITTED["calmodulin_micromolar"], "Concentration of calmodulin.", UNCONFIRMED
    )


class Dye(Settings):
    """The indicator. The defaults are Fluo-4FF's, whose Kd is 9.7 µM."""

    micromolar: float = amount_setting(375.0, "Concentration of the dye.", UNCONFIRMED)
    on_per_micromolar_ms: float = on_setting(0.6, "the dye", UNCONFIRMED)
    off_per_ms: float = off_setting(5.82, "the dye", f"{LITERATURE}: from the Kd that others quote")
    dynamic_range: float = setting(
        100.0,
        "Ratio of the dye's fluorescence with and without calcium bound.",
        UNCONFIRMED,
        gt=1,
        le=1e4,
    )

    def fluorescence(self, bound: np.ndarray | float, resting_micromolar: float) -> np.ndarray:
        """ΔF/F, from the share of the dye that has bound calcium."""
        kd_micromolar = self.off_per_ms / self.on_per_micromolar_ms
        at_rest = resting_micromolar / (resting_micromolar + kd_micromolar)
        gain = self.dynamic_range - 1
        return gain * np.subtract(bound, at_rest) / (1 + gain * at_rest)


class BoutonTrace(NamedTuple):
    calcium_micromolar: np.ndarray
    fluorescence: np.ndarray  # ΔF/F; NaN without dye


class Bouton(CalciumBalance):
    """The constants of the single compartment."""

    buffers: BoutonBuffers = setting(BoutonBuffers(), "What binds calcium, besides the dye.")
    dye: Dye = setting(Dye(), "The indicator.")

    def solve(self, times_ms: np.ndarray, at_ms: np.ndarray, with_dye: bool = True) -> BoutonTrace:
        """The response to stimuli at `times_ms`, from rest, sampled at `at_ms`."""
        amount = self.dye.micromolar if with_dye else 0.0
        dye = OneSiteBuffer(
            **self.dye.model_dump(exclude={"dynamic_range"}) | {"micromolar": amount}
        )
        buffers = self.buffers.model_copy(update={"added": (dye, *self.buffers.added)})
        reactions = build_reactions(buffers, buffers.calmodulin_micromolar, self.resting_micromolar)
        pulses = Pulses(times_ms + self.influx_delay_ms, self.influx_sd_ms)

        def rates(state: np.ndarray, time_ms: float) -> np.ndarray:
            change = reactions.rates(state)
            change[0] += self.influx_micromolar * pulses.rate_per_ms(time_ms)
            change[0] -= self.removal_rate_per_ms * (state[0] - self.resting_micromolar)
            return change

        def jacobian(state: np.ndarray, _time_ms: float) -> np.ndarray:
            matrix = reactions.jacobian(state)
            matrix[0, 0] -= self.removal_rate_per_ms
            return matrix

        # The solver must land on each pulse, or its long steps could pass over one.
        landings_ms = np.add.outer(pulses.peaks_ms, pulses.sd_ms * np.array([-REACH_SD, -2, 0]))
        wanted_ms = np.concatenate([at_ms, landings_ms.ravel()]).round(6)
        time_ms, places = np.unique(wanted_ms, return_inverse=True)
        with warnings.catch_warnings(action="error", category=scipy.integrate.ODEintWarning):
            try:
                states = scipy.integrate.odeint(
                    rates,
                    reactions.rest,
                    time_ms,
                    Dfun=jacobian,
                    tcrit=np.unique(wanted_ms[len(at_ms) :]),
                    rtol=TOLERANCE,
                    atol=TOLERANCE,
                    mxstep=100_000,
                )[places[: len(at_ms)]]
            except scipy.integrate.ODEintWarning as failure:
                raise HippsynError(
                    "the single compartment could not be solved. Check the rates of the buffers "
                    "and the dye for a slip of units."
                ) from failure
        absent = np.full(len(reactions.rest), np.nan)
        bound = np.einsum("ts,s->t", states, reactions.saturation.get("added buffer 1", absent))
        return BoutonTrace(states[:, 0], self.dye.fluorescence(bound, self.resting_micromolar))
