"""A stretched finite-volume grid over one quarter of the box; the rest follows by symmetry.

The cluster is centred on x = y = 0, the membrane is z = 0, and the sensor lies in the plane
x = 0. Nodes sit on those planes, in cells of half the width. Cells are numbered with x
fastest and z slowest, so those at the membrane come first.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from .terminal import Terminal

Factor = float | np.ndarray

# Along x, y and z: the spacing at the origin, and how far out it has doubled.
FINEST_UM = (0.010, 0.012, 0.005)
DOUBLING_UM = (0.045, 0.16, 0.022)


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
class Grid:
    """The product of three axes."""

    x: Axis
    y: Axis
    z: Axis

    @classmethod
    def of(cls, terminal: Terminal) -> "Grid":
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
