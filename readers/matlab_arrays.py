"""The variables of a MATLAB file that was saved with -v7.3, which makes it an HDF5 file."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError

MAX_NESTING = 10
_BYTES_OF_ANY_ITEM = 1000  # so that cells which hold each other run into the limit too


def read_variables(path: Path, max_bytes: int) -> dict[str, Any]:
    """Arrays and text; a struct as a dict, and a cell array as a list."""
    total = 0

    def value(item: Any, depth: int) -> Any:
        nonlocal total
        total += getattr(item, "nbytes", 0) + _BYTES_OF_ANY_ITEM
        if total > max_bytes or depth > MAX_NESTING:
            raise InputError(
                f"{path}: its variables take over {max_bytes:,} bytes, or are nested over "
                f"{MAX_NESTING} deep. Save only those that you need."
            )
        if isinstance(item, h5py.Group):
            return {name: value(item[name], depth + 1) for name in item if name[0] != "#"}
        if item.attrs.get("MATLAB_empty"):
            return np.empty(0)
        array = np.squeeze(item[()].T)  # MATLAB stores the axes in reverse
        if h5py.check_ref_dtype(item.dtype):
            return [value(item.file[reference], depth + 1) for reference in array.flat]
        is_text = item.attrs.get("MATLAB_class") == b"char"
        return "".join(map(chr, array.flat)) if is_text else array

    with h5py.File(path, "r", locking=False) as file:
        return dict(value(file, 0))
