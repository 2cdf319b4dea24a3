import json
import lzma
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hippsyn
from hippsyn.analysis.sweeps.synthetic import synthetic_sweeps, write_sweeps
from hippsyn.errors import InputError
from hippsyn.readers.acquisition import Channel
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.sweeps import Sweeps, read_sweeps
from hippsyn.runner.commands.measure import measure_file
from hippsyn.runner.commands.measure_stimuli import stimulus_times

TRUE_PA = np.array([[80.0, 0, 40], [100, 60, 0], [120, 30, 20]])
TIME_MS, SWEEPS_PA = synthetic_sweeps(TRUE_PA, [40, 50, 60], after_ms=60, noise_pa=1)


def write_csv(path):
    write_sweeps(path, TIME_MS, SWEEPS_PA)


def write_semicolons(path):
    rows = np.column_stack([TIME_MS / 1000, SWEEPS_PA.T / 1000])
    lines = [";".join(f"{value:.6f}".replace(".", ",") for value in row) for row in rows]
    path.write_text("\n".join(["Time (s);a (nA);b (nA);c (nA)", *lines]), encoding="utf-16")


def write_atf(path, units=("pA", "mV")):
    titles = [f'"Trace #{sweep} ({unit})"' for sweep in (1, 2, 3) for unit in units]
    head = [
        "ATF\t1.0\n3\t7",
        '"AcquisitionMode=Episodic Stimulation"\n"Comment=cell 2, 1.2 mM Ca"',
        '"Signals="' + '\t"IN 0"\t"IN 1"' * 3,
        "\t".join(['"Time (s)"', *titles]),
    ]
    columns = [TIME_MS / 1000, *(one for sweep in SWEEPS_PA for one in (sweep, 0 * sweep - 70))]
    np.savetxt(path, np.transpose(columns), "%.5f", "\t", header="\n".join(head), comments="")


def write_abf(path):
    with np.printoptions():
        from pyabf.abfWriter import writeABF1
    writeABF1(SWEEPS_PA, str(path), 10_000)


def write_nwb(path, kind="VoltageClampSeries"):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("sweeps", "1", datetime(2024, 1, 1, tzinfo=UTC))
    device = file.create_device(name="amplifier")
    electrode = file.create_icephys_electrode(name="soma", description="", device=device)
    for number, sweep in enumerate(SWEEPS_PA, 9):  # by name, sweep 10 would come before sweep 9
        keys = {"electrode": electrode, "gain": 1.0, "rate": 1e4, "conversion": 1e-12}
        file.add_acquisition(
            getattr(pynwb.icephys, kind)(name=f"sweep{number}", data=sweep, **keys)
        )
    with pynwb.NWBHDF5IO(path.with_suffix(".nwb"), "w") as io:
        io.write(file)
    path.with_suffix(".nwb").rename(path)


@pytest.mark.parametrize("write", [write_csv, write_semicolons, write_atf, write_abf, write_nwb])
def test_each_format_gives_the_same_sweeps(tmp_path, write):
    write(path := tmp_path / f"cell.{write.__name__[-3:]}")
    sweeps = read_sweeps(path)
    assert sweeps.dt_ms == pytest.approx(0.1)
    assert_allclose(sweeps.current_pa, SWEEPS_PA, atol=0.4)  # ABF has 16 bits


@pytest.mark.slow
def test_the_command_writes_amplitudes_that_fit_reads(tmp_path, command):
    write_csv(tmp_path / "cell.csv")
    done = command("measure", "cell.csv", "--stimulus-ms", "40,50,60")
    assert done.returncode == 0, done.stderr
    out = tmp_path / "output" / "cell"
    recordings = read_amplitudes(out / "amplitudes.csv")
    assert len(recordings.notes) == 1  # the count of what was read
    assert recordings.trains[0].times_ms.tolist() == [0, 10, 20]
    assert_allclose(recordings.trains[0].amplitudes, TRUE_PA, atol=1.5)
    assert json.loads((out / "summary.json").read_text())["warnings"] == []
    assert "Sweeps 1 to 3" in (out / "report.html").read_text()


def write_cut_abf(path):
    write_abf(path)
    path.write_bytes(path.read_bytes()[:5000])


