"""Arrays, DataFrames and Neo objects where a file is taken.

Each is written to a file that is named by its content. So workers read it as any other input, the
results hold its checksum, and a run resumes when it is given the same data again.
"""

import hashlib
import io
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .files import cache_folder, written_whole
from .units import as_ms, has_unit, in_unit

ARRAYS_PREFIX, TABLE_PREFIX = "python-arrays-", "python-table-"
SIGNAL = "signal"  # the heading of a Neo signal's channel
OBSERVED = "hippsyn_observed_ms"  # a row of t_start and t_stop for each Neo train


def is_data(value: Any) -> bool:
    """Whether a value is numbers, in any container, and not the names of files."""
    if isinstance(value, list | tuple):
        return bool(value) and not any(isinstance(item, str | os.PathLike | bool) for item in value)
    if isinstance(value, Mapping):
        return any(map(_is_sequence, value.values()))
    return hasattr(value, "__array__") or is_container(value)


def is_container(value: Any) -> bool:
    """Whether a value is a DataFrame, or a Neo Block, Segment or list of trains."""
    if is_frame(value):
        return True
    return type(value).__module__.startswith("neo.") and not hasattr(value, "rescale")


def is_frame(value: Any) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "columns")


def as_file(value: Any, folder: Path | None = None) -> Any:
    """The path of a file that holds this data, by default in the cache. A path is left as it is."""
    if not is_data(value):
        return value
    if is_frame(value):
        prefix, suffix, content = TABLE_PREFIX, ".csv", _csv(value).encode()
    else:
        prefix, suffix, content = ARRAYS_PREFIX, ".npz", _npz(_arrays(value))
    name = f"{prefix}{hashlib.sha256(content).hexdigest()[:16]}{suffix}"
    path = (folder or cache_folder("inputs")) / name
    try:
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            with written_whole(path) as aside:
                aside.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"the data cannot be kept in {path.parent} for the workers ({error.strerror}). Set "
            "HIPPSYN_CACHE to a folder that you can write to"
        ) from None
    return path


def _npz(arrays: Mapping[str, np.ndarray]) -> bytes:
    """As `numpy.savez`, but for any names, and with no date that could change the checksum."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return packed.getvalue()


def _csv(frame: Any) -> str:
    if frame.columns.nlevels > 1:
        raise InputError("the DataFrame has several levels of headings. Give each column one name")
    frame = frame.reset_index() if any(frame.index.names) else frame.copy()
    for name in frame.select_dtypes("timedelta").columns:
        frame[f"{name} (ms)"] = as_ms(frame.pop(name).to_numpy())
    exact = dict.fromkeys(frame.select_dtypes("float32").columns, float)
    flags = dict.fromkeys(frame.select_dtypes("bool").columns, int)
    # Numbered columns have no names, and a row of 0, 1, 2 would pass for data.
    named = list(frame.columns) != list(range(frame.shape[1]))
    return frame.astype(exact | flags).to_csv(index=False, header=named, lineterminator="\n")


def _arrays(value: Any) -> dict[str, Any]:
    if hasattr(value, "segments"):
        value = [train for segment in value.segments for train in segment.spiketrains]
    elif is_container(value):
        value = list(getattr(value, "spiketrains", value))
    if hasattr(value, "times") and hasattr(value, "rescale"):
        if value.ndim == 2:
            return _signal(value)
        value = [value]
    if getattr(getattr(value, "dtype", None), "names", None):
        value = {name: value[name] for name in value.dtype.names}
    if isinstance(value, Mapping):
        return dict(_named(str(name), item) for name, item in value.items())
    if getattr(value, "dtype", None) == np.dtype(object):
        value = list(value)
    if _is_one_array(value):
        return dict([_named("array", value)])
    arrays = dict(_named(f"train_{number}", item) for number, item in enumerate(value))
    if all(hasattr(item, "t_stop") for item in value):
        arrays[OBSERVED] = np.array([as_ms([item.t_start, item.t_stop]) for item in value])
    return arrays


def _is_one_array(value: Any) -> bool:
    """Whether it is a vector or a matrix, and not a list of separate trains."""
    if not isinstance(value, list | tuple) or not any(map(_is_sequence, value)):
        return True
    lengths = {len(item) if _is_sequence(item) else -1 for item in value}
    return len(lengths) == 1 and not any(map(has_unit, value))


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple) or np.ndim(value) > 0


def _named(name: str, value: Any) -> tuple[str, np.ndarray]:
    """An array, and its name with the unit that it carried."""
    if isinstance(value, list | tuple) and any(map(has_unit, value)):
        name, value = f"{name} (ms)", as_ms(value)
    elif has_unit(value):
        try:
            name, value = f"{name} (ms)", as_ms(value)
        except InputError:
            name, value = f"{name} ({_unit_of(value)})", value.magnitude
    try:
        array = np.asarray(_unmasked(value))
        if array.dtype == object and all(isinstance(item, str) for item in array.flat):
            array = array.astype(str)
        return name, array.astype(float) if array.dtype == object else array
    except (TypeError, ValueError):
        raise InputError(
            "the data should be a file's name, a DataFrame, Neo objects, or arrays of numbers"
        ) from None


def _unmasked(value: Any) -> Any:
    """A masked entry is a missing value. NumPy would drop the mask and keep what it hides."""
    if isinstance(value, list | tuple) and not {float, int}.issuperset(map(type, value)):
        return list(map(_unmasked, value))
    return value.astype(float).filled(np.nan) if np.ma.is_masked(value) else value


def _signal(signal: Any) -> dict[str, Any]:
    """A position shares its clock with the spikes. Other signals count from their start."""
    unit, time_ms = _unit_of(signal), in_unit(signal.times, "ms")
    if unit not in ("m", "cm", "mm") and hasattr(signal, "sampling_rate"):
        time_ms = time_ms - in_unit(signal.t_start, "ms")
    channels = enumerate(np.asarray(signal.magnitude).T, 1)
    written = "" if unit == "dimensionless" else f" ({unit})"
    return {"time (ms)": time_ms} | {
        f"{SIGNAL} {number}{written}": values for number, values in channels
    }


def _unit_of(quantity: Any) -> str:
    return str(quantity.dimensionality.string).replace("/", " ")
