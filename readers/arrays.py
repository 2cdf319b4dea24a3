"""The named arrays of an `.npz`, `.npy` or `.mat` file. Nothing is ever unpickled."""

import csv
import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from ..core.in_memory import ARRAYS_PREFIX
from ..core.text_files import check_file
from ..errors import InputError
from .table_layout import shortened

ARRAY_SUFFIXES = (".npz", ".npy", ".mat")
MAX_UNPACKED_BYTES = 100_000_000
MAX_MATLAB_NESTING = 5
BARE = "array"  # the name of an array that has none
_PYNAPPLE_EXTRAS = ("type", "start", "end")


def load_arrays(path: Path, max_bytes: int = MAX_UNPACKED_BYTES) -> dict[str, np.ndarray]:
    """A file's arrays by name. A column vector is a list, as MATLAB and Kilosort mean it."""
    check_file(path, max_bytes)
    suffix = path.suffix.lower()
    try:
        if suffix == ".npy":
            arrays = {BARE: np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
        else:
            arrays = _npz(path) if suffix == ".npz" else _matlab(path)
    except InputError:
        raise
    except Exception as error:  # the libraries raise whatever their parsers do
        if "allow_pickle=False" in str(error) or "Python objects" in str(error):
            raise InputError(
                f"{path}: it holds Python objects, which are not loaded because they can run "
                "code. Save plain arrays: np.savez(path, *trains)."
            ) from None
        raise InputError(f"{path}: not a whole {suffix} file. Save it again.") from None
    if not arrays:
        raise InputError(f"{path}: it holds no arrays.")
    if path.name.startswith(ARRAYS_PREFIX):
        return arrays
    return {
        name: array[:, 0] if array.ndim == 2 and array.shape[1] == 1 else array
        for name, array in arrays.items()
    }


def _refuse_size(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: its arrays take {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}. "
            "Keep only the part you need."
        )


def _npz(path: Path) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        _refuse_size(path, sum(member.file_size for member in archive.infolist()))
    with np.load(path, allow_pickle=False) as file:
        # pynapple pickles its metadata beside the plain arrays.
        return {name: np.asarray(file[name]) for name in file.files if name != "_metadata"}


def _matlab(path: Path) -> dict[str, np.ndarray]:
    if scipy.io.matlab.matfile_version(path)[0] == 2:
        from .matlab_arrays import read_variables

        variables = read_variables(path, MAX_UNPACKED_BYTES)
    else:
        _refuse_size(path, sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)))
        variables = scipy.io.loadmat(path, simplify_cells=True)
    found = [
        pair
        for name, value in variables.items()
        if not name.startswith("__")
        for pair in _unpacked(name, value, 0)
    ]
    short = {name.rpartition(".")[2]: array for name, array in found}
    return short if len(short) == len(found) else dict(found)


def _unpacked(name: str, value: Any, depth: int) -> Iterator[tuple[str, np.ndarray]]:
    """The arrays in MATLAB's structs and cell arrays. Those of a cell array are numbered."""
    is_cells = isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object)
    if depth > MAX_MATLAB_NESTING:
        return
    if isinstance(value, Mapping):
        for field, inner in value.items():
            yield from _unpacked(f"{name}.{field}", inner, depth + 1)
    elif not is_cells:
        yield name, np.atleast_1d(value)
    elif len(cells := list(getattr(value, "flat", value))) and all(type(it) is str for it in cells):
        yield name, np.array(cells)
    else:
        for number, inner in enumerate(cells, 1):
            yield from _unpacked(f"{name}{{{number}}}", inner, depth + 1)


def is_pynapple(arrays: Mapping[str, np.ndarray]) -> bool:
    if not {"t", *_PYNAPPLE_EXTRAS} <= set(arrays):
        return False
    times = arrays["t"]
    return times.ndim == 1 and times.size > 0 and arrays.get("d", times).shape[:1] == times.shape


def lines_of_arrays(
    path: Path, arrays: Mapping[str, np.ndarray], rows: int | None = None
) -> tuple[list[str], list[str]]:
    """Arrays as the lines of a table, and notes. A lone matrix gives a table with no header."""
    if is_pynapple(arrays):
        values = np.asarray(arrays.get("d", arrays["t"])).reshape(len(arrays["t"]), -1).T
        names = arrays.get("columns", np.array(["d"])).tolist()
        arrays = {"time_s": arrays["t"], **dict(zip(map(str, names), values, strict=False))}
    matrices = [array for array in arrays.values() if array.ndim == 2]
    if len(arrays) == 1 and matrices:
        return _csv([], list(matrices[0].T)), []
    rows = rows or max((len(array) for array in arrays.values() if array.ndim == 1), default=0)
    columns = {}
    for name, array in arrays.items():
        if array.shape == (rows,):
            columns[name] = array
        elif array.ndim == 2 and array.shape[1] == rows:
            columns |= {f"sweep {at} {name}": sweep for at, sweep in enumerate(array, 1)}
    if not columns:
        raise InputError(f"{path}: it holds no table. Save a list of values for each column.")
    other = [name for name, it in arrays.items() if it.ndim > 2 or it.shape[-1:] != (rows,)]
    note = f"{path.name}: did not use {shortened(', '.join(map(repr, other)))}, of another length."
    return _csv(list(columns), list(columns.values())), [note] if other else []


def _csv(headings: list[str], columns: list[np.ndarray]) -> list[str]:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([headings] if headings else [])
    kinds = {"b": int, "S": str}
    lists = [it.astype(kinds.get(it.dtype.kind, it.dtype)).tolist() for it in columns]
    writer.writerows(zip(*lists, strict=True))
    return text.getvalue().split("\n")
