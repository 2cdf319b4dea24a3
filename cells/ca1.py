"""The CA1 pyramidal cell of Fellous & Corral-Frias 2015."""

from os import PathLike
from typing import Any

from ..morphologies import Morphology
from .placement import RADIATUM_UM, place_by_length
from .pyramidal import PyramidalCell
from .regimes import Regime, with_regime


class CA1Cell(PyramidalCell):
    """A reconstructed CA1 cell with passive dendrites and an active soma.

    It has all that `PyramidalCell` and `Cell` have.

    Parameters
    ----------
    morphology : str, Path or Morphology
        An SWC, ASC or HOC file, a fetched cell's name, "standin" for a generated cell, or "auto".
    regime : {"regular", "in_vivo"}
        The defaults for its channels and for `set_inhibition`. An in_vivo cell fires in bursts.
    **settings
        `seed`, and the keys of a protocol's `cell:` block, such as `max_compartment_um`. Each has
        its unit in its name; docs/settings.md lists them under `place_field`.

    Examples
    --------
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
        """Give the soma its fluctuating inhibition, with the defaults of the cell's regime.

        Parameters
        ----------
        **settings : float
            The keys of an `inhibition:` block: the conductance's `mean_ns` and `sd_ns`, its
            correlation time `tau_ms`, and `reversal_mv`.

        Examples
        --------
        >>> CA1Cell("standin", regime="in_vivo").set_inhibition(mean_ns=10)
        """
        super().set_inhibition(**with_regime(self.regime, {"inhibition": settings})["inhibition"])

    def radiatum_segments(
        self, count: int, layer_um: tuple[float, float] = RADIATUM_UM
    ) -> list[Any]:
        """Random places in stratum radiatum, uniform by length, chosen by the cell's seed.

        Parameters
        ----------
        count : int
            How many places.
        layer_um : pair of float
            The layer's bounds along the apical axis, in µm from the soma.

        Returns
        -------
        list of NEURON segments
            Ready for `add_synapses`.

        Examples
        --------
        >>> cell = CA1Cell("standin")
        >>> len(cell.radiatum_segments(3))
        3
        """
        sites = place_by_length(self.morphology, layer_um, count, self.seed)
        return [self.sections[index](x) for index, x in zip(sites.section, sites.x, strict=True)]
