"""The terminal's reaction-diffusion equations on a grid, and the linear solve of a step.

The stretched finite-volume grid covers one quarter of the box; the rest follows by symmetry. The
cluster is centred on x = y = 0, the membrane is z = 0, and the sensor lies in the plane x = 0.
Nodes sit on those planes, in cells of half the width. Cells are numbered with x fastest and z
slowest, so those at the membrane come first.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from . import implicit_kernel as kernel
from .terminal import Terminal

Factor = float | np.ndarray

# Along x, y and z: the spacing at the origin, and how far out it has doubled.
FINEST_UM = (0.010, 0.012, 0.005)
DOUBLING_UM = (0.045, 0.16, 0.022)

LINEAR_TOLERANCE = 0.3  # of the error that a step may make
MOST_ITERATIONS = 40


@dataclass(frozen=True)
class Axis:
    """Nodes from 0 to a wall, and the faces between them."""

    nodes_um: np.ndarray
    faces_um: np.ndarray

    @classmethod
    def stretched(
        cls, length_um: float, finest_um: float, doubling_um: float, refinement: float
    ) -> "Axis":
        """Spacing that is even near 0, and grows in proportion to the distance further out."""
        scale_um = doubling_um / np.sqrt(3)
        span = np.arcsinh(length_um / scale_um)
        intervals = max(3, round(refinement * span * scale_um / finest_um))
        points = scale_um * np.sinh(np.linspace(0, span, 2 * intervals + 1))
        nodes = points[::2]
        # Faces halfway between nodes make peaks 1% too low, and faces on the stretching curve 1%
        # too high. Halfway between the two, the errors of stretching cancel.
        faces = ((nodes[1:] + nodes[:-1]) / 2 + points[1::2]) / 2
        return cls(nodes, np.concatenate([[0], faces, nodes[-1:]]))

    @property
    def widths_um(self) -> np.ndarray:
        """The extent of each cell."""
        return np.diff(self.faces_um)

    def share_below(self, limit_um: float) -> np.ndarray:
        """The share of each cell that lies between 0 and a limit."""
        return np.diff(np.minimum(self.faces_um, limit_um)) / self.widths_um

    def exchange_per_um2(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's weight on its lower and on its upper neighbour in the Laplacian."""
        inverse = 1 / np.diff(self.nodes_um)
        return np.append(0, inverse) / self.widths_um, np.append(inverse, 0) / self.widths_um


@dataclass(frozen=True)
class TerminalGrid:
    """The product of three axes."""

    x: Axis
    y: Axis
    z: Axis

    @classmethod
    def of(cls, terminal: Terminal) -> "TerminalGrid":
        """The grid for a terminal. It does not depend on where the sensor is."""
        lengths_um = (terminal.box_width_um / 2, terminal.box_width_um / 2, terminal.box_height_um)
        return cls(
            *(
                Axis.stretched(*along, terminal.refinement)
                for along in zip(lengths_um, FINEST_UM, DOUBLING_UM, strict=True)
            )
        )

    @property
    def shape(self) -> tuple[int, int, int]:
        """Nodes along z, y and x."""
        return len(self.z.nodes_um), len(self.y.nodes_um), len(self.x.nodes_um)

    def field(self, x: Factor = 1.0, y: Factor = 1.0, z: Factor = 1.0) -> np.ndarray:
        """For each cell, the product of a factor from each axis."""
        factors = [
            np.ones(size) * factor for size, factor in zip(self.shape, (z, y, x), strict=True)
        ]
        return reduce(np.multiply.outer, factors).ravel()

    @property
    def volume_shares(self) -> np.ndarray:
        """Each cell's share of the volume."""
        volumes = self.field(self.x.widths_um, self.y.widths_um, self.z.widths_um)
        return volumes / volumes.sum()

    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """For each cell, its three lower then three upper neighbours, and its weights on them.

        At a wall the neighbour is the cell itself, with no weight.
        """
        _, rows, columns = self.shape
        weights, strides = [], []
        for side, sign in enumerate((-1, 1)):
            for name, stride in zip("xyz", (1, columns, rows * columns), strict=True):
                weights.append(self.field(**{name: getattr(self, name).exchange_per_um2()[side]}))
                strides.append(sign * stride)
        weight = np.column_stack(weights)
        cells = np.arange(len(weight))[:, None] + np.array(strides) * (weight > 0)
        return cells.astype(np.uint32), weight


