"""The receptors of a compartment, and a record of what they conduct.

GABA-A receptors follow the two-state scheme of AMPA receptors, with rates of their own and no NMDA
receptors beside them, so `HippsynReceptors` serves for both.
"""

from typing import Any

import numpy as np

from ..errors import InputError
from ..mechanisms import load_mechanisms
from .settings import Receptors

NANOSIEMENS_PER_MICROSIEMENS = 1000
PICOAMPERES_PER_NANOAMPERE = 1000
_PARAMETERS = ("ampa_binding", "ampa_unbinding", "nmda_ratio", "magnesium", "reversal")


def centre_of(segment: Any) -> Any:
    """The middle of the compartment that holds a place. The ends of a section have no membrane."""
    if not (hasattr(segment, "sec") and hasattr(segment, "x")):
        raise InputError(
            f"a synapse goes on a segment, and {segment!r} is none. Give a section with a place "
            "on it, such as dendrite(0.5)."
        )
    section = segment.sec
    index = min(int(segment.x * section.nseg), section.nseg - 1)
    return section((index + 0.5) / section.nseg)


def reversal_mv(settings: Receptors) -> float:
    """`reversal_mv`, or the receptor's default."""
    if settings.reversal_mv is not None:
        return settings.reversal_mv
    return -73.0 if settings.inhibits else 0.0


def _parameters(settings: Receptors) -> dict[str, float]:
    """The mechanism's. The rates are those of Destexhe, Mainen & Sejnowski 1998."""
    binding, unbinding = (5.0, 0.18) if settings.inhibits else (1.1, 0.19)
    return {
        "ampa_binding": binding,
        "ampa_unbinding": 1 / settings.decay_ms if settings.decay_ms else unbinding,
        "nmda_ratio": 0.0 if settings.inhibits else settings.nmda_ratio,
        "magnesium": settings.magnesium_millimolar,
        "reversal": reversal_mv(settings),
    }


def make_receptors(centre: Any, settings: Receptors) -> Any:
    """A new `HippsynReceptors` on this segment."""
    receptors = load_mechanisms().HippsynReceptors(centre)
    for name, value in _parameters(settings).items():
        setattr(receptors, name, value)
    return receptors


def are_at(receptors: Any, centre: Any, settings: Receptors) -> bool:
    """Whether they are still as `make_receptors` would make them."""
    return receptors.get_segment() == centre and all(
        getattr(receptors, name) == value for name, value in _parameters(settings).items()
    )


def copy_receptors(receptors: Any) -> Any:
    """Others in the same place, with the same parameters."""
    copy = load_mechanisms().HippsynReceptors(receptors.get_segment())
    for name in _PARAMETERS:
        setattr(copy, name, getattr(receptors, name))
    return copy


class SynapseTrace:
    """One synapse in the latest run, sampled at each of NEURON's steps. `Synapse.record` makes one.

    As for any NEURON current, a fixed step's values are those of its middle, and `time_ms` its end.

    Parameters
    ----------
    receptors : NEURON point process
        The synapse's `HippsynReceptors`.

    Examples
    --------
    >>> from hippsyn.cells import BallCell
    >>> cell = BallCell(seed=1)
    >>> synapse = cell.add_synapse(cell.soma(0.5), [5], release={"p0": 1})
    >>> trace = synapse.record()
    >>> recording = cell.run(duration_ms=10)
    >>> bool(trace.current_pa.min() < 0)
    True
    """

    def __init__(self, receptors: Any) -> None:
        h, self._receptors = load_mechanisms(), receptors
        variables = h._ref_t, receptors._ref_g_ampa, receptors._ref_g_nmda, receptors._ref_i
        vectors = (h.Vector().record(receptors, variable) for variable in variables)
        self._time_ms, self._ampa_us, self._nmda_us, self._current_na = vectors

    @property
    def time_ms(self) -> np.ndarray:
        """The time of each sample."""
        return np.array(self._time_ms)

    @property
    def ampa_ns(self) -> np.ndarray:
        """The AMPA conductance."""
        return np.array(self._ampa_us) * NANOSIEMENS_PER_MICROSIEMENS

    @property
    def gaba_ns(self) -> np.ndarray:
        """The GABA-A conductance, of a synapse with `receptor="gaba_a"`."""
        return self.ampa_ns

    @property
    def nmda_ns(self) -> np.ndarray:
        """The NMDA conductance, before the magnesium block."""
        return np.array(self._nmda_us) * NANOSIEMENS_PER_MICROSIEMENS

    @property
    def current_pa(self) -> np.ndarray:
        """The current through both receptors, with the block. Inward current is negative."""
        return np.array(self._current_na) * PICOAMPERES_PER_NANOAMPERE
