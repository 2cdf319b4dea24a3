"""The files of acquisition programs: ABF by pyABF, NWB by pynwb, and the others by Neo."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core.text_files import NotText, read_by_library
from ..errors import WARNING, InputError
from .arrays import opened_unlocked
from .plausibility import step_of
from .units import in_pa

CURRENT_CLAMP = "`measure` needs currents that were recorded in voltage clamp."
_SIGNATURES = {b"ABF ": "ABF", b"ABF2": "ABF", b"\x89HDF": "NWB", b"VER=": "WinWCP"}
_SIGNATURES |= {b"AxGr": "AxoGraph", b"axgx": "AxoGraph"}
_SUFFIXES = {".abf": "ABF", ".nwb": "NWB", ".wcp": "WinWCP", ".ibw": "Igor", ".smr": "Spike2"}
_UNREAD = {".pxp": "an Igor experiment", ".smrx": "a 64-bit Spike2 file", ".edr": "a WinEDR file"}


class Channel(NamedTuple):
    """One signal on every sweep. A current is in pA, and anything else in its `unit`."""

    name: str
    unit: str  # as the file states it. "" is a current with no unit.
    sweeps: Sequence[np.ndarray]
    dt_ms: float  # NaN if it differs between the sweeps
    start_ms: float = 0.0
    holding_mv: float | None = None
    command_mv: Sequence[np.ndarray] = ()  # for each sweep, if the file has it


class Acquired(NamedTuple):
    channels: Sequence[Channel]
    outputs: Sequence[Channel] = ()  # what the computer sent out: waveforms and digital lines
    notes: Sequence[str] = ()
    has_default: bool = True  # whether the first current is read unless another is asked for


def format_of(path: Path) -> str:
    """The name of a file's format if it is one of those here, by its content."""
    with open(path, "rb") as file:
        start, suffix = file.read(12), path.suffix.lower()
    if suffix in _UNREAD:
        raise NotText("", _UNREAD[suffix])
    kind = "Spike2" if start[2:] == b"(C) CED 87" else _SIGNATURES.get(start[:4], "")
    kind = "Igor" if suffix == ".ibw" and 0 in start[:2] else kind  # it starts with its version
    if not kind and suffix in _SUFFIXES:
        raise InputError(f"{path}: this is no {_SUFFIXES[suffix]} file, whatever its name says.")
    return kind


def read_acquired(path: Path, kind: str) -> Acquired:
    readers = {"ABF": _abf, "NWB": _nwb, "Igor": _igor}
    cause = f"this {kind} file is cut short, or of a kind that cannot be read"
    # Importing pyABF changes how NumPy prints.
    with read_by_library(path, cause, "Copy it again, or export it as text."), np.printoptions():
        return readers[kind](path) if kind in readers else _by_neo(path, kind)


class _Wiring:
    """What pyABF leaves out of an ABF file's header, or misreads."""

    inputs: list[int]  # the digitizer's number for each recorded channel
    holding: list[float]  # of each output
    lengths: list[int]  # of sweeps that may differ, in samples of all channels

    def __init__(self, path: Path, abf: Any) -> None:
        if abf.abfVersion["major"] == 2:
            dac, texts = abf._dacSection, abf._stringsSection._indexedStrings
            self.inputs, self.units = abf._adcSection.nADCNum, abf.adcUnits
            self.output_units = [texts[index] for index in dac.lDACChannelUnitsIndex]
            self.holding, self.active = dac.fDACHoldingLevel, abf._protocolSection.nActiveDACChannel
            switches = [dac.nWaveformEnable, dac.nWaveformSource]
            self.lengths = abf._synchArraySection.lLength if abf.nOperationMode == 1 else []
        else:  # by the offsets of Axon's header, which has waveforms from version 1.6
            header = np.fromfile(path, "u1", 2304).tobytes().ljust(2304)

            def at(offset: int, layout: str) -> list[Any]:
                values = struct.unpack_from("<" + layout, header, offset)
                return [text.decode("latin-1") for text in values] if "s" in layout else [*values]

            self.inputs, self.output_units = at(410, "16h")[: abf.channelCount], at(1346, "8s" * 4)
            self.units = [at(602, "8s" * 16)[number] for number in self.inputs]
            self.holding, (self.active,) = at(1394, "4f"), at(1440, "h")
            switches = [at(2296, "2h"), at(2300, "2h")] if at(4, "f")[0] > 1.59 else [[], []]
            block, count = at(92, "2i") if abf.nOperationMode == 1 else (0, 0)
            self.lengths = np.fromfile(path, "<i4", 2 * count, offset=512 * block)[1::2].tolist()
        self.with_epochs = np.flatnonzero(np.equal(switches, 1).all(axis=0)).tolist()

    def holding_mv(self, number: int) -> float | None:
        """Output n clamps input n, unless the protocol drives another that no input answers."""
        levels_mv = {
            output: level
            for output, level in enumerate(self.holding)
            # Where the amplifier sets the potential, the file has 0.
            if self.output_units[output].strip("\0 ") == "mV" and 1 <= abs(level) <= 150
        }
        driven, level_mv = {self.active, *self.with_epochs}, levels_mv.get(number)
        rivals = set(map(levels_mv.get, driven - set(self.inputs))) - {None, level_mv}
        return level_mv if number in driven or not rivals else None