class Equations:
    """A state is one flat array: each cell's mobile states, then those bound to the membrane."""

    def __init__(self, terminal: Terminal) -> None:
        self.grid = grid = TerminalGrid.of(terminal)
        self.reactions = reactions = terminal.reactions()
        self.volumes = grid.volume_shares
        self.neighbours, self.weights = grid.neighbours()

        floor = np.arange(grid.shape[0]) == 0
        cluster = grid.field(
            grid.x.share_below(terminal.cluster_width_nm / 2000),
            grid.y.share_below(terminal.cluster_length_nm / 2000),
            floor,
        )
        self.influx_micromolar = terminal.influx_micromolar * self._concentrate(cluster)
        pump = self._concentrate(grid.field(z=floor))
        self.removal_per_ms = terminal.removal_rate_per_ms * pump
        layer = self._concentrate(
            grid.field(z=grid.z.share_below(terminal.membrane_layer_nm / 1000))
        )
        layer = layer[: np.count_nonzero(layer) if terminal.constant("membrane_share") else 0]
        self._anchoring = np.outer(layer, reactions.anchoring)

        mobile = reactions.mobile
        self.rest = np.concatenate(
            [
                np.tile(reactions.rest[:mobile], len(self.volumes)),
                np.outer(layer, reactions.rest[mobile:]).ravel(),
            ]
        )
        self._inverses, self._corrections = np.zeros((2, len(self.volumes), mobile, mobile))

    def _concentrate(self, where: np.ndarray) -> np.ndarray:
        """Scale a field so that its mean over the volume is 1."""
        return where / (where * self.volumes).sum()

    def split(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the mobile states and of the membrane's, each with a row for a cell."""
        mobile, cells = self.reactions.mobile, len(self.volumes)
        bound = len(self.reactions.rest) - mobile
        end = cells * mobile
        return state[:end].reshape(cells, mobile), state[end:].reshape(-1, bound)

    def means(self, state: np.ndarray) -> np.ndarray:
        """Each chemical state's mean over the volume."""
        return np.concatenate([self._mean(part) for part in self.split(state)])

    def removal(self, state: np.ndarray) -> float:
        """The rate at which extrusion lowers the box's total calcium, in µM per ms."""
        return float(self._mean(self.removal_per_ms * (self.split(state)[0][:, 0] - self.rest[0])))

    def _mean(self, field: np.ndarray) -> np.ndarray:
        return np.einsum("c,c...->...", self.volumes[: len(field)], field)

    def _apply(self, matrix: np.ndarray, state: np.ndarray) -> np.ndarray:
        """One of the reactions' matrices times the state of each cell."""
        size, out = self.reactions.mobile, np.empty_like(state)
        (mobile, bound), (mobile_out, bound_out) = self.split(state), self.split(out)
        mobile_out[:] = mobile @ matrix[:size, :size].T + matrix[:size, -1]
        mobile_out[: len(bound)] += bound @ matrix[:size, size:-1].T
        bound_out[:] = bound @ matrix[size:, size:-1].T
        return out

    def rates(self, state: np.ndarray, pulse_per_ms: float) -> tuple[np.ndarray, np.ndarray]:
        """The state's rate of change, and the part of it that is proportional to free calcium."""
        mobile, _ = self.split(state)
        calcium = mobile[:, 0]
        rates = self._apply(self.reactions.first_order, state)
        binding = self._apply(self.reactions.binding, state)
        for total, part in zip(self.split(rates), self.split(binding), strict=True):
            total += calcium[: len(part), None] * part
        mobile_rates, bound_rates = self.split(rates)
        mobile_rates[: len(bound_rates)] += self._anchoring[:, : self.reactions.mobile]
        bound_rates += self._anchoring[:, self.reactions.mobile :]
        mobile_rates[:, 0] += pulse_per_ms * self.influx_micromolar
        mobile_rates[:, 0] -= self.removal_per_ms * (calcium - self.rest[0])
        kernel.add_diffusion(
            mobile, self.reactions.diffusion_um2_per_ms, self.neighbours, self.weights, mobile_rates
        )
        return rates, binding

    def solve(
        self,
        state: np.ndarray,
        binding: np.ndarray,
        shift_per_ms: float,
        right: np.ndarray,
        tolerance: np.ndarray,
    ) -> np.ndarray | None:
        """Solve (shift - Jacobian at `state`) change = right. None if that did not converge."""
        reactions, size = self.reactions, self.reactions.mobile
        constant = shift_per_ms * np.eye(len(reactions.rest)) - reactions.first_order[:, :-1]
        per_calcium = -reactions.binding[:, :-1]
        calcium = self.split(state)[0][:, 0].copy()
        first_column, bound_column = self.split(-binding)
        first_column[:, 0] += self.removal_per_ms
        residual, bound_right = self.split(right.copy())

        # The membrane's states feel only their own cell's calcium, so they can be eliminated.
        layer = len(bound_right)
        blocks = constant[:, size:] + calcium[:layer, None, None] * per_calcium[:, size:]
        solved = np.linalg.solve(blocks[:, size:], np.stack([bound_right, bound_column], axis=-1))
        coupling = blocks[:, :size] @ solved
        residual[:layer] -= coupling[..., 0]
        first_column[:layer] -= coupling[..., 1]

        stencil = reactions.diffusion_um2_per_ms, self.neighbours, self.weights
        factors = self._inverses, self._corrections
        fixed, varying = constant[:size, :size].T.copy(), per_calcium[:size, :size].T.copy()
        kernel.factorise(fixed, varying, calcium, first_column, *stencil, *factors)
        change = np.zeros_like(state)
        mobile_change, bound_change = self.split(change)
        # A small cell's residual spreads over its neighbours within the step, so it counts less.
        scale = np.sqrt(self.volumes / size)[:, None] / (shift_per_ms * self.split(tolerance)[0])
        if not self._reduce(residual, scale, mobile_change):
            return None

        # An even correction removes the mean of the residual, and so conserves calcium exactly.
        mean_block = constant[:size, :size] + per_calcium[:size, :size] * self._mean(calcium)
        mean_block[:, 0] += self._mean(first_column)
        mobile_change += np.linalg.solve(mean_block, self._mean(residual))
        bound_change[:] = solved[..., 0] - solved[..., 1] * mobile_change[:layer, :1]
        return change

    def _reduce(self, residual: np.ndarray, scale: np.ndarray, change: np.ndarray) -> bool:
        """Conjugate residuals, in place, until the scaled residual is small. False if it is not.

        SciPy's iterative solvers sum with BLAS, whose last digits depend on the number of threads.
        """
        stencil = self.reactions.diffusion_um2_per_ms, self.neighbours, self.weights
        residual *= scale
        basis: list[tuple[np.ndarray, np.ndarray, float]] = []
        while (left := _dot(residual, residual)) > LINEAR_TOLERANCE**2:
            if len(basis) == MOST_ITERATIONS:
                return False
            direction, image = np.zeros((2, *residual.shape))
            kernel.precondition(
                residual / scale, *stencil, self._inverses, self._corrections, direction, image
            )
            image *= scale
            for old_direction, old_image, square in basis:
                overlap = _dot(image, old_image) / square
                kernel.subtract(image, overlap, old_image)
                kernel.subtract(direction, overlap, old_direction)
            square = _dot(image, image)
            basis.append((direction, image, square))
            amount = _dot(residual, image) / square
            kernel.subtract(change, -amount, direction)
            kernel.subtract(residual, amount, image)
        residual /= scale
        return bool(np.isfinite(left))


def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return np.einsum("ij,ij", first, second)
