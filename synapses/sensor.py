"""The mossy-fibre terminal's release model (Chamberland et al. 2018).

Calcium drives an allosteric sensor (Lou, Scheuss & Schneggenburger 2005) at each of many
independent sites. A site that has released is refractory for a moment, and then refills.
"""

from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..fit_range import FitRange
from ..settings import setting
from .calcium.terminal import Terminal
from .calcium.trace import CalciumTrace
from .sensor_response import SensorResponse
from .sensor_sites import SensorSites

# The last two need no calcium solve of their own.
CALMODULIN = FitRange("calmodulin_micromolar", 10.0, 150.0, example=35.0, nodes=6)
COUPLING = FitRange("coupling_nm", 50.0, 150.0, "linear", example=80.0, nodes=6)
REFILL = FitRange("refill_rate_hz", 1.0, 200.0, example=20.0, nodes=6)


class CalciumDrivenModel(Terminal, SensorSites):
    """A model whose sites release at any time, as calcium binds them. All comes from `response`."""

    fit_metric = "relative_epsc"
    python_forms = (("response",), ("response", "sample_release", "mean_release"))

    def calcium(self, times_ms: ArrayLike, duration_ms: float = 0.0) -> CalciumTrace:
        """Calcium at the sensor, from the 3D model. This is the costly part, and is cached."""
        from .calcium.transient import transient

        if self.calcium_trace is not None:
            raise InputError(
                "calcium_trace is read by protocols only. In Python, leave it out and pass "
                "trace=CalciumTrace(time_ms, calcium_micromolar)."
            )
        return transient(self, times_ms, duration_ms).trace(self.sensor_um)

    def response(
        self, times_ms: ArrayLike, duration_ms: float, trace: CalciumTrace | None = None
    ) -> SensorResponse:
        """What the sites do during a train, under `trace` or else the 3D model's calcium."""
        if trace is None:
            trace = self.calcium(times_ms, duration_ms)
        return SensorResponse(self, trace, times_ms, duration_ms)

    def mean_epsc(
        self,
        times_ms: ArrayLike,
        duration_ms: float | None = None,
        trace: CalciumTrace | None = None,
    ) -> np.ndarray:
        """Each EPSC's own amplitude in pA, from the master equation."""
        end_ms = duration_ms or float(np.max(times_ms)) + 4 * self.synchronous_ms
        return self.response(times_ms, end_ms, trace).mean_epsc_pa

    def mean_release(self, times_ms: ArrayLike, duration_ms: float) -> np.ndarray:
        return self.response(times_ms, duration_ms).mean_vesicles

    def sample_release(
        self, times_ms: ArrayLike, duration_ms: float, seed: int, trials: range
    ) -> np.ndarray:
        response = self.response(times_ms, duration_ms)
        return response.sample(seed, trials).counts(response.edges_ms)

    def fit_response(self, times_ms: np.ndarray) -> np.ndarray:
        epscs_pa = self.mean_epsc(times_ms)
        return epscs_pa / max(epscs_pa[0], 1e-12)


class CalciumSensor(CalciumDrivenModel):
    """A terminal whose vesicles fuse when calcium, solved in three dimensions, binds a sensor."""

    mechanism: ClassVar[str] = "HippsynSensorSite"
    fit_ranges = (CALMODULIN, COUPLING, REFILL)

    model: Literal["calcium_sensor"] = setting("calcium_sensor", "The release model.")
