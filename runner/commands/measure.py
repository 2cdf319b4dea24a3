"""`hippsyn measure`: from raw sweeps to amplitudes, a report, and a protocol for `fit`."""

from argparse import Namespace
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...analysis.statistics import mean_estimate, ratio_estimate
from ...analysis.sweeps.artefacts import cut_into_sweeps, find_stimuli
from ...analysis.sweeps.responses import (
    BLANK_MS,
    MeasuredSweeps,
    MeasuredTrain,
    NoResponse,
    measure_sweeps,
)
from ...analysis.sweeps.triggers import lined_up
from ...core.files import checksum, write_text_whole
from ...core.yaml_text import parse_yaml
from ...errors import WARNING, InputError, split_notes
from ...experiments.shared.train_words import train_in_words
from ...readers.sweeps import Sweeps, read_sweeps
from ...report.measured_sweeps import measurement_pictures
from ...report.pages import headed
from ...report.sentences import first_sentences, format_estimate
from ...report.study import Table
from ...report.summary import strict
from ...report.tables import TERMINAL_ROWS, table_of, terminal_text
from ...results.csv_text import as_csv
from ...results.reader import JOURNAL_FILE, RESULTS_FILE
from .measure_run import SimulatedSweeps, is_run, read_run
from .measure_stimuli import Times, listed_ms, stimulus_times, without_steps
from .recording_report import check_folder, write_report

POOR_FIT = 0.2  # of the responses' RMS
RUNDOWN = 0.25  # the change from the first half of the sweeps to the second
SLOW_MS = 30.0  # a half-width beyond that of AMPA and GABA-A currents
HEADINGS = {"peak_after_ms": "Time to peak (ms)"}


def measure(options: Namespace) -> None:
    skipped = () if options.skip_sweeps is None else parse_sweeps(options.skip_sweeps)
    if is_run(options.file):
        out, summary = _measure_run(options, skipped)
    else:
        _refuse_flags(options, ("noise_pa", "condition"), "the folder of a simulated run")
        out = options.out or Path("output", options.file.stem)
        times_ms = None if options.stimulus_ms is None else parse_times(options.stimulus_ms)
        summary = measure_file(
            *(options.file, out, times_ms, options.channel, options.blank_ms),
            columns=parse_yaml(options.columns or "", "--columns").data,
            sampling_rate_hz=options.sampling_rate_hz,
            stimulus_channel=options.stimulus_channel,
            skip_sweeps=skipped,
        )
    print(*summary["notes"], summary["finding"], sep="\n")
    print(f"\n{terminal_text(table_of(summary['stimuli'], TERMINAL_ROWS))}\n")
    for warning in summary["warnings"]:
        print(WARNING + warning)
    print(f"Amplitudes: {out / 'amplitudes.csv'}\nReport: {out / 'report.html'}")
    print(f"To fit a synapse to them: hippsyn {out / 'fit.yaml'}")


def _refuse_flags(options: Namespace, names: Sequence[str], purpose: str) -> None:
    for name in names:
        if getattr(options, name, None) is not None:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} is for {purpose}, and {options.file} is none. Remove it.")


def _measure_run(options: Namespace, skipped: Collection[int]) -> tuple[Path, dict[str, Any]]:
    of_files = ("stimulus_ms", "stimulus_channel", "channel", "columns", "sampling_rate_hz")
    _refuse_flags(options, of_files, "a recording")
    sweeps = read_run(options.file, options.condition, options.noise_pa)
    path = options.file
    if path.is_dir():
        path /= RESULTS_FILE if (path / RESULTS_FILE).exists() else JOURNAL_FILE
    out = options.out or path.with_name("_".join(filter(None, ["measured", options.condition])))
    return out, measure_file(
        path, out, sweeps.stimuli_ms, None, options.blank_ms, skip_sweeps=skipped, simulated=sweeps
    )


