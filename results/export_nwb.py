"""Results as one NWB file. NWB has a single clock, so the trials are laid one after another."""

import json
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..core.files import written_whole
from .export import (
    SPIKES,
    VOLTAGE,
    column_name,
    condition_columns,
    exported_fields,
    finished_conditions,
    is_scalar,
    optional_library,
    step_ms,
    stored_values,
    trial_length_ms,
)
from .reader import Results
from .stored import StoredCondition
from .writer import Sink

NWB_FILE = "results.nwb"
GAP_S = 1.0  # between trials, so that no spike lies in two
TIMELESS_TRIAL_S = 1.0  # NWB wants a length even of a trial that is a calculation

Columns = dict[str, tuple[str, Any]]  # name -> its description, and an array or a list of arrays


def export_nwb(
    results: Results, folder: str | PathLike[str], warnings: Sequence[str] = ()
) -> list[Path]:
    """Write the trials, spikes and voltage, and every other stored array as a table's column."""
    pynwb = optional_library("pynwb", extra="nwb")
    conditions = finished_conditions(results)
    counts = [len(stored.trials) for stored in conditions]
    lengths_s = np.repeat(
        [trial_length_ms(stored) / 1000 or TIMELESS_TRIAL_S for stored in conditions], counts
    )
    starts_s = np.concatenate([[0], np.cumsum(np.ceil(lengths_s) + GAP_S)[:-1]])
    spans_s = np.column_stack([starts_s, starts_s + lengths_s])
    by_condition = list(zip(conditions, np.split(spans_s, np.cumsum(counts)[:-1]), strict=True))

    nwb = _empty_file(pynwb, results, warnings)
    condition, trial = results.finished()
    trials: Columns = {
        "start_time": ("The trial's time 0, in s.", spans_s[:, 0]),
        "stop_time": ("The trial's end, in s.", spans_s[:, 1]),
        "condition": ("The condition's number.", condition),
        "trial": ("The trial's number within its condition.", trial),
    }
    trials |= _field_columns(conditions, "trial", trials)
    nwb.trials = _table(pynwb.epoch.TimeIntervals, "trials", "Independent trials.", trials)

    settings: Columns = {
        name: ("Of this condition.", _as_column(values))
        for name, values in condition_columns(conditions).items()
    }
    settings |= _field_columns(conditions, "condition", settings)
    nwb.create_processing_module("hippsyn", "What is the same on every trial.").add(
        _table(pynwb.core.DynamicTable, "conditions", "A row for each condition.", settings)
    )
    if spiking := [(stored, spans) for stored, spans in by_condition if SPIKES in stored]:
        about = "The simulated cell: one unit for each condition."
        nwb.units = _table(pynwb.misc.Units, "units", about, _unit_columns(spiking))
        if "dt_ms" in results.manifest.settings[0]:
            nwb.units.resolution = max(step_ms(stored) for stored, _ in spiking) / 1000
    for stored, spans in by_condition:
        if VOLTAGE in stored:
            _add_voltage(pynwb, nwb, stored, spans[:, 0])

    path = Path(folder, NWB_FILE)
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        written_whole(path) as aside,
        Sink(aside) as sink,  # which also keeps HDF5 from taking a lock
        h5py.File(sink, "w") as file,
        pynwb.NWBHDF5IO(file=file, mode="w") as io,
    ):
        io.write(nwb)
    return [path]


def _empty_file(pynwb: Any, results: Results, warnings: Sequence[str]) -> Any:
    manifest = results.manifest
    partial = " The run is partial: some trials are missing." if results.partial else ""
    return pynwb.NWBFile(
        session_description=f"A hippsyn simulation of {manifest.experiment}.{partial}",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.fromtimestamp(results.path.stat().st_mtime, UTC),
        experiment_description=f"The {manifest.experiment} experiment of hippsyn.",
        keywords=["simulation", "hippocampus", "synapse"],
        subject=pynwb.file.Subject(
            subject_id="model",
            description="A model, and no animal. Its defaults follow recordings from rodents.",
            species="http://purl.obolibrary.org/obo/NCBITaxon_9989",  # Rodentia
            sex="U",
            age="P0D/",  # any age
        ),
        protocol=json.dumps(manifest.protocol),
        notes=json.dumps(
            {name: getattr(manifest, name) for name in ("notes", "inputs", "versions", "revisions")}
            | {"warnings": list(warnings)}
        ),
    )


def _as_column(values: list[Any]) -> np.ndarray:
    """Numbers or text as they are, and blocks, lists or a mixture as JSON."""
    kinds = set(map(type, values))
    column = np.array(values) if kinds <= {int, float} or kinds in ({str}, {bool}) else None
    if column is None or column.dtype == object:
        return np.array([json.dumps(value) for value in values])
    return column


def _field_columns(conditions: list[StoredCondition], per: str, taken: Columns) -> Columns:
    results, columns = conditions[0].results, Columns()
    for name in exported_fields(conditions):
        field = results.manifest.fields[name]
        if field.per != per or name in (SPIKES, VOLTAGE):
            continue
        arrays = [array for stored in conditions for array in stored_values(stored, name)]
        column = column_name(name, taken)
        about = field.description + (f" Units: {field.units}." if field.units else "")
        if is_scalar(conditions, name):
            columns[column] = about, np.array([array if array.size else np.nan for array in arrays])
        elif any(array.size for array in arrays):
            columns[column] = about, [array.ravel() for array in arrays]
            if any(array.ndim > 1 for array in arrays):
                shapes = [np.array(array.shape) for array in arrays]
                columns[f"{column}_shape"] = f"Reshape {column} to this.", shapes
    return columns


def _unit_columns(spiking: list[tuple[StoredCondition, np.ndarray]]) -> Columns:
    spikes_s = [
        np.concatenate(
            [
                start + times.astype(float) / 1000
                for start, times in zip(spans[:, 0], stored.each(SPIKES), strict=True)
            ]
        )
        for stored, spans in spiking
    ]
    return {
        "spike_times": ("On the file's clock, in s.", spikes_s),
        "obs_intervals": ("The condition's trials, in s.", [spans for _, spans in spiking]),
        "condition": ("The condition's number.", np.array([stored.index for stored, _ in spiking])),
    }


def _add_voltage(pynwb: Any, nwb: Any, stored: StoredCondition, starts_s: np.ndarray) -> None:
    for trial, start_s, trace in zip(stored.trials, starts_s, stored.each(VOLTAGE), strict=True):
        if trace.size:
            series = pynwb.TimeSeries(
                name=f"voltage_condition_{stored.index}_trial_{trial}",
                description="The membrane potential at the soma, stored in mV.",
                data=trace,
                unit="volts",
                conversion=1e-3,
                starting_time=float(start_s),
                rate=1000 / step_ms(stored),
            )
            nwb.add_acquisition(series)


def _table(kind: Any, name: str, description: str, columns: Columns) -> Any:
    """A table built a column at a time: a row at a time is far slower."""
    from hdmf.common import VectorData, VectorIndex

    built = []
    for column, (about, values) in columns.items():
        ragged = isinstance(values, list)
        data = np.concatenate([row for row in values if row.size] or values) if ragged else values
        vector = VectorData(
            name=column, description=about, data=data.tolist() if data.dtype.kind == "U" else data
        )
        built.append(vector)
        if ragged:
            ends = np.cumsum([len(row) for row in values], dtype=np.uint64)
            built.append(VectorIndex(name=f"{column}_index", data=ends, target=vector))
    return kind(name=name, description=description, id=np.arange(len(values)), columns=built)
