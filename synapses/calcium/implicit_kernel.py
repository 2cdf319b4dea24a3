"""The linear system of one implicit step, in which binding and diffusion are solved together.

Each cell has a small dense block for its reactions, and each state couples to the same state in
six neighbours. The system is solved by conjugate residuals (GCR), preconditioned by an incomplete
block factorisation that keeps only the diagonal blocks (D-ILU).

`diffusion` is a tuple, so that the size of a block is known at compile time. Matrices are stored
transposed, with the inner loops along their rows.
"""

import numpy as np

from ...core.kernels import kernel


@kernel
def subtract(target: np.ndarray, factor: float, values: np.ndarray) -> None:
    """`target -= factor * values` without a temporary array."""
    into, flat = target.ravel(), values.ravel()
    for index in range(len(into)):
        into[index] -= factor * flat[index]


@kernel
def add_diffusion(
    values: np.ndarray,
    diffusion: tuple[float, ...],
    neighbours: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the rate of change by diffusion to `out`."""
    for cell in range(len(values)):
        for state in range(len(diffusion)):
            here, total = values[cell, state], 0.0
            for side in range(6):
                total += weights[cell, side] * (values[neighbours[cell, side], state] - here)
            out[cell, state] += diffusion[state] * total


@kernel(error_model="numpy")
def factorise(
    constant: np.ndarray,
    per_calcium: np.ndarray,
    calcium: np.ndarray,
    first_column: np.ndarray,
    diffusion: tuple[float, ...],
    neighbours: np.ndarray,
    weights: np.ndarray,
    inverses: np.ndarray,
    corrections: np.ndarray,
) -> None:
    """Fill `inverses` with the inverted pivots, and `corrections` with block minus pivot.

    A cell's block is `constant + calcium * per_calcium`, plus its `first_column`, plus diffusion.
    """
    size = len(diffusion)
    pivot = np.empty((size, size))
    for cell in range(len(calcium)):
        x, y, z = neighbours[cell, 0], neighbours[cell, 1], neighbours[cell, 2]
        along_x = weights[cell, 0] * weights[x, 3]
        along_y = weights[cell, 1] * weights[y, 4]
        along_z = weights[cell, 2] * weights[z, 5]
        leaving = 0.0
        for side in range(6):
            leaving += weights[cell, side]
        for j in range(size):
            for i in range(size):
                fill = along_x * inverses[x, j, i] + along_y * inverses[y, j, i]
                fill = (fill + along_z * inverses[z, j, i]) * diffusion[i] * diffusion[j]
                corrections[cell, j, i] = fill
                pivot[j, i] = constant[j, i] + calcium[cell] * per_calcium[j, i] - fill
        for i in range(size):
            pivot[i, i] += leaving * diffusion[i]
            pivot[0, i] += first_column[cell, i]
        # Gauss-Jordan in place. Calcium goes last: the buffers' own blocks are dominant.
        for k in range(size - 1, -1, -1):
            scale = 1 / pivot[k, k]
            pivot[k, k] = 1.0
            for i in range(size):
                pivot[k, i] *= scale
            for j in range(size):
                factor = pivot[j, k]
                if j != k and factor != 0:
                    pivot[j, k] = 0.0
                    for i in range(size):
                        pivot[j, i] -= factor * pivot[k, i]
        for j in range(size):
            for i in range(size):
                inverses[cell, j, i] = pivot[j, i]


@kernel
def precondition(
    residual: np.ndarray,
    diffusion: tuple[float, ...],
    neighbours: np.ndarray,
    weights: np.ndarray,
    inverses: np.ndarray,
    corrections: np.ndarray,
    direction: np.ndarray,
    image: np.ndarray,
) -> None:
    """Solve approximately for `direction`, and put the matrix times that into `image`."""
    size, cells = len(diffusion), len(residual)
    forward = np.zeros((cells, size))
    for cell in range(cells):
        x, y, z = neighbours[cell, 0], neighbours[cell, 1], neighbours[cell, 2]
        for j in range(size):
            lower = weights[cell, 0] * forward[x, j] + weights[cell, 1] * forward[y, j]
            lower += weights[cell, 2] * forward[z, j]
            image[cell, j] = residual[cell, j] + diffusion[j] * lower
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += inverses[cell, j, i] * image[cell, j]
            forward[cell, i] = total
    upper = np.empty(size)
    for cell in range(cells - 1, -1, -1):
        x, y, z = neighbours[cell, 3], neighbours[cell, 4], neighbours[cell, 5]
        for j in range(size):
            total = weights[cell, 3] * direction[x, j] + weights[cell, 4] * direction[y, j]
            upper[j] = diffusion[j] * (total + weights[cell, 5] * direction[z, j])
        for i in range(size):
            total = forward[cell, i]
            for j in range(size):
                total += inverses[cell, j, i] * upper[j]
            direction[cell, i] = total
    for cell in range(cells):
        x, y, z = neighbours[cell, 0], neighbours[cell, 1], neighbours[cell, 2]
        for i in range(size):
            lower = weights[cell, 0] * direction[x, i] + weights[cell, 1] * direction[y, i]
            total = image[cell, i] - diffusion[i] * (lower + weights[cell, 2] * direction[z, i])
            for j in range(size):
                total += corrections[cell, j, i] * direction[cell, j]
            image[cell, i] = total