def measure_file(
    path: Path,
    out: Path,
    stimulus_ms: Sequence[float] | None = None,
    channel: str | None = None,
    blank_ms: float = BLANK_MS,
    *,
    columns: Mapping[str, Any] | None = None,
    sampling_rate_hz: float | None = None,
    stimulus_channel: str | None = None,
    skip_sweeps: Collection[int] = (),
    simulated: SimulatedSweeps | None = None,
) -> dict[str, Any]:
    """Write `amplitudes.csv`, `fit.yaml`, the summary and the report, and return the summary.

    Without `stimulus_ms`, the stimuli are found on `stimulus_channel`, or else from their
    artefacts, or else on a light or trigger channel. `skip_sweeps` counts from 1. `simulated`
    has the sweeps of a run, in place of those that would be read.
    """
    if not 0 <= blank_ms <= 20:
        raise InputError(f"--blank-ms should be from 0 to 20, not {blank_ms:g}.")
    check_folder(path, out, ["amplitudes.csv", "fit.yaml"], file=str(path.resolve()))
    sweeps = simulated or read_sweeps(
        path, channel, columns=columns, sampling_rate_hz=sampling_rate_hz, skipped=skip_sweeps
    )
    others = f" The response may be on --channel {sweeps.other_channels}."
    others = others if sweeps.other_channels else ""
    current_pa = sweeps.current_pa
    artefacts_ms: Times = (
        [()] * len(current_pa) if simulated else _artefacts_ms(sweeps, skip_sweeps)
    )
    try:
        times_ms, remarks = stimulus_times(sweeps, artefacts_ms, stimulus_ms, stimulus_channel)
    except InputError as error:
        raise InputError(f"{path}: {error}{others}") from None
    notes, doubts = split_notes([*sweeps.notes, *remarks])
    detected_ms = without_steps(artefacts_ms, sweeps)
    if is_triggered := stimulus_ms is None and times_ms != detected_ms:
        before_ms = _blanked(times_ms, skip_sweeps) if len(times_ms) > 1 else times_ms
        current_pa, times_ms, cut_ms = lined_up(current_pa, before_ms, sweeps.dt_ms)
        if times_ms != before_ms:
            sweeps = replace(sweeps, start_ms=sweeps.start_ms + cut_ms)
            notes.append(
                "The pulses come at different times in the sweeps, which were lined up on them. "
                "Times are those of the median sweep."
            )
    if len(current_pa) == 1 and not simulated:
        current_pa, times_ms = cut_into_sweeps(current_pa[0], times_ms[0], sweeps.dt_ms)
        if len(current_pa) > 1:
            notes.append(
                f"The recording was cut into {len(current_pa)} sweeps, one for each train."
            )
            detected_ms = times_ms
    mismatch = _other_artefacts(times_ms[0], detected_ms, sweeps) if stimulus_ms else []
    if skip_sweeps:
        notes.append(f"Sweep(s) {', '.join(map(str, sorted(set(skip_sweeps))))} were skipped.")
    try:
        times_ms = _without_sweeps(times_ms, skip_sweeps)
        measurement = measure_sweeps(
            current_pa, sweeps.dt_ms, times_ms, blank_ms, by_peaks=is_triggered
        )
    except NoResponse as error:
        advice = " ".join(mismatch) or "Check the channel and the stimulus times."
        raise InputError(f"{path}: {error} {advice}{others}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    summary = _summary(path, sweeps, measurement, blank_ms)
    doubts += [*mismatch, *_warnings(measurement, times_ms, skip_sweeps)]
    summary |= {"notes": notes, "warnings": doubts}
    write_report(
        out,
        summary,
        {"amplitudes.csv": _amplitudes_csv(measurement)},
        measurement_pictures(measurement, sweeps.start_ms),
        description="Evoked responses, measured by fitting the cell's mean waveform to each sweep.",
        results=[headed(Table("stimuli", "", summary["stimuli"], HEADINGS), {})],
        footnote="A failure is an amplitude within two noise SDs of zero, or below.",
    )
    if not (out / "fit.yaml").exists():  # it is the user's to edit
        write_text_whole(out / "fit.yaml", _fit_protocol(sweeps, measurement.inward))
    return summary


def parse_times(text: str) -> list[float]:
    """The argument of `--stimulus-ms`.

    >>> parse_times("100, 110,120.5")
    [100.0, 110.0, 120.5]
    """
    with suppress(ValueError):
        times_ms = [float(part) for part in text.replace(",", " ").split()]
        if times_ms and np.isfinite(times_ms).all() and (np.diff(times_ms) > 0).all():
            return times_ms
    raise InputError(f"--stimulus-ms {text}: give rising times in ms, such as 100,110,120.")


def parse_sweeps(text: str) -> list[int]:
    """The argument of `--skip-sweeps`.

    >>> parse_sweeps("3, 7")
    [3, 7]
    """
    with suppress(ValueError):
        return [int(part) for part in text.split(",")]
    raise InputError(f"--skip-sweeps {text}: give the sweeps' numbers, such as 3,7.")


def _artefacts_ms(sweeps: Sweeps, skipped: Collection[int]) -> Times:
    """A skipped sweep has no say in the usual train. A lone sweep may yet be cut into several."""
    numbered = dict(enumerate(sweeps.current_pa, 1))
    wanted = {number: numbered[number] for number in numbered if number not in skipped} or numbered
    times_ms = dict(zip(wanted, find_stimuli(list(wanted.values()), sweeps.dt_ms), strict=True))
    return [times_ms.get(number, ()) for number in numbered]


def _blanked(times_ms: Times, skipped: Collection[int]) -> Times:
    """A sweep without stimuli is left out, and the others keep their numbers."""
    return [() if number in skipped else times for number, times in enumerate(times_ms, 1)]


def _without_sweeps(times_ms: Times, skipped: Collection[int]) -> Times:
    if absent := set(skipped) - set(range(1, len(times_ms) + 1)):
        raise InputError(
            f"--skip-sweeps names {min(absent)}, but the sweeps are 1 to {len(times_ms)}."
        )
    if not any(times_ms := _blanked(times_ms, skipped)):
        raise InputError("--skip-sweeps leaves no sweep with a stimulus.")
    return times_ms


def _other_artefacts(
    stimulus_ms: Sequence[float], detected_ms: Sequence[Sequence[float]], sweeps: Sweeps
) -> list[str]:
    usual_ms = np.array(max(detected_ms, key=detected_ms.count))
    if not len(usual_ms) or (
        len(usual_ms) == len(stimulus_ms) and np.abs(usual_ms - stimulus_ms).max() < 0.5
    ):
        return []
    listed = listed_ms(usual_ms.tolist(), sweeps)
    return [f"The artefacts are at {listed} ms, which are not the times given."]


def _names(measurement: MeasuredSweeps) -> list[str]:
    """What each train is called in the column `protocol`."""
    names = []
    for number, train in enumerate(measurement.trains, 1):
        intervals_ms = np.diff(train.stimuli_ms)
        regular = len(intervals_ms) and np.ptp(intervals_ms) < 0.01 * intervals_ms[0]
        name = f"{len(intervals_ms) + 1}x{1000 / intervals_ms[0]:.4g}Hz" if regular else ""
        names.append(name if name and name not in names else f"train {number}")
    return names


def _amplitudes_csv(measurement: MeasuredSweeps) -> str:
    rows = []
    for name, train in zip(_names(measurement), measurement.trains, strict=True):
        since_ms = np.round(train.stimuli_ms - train.stimuli_ms[0], 4).tolist()
        noise_sd = float(f"{train.noise_sd_pa:.3g}")
        rows += [
            (
                name,
                train.sweeps[row] + 1,
                stimulus + 1,
                since_ms[stimulus],
                float(f"{size:.5g}"),
                noise_sd,
            )
            for (row, stimulus), size in np.ndenumerate(train.amplitudes_pa)
        ]
    return as_csv(("protocol", "sweep", "stimulus", "time_ms", "amplitude", "noise_sd"), rows)


def _fit_protocol(sweeps: Sweeps, inward: bool) -> str:
    holding_mv = sweeps.holding_mv
    force = "# driving_force_mv: 70  # from holding to reversal potential; it gives the conductance"
    if isinstance(sweeps, SimulatedSweeps):
        force = f"driving_force_mv: {sweeps.force_mv:g}" if sweeps.force_mv else force
    elif holding_mv is not None and holding_mv < 0 and inward:
        force = (
            f"# The file holds the cell at {holding_mv:g} mV, and the reversal is taken as 0 mV."
            f"\ndriving_force_mv: {-holding_mv:g}"
        )
    return (
        "# Fits a synapse to the measured amplitudes. `hippsyn new fit --all` has every setting.\n"
        "experiment: fit\namplitudes: amplitudes.csv\nrelease:\n"
        "  model: tsodyks_markram  # or spike_response, facilitation_depression, vesicle_pool\n"
        f"{force}\n"
    )


def _stimulus_rows(name: str, train: MeasuredTrain, start_ms: float) -> Iterator[dict[str, Any]]:
    for stimulus, sizes in enumerate(train.amplitudes_pa.T):
        yield {
            "protocol": name,
            "stimulus": stimulus + 1,
            "time_ms": round(train.stimuli_ms[stimulus] + start_ms, 4),
            "peak_after_ms": train.peaks_ms[stimulus] - train.stimuli_ms[stimulus],
            "mean_pa": sizes.mean(),
            "sd_pa": sizes.std(ddof=1) if len(sizes) > 1 else np.nan,
            "failure_rate": np.mean(sizes <= 2 * train.noise_sd_pa),
        }


def _finding(measurement: MeasuredSweeps, first_pa: np.ndarray, direction: str) -> str:
    mean, *interval = mean_estimate(first_pa)
    sweeps = "the one sweep" if len(first_pa) == 1 else f"{len(first_pa):,} sweeps"
    train = max(measurement.trains, key=lambda train: len(train.amplitudes_pa))
    sizes_pa, later = train.amplitudes_pa.T, ""
    if len(sizes_pa) > 1 and sizes_pa[0].sum() > 0:
        ratio, *ends = ratio_estimate(sizes_pa[-1], sizes_pa[0])
        later = (
            f"Relative to it, the response to the last of {train_in_words(train.stimuli_ms)} is "
            f"{format_estimate(ratio, ends)}."
        )
    return first_sentences(
        f"Over {sweeps}, the first {direction} response averages "
        f"{format_estimate(mean, interval, 'pA')}.",
        later,
        f"The noise of a single amplitude has an SD of {measurement.noise_sd_pa:.2g} pA.",
    )


def _summary(
    path: Path, sweeps: Sweeps, measurement: MeasuredSweeps, blank_ms: float
) -> dict[str, Any]:
    waveform, trains = measurement.waveform, measurement.trains
    first_pa = np.concatenate([train.amplitudes_pa[:, 0] for train in trains])
    direction = "inward" if measurement.inward else "outward"
    named = zip(_names(measurement), trains, strict=True)
    summary = {
        "finding": _finding(measurement, first_pa, direction),
        "file": str(path.resolve()),
        "sha256": checksum(path),
        "hippsyn": __version__,
        "sweeps": len(first_pa),
        "direction": direction,
        "holding_mv": sweeps.holding_mv,
        "blank_ms": blank_ms,
        "noise_sd_pa": measurement.noise_sd_pa,
        "latency_ms": waveform.above_ms(0.05)[0],
        "latency_sd_ms": max(train.jitter_ms for train in trains) or None,
        "rise_20_80_ms": waveform.above_ms(0.8)[0] - waveform.above_ms(0.2)[0],
        "half_width_ms": np.ptp(waveform.above_ms(0.5)),
        "stimuli": [row for pair in named for row in _stimulus_rows(*pair, sweeps.start_ms)],
    }
    return strict(summary)


def _warnings(
    measurement: MeasuredSweeps, times_ms: Times, skipped: Collection[int]
) -> Iterator[str]:
    left_out = [number for number, stimuli_ms in enumerate(times_ms, 1) if not stimuli_ms]
    if lacking := [str(number) for number in left_out if number not in skipped]:
        yield f"Sweep(s) {', '.join(lacking)} lack stimulus artefacts or pulses, and were left out."
    if (width_ms := np.ptp(measurement.waveform.above_ms(0.5))) > SLOW_MS:
        yield (
            f"The responses are {width_ms:.0f} ms wide at half their peak. Unless you expect a "
            "slow current, such as NMDA's, check that no voltage step or other stimulus drives it."
        )
    for name, train in zip(_names(measurement), measurement.trains, strict=True):
        if train.jitter_ms:
            yield (
                f"{name}: the latency varies between sweeps (SD {train.jitter_ms:.2g} ms), so each "
                "clear response was measured at its own. Check in the report that these are "
                "evoked, and not spontaneous or polysynaptic."
            )
        if train.shapes_differ:
            yield (
                f"{name}: the responses differ in shape, as when several inputs arrive apart. Each "
                "clear one was measured at its highest peak, which may miss some of its vesicles."
            )
        if train.misfit > POOR_FIT:
            yield (
                f"{name}: one waveform describes the mean sweep poorly (its error is "
                f"{train.misfit:.0%} of the responses), so the amplitudes may be biased. Look for "
                "polysynaptic currents, escaped spikes, or artefacts longer than --blank-ms."
            )
        totals = train.amplitudes_pa.sum(axis=1)
        if len(totals) >= 6:
            early, late = np.array_split(totals, 2)
            change = late.mean() - early.mean()
            error = np.sqrt(early.var(ddof=1) / len(early) + late.var(ddof=1) / len(late))
            if abs(change) > max(RUNDOWN * early.mean(), 3 * error):
                yield (
                    f"{name}: the responses change by {change / early.mean():+.0%} from the first "
                    "half of the sweeps to the second. A fit would take that for variability."
                )
