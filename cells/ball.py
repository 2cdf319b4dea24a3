"""The ball neuron: one compartment with the currents of the reconstructed cell."""

import math
from collections.abc import Mapping
from typing import Any, Self

from ..core.units import takes_quantities
from ..errors import InputError
from ..mechanisms import load_mechanisms
from ..settings import explained
from .any_section import Seed
from .cell import Cell, insert_channels
from .measurements import resting_properties
from .pyramidal import CA1Cell
from .settings import Channels, PyramidalSettings

_DEFAULTS = PyramidalSettings.model_fields


class BallCell(Cell):
    """A cell of one compartment, with the channels of the reconstructed cell.

    The defaults match `CA1Cell("standin")`. It has all the methods of `Cell`.

    Parameters
    ----------
    leak_resistance_mohm, time_constant_ms : float
        The input resistance (MΩ) and the membrane time constant (ms) of its leak alone.
    leak_reversal_mv : float
        The leak's reversal potential, in mV.
    channels : dict, optional
        The keys of a protocol's `cell.channels` block, such as `sodium_ns`.
    seed : int or tuple of int, optional
        The root of the cell's random numbers: in a network, give its gid. By default it is 1 for
        the first cell made, 2 for the second and so on, and differs between ranks.

    Examples
    --------
    >>> BallCell().compartments
    1
    """

    @takes_quantities
    def __init__(
        self,
        leak_resistance_mohm: float = 60.7,
        time_constant_ms: float = 28.0,
        leak_reversal_mv: float = _DEFAULTS["leak_reversal_mv"].default,
        channels: Channels | Mapping[str, Any] | None = None,
        seed: Seed | None = None,
    ) -> None:
        if not (0 < leak_resistance_mohm < math.inf and 0 < time_constant_ms < math.inf):
            raise InputError("leak_resistance_mohm and time_constant_ms must be above 0.")
        super().__init__(seed)
        self.soma = load_mechanisms().Section(name=f"{self.name}.soma")
        self.sections = [self.soma]
        self._initial_mv = leak_reversal_mv
        # At 1 uF/cm2, a nanofarad takes 1e5 um2, and a leak of 1 mS/cm2 gives 1 ms.
        area_um2 = 1e5 * time_constant_ms / leak_resistance_mohm
        self.soma.L = self.soma.diam = math.sqrt(area_um2 / math.pi)
        self.soma.cm = 1
        self.soma.insert("pas")
        self.soma.g_pas = 1e-3 / time_constant_ms
        self.soma.e_pas = leak_reversal_mv
        with explained(Channels, channels):
            insert_channels(self.sections, Channels.model_validate(channels or {}))

    @classmethod
    def matching(cls, settings: PyramidalSettings) -> Self:
        """The ball that has the input resistance, rest and time constant of a cell's `settings`.

        Its leak is that of the cell's whole passive tree, as the soma sees it. Both have the same
        channels, so they still match when both are given the same inhibition.
        """
        closed = Channels(sodium_ns=0, potassium_ns=0, m_current_ns=0, ahp_ns=0)
        tree = resting_properties(CA1Cell(**dict(settings.model_copy(update={"channels": closed}))))
        return cls(
            tree.input_resistance_mohm,
            tree.time_constant_ms,
            settings.leak_reversal_mv,
            settings.channels,
        )
