"""Writers of the formats that users bring. Each follows its format's published layout."""

import struct
from datetime import UTC, datetime
from types import SimpleNamespace

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io


def xlsx(path, rows, formats=()):
    """`formats` gives a column, by its letter, a number format."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for letter, number_format in dict(formats).items():
        for cell in book.active[letter]:
            cell.number_format = number_format
    book.save(path)


def xls(path, rows, formats=()):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet = book.add_sheet("one")
    styles = {ord(key) - 65: xlwt.easyxf("", text) for key, text in dict(formats).items()}
    for number, row in enumerate(rows):
        for place, cell in enumerate(row):
            sheet.write(number, place, cell, styles.get(place, xlwt.Style.default_style))
    book.save(str(path))


def mat73(path, variables, attributes=()):
    """A list is a cell array. `attributes` are those of each variable."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if isinstance(value, list):
                cells = [
                    file.create_dataset(f"#refs#/{name}{number}", data=[cell]).ref
                    for number, cell in enumerate(value)
                ]
                file.create_dataset(name, data=[cells], dtype=h5py.ref_dtype)
            else:
                file[name] = np.atleast_2d(value).T
            file[name].attrs.update(attributes)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def hdf5(path, datasets):
    with h5py.File(path, "w") as file:
        file.update(datasets)


def nwb_units(path, trains_ms):
    times_s, ends = np.concatenate(trains_ms) / 1000, np.cumsum(list(map(len, trains_ms)))
    units = {"spike_times": times_s, "spike_times_index": ends, "id": np.arange(len(ends)) + 7}
    hdf5(path, {f"units/{name}": array for name, array in units.items()})


