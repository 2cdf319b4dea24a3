"""The release sites of a calcium-driven model, and the sensor that each of them has."""

from typing import Self

import numpy as np
from pydantic import model_validator

from ..core.columns import Columns, columns_setting
from ..settings import ASSUMED, LITERATURE, PAPER, InputFile, Settings, setting
from .model import ReleaseModel
from .quantal_size import Quantum, quantal_cv_setting

IONS = np.arange(6)
MOST_SITES = 20_000


class Allosteric(Settings):
    """A sensor with five sites for calcium. Each bound ion multiplies the rate of fusion."""

    on_per_micromolar_ms: float = setting(
        0.1, "Rate at which each of the sensor's five sites binds calcium.", PAPER, gt=0, le=10
    )
    off_per_ms: float = setting(
        4.0, "Unbinding rate when one calcium ion is bound.", PAPER, gt=0, le=100
    )
    cooperativity: float = setting(
        0.5, "Each further bound ion multiplies the unbinding rate by this (b).", PAPER, gt=0, le=2
    )
    fusion_factor: float = setting(
        31.3, "Each bound ion multiplies the rate of fusion by this (f).", PAPER, ge=1, le=100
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


class SensorSites(ReleaseModel):
    """All of a model that comes after calcium."""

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
        89.0,
        "Time constant of the potentiation's decay.",
        f"{LITERATURE}: Vyleta et al. 2016",
        gt=0,
        le=1e9,
    )
    since_tetanus_s: float = setting(0.0, "Time from the tetanus to time 0.", ge=0, le=1e9)
    calcium_trace: InputFile | None = setting(
        None,
        "A CSV of time_ms,calcium_micromolar at the sensor, in place of the 3D model. The sensor "
        "starts in equilibrium with its value at time 0.",
    )
    columns: Columns | None = columns_setting("calcium_trace", "{time_s: T, calcium_nm: Free}")
    synchronous_ms: float = setting(
        5.0, "Release counts as synchronous for this long after a stimulus.", ASSUMED, gt=0, le=1e4
    )
    sensor: Allosteric = setting(Allosteric(), "The sensor's rate constants.")
    quantum: Quantum = setting(Quantum(), "The current of one vesicle, for the EPSC.")
    quantal_cv: float = quantal_cv_setting()

    @model_validator(mode="after")
    def _pool_is_bounded(self) -> Self:
        if self.sites * self.potentiation > MOST_SITES:
            raise ValueError(f"sites times potentiation may be {MOST_SITES} at most. Lower either")
        return self

    def is_coarse(self, duration_ms: float) -> bool:
        """Whether the sensor takes the longer time steps that suit minutes of firing."""
        return False

    def site_lifetimes_ms(self) -> np.ndarray:
        """Until when each site works: for ever, but for those that potentiation has added."""
        added = self.sites * (self.potentiation - 1)
        lifetimes_s = self.potentiation_decay_s * np.log(added / np.arange(0.5, added))
        lifetimes_ms = 1000 * (lifetimes_s - self.since_tetanus_s)
        return np.concatenate([np.full(self.sites, np.inf), lifetimes_ms[lifetimes_ms > 0]])

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        """Here an instance of the mechanism is one site."""
        values = self.sensor.model_dump() | {
            "refill_per_ms": self.refill_rate_hz / 1000,
            "refractory_ms": self.refractory_ms,
        }
        return {name: np.full(count, value) for name, value in values.items()}
