"""The arrays of a MATLAB file, by names such as `trial{3}.spikes`.

What only MATLAB can read, such as a table, stands as an array of one object: its kind, in words.
"""

import math
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import scipy

from ..core.text_files import check_size

MAX_NESTING = 10
_BYTES_OF_ANY_ITEM = 1000  # so that cells which hold each other run into the limit too
_COMPRESSED = 15  # the format's number for that type of element


class _Unread(NamedTuple):
    kind: str


def read_matlab(path: Path, max_bytes: int) -> dict[str, np.ndarray]:
    """Fields go by their own names, unless two have the same."""
    if (version := scipy.io.matlab.matfile_version(path)[0]) == 2:
        variables = _version_7_3(path, max_bytes)
    else:
        check_size(path, sum(_stored_sizes(path)) if version else 0, max_bytes)
        shapes = (shape for _, shape, _ in scipy.io.whosmat(path))
        check_size(path, 8 * sum(map(math.prod, shapes)), max_bytes)
        variables = scipy.io.loadmat(path, simplify_cells=True)
    arrays = {
        name: array
        for variable, value in variables.items()
        if not variable.startswith("__")
        for name, array in _unpacked(variable, value, 0)
    }
    short = {name.rpartition(".")[2]: array for name, array in arrays.items()}
    return short if len(short) == len(arrays) else arrays


def _stored_sizes(path: Path) -> Iterator[int]:
    """The bytes of each variable with all that is nested in it, which its first eight state."""
    with open(path, "rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while len(start := file.read(8)) == 8:
            kind, size = tag.unpack(start)
            end = file.tell() + size
            if kind == _COMPRESSED:
                _, size = tag.unpack(zlib.decompressobj().decompress(file.read(4096), 8))
            yield size
            file.seek(end)


def _unpacked(name: str, value: Any, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in structs and cell arrays. Those of a cell or struct array are numbered."""
    matlab = scipy.io.matlab
    if depth > MAX_NESTING:
        value = _Unread(f"variable that is nested over {MAX_NESTING} deep")
    elif isinstance(value, matlab.MatlabOpaque | matlab.MatlabFunction | matlab.MatlabObject):
        value = _Unread("object, such as a table")
    elif scipy.sparse.issparse(value):
        value = _Unread("sparse matrix")
    elif isinstance(value, matlab.mat_struct):  # SciPy leaves those within nested cells
        value = {field: getattr(value, field) for field in value._fieldnames}
    if isinstance(value, _Unread):
        yield name, np.array([f"a MATLAB {value.kind}"], object)
    elif isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _unpacked(f"{name}.{field}", inner, depth + 1)
    elif not isinstance(value, list) and getattr(value, "dtype", None) != np.dtype(object):
        yield name, np.atleast_1d(value)
    elif set(map(type, cells := list(getattr(value, "flat", value)))) == {str}:
        yield name, np.array(cells)
    else:
        for number, inner in enumerate(cells, 1):
            yield from _unpacked(f"{name}{{{number}}}", inner, depth + 1)


def _version_7_3(path: Path, max_bytes: int) -> dict[str, Any]:
    """Such a file is HDF5. A struct becomes a dict, and a cell array a list."""
    total = 0

    def value(item: Any, depth: int) -> Any:
        nonlocal total
        total += getattr(item, "nbytes", 0) + _BYTES_OF_ANY_ITEM
        check_size(path, total, max_bytes)
        kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
        if "MATLAB_sparse" in item.attrs:
            return _Unread("sparse matrix")
        if "MATLAB_object_decode" in item.attrs or depth > MAX_NESTING + 1:
            return _Unread(kind)
        if isinstance(item, h5py.Group):
            return {name: value(item[name], depth + 1) for name in item if name[0] != "#"}
        if item.attrs.get("MATLAB_empty"):
            return np.empty(0)
        array = np.squeeze(item[()].T)  # MATLAB stores the axes in reverse
        if h5py.check_ref_dtype(item.dtype):
            return [value(item.file[reference], depth + 1) for reference in array.flat]
        return "".join(map(chr, array.flat)) if kind == "char" else array

    with h5py.File(path, "r", locking=False) as file:
        return dict(value(file, 0))
