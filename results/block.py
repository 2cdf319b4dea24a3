"""A block of finished trials as flat arrays: what a worker returns and the journal keeps.

A block has a row for each trial, named by its arrays `condition` and `trial`. Each field adds
`<name>/rows` (the rows that have it), `<name>/shape` (one line a row, padded with -1) and
`<name>/values` (all rows' values, end to end). A per-condition field sits in the row of trial 0.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .manifest import Arrays, Field

Block = Mapping[str, np.ndarray]
NO_AXIS = -1


def pack_block(
    fields: Mapping[str, Field], conditions: Sequence[int], trials: range, outputs: Sequence[Arrays]
) -> Block:
    """Check what an experiment returned for each condition, and flatten it."""
    if len(outputs) != len(conditions):
        raise ValueError(f"{len(outputs)} results came back for {len(conditions)} conditions")
    # name -> (first row, an array whose first axis runs over rows)
    pieces: dict[str, list[tuple[int, np.ndarray]]] = {}
    for position, arrays in enumerate(outputs):
        first_row = position * len(trials)
        for name, value in arrays.items():
            if name not in fields:
                raise ValueError(f"{name!r} is not among the experiment's fields")
            if fields[name].per == "condition":
                if trials.start == 0:
                    pieces.setdefault(name, []).append((first_row, storable(value)[None]))
            elif len(value) != len(trials):
                raise ValueError(f"{name!r} has {len(value)} rows for {len(trials)} trials")
            elif isinstance(value, np.ndarray):
                pieces.setdefault(name, []).append((first_row, storable(value)))
            else:
                rows = (storable(row)[None] for row in value)
                pieces.setdefault(name, []).extend(enumerate(rows, first_row))
    block = {
        "condition": np.repeat(conditions, len(trials)),
        "trial": np.tile(np.arange(trials.start, trials.stop), len(conditions)),
    }
    for name, stacks in pieces.items():
        block |= _flatten(name, stacks)
    return block


def _flatten(name: str, stacks: list[tuple[int, np.ndarray]]) -> dict[str, np.ndarray]:
    arrays = [array for _, array in stacks]
    counts = np.array([len(array) for array in arrays])
    firsts = np.array([first for first, _ in stacks])
    width = max(1, *(array.ndim - 1 for array in arrays))
    shapes = [(array.shape[1:] + (NO_AXIS,) * width)[:width] for array in arrays]
    dtype = common_dtype((array.dtype, array.size) for array in arrays)
    return {
        f"{name}/rows": np.repeat(firsts - starts_of(counts), counts) + np.arange(counts.sum()),
        f"{name}/shape": np.repeat(shapes, counts, axis=0),
        f"{name}/values": np.concatenate(arrays, axis=None, dtype=dtype, casting="unsafe"),
    }


def with_rows(block: Block, marked: np.ndarray) -> Block:
    """A block with only the rows that are marked."""
    if marked.all():
        return block
    part = {name: block[name][marked] for name in ("condition", "trial")}
    for name in [key.removesuffix("/rows") for key in block if key.endswith("/rows")]:
        rows, shapes = block[f"{name}/rows"], block[f"{name}/shape"]
        if (held := marked[rows]).any():
            part[f"{name}/rows"] = np.cumsum(marked)[rows[held]] - 1
            part[f"{name}/shape"] = shapes[held]
            part[f"{name}/values"] = block[f"{name}/values"][np.repeat(held, sizes_of(shapes))]
    return part


def storable(value: Any) -> np.ndarray:
    """An array of numbers, booleans or UTF-8 bytes."""
    array = np.asarray(value)
    if array.dtype.kind == "U":
        return (
            np.char.encode(array, "utf-8", "backslashreplace") if array.size else array.astype("S1")
        )
    if array.dtype.kind not in "biufS":
        raise TypeError(f"cannot store an array of {array.dtype}")
    return array


def restored(array: np.ndarray) -> np.ndarray:
    """The inverse of `storable`."""
    if array.dtype.kind != "S":
        return array
    return np.char.decode(array, "utf-8") if array.size else array.astype("U1")


def common_dtype(dtypes_and_sizes: Iterable[tuple[np.dtype, int]]) -> np.dtype:
    """The type that holds them all. Empty arrays have no say: `[]` is float by accident."""
    pairs = {(dtype, size > 0) for dtype, size in dtypes_and_sizes}
    return np.result_type(*([dtype for dtype, filled in pairs if filled] or [d for d, _ in pairs]))


def sizes_of(shapes: np.ndarray) -> np.ndarray:
    """The number of values in each row."""
    return np.abs(shapes).prod(axis=1)


def starts_of(sizes: np.ndarray) -> np.ndarray:
    """Where each row starts when rows lie end to end."""
    return np.cumsum(sizes) - sizes
