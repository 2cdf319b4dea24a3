"""The mossy-fibre terminal's release model (Chamberland et al. 2018).

Calcium drives an allosteric sensor (Lou, Scheuss & Schneggenburger 2005) at each of many
independent sites. A site that has released is refractory for a moment, and then refills.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from ..core.units import takes_quantities
from ..errors import InputError
from ..fit_range import FitRange
from ..settings import PAPER, setting
from .bath import FollowsBath
from .calcium.terminal import Terminal
from .calcium.trace import CalciumTrace
from .sensor_response import SensorResponse
from .sensor_sites import SensorSites

# The last two need no calcium solve of their own.
CALMODULIN = FitRange("calmodulin_micromolar", 10.0, 150.0, example=35.0, nodes=6)
COUPLING = FitRange("coupling_nm", 50.0, 150.0, "linear", example=80.0, nodes=6)
REFILL = FitRange("refill_rate_hz", 1.0, 200.0, example=20.0, nodes=6)

LONGEST_FINE_MS = 300_000.0
LARGEST_MISMATCH = 0.1  # in the release of any one spike


class CalciumDrivenModel(FollowsBath, Terminal, SensorSites):
    """A model whose sites release at any time, as calcium binds them. All comes from `response`."""

    fit_metric = "relative_epsc"
    python_forms = (("response",), ("response", "sample_release", "mean_release"))
    # The half is fitted to how the first EPSC grows from 1.2 to 2.5 mM (Chamberland et al. 2014),
    # by examples/chamberland_2018/fit_bath.py. The terminal's other keys are those of 1.2 mM.
    default_curves: ClassVar[Mapping[str, float]] = {
        **FollowsBath.default_curves,
        "calcium_half_millimolar": 1.67,
        "calcium_reference_millimolar": 1.2,
        "calcium_hill": 1,
    }

    calcium_model: Literal["full", "reduced"] = setting(
        "full",
        "full is the 3D box. reduced is a few compartments matched to it, for long trains.",
        f"{PAPER}: the 3D box",
    )

    @property
    def facilitates(self) -> bool:
        """Always, through the calcium that each spike leaves behind."""
        return True

    def check_bath(self) -> None:
        if self.bath and self.calcium_trace:
            raise ValueError("calcium_trace fixes the calcium, so no bath can act. Remove either")
        super().check_bath()

    def bath_notes(self, key: str) -> list[str]:
        before, after = self.influx_micromolar, self.with_bath_applied().influx_micromolar
        change = f"multiplied by {self.bath_factor:.3g}: from {before:.3g} to {after:.3g}"
        return [f"In {self.bath}, {key}.influx_micromolar is {change}."] if self.bath else []

    def with_bath_applied(self) -> Self:
        influx_micromolar = self.bath_factor * self.influx_micromolar
        return self.model_copy(update={"influx_micromolar": influx_micromolar, "bath": None})

    def is_coarse(self, duration_ms: float) -> bool:
        is_long = self.calcium_model == "reduced" or duration_ms > LONGEST_FINE_MS
        return is_long and self.calcium_trace is None

    @takes_quantities
    def calcium(self, times_ms: ArrayLike, duration_ms: float = 0.0) -> CalciumTrace:
        """Calcium at the sensor, from `calcium_model`. This is the costly part, and is cached.

        Parameters
        ----------
        times_ms : array
            The presynaptic spikes, in ms and in order.
        duration_ms : float
            Solve until at least this time, in ms.

        Returns
        -------
        CalciumTrace
            The concentration in µM against time.
        """
        from .calcium.reduced import reduced_trace
        from .calcium.transient import transient

        if self.calcium_trace is not None:
            raise InputError(
                "calcium_trace is read by protocols only. In Python, leave it out and pass "
                "trace=CalciumTrace(time_ms, calcium_micromolar)."
            )
        if not np.size(times_ms):
            return CalciumTrace(np.zeros(1), np.array([self.resting_micromolar]))
        terminal = self.with_bath_applied()
        if self.calcium_model == "reduced":
            _check_match(terminal)
            return reduced_trace(terminal, times_ms, duration_ms)
        return transient(terminal, times_ms, duration_ms).trace(self.sensor_um)

    @takes_quantities
    def response(
        self, times_ms: ArrayLike, duration_ms: float, trace: CalciumTrace | None = None
    ) -> SensorResponse:
        """What the release sites do during a train.

        Parameters
        ----------
        times_ms : array
            The presynaptic spikes, in ms and in order.
        duration_ms : float
            The end of the trial, in ms.
        trace : CalciumTrace, optional
            Calcium at the sensor, in place of the model's own.

        Returns
        -------
        SensorResponse
            Its `mean_vesicles` and `mean_epsc_pa` have a value for each spike, and its
            `sample(seed, trials)` draws single trials.
        """
        if trace is None:
            trace = self.calcium(times_ms, duration_ms)
        return SensorResponse(self, trace, times_ms, duration_ms)

    @takes_quantities
    def mean_epsc(
        self,
        times_ms: ArrayLike,
        duration_ms: float | None = None,
        trace: CalciumTrace | None = None,
    ) -> np.ndarray:
        """The mean amplitude of each EPSC, computed without random numbers.

        Parameters
        ----------
        times_ms : array
            The presynaptic spikes, in ms and in order.
        duration_ms : float, optional
            The end of the trial, in ms. By default it is shortly after the last spike.
        trace : CalciumTrace, optional
            Calcium at the sensor, in place of the model's own.

        Returns
        -------
        array
            The amplitude that each EPSC would have on its own, in pA.
        """
        end_ms = duration_ms or float(np.max(times_ms)) + 4 * self.synchronous_ms
        return self.response(times_ms, end_ms, trace).mean_epsc_pa

    @takes_quantities
    def mean_release(self, times_ms: ArrayLike, duration_ms: float) -> np.ndarray:
        return self.response(times_ms, duration_ms).mean_vesicles

    @takes_quantities
    def sample_release(
        self, times_ms: ArrayLike, duration_ms: float, seed: int, trials: range
    ) -> np.ndarray:
        response = self.response(times_ms, duration_ms)
        return response.sample(seed, trials).counts(response.edges_ms)

    def fit_response(self, times_ms: np.ndarray) -> np.ndarray:
        epscs_pa = self.mean_epsc(times_ms)
        return epscs_pa / max(epscs_pa[0], 1e-12)


@lru_cache(maxsize=256)
def _check_match(model: CalciumDrivenModel) -> None:
    """Refuse a terminal whose reduced model cannot follow the full one even where it is matched."""
    from .calcium.reduced import MATCHING_TRAIN_MS, reduced_trace
    from .calcium.transient import transient

    times_ms = MATCHING_TRAIN_MS
    full, reduced = (
        SensorResponse(model, trace, times_ms, times_ms[-1] + 50).mean_vesicles
        for trace in (
            transient(model, times_ms).trace(model.sensor_um),
            reduced_trace(model, times_ms),
        )
    )
    # Without refilling, late spikes may release next to nothing.
    mismatch = np.max(np.abs(reduced - full) / np.maximum(full, 1e-3 * full.max()))
    if mismatch > LARGEST_MISMATCH:
        raise InputError(
            f"the reduced calcium model does not suit this terminal: on the train that it is "
            f"matched on, its release is up to {mismatch:.0%} from the 3D model's. Use "
            "release.calcium_model: full, or a coupling_nm and buffers nearer the defaults."
        )


class CalciumSensor(CalciumDrivenModel):
    """A terminal whose vesicles fuse when calcium, solved in three dimensions, binds a sensor.

    Examples
    --------
    >>> terminal = CalciumSensor(calmodulin="mobile", refinement=0.5)  # a coarse grid, for speed
    >>> first_pa, second_pa = terminal.mean_epsc([0, 20])
    >>> bool(second_pa > first_pa)
    True
    """

    mechanism: ClassVar[str] = "HippsynSensorSite"
    fit_ranges = (CALMODULIN, COUPLING, REFILL)

    model: Literal["calcium_sensor"] = setting("calcium_sensor", "The release model.")
