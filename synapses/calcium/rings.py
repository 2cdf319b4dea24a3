"""The reduced model's compartments: rings around the channel cluster, stacked in a few layers.

The box becomes a cylinder with the same floor and height, and the cluster a disc of the same area.
The lowest layer is the one that holds bound calmodulin.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from ...errors import HippsynError
from .terminal import Terminal

if TYPE_CHECKING:
    from .rings_kernel import System

RINGS, LAYERS = 8, 4
STEPS_AT_ONCE = 4096
FLOOR_MICROMOLAR = 1e-6  # keeps logarithms finite


class Rings(NamedTuple):
    """Rings are counted from the centre, and layers from the membrane."""

    inward_per_um2: np.ndarray  # a ring's weights on its neighbours in the Laplacian
    outward_per_um2: np.ndarray
    downward_per_um2: np.ndarray  # and a layer's
    upward_per_um2: np.ndarray
    influx_micromolar: np.ndarray  # that a spike adds to each ring's lowest layer
    concentration: float  # the whole volume over that of the lowest layer

    @classmethod
    def of(cls, terminal: Terminal) -> Self:
        """The compartments of a terminal. They do not depend on where the sensor is."""
        wall_um = terminal.box_width_um / np.sqrt(np.pi)
        cluster_um = np.sqrt(terminal.cluster_width_nm * terminal.cluster_length_nm / np.pi) / 1000
        inner_um = min(cluster_um, wall_um / RINGS)
        edges_um = np.append(0, np.geomspace(inner_um, wall_um, RINGS))
        floor_um, top_um = terminal.membrane_layer_nm / 1000, terminal.box_height_um
        levels_um = np.append(0, np.geomspace(floor_um, top_um, LAYERS))
        radii_um, heights_um = (
            np.append(faces[1] / 2, np.sqrt(faces[1:-1] * faces[2:]))
            for faces in (edges_um, levels_um)
        )
        areas, depths_um = np.diff(edges_um**2), np.diff(levels_um)
        sideways, vertical = 2 * edges_um[1:-1] / np.diff(radii_um), 1 / np.diff(heights_um)
        under_cluster = np.diff(np.minimum(edges_um, cluster_um) ** 2) / areas
        volumes = np.outer(areas, depths_um) / (wall_um**2 * top_um)
        return cls(
            np.append(0, sideways) / areas,
            np.append(sideways, 0) / areas,
            np.append(0, vertical) / depths_um,
            np.append(vertical, 0) / depths_um,
            terminal.influx_micromolar * under_cluster / (under_cluster * volumes[:, 0]).sum(),
            top_um / floor_um,
        )


def _system(terminal: Terminal, rings: Rings) -> tuple["System", np.ndarray, np.ndarray]:
    """The equations, one ring's state at rest, and where in it each layer's free calcium is."""
    from .rings_kernel import System

    reactions, layers = terminal.reactions(), LAYERS
    mobile, moves = reactions.mobile, np.array(reactions.diffusion_um2_per_ms)
    held = len(reactions.rest) - mobile if terminal.constant("membrane_share") else 0
    moving, calcium = layers * mobile, np.arange(layers) * mobile
    size = -(-(moving + held) // 4) * 4  # the kernel takes states in fours; spare ones stay 0
    linear, constant, rest = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    terms, factors = [], []
    for layer, first in enumerate(calcium):
        own = np.append(first + np.arange(mobile), moving + np.arange(held * (layer == 0)))
        used = slice(len(own))
        linear[np.ix_(own, own)] = reactions.plain[used, used]
        linear[own, first] += reactions.binding[used, -1]
        constant[own] = reactions.plain[used, -1]
        rest[own] = reactions.rest[used]
        if layer == 0:
            constant[own] += rings.concentration * reactions.anchoring[used]
        for target, other in np.argwhere(reactions.binding[used, used]):
            terms.append((own[target], first, own[other]))
            factors.append(reactions.binding[target, other])
    rest[moving:] *= rings.concentration
    down, up = rings.downward_per_um2, rings.upward_per_um2
    laplacian = np.diag(down[1:], -1) + np.diag(up[:-1], 1) - np.diag(down + up)
    linear[:moving, :moving] += np.kron(laplacian, np.diag(moves))
    linear[0, 0] -= (removal_per_ms := terminal.removal_rate_per_ms * rings.concentration)
    constant[0] += removal_per_ms * terminal.resting_micromolar
    system = System(
        linear.T.copy(),
        constant,
        np.array(terms, np.uint32),
        np.array(factors),
        np.tile(moves, layers),
        rings.inward_per_um2,
        rings.outward_per_um2,
        rings.influx_micromolar,
        (0,) * size,
    )
    return system, rest, calcium


def ring_calcium(
    terminal: Terminal, times_ms: np.ndarray, end_ms: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Times, and ln(free calcium over rest) in each compartment, some thousand steps at a time."""
    from .rings_kernel import SHORTEST_STEP_MS, advance

    rings = Rings.of(terminal)
    system, rest, calcium = _system(terminal, rings)
    state = np.tile(rest, (RINGS, 1))
    clock_ms = np.array([times_ms[0], terminal.influx_sd_ms])
    pulses = times_ms + terminal.influx_delay_ms, float(terminal.influx_sd_ms)
    yield times_ms[:1], np.zeros((1, RINGS * LAYERS))
    while clock_ms[0] < end_ms:
        steps_ms = np.empty(STEPS_AT_ONCE)
        values = np.empty((STEPS_AT_ONCE, RINGS, LAYERS))
        count = advance(system, state, clock_ms, *pulses, end_ms, calcium, steps_ms, values)
        if not clock_ms[1] > SHORTEST_STEP_MS:
            raise HippsynError(
                f"the reduced calcium model stalled at {clock_ms[0]:g} ms. Check the buffers' "
                "rates and the influx for a slip of units."
            )
        ratios = np.maximum(values[:count], FLOOR_MICROMOLAR) / terminal.resting_micromolar
        yield steps_ms[:count], np.log(ratios).reshape(count, -1)
