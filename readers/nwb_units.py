"""The sorted units of someone's NWB file, read with h5py so that pynwb is not needed."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError

_ELECTRODE_AREAS = "general/extracellular_ephys/electrodes/location"


def opened_unlocked(path: Path) -> h5py.File:
    """HDF5 locks even a file that it only reads, which fails on a file system without `flock`."""
    return h5py.File(path, "r", locking=False)


def read_units(path: Path, max_spikes: int) -> tuple[list[Any], ...]:
    """Each unit's spike times in s and its id; its area and when it was observed, if known."""
    try:
        with opened_unlocked(path) as file:
            if "units/spike_times" not in file:
                raise InputError(f"{path}: it has no units table with spike times. Add one.")
            times, index = file["units/spike_times"], file["units/spike_times_index"]
            if max(times.size, index.size) > max_spikes:
                raise InputError(
                    f"{path}: it has {times.size:,} spikes, and the limit is {max_spikes:,}. "
                    "Keep only the units you need."
                )
            ends = index[:].astype(np.int64)
            if not len(ends) or ends[-1] != len(times) or (np.diff(ends, prepend=0) < 0).any():
                raise InputError(f"{path}: the index of its units' spike times is damaged.")
            ids = list(file.get("units/id", np.empty(0))[:])
            areas, observed = _areas(file), _observed(file["units"])
            return (
                np.split(times[:], ends[:-1]),
                list(map(str, ids if len(ids) == len(ends) else range(len(ends)))),
                areas if len(areas) == len(ends) else [],
                observed if len(observed) == len(ends) else [],
            )
    except InputError:
        raise
    except (OSError, KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: not a whole NWB 2 file ({error}).") from None


def _observed(units: h5py.Group) -> list[np.ndarray]:
    if "obs_intervals_index" not in units:
        return []
    stretches = units["obs_intervals"][:].astype(float).reshape(-1, 2)
    each = np.split(stretches, units["obs_intervals_index"][:-1].astype(np.int64))
    return [own if len(own) else np.array([[-np.inf, np.inf]]) for own in each]


def _areas(file: h5py.File) -> list[str]:
    """From a column of the units table, or else from each unit's first electrode, or its group."""
    units = file["units"]
    for name in ("location", "area", "brain_area", "region"):
        if name in units and h5py.check_string_dtype(units[name].dtype):
            return list(units[name].asstr()[:])
    if "electrodes_index" not in units or _ELECTRODE_AREAS not in file:
        groups = units["electrode_group"][:] if "electrode_group" in units else []
        return [_text(file[group].attrs.get("location", "unknown")) for group in groups]
    ends = units["electrodes_index"][:].astype(np.int64)
    areas, electrodes = file[_ELECTRODE_AREAS].asstr()[:], units["electrodes"][:]
    spans = zip(np.r_[0, ends[:-1]], ends, strict=True)
    return [areas[electrodes[start]] if end > start else "unknown" for start, end in spans]


def _text(value: str | bytes) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
