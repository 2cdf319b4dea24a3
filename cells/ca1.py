"""The CA1 pyramidal cell of Fellous & Corral-Frias 2015."""

from os import PathLike
from typing import Any

from ..morphologies import Morphology
from .placement import RADIATUM_UM, place_by_length
from .pyramidal import PyramidalCell
from .regimes import Regime, with_regime


class CA1Cell(PyramidalCell):
    """A reconstructed CA1 cell. Keywords are the keys of a protocol's `cell:` block.

    `regime="in_vivo"` takes that regime's defaults, here and in `set_inhibition`.

    >>> cell = CA1Cell("standin")
    >>> site = cell.radiatum_segments(1)[0]
    >>> synapse = cell.add_synapse(site, times_ms=[20, 60], release={"p0": 1})
    >>> len(cell.run(duration_ms=100).voltage_mv), synapse.released.tolist()
    (1001, [True, True])
    """

    region = "ca1"

    def __init__(
        self,
        morphology: str | PathLike[str] | Morphology = "auto",
        *,
        regime: Regime = "regular",
        **settings: Any,
    ) -> None:
        super().__init__(morphology, **with_regime(regime, {"cell": settings})["cell"])
        self.regime = regime

    def set_inhibition(self, **settings: float) -> None:
        """Give the soma its fluctuating inhibition, with the keys of an `inhibition:` block."""
        super().set_inhibition(**with_regime(self.regime, {"inhibition": settings})["inhibition"])

    def radiatum_segments(
        self, count: int, layer_um: tuple[float, float] = RADIATUM_UM
    ) -> list[Any]:
        """Random places in stratum radiatum, uniform by length, chosen by the cell's seed."""
        sites = place_by_length(self.morphology, layer_um, count, self.seed)
        return [self.sections[index](x) for index, x in zip(sites.section, sites.x, strict=True)]