def _abf(path: Path) -> Acquired:
    import pyabf

    abf = pyabf.ABF(str(path))
    wiring, dt_ms, outputs, channels = _Wiring(path, abf), 1000 / abf.dataRate, {}, []
    ends = np.cumsum(wiring.lengths, dtype=int) // abf.channelCount
    if (ends > abf.data.shape[1]).any():
        raise EOFError("its sweeps are longer than its data")
    with suppress(Exception):  # the currents are of use without them
        for name, unit, sweeps in _abf_outputs(abf, wiring) if abf.nOperationMode == 5 else ():
            outputs[name] = Channel(name, unit.strip("\0 "), sweeps, dt_ms)
    for place, number in enumerate(wiring.inputs):
        name, unit = abf.adcNames[place].strip("\0 ?"), wiring.units[place].strip("\0 ") or "?"
        samples, holding_mv = in_pa(abf.data[place], unit), wiring.holding_mv(number)
        sweeps = np.split(samples, ends)[:-1] or list(samples.reshape(abf.sweepCount, -1))
        command = outputs.get(f"Cmd {number}")
        command_mv = command.sweeps if command and command.unit == "mV" else ()
        channels.append(Channel(name, unit, sweeps, dt_ms, 0.0, holding_mv, command_mv))
    return Acquired(channels, list(outputs.values()))


def _abf_outputs(abf: Any, wiring: _Wiring) -> Iterator[tuple[str, str, list[np.ndarray]]]:
    from pyabf.waveform import EpochTable

    abf.holdingCommand = wiring.holding
    for output in wiring.with_epochs:
        sweeps = EpochTable(abf, output).epochWaveformsBySweep
        waveforms = [sweep.getWaveform().astype(np.float32) for sweep in sweeps]
        yield f"Cmd {output}", wiring.output_units[output], waveforms
    if abf.abfVersion["major"] == 2 and abf._protocolSection.nDigitalEnable:
        sweeps = EpochTable(abf, wiring.active).epochWaveformsBySweep
        for line in np.flatnonzero(np.any(sweeps[0].digitalStates, axis=0)):
            yield f"Digital {line}", "0/1", [sweep.getDigitalWaveform(line) > 0 for sweep in sweeps]


def _nwb(path: Path) -> Acquired:
    """Each electrode is a channel, and each of its `VoltageClampSeries` a sweep."""
    with opened_unlocked(path) as hdf5:
        if "nwb_version" not in hdf5.attrs:
            raise NotText("", "an HDF5 file, but no NWB 2 file")
        try:
            from pynwb import NWBHDF5IO, icephys
        except ImportError:
            raise InputError(f"{path}: reading NWB needs pynwb. Run `pip install pynwb`.") from None
        with NWBHDF5IO(file=hdf5, mode="r") as file:
            recorded, played = (session := file.read()).acquisition.values(), session.stimulus
            if not (currents := _by_electrode(recorded, icephys.VoltageClampSeries)):
                clamped = _by_electrode(recorded, icephys.CurrentClampSeries)
                cause = "It is a current-clamp recording. " if clamped else ""
                raise InputError(f"{path}: it has no VoltageClampSeries. {cause}{CURRENT_CLAMP}")
            commands = _by_electrode(played.values(), icephys.VoltageClampStimulusSeries)
            names = sorted(currents)
            return Acquired([_electrode(path, currents[name], commands[name]) for name in names])


