"""Calcium at the sensor from a few compartments, for trains that the 3D model is too slow for.

The compartments are rings around the channel cluster, stacked in a few layers. The box becomes a
cylinder with the same floor and height, and the cluster a disc of the same area. The lowest layer
holds the bound calmodulin.

No compartment lies just where the sensor does. The logarithm of its calcium is taken as a weighted
sum of those of all compartments, with the weights that best give the 3D model's on one fixed train.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import HippsynError, InputError
from ..history import spike_intervals_ms
from .terminal import Terminal
from .trace import CalciumTrace
from .transient import TAIL_MS, transient

if TYPE_CHECKING:
    from .rings_kernel import System

# A short burst from rest, a long one that saturates the buffers, and pairs early and late in the
# recovery from it.
MATCHING_TRAIN_MS = np.cumsum([0.0, 40, 10, 6, 400, 20, *[7] * 16, 400, 15, 4000, 30])
PENALTY = 0.002  # on the size of the weights, which keeps them from leaning on small differences
LONGEST_WEIGHED_MS = 0.1  # so that silences do not outweigh spikes
SAMPLES_PER_STEP = 4
STEPS_AT_ONCE, OVERLAP = 2**14, 3
MOST_STIMULI = 100_000
MOST_CACHED_STIMULI = 1500

RINGS, LAYERS = 8, 4
STEPS_PER_CALL = 4096  # of the kernel
FLOOR_MICROMOLAR = 1e-6  # keeps logarithms finite


def check_long_train(times_ms: ArrayLike) -> np.ndarray:
    """The stimulus times as an array, if the reduced model can take them."""
    if len(spike_intervals_ms(times_ms)) > MOST_STIMULI:
        raise InputError(
            f"the reduced calcium model takes {MOST_STIMULI:,} spikes at most, and this train has "
            f"{np.size(times_ms):,}. Shorten it."
        )
    return np.asarray(times_ms, dtype=float)


def reduced_trace(terminal: Terminal, times_ms: ArrayLike, duration_ms: float = 0) -> CalciumTrace:
    """Free calcium at the sensor, from the first stimulus to `duration_ms` and past its tail.

    A terminal's first use solves the 3D model for the matching train, which is cached on disk.
    """
    times = check_long_train(times_ms)
    problem = Terminal.model_construct(
        **{key: getattr(terminal, key) for key in Terminal.model_fields}
    )
    end_ms = float(max(duration_ms, times[-1] + TAIL_MS + problem.influx_delay_ms))
    solve = _trace if len(times) <= MOST_CACHED_STIMULI else _trace.__wrapped__
    return solve(problem, times.tobytes(), end_ms)


@lru_cache(maxsize=64)
def _trace(terminal: Terminal, times: bytes, end_ms: float) -> CalciumTrace:
    weights = _weights(terminal)
    pieces = [
        (time_ms, np.einsum("tc,c->t", logarithms, weights))
        for time_ms, logarithms in ring_calcium(terminal, np.frombuffer(times), end_ms)
    ]
    time_ms, calcium = _smoothed(*map(np.concatenate, zip(*pieces, strict=True)))
    np.exp(calcium, out=calcium)
    calcium *= terminal.resting_micromolar
    time_ms.flags.writeable = calcium.flags.writeable = False
    return CalciumTrace(time_ms, calcium)


@lru_cache(maxsize=256)
def _weights(terminal: Terminal) -> np.ndarray:
    """Least squares against the 3D model, in which high calcium counts for more."""
    full = transient(terminal, MATCHING_TRAIN_MS).trace(terminal.sensor_um)
    pieces = ring_calcium(terminal, MATCHING_TRAIN_MS, full.time_ms[-1])
    time_ms, logarithms = _smoothed(*map(np.concatenate, zip(*pieces, strict=True)))
    calcium = full.at(time_ms)
    importance = np.minimum(np.gradient(time_ms), LONGEST_WEIGHED_MS) * np.sqrt(calcium)
    importance *= time_ms <= full.time_ms[-1]
    weighed = logarithms * (importance / importance.sum())[:, None]
    normal = np.einsum("tc,td->cd", weighed, logarithms) + PENALTY**2 * np.eye(weighed.shape[1])
    target = np.log(calcium / terminal.resting_micromolar)
    return np.linalg.solve(normal, np.einsum("tc,t->c", weighed, target))


def _smoothed(time_ms: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Samples between the solver's steps, on Akima's curve, which is local and does not ring."""
    shares = np.arange(SAMPLES_PER_STEP) / SAMPLES_PER_STEP
    fine_ms = np.append(time_ms[:-1, None] + np.outer(np.diff(time_ms), shares), time_ms[-1])
    fine = np.empty((len(fine_ms), *values.shape[1:]))
    for first in range(0, len(time_ms) - 1, STEPS_AT_ONCE):
        near = slice(max(first - OVERLAP, 0), first + STEPS_AT_ONCE + OVERLAP + 1)
        piece = slice(SAMPLES_PER_STEP * first, SAMPLES_PER_STEP * (first + STEPS_AT_ONCE) + 1)
        curve = scipy.interpolate.Akima1DInterpolator(time_ms[near], values[near], method="makima")
        fine[piece] = curve(fine_ms[piece])
    return fine_ms, fine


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
    mobile, diffusion = reactions.mobile, np.array(reactions.diffusion_um2_per_ms)
    bound = len(reactions.rest) - mobile if terminal.constant("membrane_share") else 0
    moving, calcium = layers * mobile, np.arange(layers) * mobile
    size = -(-(moving + bound) // 4) * 4  # the kernel takes states in fours; spare ones stay 0
    linear, constant, rest = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    terms, factors = [], []
    for layer, first in enumerate(calcium):
        states = np.append(first + np.arange(mobile), moving + np.arange(0 if layer else bound))
        used = slice(len(states))
        linear[np.ix_(states, states)] = reactions.first_order[used, used]
        linear[states, first] += reactions.binding[used, -1]
        constant[states] = reactions.first_order[used, -1]
        rest[states] = reactions.rest[used]
        if layer == 0:
            constant[states] += rings.concentration * reactions.anchoring[used]
        for target, other in np.argwhere(reactions.binding[used, used]):
            terms.append((states[target], first, states[other]))
            factors.append(reactions.binding[target, other])
    rest[moving:] *= rings.concentration
    down, up = rings.downward_per_um2, rings.upward_per_um2
    laplacian = np.diag(down[1:], -1) + np.diag(up[:-1], 1) - np.diag(down + up)
    linear[:moving, :moving] += np.kron(laplacian, np.diag(diffusion))
    linear[0, 0] -= (removal_per_ms := terminal.removal_rate_per_ms * rings.concentration)
    constant[0] += removal_per_ms * terminal.resting_micromolar
    system = System(
        linear.T.copy(),
        constant,
        np.array(terms, np.uint32),
        np.array(factors),
        np.tile(diffusion, layers),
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
        steps_ms = np.empty(STEPS_PER_CALL)
        values = np.empty((STEPS_PER_CALL, RINGS, LAYERS))
        count = advance(system, state, clock_ms, *pulses, end_ms, calcium, steps_ms, values)
        if not clock_ms[1] > SHORTEST_STEP_MS:
            raise HippsynError(
                f"the reduced calcium model stalled at {clock_ms[0]:g} ms. Check the buffers' "
                "rates and the influx for a slip of units."
            )
        ratios = np.maximum(values[:count], FLOOR_MICROMOLAR) / terminal.resting_micromolar
        yield steps_ms[:count], np.log(ratios).reshape(count, -1)
