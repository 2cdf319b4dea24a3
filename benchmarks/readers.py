"""Time and memory of the readers at ten times the usual size, and of the table reader itself."""

import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import scipy.io
from timing import Ratio, best_seconds

from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.spikes import read_spikes
from hippsyn.readers.sweeps import read_sweeps
from hippsyn.readers.tables import Column
from hippsyn.readers.traces import read_trace
from hippsyn.stimuli.passes import PassSettings, cut_passes


def spike_trains(size: int) -> np.ndarray:
    """500 trains of 12 spikes at the usual size, as recorded passes have."""
    return np.sort(np.random.default_rng(1).uniform(0, 2500, (500 * size, 12))).round(3)


def write_rows(path: Path, header: str, *columns: np.ndarray) -> Path:
    rows = np.column_stack([column.ravel() for column in np.broadcast_arrays(*columns)])
    np.savetxt(path, rows, "%.10g", ",", header=header, comments="")
    return path


def spike_table(folder: Path, size: int) -> Callable[[], Any]:
    trains = spike_trains(size)
    path = write_rows(folder / "spikes.csv", "train,time_ms", np.c_[: len(trains)], trains)
    return fresh(read_spikes, path)


def spike_lines(folder: Path, size: int) -> Callable[[], Any]:
    np.savetxt(folder / "lines.txt", spike_trains(size), "%.3f", header="time_ms")
    return fresh(read_spikes, folder / "lines.txt")


def spike_npz(folder: Path, size: int) -> Callable[[], Any]:
    np.savez(folder / "spikes.npz", time_s=spike_trains(size) / 1000)
    return fresh(read_spikes, folder / "spikes.npz")


def spike_columns(folder: Path, size: int) -> Callable[[], Any]:
    trains = np.sort(np.random.default_rng(1).uniform(0, 2500, (50, 120 * size))).round(6)
    header = ",".join(f"unit{number}" for number in range(len(trains)))
    return fresh(read_spikes, write_rows(folder / "columns.csv", header, *trains), "ms")


def spike_mat(folder: Path, size: int) -> Callable[[], Any]:
    trains = spike_trains(size)
    units = np.repeat(np.arange(len(trains)), trains.shape[1])
    scipy.io.savemat(folder / "spikes.mat", {"unit": units, "time_ms": trains.ravel()})
    return fresh(read_spikes, folder / "spikes.mat")