def _by_electrode(all_series: Iterable[Any], kind: type) -> dict[str, list[Any]]:
    def order(sweep: Any) -> tuple[int, float, int, str]:
        return int(sweep.sweep_number or 0), sweep.starting_time or 0, len(sweep.name), sweep.name

    electrodes = defaultdict(list)
    sweep: Any
    for sweep in sorted((series for series in all_series if isinstance(series, kind)), key=order):
        electrodes[sweep.electrode.name].append(sweep)
    return electrodes


def _electrode(path: Path, currents: list[Any], commands: list[Any]) -> Channel:
    def samples(sweeps: list[Any], size: float) -> list[np.ndarray]:
        return [(size * sweep.get_data_in_units()).astype(np.float32).ravel() for sweep in sweeps]

    steps_ms = [
        1000 / sweep.rate if sweep.rate else step_of(path, 1000 * sweep.timestamps[:])
        for sweep in currents
    ]
    dt_ms = float(steps_ms[0]) if np.ptp(steps_ms) <= 1e-4 * steps_ms[0] else np.nan
    shapes = [(sweep.sweep_number, sweep.data.shape) for sweep in (*currents, *commands)]
    command_mv = samples(commands, 1e3) if shapes == 2 * shapes[: len(currents)] else []
    name = currents[0].electrode.name
    return Channel(name, "A", samples(currents, 1e12), dt_ms, command_mv=command_mv)


def _igor(path: Path) -> Acquired:
    """A wave is a sweep, or has a column for each."""
    from neo.io import IgorIO

    wave = IgorIO(path).read_analogsignal()
    unit = wave.dimensionality.string.replace("dimensionless", "")
    dt_ms, start_ms = (float(time.rescale("ms")) for time in (wave.sampling_period, wave.t_start))
    sweeps = list(in_pa(wave.magnitude.astype(float), unit).T)
    return Acquired([Channel(wave.name, unit, sweeps, dt_ms, start_ms)])


def _by_neo(path: Path, kind: str) -> Acquired:
    """A segment is a sweep, and so is each of several signals with one name."""
    from neo.rawio import AxographRawIO, Spike2RawIO, WinWcpRawIO

    kinds = {"WinWCP": WinWcpRawIO, "AxoGraph": AxographRawIO, "Spike2": Spike2RawIO}
    (reader := kinds[kind](str(path))).parse_header()
    signals, streams = reader.header["signal_channels"], list(reader.header["signal_streams"]["id"])
    gains, notes = np.ones((reader.segment_count(0), len(signals))), list[str]()
    gains = _wcp_gains(path, len(gains), notes) if kind == "WinWCP" else gains
    # Only AxoGraph's times count from a trigger. The others' are those of the session.
    start_ms = 1e3 * float(reader.get_signal_t_start(0, 0, 0)) if kind == "AxoGraph" else 0.0
    sweeps = defaultdict(list)
    for place, signal in enumerate(signals):
        stream, unit = streams.index(signal["stream_id"]), str(signal["units"]).strip() or "?"
        index = np.count_nonzero(signals["stream_id"][:place] == signal["stream_id"])
        for segment, gain in enumerate(gains[:, place]):
            raw = reader.get_analogsignal_chunk(0, segment, None, None, stream, [index]).ravel()
            samples = in_pa((raw.astype(float) * signal["gain"] + signal["offset"]) * gain, unit)
            sweeps[str(signal["name"]), unit, 1000 / float(signal["sampling_rate"])].append(samples)
    channels = [Channel(*key[:2], sweeps[key], key[2], start_ms) for key in sweeps]
    return Acquired(channels, notes=notes, has_default=False)


def _wcp_gains(path: Path, count: int, notes: list[str]) -> np.ndarray:
    """Each record's gains against the last one's, which Neo gives to all."""
    from neo.rawio.winwcprawio import AnalysisDescription, HeaderReader

    with open(path, "rb") as file:
        size = (file.seek(0, 2) - 1024) // count // 512 * 512
        read = HeaderReader(file, AnalysisDescription).read_f
        records = [read(1024 + size * number) for number in range(count)]
    if bad := [n for n, record in enumerate(records, 1) if "REJ" in str(record["RecordStatus"])]:
        notes.append(f"{WARNING}Sweeps {bad} are marked as rejected, but were read all the same.")
    return np.array([record["VMax"] for record in records]) / records[-1]["VMax"]