def nwb_sweeps(path, sweeps, conversion=1e-12, rates_hz=None, command_v=None):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("sweeps", "1", datetime(2024, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    electrode = file.create_icephys_electrode(name="soma", description="", device=device)
    for number, sweep in enumerate(sweeps):
        keys = {"electrode": electrode, "gain": 1.0, "sweep_number": np.uint32(number)}
        keys |= {"rate": rates_hz[number] if rates_hz else 1e4, "name": f"sweep{number}"}
        series = pynwb.icephys.VoltageClampSeries(data=sweep, conversion=conversion, **keys)
        file.add_acquisition(series)
        if command_v is not None:
            file.add_stimulus(pynwb.icephys.VoltageClampStimulusSeries(data=command_v, **keys))
    with pynwb.NWBHDF5IO(path, "w") as io:
        io.write(file)


def abf1(path, sweeps, units=(b"pA",), inputs=(0,), holding_mv=(0, 0), step_mv=None):
    """Sweeps at 10 kHz, each of samples x channels. Output 0 steps for 5 ms if `step_mv` is set."""
    lengths = [np.size(sweep) for sweep in sweeps]
    samples = np.concatenate([np.ravel(sweep) for sweep in sweeps])
    largest, header = np.abs(samples).max(), bytearray(13 * 512)
    fields = [
        (0, "4sfhi", b"ABF ", 1.83, 5 if len(set(lengths)) == 1 else 1, len(samples)),
        (16, "ii", len(sweeps), 20240101),
        (40, "i", 13),
        (92, "ii", 12, len(sweeps)),
        (120, "hf", len(inputs), 100 / len(inputs)),
        (138, "i", lengths[0]),
        (244, "f4xi", 10, 32000),
        (378, "16h", *range(16)),
        (410, "16h", *inputs, *[-1] * (16 - len(inputs))),
        *((442 + 10 * number, "10s", b"IN %-7d" % number) for number in inputs),
        *((602 + 8 * n, "8s", unit.ljust(8)) for n, unit in zip(inputs, units, strict=True)),
        *((offset, "16f", *[1] * 16) for offset in (730, 1050)),
        (922, "16f", *[10 / largest] * 16),
        (1306, "10s10s", b"Cmd 0     ", b"Cmd 1     "),
        (1346, "8s8s", b"mV      ", b"mV      "),
        (1394, "2f", *holding_mv),
        *((6144 + 8 * n, "ii", sum(lengths[:n]), size) for n, size in enumerate(lengths)),
    ]
    if step_mv is not None:
        fields += [(2296, "h2xh", 1, 1), (2308, "h", 1), (2348, "f", step_mv), (2508, "i", 50)]
    for offset, layout, *values in fields:
        struct.pack_into("<" + layout, header, offset, *values)
    path.write_bytes(header + np.round(samples / largest * 32000).astype("<i2").tobytes())


def abf2(path, sweeps_pa, number, holding_mv, active):
    """The input of this number at 10 kHz, in floats."""
    samples, header = sweeps_pa.astype("<f4"), bytearray(6 * 512)
    texts = b"\0\0".join([b"SSCH", b"\0".join([b"IN", b"pA", b"Cmd", b"mV", b""])])
    count, length = samples.shape
    fields = [
        (0, "4s4B4xII", b"ABF2", 0, 0, 6, 2, count, 20240101),
        (30, "H", 1),
        *((76 + 16 * n, "IIq", n + 1, 256, size) for n, size in enumerate([1, 1, 2])),
        (220, "IIq", 4, len(texts), 1),
        (236, "IIq", 6, 4, samples.size),
        (316, "IIq", 5, 8, count),
        (512, "hf", 5, 100),
        (512 + 110, "f4xi", 10, 32768),
        (512 + 142, "h", active),
        (1024, "h26xf8xf4xf22xii", number, 1, 1, 1, 1, 2),
        *((1536 + 256 * n, "h10xf8xii", n, level, 3, 4) for n, level in enumerate(holding_mv)),
        (2048, f"{len(texts)}s", texts),
        *((2560 + 8 * n, "ii", n * length, length) for n in range(count)),
    ]
    for offset, layout, *values in fields:
        struct.pack_into("<" + layout, header, offset, *values)
    path.write_bytes(header + samples.tobytes())


def wcp(path, sweeps_pa, ranges_v=None):
    sectors = len(sweeps_pa[0]) // 256
    keys = f"VER=8 NC=1 NR={len(sweeps_pa)} NBH=1024 NBA=2 NBD={sectors} AD=10 ADCMAX=32767"
    content = f"{keys} YN0=Im YU0=pA YG0=0.004 YO0=0 ".replace(" ", "\r\n").encode().ljust(1024)
    for sweep, range_v in zip(sweeps_pa, ranges_v or [10] * len(sweeps_pa), strict=True):
        record = struct.pack("<8s4s11f", b"ACCEPTED", b"EVOK", 0, 0, 1e-4, *[range_v] * 8)
        samples = np.round(sweep[: 256 * sectors] * 0.004 / range_v * 32767).astype("<i2")
        content += record.ljust(1024, b"\0") + samples.tobytes()
    path.write_bytes(content)


def axograph(path, sweeps_pa, names=("Current",)):
    columns = [("Time (s)", np.arange(len(sweeps_pa[0])) / 1e4)]
    columns += [(f"{name} (A)", 1e-12 * sweep) for sweep in sweeps_pa for name in names]
    content = struct.pack(">4sHH", b"AxGr", 1, len(columns))
    for title, values in columns:
        content += struct.pack(">l80p", len(values), title.encode())
        content += values.astype(">f4").tobytes()
    path.write_bytes(content)


def igor(path, sweeps_pa):
    """A binary wave of version 5, with a column for each sweep."""
    samples, header = (1e-12 * sweeps_pa).astype("<f4"), bytearray(64 + 320)
    struct.pack_into("<hhl", header, 0, 5, 0, 320 + samples.nbytes)
    struct.pack_into("<lh", header, 64 + 12, samples.size, 2)
    struct.pack_into("<32s", header, 64 + 28, b"Im")
    struct.pack_into(
        "<4l4d4d4s4s",
        header,
        64 + 68,
        *samples.shape[::-1],
        0,
        0,
        1e-4,
        *[1] * 3,
        *[0] * 4,
        b"A",
        b"s",
    )
    struct.pack_into("<H", header, 2, -int(np.frombuffer(header, "<u2").sum()) % 65536)
    path.write_bytes(header + samples.tobytes())


def spike2(path, sweeps_pa):
    """One channel of floats, with a pause after each sweep."""
    count, size = sweeps_pa.shape
    content, block = bytearray(1024), 20 + 4 * size
    struct.pack_into("<h10s8shhhih", content, 0, 6, b"(C) CED 87", b"", 100, 1, 0, 1024, 1)
    struct.pack_into("<d", content, 44, 1e-6)
    struct.pack_into("<iih", content, 512 + 6, 1024, 1024 + (count - 1) * block, count)
    struct.pack_into("<ih10pfBxff6ph", content, 512 + 102, 1, 0, b"Im", 1e4, 9, 0, 0, b"pA", 1)
    for number, sweep in enumerate(sweeps_pa):
        start, after = 100_000 * number, len(content) + block
        content += struct.pack("<4i2h", -1, after, start, start + size - 1, 1, size)
        content += sweep.astype("<f4").tobytes()
    path.write_bytes(content)


def phy(folder, clusters, times_ms):
    folder.mkdir()
    np.save(folder / "spike_times.npy", np.round(np.multiply(times_ms, 30)).astype(np.uint64))
    np.save(folder / "spike_clusters.npy", np.asarray(clusters, np.int32))
    (folder / "params.py").write_text("sample_rate = 30000.\n")


def neuroscope(path, clusters, times_ms):
    np.savetxt(path, np.round(np.multiply(times_ms, 20)), "%d")
    np.savetxt(str(path).replace(".res.", ".clu."), np.r_[len(set(clusters)), clusters], "%d")
    rate = "<acquisitionSystem><samplingRate>20000</samplingRate></acquisitionSystem>"
    path.with_name(path.name.split(".")[0] + ".xml").write_text(rate)


def text(path, content):
    """` | ` ends a line."""
    path.write_text(content.replace(" | ", "\n"))


def npz(path, arrays):
    np.savez(path, **arrays)


@pytest.fixture
def write(tmp_path):
    """`write.xlsx("a.xlsx", rows)` and so on, each of which gives the new file's path."""

    def giving_path(writer):
        def write_file(name, *arguments, **options):
            writer(tmp_path / name, *arguments, **options)
            return tmp_path / name

        return write_file

    writers = [xlsx, xls, mat73, hdf5, nwb_units, nwb_sweeps, abf1, wcp, axograph, igor, spike2]
    writers += [abf2, phy, neuroscope, text, npz]
    named = {writer.__name__: writer for writer in writers} | {"mat": scipy.io.savemat}
    return SimpleNamespace(**{name: giving_path(writer) for name, writer in named.items()})
