"""The named arrays of an `.npz`, `.npy` or `.mat` file. Nothing is ever unpickled."""

import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..core.in_memory import ARRAYS_PREFIX
from ..core.text_files import check_file, check_size, read_by_library
from ..errors import InputError
from .grid import ArrayGrid, shortened

ARRAY_SUFFIXES = (".npz", ".npy", ".mat")
MAX_UNPACKED_BYTES = 100_000_000
BARE = "array"  # the name of an array that has none
_PYNAPPLE_EXTRAS = ("type", "start", "end")
MAX_NESTING = 10
_BYTES_OF_ANY_ITEM = 1000  # so that cells which hold each other run into the limit too
_COMPRESSED = 15  # the format's number for that type of element


def load_arrays(path: Path, max_bytes: int = MAX_UNPACKED_BYTES) -> dict[str, np.ndarray]:
    """A file's arrays by name. A column vector is a list, as MATLAB and Kilosort mean it."""
    check_file(path, max_bytes)
    suffix = path.suffix.lower()
    readers = {".npy": _npy, ".npz": _npz, ".mat": _matlab}
    with read_by_library(path, f"not a whole {suffix} file", "Save it again."):
        try:
            arrays = readers[suffix](path)
        except ValueError as error:
            if not re.search("allow_pickle=False|Python objects", str(error)):
                raise
            raise InputError(
                f"{path}: it holds Python objects, which are not loaded because they can run "
                "code. Save plain arrays: np.savez(path, *trains)."
            ) from None
    if not arrays:
        raise InputError(f"{path}: it holds no arrays.")
    if path.name.startswith(ARRAYS_PREFIX):
        return arrays
    return {
        name: array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
        for name, array in arrays.items()
    }


def opened_unlocked(path: Path) -> Any:
    """HDF5 locks even a file that it only reads, which fails on a file system without `flock`."""
    import h5py

    return h5py.File(path, "r", locking=False)


def _npy(path: Path) -> dict[str, np.ndarray]:
    return {BARE: np.array(np.load(path, mmap_mode="r", allow_pickle=False))}


def _npz(path: Path) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()), MAX_UNPACKED_BYTES)
    with np.load(path, allow_pickle=False) as file:
        # pynapple pickles its metadata beside the plain arrays.
        return {name: np.asarray(file[name]) for name in file.files if name != "_metadata"}


def is_pynapple(arrays: Mapping[str, np.ndarray]) -> bool:
    if not {"t", *_PYNAPPLE_EXTRAS} <= set(arrays):
        return False
    times = arrays["t"]
    return times.ndim == 1 and times.size > 0 and arrays.get("d", times).shape[:1] == times.shape


def grid_of_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> ArrayGrid:
    """Arrays as the columns of a table. A lone matrix gives a table with no header."""
    if is_pynapple(arrays):
        values = arrays.get("d", arrays["t"]).reshape(len(arrays["t"]), -1).T
        names = arrays.get("columns", np.array(["d"])).ravel().tolist()
        arrays = {"time_s": arrays["t"], **dict(zip(map(str, names), values, strict=False))}
    first, *others = arrays.values()
    if not others and first.ndim == 2 and first.size:
        return ArrayGrid(path, [], list(first.T))
    rows = max((len(array) for array in arrays.values() if array.ndim == 1), default=0)
    columns, unused = {}, []
    for name, array in arrays.items():
        if array.shape == (rows,):
            columns[name] = array
        elif array.shape[1:] == (rows,):
            columns |= {f"sweep {number} {name}": row for number, row in enumerate(array, 1)}
        elif array.shape[:1] == (rows,) and array.ndim == 2 and len(arrays) == 2:
            columns |= {f"sweep {number} {name}": row for number, row in enumerate(array.T, 1)}
        else:
            unused.append(repr(name))
    if not columns:
        raise InputError(f"{path}: it holds no table. Save a list of values for each column.")
    note = f"{path.name}: did not use {shortened(', '.join(unused))}, of another length."
    return ArrayGrid(path, list(columns), list(columns.values()), [note] if unused else [])


class _Unread(NamedTuple):
    """What only MATLAB can read. It stands as an array of one object: its kind, in words."""

    kind: str


def _matlab(path: Path) -> dict[str, np.ndarray]:
    """Arrays by names such as `trial{3}.spikes`, or by their field's name if no two share it."""
    if (version := scipy.io.matlab.matfile_version(path)[0]) == 2:
        variables = _version_7_3(path)
    else:
        check_size(path, sum(_stored_sizes(path)) if version else 0, MAX_UNPACKED_BYTES)
        shapes = (shape for _, shape, _ in scipy.io.whosmat(path))
        check_size(path, 8 * sum(map(math.prod, shapes)), MAX_UNPACKED_BYTES)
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


def _version_7_3(path: Path) -> dict[str, Any]:
    """Such a file is HDF5. A struct becomes a dict, and a cell array a list."""
    total = 0

    def value(item: Any, depth: int) -> Any:
        nonlocal total
        total += getattr(item, "nbytes", 0) + _BYTES_OF_ANY_ITEM
        check_size(path, total, MAX_UNPACKED_BYTES)
        kind = np.bytes_(item.attrs.get("MATLAB_class", b"")).decode()
        if "MATLAB_sparse" in item.attrs:
            return _Unread("sparse matrix")
        if "MATLAB_object_decode" in item.attrs or depth > MAX_NESTING + 1:
            return _Unread(kind)
        if isinstance(item, Mapping):
            return {name: value(item[name], depth + 1) for name in item if name[0] != "#"}
        if item.attrs.get("MATLAB_empty"):
            return np.empty(0)
        array = np.squeeze(item[()].T)  # MATLAB stores the axes in reverse
        if item.dtype == object:
            return [value(item.file[reference], depth + 1) for reference in array.flat]
        return "".join(map(chr, array.flat)) if kind == "char" else array

    with opened_unlocked(path) as file:
        return dict(value(file, 0))
