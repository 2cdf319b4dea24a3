"""The named arrays of an `.npz`, `.npy` or `.mat` file. Nothing is ever unpickled."""

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..core.in_memory import ARRAYS_PREFIX
from ..core.text_files import check_file, check_size
from ..errors import InputError
from .grid import ArrayGrid, shortened

ARRAY_SUFFIXES = (".npz", ".npy", ".mat")
MAX_UNPACKED_BYTES = 100_000_000
BARE = "array"  # the name of an array that has none
_PYNAPPLE_EXTRAS = ("type", "start", "end")


def load_arrays(path: Path, max_bytes: int = MAX_UNPACKED_BYTES) -> dict[str, np.ndarray]:
    """A file's arrays by name. A column vector is a list, as MATLAB and Kilosort mean it."""
    check_file(path, max_bytes)
    suffix = path.suffix.lower()
    try:
        if suffix == ".npy":
            arrays = {BARE: np.array(np.load(path, mmap_mode="r", allow_pickle=False))}
        elif suffix == ".npz":
            arrays = _npz(path)
        else:
            from .matlab import read_matlab

            arrays = read_matlab(path, MAX_UNPACKED_BYTES)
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
        else:
            unused.append(repr(name))
    if not columns:
        raise InputError(f"{path}: it holds no table. Save a list of values for each column.")
    note = f"{path.name}: did not use {shortened(', '.join(unused))}, of another length."
    return ArrayGrid(path, list(columns), list(columns.values()), [note] if unused else [])