def sorted_spikes(size: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples and clusters of 25,000 spikes at the usual size."""
    rng = np.random.default_rng(1)
    return np.cumsum(rng.integers(1, 100, 25_000 * size)), rng.integers(2, 50, 25_000 * size)


def phy(folder: Path, size: int) -> Callable[[], Any]:
    for name, array in zip(("times", "clusters"), sorted_spikes(size), strict=True):
        np.save(folder / f"spike_{name}.npy", array)
    return fresh(partial(read_spikes, sampling_rate_hz=30_000), folder / "spike_times.npy")


def neuroscope(folder: Path, size: int) -> Callable[[], Any]:
    samples, clusters = sorted_spikes(size)
    (folder / "rat.res.1").write_text("\n".join(map(str, samples.tolist())))
    (folder / "rat.clu.1").write_text("\n".join(map(str, [48, *clusters.tolist()])))
    return fresh(partial(read_spikes, sampling_rate_hz=20_000), folder / "rat.res.1")


def wide_workbook(folder: Path, size: int) -> Callable[[], Any]:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["rate_hz", *(f"P{pulse}" for pulse in range(1, 11))])
    for row in np.random.default_rng(1).gamma(2, 1, (50 * size, 10)).tolist():
        sheet.append([20, *row])
    book.save(folder / "wide.xlsx")
    return fresh(read_amplitudes, folder / "wide.xlsx")


def amplitudes(folder: Path, size: int) -> Callable[[], Any]:
    sweep, stimulus = np.c_[: 1500 * size], np.arange(10)
    values = np.random.default_rng(1).gamma(2, 1, (len(sweep), 10))
    columns = sweep % 5, sweep, stimulus, stimulus * 10 * (1 + sweep % 5), values
    header = "protocol,sweep,stimulus,time_ms,amplitude"
    return fresh(read_amplitudes, write_rows(folder / "amplitudes.csv", header, *columns))


def trace(folder: Path, size: int) -> Callable[[], Any]:
    time_ms = np.arange(10_000 * size) / 100
    path = write_rows(folder / "trace.csv", "time_ms,calcium_uM", time_ms, 2 + np.sin(time_ms))
    return fresh(read_trace, path, Column("calcium_micromolar"))


def struct_array(folder: Path, size: int) -> Callable[[], Any]:
    trials = np.empty(500 * size, [("spikes_ms", object), ("onset", object)])
    trials["spikes_ms"], trials["onset"] = list(spike_trains(size)), 5.0
    scipy.io.savemat(folder / "trials.mat", {"trial": trials})
    return fresh(read_spikes, folder / "trials.mat")


def raw_sweeps(samples: int, sweeps: int, folder: Path) -> Callable[[], Any]:
    currents = np.random.default_rng(1).normal(-40, 5, (sweeps, samples)).round(2)
    header = ",".join(["time_ms", *(f"sweep {number} (pA)" for number in range(sweeps))])
    path = write_rows(folder / "sweeps.csv", header, np.arange(samples) / 10, *currents)
    return fresh(read_sweeps, path)


def session(folder: Path, size: int) -> Callable[[], Any]:
    """Fifteen minutes of laps round a circle at the usual size, with 20 place cells."""
    time_s, rng = np.arange(0, 900 * size, 1 / 30), np.random.default_rng(1)
    place = 50 * np.exp(0.4j * time_s)
    position = write_rows(folder / "xy.csv", "time_s,x_cm,y_cm", time_s, place.real, place.imag)
    in_field = np.abs(place - 50 * np.exp(1j * np.c_[:20])) < 12
    unit, sample = np.nonzero(in_field & (rng.random(in_field.shape) < 0.2))
    units = read_spikes(write_rows(folder / "units.csv", "unit,time_s", unit, time_s[sample]))
    return fresh(lambda path: cut_passes(units, path, PassSettings(), 2500), position)


def fresh(read: Callable[..., Any], path: Path, *arguments: Any) -> Callable[[], Any]:
    """A job that touches the file first, because the readers remember one that is unchanged."""

    def job() -> Any:
        path.touch()
        return read(path, *arguments)

    return job


def peak_bytes(job: Callable[[], Any]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def numpy_trains(path: Path) -> list[np.ndarray]:
    """The same sorted trains by `numpy.loadtxt`, which checks no header, label or layout."""
    train, time_ms = np.loadtxt(path, delimiter=",", skiprows=1, unpack=True)
    order = np.lexsort((time_ms, train))
    return np.split(time_ms[order], np.flatnonzero(np.diff(train[order])) + 1)


def measure() -> Iterator[Ratio]:
    kinds = {
        "a spike table": spike_table,
        "a line for each train": spike_lines,
        "spikes in .npz": spike_npz,
        "a column for each train": spike_columns,
        "spikes in .mat": spike_mat,
        "a struct array in .mat": struct_array,
        "a Phy folder": phy,
        "Neuroscope files": neuroscope,
        "a wide table in Excel": wide_workbook,
        "amplitudes": amplitudes,
        "a trace": trace,
        "longer sweeps": lambda folder, size: raw_sweeps(5000 * size, 10, folder),
        "more sweeps": lambda folder, size: raw_sweeps(500, 50 * size, folder),
        "cutting passes": session,
    }
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as large:
        for name, prepare in kinds.items():
            jobs = prepare(Path(small), 1), prepare(Path(large), 10)
            usual_s, tenfold_s = best_seconds(*jobs, repeats=2)
            detail = f"{usual_s:.3f} s, {tenfold_s:.3f} s"
            yield Ratio(f"{name}: time at 10x / usual size", tenfold_s / usual_s, detail=detail)
            usual, tenfold = map(peak_bytes, jobs)
            detail = f"{usual / 1e6:.1f} MB, {tenfold / 1e6:.1f} MB"
            yield Ratio(f"{name}: memory at 10x / usual size", tenfold / usual, detail=detail)

        path = Path(large, "spikes.csv")
        ours_s, bare_s = best_seconds(fresh(read_spikes, path), partial(numpy_trains, path))
        detail = f"{ours_s:.3f} s, {bare_s:.3f} s for 60,000 rows"
        yield Ratio("reading spikes / numpy.loadtxt and a sort", ours_s / bare_s, detail)
