"""Sorted units: those of Phy and Kilosort and of Neuroscope, which count samples, and NWB's."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.columns import ONLY
from ..core.text_files import read_by_library, read_text
from ..errors import InputError, suggest
from .arrays import BARE, load_arrays, opened_unlocked
from .headers import Column, Naming, sibling
from .recorded import RecordedTrains, trains_of_rows
from .sources import MAX_TABLE_BYTES, PHY_CLUSTERS, PHY_GROUPS, PHY_PARAMETERS, PHY_TIMES
from .spike_arrays import times_of
from .tables import read_table
from .units import unit_size

MAX_NWB_SPIKES = 10_000_000
MAX_PHY_BYTES = 400_000_000  # 50 million spikes
_PHY_RATE = re.compile(r"^\s*sample_rate\s*=\s*([\d._eE+]+)\s*(?:#.*)?$", re.MULTILINE)
_NEUROSCOPE_RATE = re.compile(r"<acquisitionSystem>.*?<samplingRate>\s*([\d.eE+]+)", re.DOTALL)
_NEUROSCOPE_GROUPS = {0: "artefact", 1: "noise"}  # that format's convention
_HEADINGS = {"unit": ["cluster"]}  # how `only` names a unit
_LEFT_OUT = ("noise", "artefact")
_ELECTRODE_AREAS = "general/extracellular_ephys/electrodes/location"


def read_phy(folder: Path, time: Column, naming: Naming) -> RecordedTrains:
    """A train for each cluster. `params.py` is searched for the sampling rate, and never run."""
    files = [folder / name for name in PHY_CLUSTERS if (folder / name).is_file()]
    if not files:
        raise InputError(f"{folder}: it lacks {PHY_CLUSTERS[0]}, which says whose each spike is.")
    samples, clusters = (
        load_arrays(it, MAX_PHY_BYTES)[BARE] for it in (folder / PHY_TIMES, files[0])
    )
    if samples.ndim != 1 or clusters.shape != samples.shape or clusters.dtype.kind not in "iu":
        raise InputError(f"{files[0]}: it must have one cluster's number for each of {PHY_TIMES}.")
    groups: dict[int, str] = {}
    for file in [folder / name for name in PHY_GROUPS if (folder / name).is_file()][:1]:
        if "\n" in read_text(file, MAX_TABLE_BYTES)[0].strip():  # else none is labelled
            table = read_table(file, [Column("cluster", ("id",))])
            labels = next(iter(table.unused.values()), [""] * len(table))
            numbers = table["cluster"].astype(int).tolist()
            groups = {at: it.strip().casefold() for at, it in zip(numbers, labels, strict=True)}
    if samples.dtype.kind == "f" and (samples % 1).any():  # a file that was converted by its user
        size = unit_size(str(folder / PHY_TIMES), PHY_TIMES, "", time)
    else:
        size = _sample_ms(folder, folder / PHY_PARAMETERS, _PHY_RATE, time)
    return _clusters(folder, samples, size, clusters, groups, naming)


def read_neuroscope(files: tuple[Path, Path, Path], time: Column, naming: Naming) -> RecordedTrains:
    """A train for each cluster of one shank. A `.clu` file starts with its number of clusters."""
    times_file, cluster_file, parameters = files
    size = _sample_ms(times_file, parameters, _NEUROSCOPE_RATE, time)
    samples, clusters = _whole_numbers(times_file), _whole_numbers(cluster_file)[1:]
    if len(clusters) != len(samples):
        raise InputError(
            f"{cluster_file}: after its first line, the number of clusters, it has "
            f"{len(clusters):,} lines, and {times_file.name} has {len(samples):,} spikes. "
            "Use two whole files of one sorting."
        )
    return _clusters(times_file, samples, size, clusters, _NEUROSCOPE_GROUPS, naming)


def _whole_numbers(path: Path) -> np.ndarray:
    text = read_text(path, MAX_TABLE_BYTES)[0]
    if bad := re.search(r"^(?![ \t]*\d{0,18}[ \t]*$).*", text, re.MULTILINE):
        line = text.count("\n", 0, bad.start()) + 1
        raise InputError(f"{path}, line {line}: {bad[0][:40]!r} should be one whole number.")
    return np.array(text.split(), dtype=np.int64)


def _sample_ms(path: Path, parameters: Path, pattern: re.Pattern[str], time: Column) -> float:
    """The length of a sample, by the sorter's own file or by the setting."""
    found = (
        pattern.search(read_text(parameters, MAX_TABLE_BYTES)[0]) if parameters.is_file() else None
    )
    try:
        own_hz = float(found[1]) if found else None
    except ValueError:
        own_hz = None
    if own_hz and time.sampling_rate_hz not in (None, own_hz):
        raise InputError(
            f"{parameters} gives a sampling rate of {own_hz:g} Hz, but "
            f"{sibling(time.unit_key, 'sampling_rate_hz')} is {time.sampling_rate_hz:g}. "
            "Remove that key, or correct the file."
        )
    rated = replace(time, sampling_rate_hz=own_hz or time.sampling_rate_hz)
    return unit_size(str(path), path.name, "samples", rated)


