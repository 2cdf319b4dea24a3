"""The kinetic scheme of `receptors.mod` as matrices, with the rates read from that mechanism.

A site's state is AMPA (free, open) and NMDA (C0, C1, C2, desensitised, open).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..mechanisms import load_mechanisms
from ..synapses.history import ReceptorModes
from ..synapses.model import SpikeTriggeredModel

STATES = 7
FREE, OPEN, C0, C1, C2, DESENSITISED, NMDA_OPEN = range(STATES)
AT_REST = np.isin(range(STATES), (FREE, C0)).astype(float)
NEGLIGIBLE_PROBABILITY = 1e-12
_RATES = (
    *("ampa_binding", "ampa_unbinding", "pulse_height", "pulse_width", "nmda_binding"),
    *("nmda_unbinding", "nmda_desensitise", "nmda_resensitise", "nmda_opening", "nmda_closing"),
)
_schemes: dict[tuple[float, ...], "Scheme"] = {}


class SchemeParameters:
    """Those of one `HippsynReceptors`, and those that all of them share."""

    def __init__(self, instance: Any) -> None:
        self._instance = instance

    def __getattr__(self, name: str) -> Any:
        if hasattr(self._instance, name):
            return getattr(self._instance, name)
        return getattr(load_mechanisms(), f"{name}_HippsynReceptors")


def generator(receptors: SchemeParameters, transmitter_millimolar: float) -> np.ndarray:
    """The matrix A of d(state)/dt = A state."""
    nmda_binding = receptors.nmda_binding * transmitter_millimolar
    matrix = np.zeros((STATES, STATES))
    for first, second, forward, back in (
        (FREE, OPEN, receptors.ampa_binding * transmitter_millimolar, receptors.ampa_unbinding),
        (C0, C1, nmda_binding, receptors.nmda_unbinding),
        (C1, C2, nmda_binding, receptors.nmda_unbinding),
        (C2, DESENSITISED, receptors.nmda_desensitise, receptors.nmda_resensitise),
        (C2, NMDA_OPEN, receptors.nmda_opening, receptors.nmda_closing),
    ):
        matrix[second, first], matrix[first, second] = forward, back
    return matrix - np.diag(matrix.sum(axis=0))


def eigenmodes(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each receptor on its own, since both have a rate of 0."""
    ampa, nmda = real_eig(matrix[:C0, :C0]), real_eig(matrix[C0:, C0:])
    return np.append(ampa[0], nmda[0]), scipy.linalg.block_diag(ampa[1], nmda[1])


def real_eig(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A scheme without loops has real rates, which NumPy 2.5 and later return as complex."""
    rates, modes = np.linalg.eig(matrix)
    return rates.real, modes.real


class MeanRelease(NamedTuple):
    """One synapse's spikes, each as the one pulse that adds its mean over trials.

    Receptors saturate, and a site that releases now is less likely to have done so just before.
    So each pulse acts on the mean state of the receptors on those trials in which it is released.
    """

    vesicles: np.ndarray  # over all sites
    states: np.ndarray  # a row for each spike


class Scheme:
    """That of one `HippsynReceptors`."""

    def __init__(self, instance: Any) -> None:
        receptors = SchemeParameters(instance)
        pulse_ms, (rates, self._shapes) = receptors.pulse_width, eigenmodes(generator(receptors, 0))
        pulse = scipy.linalg.expm(generator(receptors, receptors.pulse_height) * pulse_ms)
        jump = np.exp(-rates * pulse_ms)[:, None] * np.linalg.solve(
            self._shapes, pulse @ self._shapes
        )
        self._modes = ReceptorModes(
            np.append(1, np.linalg.solve(self._shapes, AT_REST)),
            np.append(0, rates),
            scipy.linalg.block_diag(1.0, jump),
            pulse_ms,
        )

    @staticmethod
    def of(instance: Any) -> "Scheme":
        """Receptors with the same rates share one."""
        rates = tuple(getattr(SchemeParameters(instance), name) for name in _RATES)
        if rates not in _schemes:
            _schemes[rates] = Scheme(instance)
        return _schemes[rates]

    def mean_release(
        self, model: SpikeTriggeredModel, parameters: Mapping[str, float], times_ms: np.ndarray
    ) -> MeanRelease:
        """For a synapse of this model that has these of its `parameters`."""
        assert model.modes_at_release is not None
        if not len(times_ms):
            return MeanRelease(np.empty(0), np.empty((0, STATES)))
        totals = model.modes_at_release(parameters, np.diff(times_ms, prepend=0), self._modes)
        chance = np.clip(totals[:, :1], 0, 1)
        states = totals[:, 1:] @ self._shapes.T / np.maximum(chance, NEGLIGIBLE_PROBABILITY)
        states = np.where(chance > NEGLIGIBLE_PROBABILITY, states, AT_REST)
        return MeanRelease(model.sites * chance[:, 0], states)
