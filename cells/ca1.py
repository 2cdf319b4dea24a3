"""The CA1 pyramidal cell of Fellous & Corral-Frias 2015."""

from typing import Any

from .placement import RADIATUM_UM, place_by_length
from .pyramidal import PyramidalCell


class CA1Cell(PyramidalCell):
    """A reconstructed CA1 cell. Keywords are the keys of a protocol's `cell:` block.

    >>> cell = CA1Cell("standin")
    >>> site = cell.radiatum_segments(1)[0]
    >>> synapse = cell.add_synapse(site, times_ms=[20, 60], release={"p0": 1})
    >>> len(cell.run(duration_ms=100).voltage_mv), synapse.released.tolist()
    (1001, [True, True])
    """

    region = "ca1"

    def radiatum_segments(
        self, count: int, layer_um: tuple[float, float] = RADIATUM_UM
    ) -> list[Any]:
        """Random places in stratum radiatum, uniform by length, chosen by the cell's seed."""
        sites = place_by_length(self.morphology, layer_um, count, self.seed)
        return [self.sections[index](x) for index, x in zip(sites.section, sites.x, strict=True)]