def _clusters(
    path: Path,
    samples: np.ndarray,
    size: float,
    clusters: np.ndarray,
    groups: dict[int, str],
    naming: Naming,
) -> RecordedTrains:
    """The clusters that `only` chooses, by group or by number; else all that are no noise."""
    numbers = np.unique(clusters).tolist()
    labels = {
        "cluster": [str(number) for number in numbers],
        "group": [groups.get(number) or "unlabelled" for number in numbers],
    }
    kept = _wanted(path, labels, naming)
    if ONLY not in naming.given:
        kept = ~np.isin(labels["group"], _LEFT_OUT)
    if not kept.any():
        raise InputError(
            f"{path}: no cluster is left, since noise is not read. Name those to keep, in a block "
            f"like this:{naming.block(only={'cluster': ['THEIR NUMBERS']})}"
        )

    def counted(chosen: np.ndarray) -> str:
        names, counts = np.unique(np.array(labels["group"])[chosen], return_counts=True)
        return ", ".join(f"{count} {name}" for name, count in zip(names, counts, strict=True))

    left_out = "" if kept.all() else f"; left out {counted(~kept)}"
    note = f"{path.name}: sampled at {1e3 / size:g} Hz. Clusters read: {counted(kept)}{left_out}."
    spikes = np.isin(clusters, np.array(numbers)[kept])
    times_ms = times_of(path, "the spike times", samples[spikes], size)
    recorded = trains_of_rows(times_ms, [clusters[spikes]], notes=[note], names=["unit"])
    return replace(recorded, headings=_HEADINGS)


def _wanted(path: Path, labels: dict[str, list[str]], naming: Naming) -> np.ndarray:
    """Which clusters `only` keeps."""
    only = naming.given.get(ONLY, {})
    if set(naming.given) - {ONLY} or set(only) - set(labels):
        raise InputError(
            f"{path}: for sorted units, {naming.key} takes only a choice of them by "
            f"{' or '.join(labels)}, such as {{only: {{cluster: [2, 5]}}}}."
        )
    kept = np.ones(len(labels["cluster"]), bool)
    for name in only:
        wanted = [str(entry).casefold() for entry in only.entries(name)]
        for absent in set(wanted) - set(labels[name]):
            known = list(dict.fromkeys(labels[name]))[:20]
            raise InputError(f"{path}: it has no {name} {absent!r}. {suggest(absent, known)}")
        kept &= np.isin(labels[name], wanted)
    return kept


def read_nwb(path: Path, time: Column, naming: Naming) -> RecordedTrains:
    """The units of an NWB file, whose times are in seconds by that standard. It needs no pynwb."""
    size, name = unit_size(str(path), "units/spike_times", "s", time), "units/spike_times"
    cause = "not a whole NWB 2 file"
    with read_by_library(path, cause, "Copy it again."), opened_unlocked(path) as file:
        if name not in file:
            raise InputError(f"{path}: it has no units table with spike times. Add sorted units.")
        times, index = file[name], file[f"{name}_index"]
        if max(times.size, index.size) > MAX_NWB_SPIKES:
            raise InputError(
                f"{path}: it has {times.size:,} spikes, and the limit is {MAX_NWB_SPIKES:,}. "
                "Keep only the units you need."
            )
        ends = index[:].astype(np.int64)
        if not len(ends) or ends[-1] != len(times) or (np.diff(ends, prepend=0) < 0).any():
            raise InputError(f"{path}: the index of its units' spike times is damaged.")
        trains = tuple(np.split(times_of(path, name, times[:], size), ends[:-1]))
        ids = file.get("units/id", [])[:]
        known: list[Any] = [ids, _areas(file), _observed_ms(file["units"])]
    ids, areas, observed_ms = (tuple(facts) if len(facts) == len(ends) else () for facts in known)
    clusters = list(map(str, ids or range(len(ends))))
    labels = tuple({"unit": cluster} for cluster in clusters)
    recorded = RecordedTrains(trains, areas, (), observed_ms, labels=labels, headings=_HEADINGS)
    return recorded.chosen(np.flatnonzero(_wanted(path, {"cluster": clusters}, naming)).tolist())


def _observed_ms(units: Any) -> list[np.ndarray]:
    if "obs_intervals_index" not in units:
        return []
    stretches = 1e3 * units["obs_intervals"][:].astype(float).reshape(-1, 2)
    of_units = np.split(stretches, units["obs_intervals_index"][:-1].astype(np.int64))
    return [rows if len(rows) else np.array([[-np.inf, np.inf]]) for rows in of_units]


def _areas(file: Any) -> list[str]:
    """From a column of the units table, or else from each unit's first electrode, or its group."""
    from h5py import check_string_dtype

    units = file["units"]
    for name in ("location", "area", "brain_area", "region"):
        if name in units and check_string_dtype(units[name].dtype):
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
