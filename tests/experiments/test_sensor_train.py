"""`synapse_train` with the calcium sensor, as a user runs it."""

import numpy as np
import pytest

import hippsyn
from hippsyn.analysis.counting import counting_effects, intervals_of, last_epscs
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.synapses.sensor import CalciumSensor


def run(tmp_path, release, report=False, **keys):
    protocol = {"experiment": "synapse_train", "release": {"model": "calcium_sensor"} | release}
    return hippsyn.simulate(protocol | keys, tmp_path / "out", workers=1, report=report, quiet=True)


def write_trace(tmp_path, rows):
    path = tmp_path / "calcium.csv"
    path.write_text("time_ms,calcium_micromolar\n" + "".join(f"{t},{c}\n" for t, c in rows))
    return {"calcium_trace": str(path)}


@pytest.mark.parametrize("engine", ["fast", "neuron"])
def test_a_users_trace_on_either_engine(tmp_path, engine):
    release = write_trace(tmp_path, [(0, 0.05), (1e-6, 10), (5, 10)])
    release |= {"refill_rate_hz": 0, "synchronous_ms": 1}
    keys = {"stimulus": {"times_ms": [0]}, "duration_ms": 5, "engine": engine, "trials": 200}
    metrics = run(tmp_path, release, **keys).summary["conditions"][0]["metrics"]
    for name, p in (("release_per_spike", 0.4178), ("synchronous_release", 0.02558)):
        assert abs(metrics[name][0] - 125 * p) < 4 * np.sqrt(125 * p * (1 - p) / 200)
    phases = metrics["synchronous_release"][0] + metrics["asynchronous_release"][0]
    assert phases == pytest.approx(metrics["release_per_spike"][0])
    assert metrics["peak_calcium_micromolar"] == metrics["residual_calcium_micromolar"] == [10]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(0, 0.1), (1, -2)], "not its change from rest"),
        ([(900, 1), (901, 1)], "outside the trial"),
    ],
)
def test_a_bad_trace_is_refused(tmp_path, rows, message):
    with pytest.raises(hippsyn.InputError, match=message):
        run(tmp_path, write_trace(tmp_path, rows))


def test_the_report_sets_the_model_beside_recordings(tmp_path):
    recorded = {(0, 10, 20): (1, 2, 5), (0, 50, 100): (1, 1.5, 2), (0, 50, 60): (1, 1.5, 4)}
    rows = [
        f"p{times[-1]},{sweep},{time},{mean + 0.1 * sweep}\n"
        for times, means in recorded.items()
        for sweep in (-1, 1)
        for time, mean in zip(times, means, strict=True)
    ]
    (tmp_path / "epsc.csv").write_text("protocol,sweep,time_ms,amplitude\n" + "".join(rows))
    results = run(
        tmp_path,
        {"refinement": 0.5},
        report=True,
        trials=2000,
        amplitudes=str(tmp_path / "epsc.csv"),
        sweep={"stimulus.times_ms": [list(times) for times in recorded]},
    )
    fast, slow, mixed = (each.metrics for each in results.study.outcomes)
    assert mixed["relative_epsc"] == pytest.approx(mixed["exact_relative_epsc"], rel=0.06)
    row = results.study.table("counting")[-1]
    assert (row["recorded_by_last"], row["recorded_by_earlier"]) == pytest.approx((2, -1))
    assert row["recorded_error"] == pytest.approx(0.1)
    sizes = [each["exact_relative_epsc"][2] for each in (mixed, slow, fast)]
    assert [row["by_last"], row["by_earlier"]] == pytest.approx(sizes[0] - np.array(sizes[1:]))
    drawn = {path.stem for path in (tmp_path / "out/figures").iterdir()}
    assert {"epsc", "calcium", "buffer_saturation", "sections", "dislocation", "counting"} <= drawn


@pytest.mark.slow
def test_the_default_terminal_predicts_protocols_left_out_of_its_fit(data):
    trains = read_amplitudes(data / "mossy_fibre_epsc/amplitudes.csv").trains
    errors = []
    for train in (each for each in trains if each.protocol not in ("20Hz", "100Hz")):
        epsc_pa = CalciumSensor().mean_epsc(train.times_ms)
        errors.append(epsc_pa / epsc_pa[0] - train.means)
    assert len(errors) == 3 and np.sqrt(np.mean(np.square(errors))) < 0.9


def test_in_the_recordings_the_earlier_intervals_matter_as_well(data):
    trains = read_amplitudes(data / "mossy_fibre_epsc/amplitudes.csv").trains
    epscs = last_epscs((train.times_ms, train.means) for train in trains)
    effects = counting_effects(intervals_of([0, 50, 100, 150, 200, 210]), epscs)
    assert effects == pytest.approx((4.99, 4.99 - 3.72, 4.99 - 5.79), abs=0.01)