@pytest.mark.parametrize(
    ("write", "options", "cause"),
    [
        (write_atf, {"channel": "1"}, r"no current. Give --channel 0 \(IN 0, pA\)"),
        (write_atf, {"channel": "IN 7"}, "no channel 'IN 7'"),
        (lambda path: write_atf(path, ("mV", "pA")), {}, "current-clamp"),
        (lambda path: write_nwb(path, "CurrentClampSeries"), {}, "current-clamp"),
        (write_cut_abf, {}, "cut short"),
        (write_csv, {"stimulus_ms": [0.04, 0.05]}, "in ms from the sweep's start"),
        (write_csv, {"stimulus_ms": [5, 15]}, "artefacts are at 40, 50, 60 ms"),
        (write_csv, {"skip_sweeps": [0]}, "the sweeps are 1 to 3"),
        (write_csv, {"skip_sweeps": [1, 2, 3]}, "leaves no sweep"),
        (lambda path: write_sweeps(path, TIME_MS[:300], SWEEPS_PA[:, :300]), {}, "--stimulus-ms"),
        (lambda path: write_sweeps(path, TIME_MS**1.1, SWEEPS_PA), {}, "equal steps"),
    ],
)
def test_what_cannot_be_measured_is_refused(tmp_path, write, options, cause):
    write(path := tmp_path / "cell.dat")
    with pytest.raises(InputError, match=cause):
        measure_file(path, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_users_own_amplitudes_are_not_replaced(tmp_path):
    write_csv(tmp_path / "cell.csv")
    (tmp_path / "amplitudes.csv").write_text("by hand")
    with pytest.raises(InputError, match="would be replaced"):
        measure_file(tmp_path / "cell.csv", tmp_path)


def test_measuring_again_keeps_what_was_edited_and_a_run_cannot_take_the_folder(tmp_path, capsys):
    write_csv(path := tmp_path / "cell.csv")
    measure_file(path, out := tmp_path / "out")
    measure_file(path, out, blank_ms=1.5)
    assert not list(out.rglob("*.kept-*")) and not capsys.readouterr().err
    for name in ("amplitudes.csv", "fit.yaml"):
        (out / name).write_text("by hand")
    measure_file(path, out)
    assert "kept as amplitudes.kept-1.csv" in capsys.readouterr().err
    assert (out / "amplitudes.kept-1.csv").read_text() == "by hand"
    assert (out / "fit.yaml").read_text() == "by hand"
    write_csv(tmp_path / "other.csv")
    with pytest.raises(InputError, match="would be replaced"):
        measure_file(tmp_path / "other.csv", out)
    with pytest.raises(InputError, match="summary.json"):
        hippsyn.simulate({"experiment": "storage_capacity"}, out, fresh=True)
    assert len(read_amplitudes(out / "amplitudes.csv").trains) == 1


@pytest.mark.slow
def test_a_real_recording_agrees_with_its_peaks(data, tmp_path):
    folder, path = data / "raw_epsc_sweeps", tmp_path / "f1.abf"
    path.write_bytes(lzma.decompress((folder / "f1.abf.xz").read_bytes()))
    summary = measure_file(path, tmp_path / "out")
    times_ms = [row["time_ms"] for row in summary["stimuli"]]
    assert_allclose(times_ms, 164.15 + 20 * np.arange(5), atol=0.1)
    ours, peaks = (
        read_amplitudes(one / "amplitudes.csv").trains[0] for one in (tmp_path / "out", folder)
    )
    assert_allclose(ours.means, peaks.means, atol=8)  # a search for the peak also finds noise
    assert np.abs(ours.amplitudes[np.abs(peaks.amplitudes) < 6]).max() < 3 * summary["noise_sd_pa"]
    assert_allclose(
        read_sweeps(folder / "f1_saved.abf").current_pa, read_sweeps(path).current_pa, atol=1
    )
    with pytest.raises(InputError, match="--channel 0"):
        measure_file(path, tmp_path / "out", times_ms, channel="1")


@pytest.mark.parametrize("change_mv", [10.0 * (TIME_MS >= 20), np.clip(TIME_MS - 15, 0, 10) / 10])
def test_no_stimulus_is_taken_where_the_command_steps_or_ramps(change_mv):
    sweeps = Sweeps(SWEEPS_PA, 0.1, command_mv=[change_mv - 70] * 3)
    assert stimulus_times(sweeps, [(20, 60)] * 3, None)[0] == [(60,)] * 3
    assert "not synaptic" in stimulus_times(sweeps, [()] * 3, [20, 60])[1][0]
    for known_ms in (None, [20]):
        with pytest.raises(InputError, match="command voltage"):
            stimulus_times(sweeps, [(20,)] * 3, known_ms)
    assert stimulus_times(replace(sweeps, command_mv=()), [(20,)] * 3, None)[0] == [(20,)] * 3


def pulses(*times_ms):
    return sum(5.0 * (np.abs(TIME_MS - time - 1) < 1.01) for time in times_ms)


def test_the_stimuli_are_found_on_a_light_channel(tmp_path):
    sweeps_pa = synthetic_sweeps(TRUE_PA, [40, 50, 60], after_ms=60, noise_pa=1, artefact_pa=0)[1]
    light = pulses(40, 50, 60) + np.random.default_rng(1).normal(0, 0.02, sweeps_pa.shape)
    for row, samples in ((0, -30), (2, 150)):  # the light does not always come on time
        sweeps_pa[row], light[row] = np.roll([sweeps_pa[row], light[row]], samples, axis=1)
    head = "time_ms,a1 (pA),a2 (pA),a3 (pA),LED1 (V),LED2 (V),LED3 (V)"
    table = np.column_stack([TIME_MS, *sweeps_pa, *light])
    np.savetxt(path := tmp_path / "cell.csv", table, "%.3f", ",", header=head, comments="")
    summary = measure_file(path, out := tmp_path / "out")
    assert [row["time_ms"] for row in summary["stimuli"]] == [40, 50, 60]
    assert_allclose(read_amplitudes(out / "amplitudes.csv").trains[0].amplitudes, TRUE_PA, atol=2)


def test_triggers_that_disagree_are_not_guessed_between():
    channels = [Channel("Im", "pA", SWEEPS_PA, 0.1), Channel("LED", "V", [pulses(40)] * 3, 0.1)]
    outputs = [Channel("Digital 4", "0/1", [pulses(10, 70) > 0] * 3, 0.1)]
    sweeps, none = Sweeps(SWEEPS_PA, 0.1, channels=channels, outputs=outputs), [()] * 3
    for name, times_ms in {"1": (40,), "LED": (40,), "Digital 4": (10, 70)}.items():
        assert stimulus_times(sweeps, none, None, name)[0] == [times_ms] * 3
    assert "may not be the stimuli" in stimulus_times(sweeps, [(90,)] * 3, None)[1][-1]
    for known_ms, name, cause in [
        (None, None, r"'LED' \(pulses at 40 ms\) or .*'Digital 4' \(pulses at 10, 70 ms\)"),
        (None, "7", r"no channel '7'.* 1 \(LED\), 'Digital 4'"),
        (None, "0", "the current that is measured"),
        ([40], "1", "not both"),
    ]:
        with pytest.raises(InputError, match=cause):
            stimulus_times(sweeps, none, known_ms, name)


def test_a_clipped_sweep_is_named_and_can_be_skipped(tmp_path):
    true_pa = TRUE_PA * [[1], [4], [1]]
    sweeps_pa = synthetic_sweeps(true_pa, [40, 50, 60], after_ms=60, noise_pa=1)[1]
    write_sweeps(path := tmp_path / "cell.csv", TIME_MS, np.maximum(sweeps_pa, -350))
    assert (
        "sweep(s) 2 stay at -350 pA" in measure_file(path, out := tmp_path / "out")["warnings"][0]
    )
    summary = measure_file(path, out, skip_sweeps=[2])
    assert not summary["warnings"] and "Sweep(s) 2 were skipped." in summary["notes"]
    rows = np.loadtxt(out / "amplitudes.csv", delimiter=",", skiprows=1, usecols=(1, 4))
    assert rows[:, 0].tolist() == [1, 1, 1, 3, 3, 3]
    assert_allclose(rows[:, 1], true_pa[::2].ravel(), atol=2)


def test_a_sweep_with_a_gap_can_be_skipped(tmp_path):
    sweeps_pa = SWEEPS_PA.copy()
    sweeps_pa[0, 300:320] = np.nan
    write_sweeps(path := tmp_path / "cell.csv", TIME_MS, sweeps_pa)
    with pytest.raises(InputError, match="sweep 1 has gaps.*--skip-sweeps"):
        measure_file(path, tmp_path / "out")
    summary = measure_file(path, tmp_path / "out", skip_sweeps=[1])
    assert_allclose([row["mean_pa"] for row in summary["stimuli"]], TRUE_PA[1:].mean(0), atol=2)


def test_a_file_without_artefacts_is_told_where_its_step_and_its_current_are(tmp_path):
    time_ms, sweeps_pa = synthetic_sweeps([[100]] * 6, [200], noise_pa=1, artefact_pa=0)
    for edge_ms, size_pa in ((20, -600), (60, 600)):  # a test pulse, on a cell that charges slowly
        sweeps_pa += size_pa * (time_ms >= edge_ms) * np.exp(-np.abs(time_ms - edge_ms) / 2)
    write_sweeps(path := tmp_path / "cell.csv", time_ms, sweeps_pa)
    with pytest.raises(InputError, match="at 20, 60 ms are those of a voltage step.*after 19. ms"):
        measure_file(path, tmp_path / "out")
    (row,) = measure_file(path, tmp_path / "out", [199])["stimuli"]
    assert row["mean_pa"] == pytest.approx(100, rel=0.02)


def test_a_mechanical_stimulus_is_not_taken_for_a_synaptic_one():
    sweeps = Sweeps(SWEEPS_PA, 0.1, outputs=[Channel("Cmd 1", "mmHg", [pulses(40)] * 3, 0.1)])
    with pytest.raises(InputError, match="mechanical"):
        stimulus_times(sweeps, [(40,)] * 3, None)
    assert stimulus_times(sweeps, [(40,)] * 3, [40])[0] == [(40,)] * 3
