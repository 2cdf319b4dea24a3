"""The mossy-fibre terminal's release model (Chamberland et al. 2018).

Calcium drives an allosteric sensor (Lou, Scheuss & Schneggenburger 2005) at each of many
independent sites. A site that has released is refractory for a moment, and then refills.
"""

from typing import TYPE_CHECKING, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from ..errors import InputError
from ..settings import ASSUMED, LITERATURE, PAPER, InputFile, Settings, setting
from .calcium.terminal import Terminal
from .calcium.trace import CalciumTrace
from .model import ReleaseModel
from .quantum import Quantum

if TYPE_CHECKING:
    from .sensor_response import SensorResponse

IONS = np.arange(6)
MOST_SITES = 20_000


class Allosteric(Settings):
    """A sensor with five sites for calcium. Each bound ion multiplies the rate of fusion."""

    on_per_micromolar_ms: float = setting(0.1, "Binding rate of a site.", PAPER, gt=0, le=10)
    off_per_ms: float = setting(4.0, "Unbinding rate of a lone ion.", PAPER, gt=0, le=100)
    cooperativity: float = setting(
        0.5, "Factor on that rate for each further ion (b).", PAPER, gt=0, le=2
    )
    fusion_factor: float = setting(
        31.3, "Factor on the rate of fusion for each ion (f).", PAPER, ge=1, le=100
    )
    fusion_per_ms: float = setting(2e-7, "Rate of fusion with no ion (l+).", PAPER, gt=0, le=1e-3)

    def rates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With 0 to 5 ions bound, per ms: binding for each µM, unbinding, and fusion."""
        return (
            (5 - IONS) * self.on_per_micromolar_ms,
            IONS * self.off_per_ms * self.cooperativity ** (IONS - 1.0),
            self.fusion_per_ms * self.fusion_factor**IONS,
        )

    def equilibrium(self, calcium_micromolar: float) -> np.ndarray:
        """The chances of 0 to 5 bound ions, where binding has settled."""
        binding, unbinding, _ = self.rates()
        odds = np.cumprod([1, *(calcium_micromolar * binding[:-1] / unbinding[1:])])
        return odds / odds.sum()


class _Sites(ReleaseModel):
    """The keys that come after calcium. A base of their own lists them first."""

    model: Literal["calcium_sensor"] = setting("calcium_sensor", "The release model.")
    sites: int = setting(125, "Release sites, each with one vesicle.", PAPER, ge=1, le=MOST_SITES)
    refill_rate_hz: float = setting(
        20.0, "Rate at which an empty site refills. 0 is never.", PAPER, ge=0, le=1000
    )
    refractory_ms: float = setting(
        1.0, "How long a site waits before it can refill.", PAPER, ge=0, le=1e4
    )
    potentiation: float = setting(
        1.0,
        "Post-tetanic potentiation: the factor on the number of sites just after a tetanus. "
        "1 is none; Vyleta et al. 2016 measured 4.42.",
        f"{LITERATURE}: it enlarges the pool (Vandael et al. 2020)",
        ge=1,
        le=100,
    )
    potentiation_decay_s: float = setting(
        89.0, "Time constant of its decay.", f"{LITERATURE}: Vyleta et al. 2016", gt=0, le=1e9
    )
    since_tetanus_s: float = setting(0.0, "Time from the tetanus to time 0.", ge=0, le=1e9)
    calcium_trace: InputFile | None = setting(
        None,
        "A CSV of time_ms,calcium_micromolar at the sensor, in place of the 3D model. The sensor "
        "starts in equilibrium with its value at time 0.",
    )
    synchronous_ms: float = setting(
        5.0, "Release counts as synchronous for this long after a stimulus.", ASSUMED, gt=0, le=1e4
    )
    sensor: Allosteric = setting(Allosteric(), "The sensor's rate constants.")
    quantum: Quantum = setting(Quantum(), "The current of one vesicle, for the EPSC.")


class CalciumSensor(Terminal, _Sites):
    """A terminal whose vesicles fuse when calcium, solved in three dimensions, binds a sensor."""

    mechanism: ClassVar[str] = "HippsynSensorSite"

    @model_validator(mode="after")
    def _pool_is_bounded(self) -> Self:
        if self.sites * self.potentiation > MOST_SITES:
            raise ValueError(f"sites times potentiation may be {MOST_SITES} at most. Lower either")
        return self

    def site_lifetimes_ms(self) -> np.ndarray:
        """Until when each site works. Those that potentiation has added go as it decays."""
        added = self.sites * (self.potentiation - 1)
        lifetimes_s = self.potentiation_decay_s * np.log(added / np.arange(0.5, added))
        lifetimes_ms = 1000 * (lifetimes_s - self.since_tetanus_s)
        return np.concatenate([np.full(self.sites, np.inf), lifetimes_ms[lifetimes_ms > 0]])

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
    ) -> "SensorResponse":
        """What the sites do during a train, under `trace` or else the 3D model's calcium."""
        from .sensor_response import SensorResponse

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

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        """Here an instance of the mechanism is one site."""
        values = self.sensor.model_dump() | {
            "refill_per_ms": self.refill_rate_hz / 1000,
            "refractory_ms": self.refractory_ms,
        }
        return {name: np.full(count, value) for name, value in values.items()}
