"""Every format, taken by everything that reads its kind of data."""

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import hippsyn
from hippsyn.analysis.sweeps.synthetic import synthetic_sweeps
from hippsyn.errors import InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.readers.amplitudes import read_amplitudes
from hippsyn.readers.sweeps import read_sweeps
from hippsyn.run import main
from hippsyn.runner.commands.measure import measure_file
from hippsyn.runner.provenance import describe_run

RANDOM = np.random.default_rng(1)
UNITS, TIMES_MS = np.tile([2, 3], 6), np.cumsum(RANDOM.integers(3, 12, 12)) + 0.5
TRAINS = [TIMES_MS[::2], TIMES_MS[1::2]]
CLOCK_MS = np.arange(0, 60, 2.0)
LAP_S = np.arange(0, 60, 0.1).round(1)
LAP_CM = (50 + 50 * np.sin(LAP_S * 0.8)).round(2)
PLACE_CELL = {"time_s": LAP_S[(np.abs(LAP_CM - 50) < 12)] + 0.013}
SPIKES = {"unit": UNITS, "time_ms": TIMES_MS}
AMPLITUDES = {"time_ms": np.arange(5) * 20.0, "amplitude_nA": np.array([4, 6, 7, 7.5, 7.6]) / 100}
CELL = {"experiment": "place_field", "engine": "fast", "duration_ms": 100, "synapses.count": 4}
CELL |= {"synapses.conductance_ns": 1, "cell.max_compartment_um": 200}
TRAIN = {"experiment": "synapse_train", "engine": "fast"}
HELD = {"model": "tsodyks_markram", "u": 0.2, "f": 0.2, "tau_d_ms": 100}

# The key that takes a file -> its table, the rest of a small protocol, and a result to compare.
CONSUMERS = {
    "input.spikes": (SPIKES, CELL, "input_times_ms"),
    "stimulus.spikes": (SPIKES, TRAIN, "stimulus_times_ms"),
    "input.position": (
        {"time_s": LAP_S, "x_cm": LAP_CM},
        CELL | {"input.spikes": PLACE_CELL, "duration_ms": 500},
        "input_times_ms",
    ),
    "fit amplitudes": (AMPLITUDES, {"experiment": "fit", "release": HELD}, "recorded_mean"),
    "storage_cost amplitudes": (
        {
            "synapse": np.arange(120) // 10,
            "amplitude": RANDOM.gamma(9, np.arange(1, 121) / 500).round(3),
        },
        {"experiment": "storage_cost"},
        "amplitudes",
    ),
    "fluorescence": (
        {"time_ms": CLOCK_MS, "dff": (0.3 * np.exp(-CLOCK_MS / 20) * (CLOCK_MS > 0)).round(4)},
        {"experiment": "calcium_imaging", "stimulus.count": 1, "held": ["removal_rate_per_ms"]},
        "fluorescence",
    ),
    "release.calcium_trace": (
        {
            "time_ms": CLOCK_MS / 10,
            "calcium_uM": (0.1 + 9 * np.exp(-((CLOCK_MS / 10 - 2) ** 2))).round(3),
        },
        TRAIN | {"release.model": "calcium_sensor"},
        "stimulus_times_ms",
    ),
    "records": (
        {"spike": RANDOM.integers(0, 2, 200), "release": np.arange(200) % 7 // 6},
        {"experiment": "facilitating_channel"},
        "recorded_bits",
    ),
}


def tables(write, columns):
    """One table in each format."""
    frame = pd.DataFrame(columns)
    rows = [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
    return {
        "csv": write.text("a.csv", frame.to_csv(index=False)),
        "xlsx": write.xlsx("a.xlsx", rows),
        "xls": write.xls("a.xls", rows),
        "npz": write.npz("a.npz", columns),
        "mat": write.mat("a.mat", columns),
        "mat 7.3": write.mat73("b.mat", columns),
        "DataFrame": frame,
        "dict": columns,
    }


def spike_files(write):
    pynapple = {"t": TIMES_MS / 1e3, "index": UNITS, "start": [0], "end": [9], "type": ["TsGroup"]}
    lines = " | ".join(" ".join(map(str, train)) for train in TRAINS)
    return {
        "lines": write.text("a.txt", f"# time_ms | {lines}"),
        "pynapple": write.npz("group.npz", pynapple),
        "NWB": write.nwb_units("a.nwb", TRAINS),
        "Phy": write.phy("phy", UNITS, TIMES_MS),
        "Neuroscope": write.neuroscope("rat.res.1", UNITS, TIMES_MS),
    }


@pytest.mark.slow
@pytest.mark.parametrize("key", CONSUMERS)
def test_each_format_is_checked_run_and_resumed(write, tmp_path, capsys, key):
    columns, keys, result = CONSUMERS[key]
    sources = tables(write, columns) | (spike_files(write) if key.endswith("spikes") else {})
    protocol, values = {"experiment": keys["experiment"]}, {}
    for name, source in sources.items():
        changes = {**keys, key.split()[-1]: source}
        del changes["experiment"]
        assert describe_run(read_protocol(protocol, changes)).inputs
        for trials in (2, 3):
            options = {"changes": changes | {"trials": trials}, "workers": 1, "report": False}
            results = hippsyn.simulate(protocol, tmp_path / "runs" / name, **options)
        assert "Resuming" in capsys.readouterr().out
        values[name] = np.ravel(results.condition(0)[result]).tolist()
    assert values["csv"] and values == dict.fromkeys(sources, values["csv"])


@pytest.mark.slow
def test_analyse_takes_each_format(write, tmp_path, monkeypatch):
    monkeypatch.setattr("hippsyn.run.stop_on_signals", lambda: None)
    files = tables(write, {"trial": UNITS, "time_ms": TIMES_MS}) | spike_files(write)
    for name, path in files.items():
        if name not in ("DataFrame", "dict"):
            line = [
                "analyse",
                str(path),
                "--duration-ms",
                "200",
                "--out",
                str(tmp_path / "o" / name),
            ]
            one_unit = {"NWB": 7, "Phy": 2, "Neuroscope": 2}.get(name)
            line += ["--columns", f"{{only: {{cluster: {one_unit}}}}}"] if one_unit else []
            assert main(line) == 0
            summary = json.loads((tmp_path / "o" / name / "summary.json").read_text())
            assert summary["conditions"][0]["metrics"]["rate_hz"] == pytest.approx(30)


@pytest.mark.slow
def test_measure_takes_each_format(write, tmp_path):
    true_pa = np.array([[80.0, 40], [100, 60], [120, 20]])
    time_ms, sweeps_pa = synthetic_sweeps(true_pa, [20, 40], after_ms=70, noise_pa=1)
    columns = {"time_ms": time_ms} | {f"s{n}_pA": sweep for n, sweep in enumerate(sweeps_pa)}
    files = [path for path in tables(write, columns).values() if hasattr(path, "suffix")]
    named = {"abf1": "abf", "nwb_sweeps": "nwb", "wcp": "wcp", "axograph": "axgd", "igor": "ibw"}
    files += [getattr(write, kind)(f"a.{suffix}", sweeps_pa) for kind, suffix in named.items()]
    for path in (*files, write.spike2("a.smr", sweeps_pa)):
        assert not measure_file(path, out := tmp_path / "out" / path.name)["warnings"]
        assert_allclose(
            read_amplitudes(out / "amplitudes.csv").trains[0].amplitudes, true_pa, atol=2
        )


@pytest.mark.parametrize("kind", ["wcp", "axograph", "igor", "spike2"])
def test_what_neo_reads(write, kind):
    sweeps_pa = RANDOM.normal(-40, 5, (3, 256))
    sweeps = read_sweeps(getattr(write, kind)("a.ibw" if kind == "igor" else "a.dat", sweeps_pa))
    assert sweeps.dt_ms == pytest.approx(0.1, rel=1e-5)
    assert_allclose(sweeps.current_pa, sweeps_pa, atol=0.05)


@pytest.mark.slow
def test_a_fit_s_conductance_rests_on_the_table_s_unit(tmp_path):
    random = np.random.default_rng(2)
    sweeps_na = 0.025 * random.binomial(5, 0.5, (60, 3)) + random.normal(0, 0.002, (60, 3))
    table = {f"P{pulse + 1} (nA)": column for pulse, column in enumerate(sweeps_na.T)}
    protocol = {"experiment": "fit", "amplitudes": table, "trials": 2, "driving_force_mv": 70}
    protocol |= {"columns": {"stimulus_rate_hz": 0.5}, "release": {"model": "tsodyks_markram"}}
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False)
    metrics = results.summary["conditions"][0]["metrics"]
    quantum_pa = 1e3 * metrics["parameters"]["quantum"]
    assert 10 < quantum_pa < 50 and metrics["conductance_ns"] == pytest.approx(quantum_pa / 70)
    with pytest.raises(InputError, match="in nA, but amplitude_unit says A"):
        describe_run(read_protocol(protocol | {"amplitude_unit": "A"}))


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    ticks=st.lists(st.lists(st.integers(1, 10**7), min_size=3, max_size=3), min_size=1, max_size=4),
    shape=st.sampled_from(["long", "pulses", "sweeps"]),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),  # the decimal mark, and that of thousands
    digits=st.integers(0, 4),
    title=st.sampled_from([[], [["Cell 4"]], [["Date", "2024-03-01"], []], [["# EPSCs"]]]),
    margin=st.sampled_from([[], [""]]),
    sign=st.sampled_from(["", "-", "−"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_a_table_as_people_save_it_gives_its_values_or_a_refusal(
    saved, ticks, shape, separator, marks, digits, title, margin, sign, encoding
):
    def written(tick):
        text = f"{tick / 10**digits:{',' if marks[1:] else ''}.{digits}f}"
        return sign + text.translate(str.maketrans(".,"[: len(marks)], marks))

    cells, numbers = [list(map(written, sweep)) for sweep in ticks], range(len(ticks))
    rows = {
        "long": [["Sweep", "Time (ms)", "EPSC (pA)"]]
        + [[sweep, 50 * pulse, cells[sweep][pulse]] for sweep in numbers for pulse in range(3)],
        "pulses": [["ISI (ms)", "P1", "P2", "P3"], *([50, *sweep] for sweep in cells)],
        "sweeps": [["time_ms", *(f"Sweep {sweep}" for sweep in numbers)]]
        + [[50 * pulse, *(sweep[pulse] for sweep in cells)] for pulse in range(3)],
    }[shape]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(
        [*title, *(margin + row for row in rows)]
    )
    try:
        (train,) = read_amplitudes(saved(text.getvalue().encode(encoding))).trains
    except InputError as refusal:
        assert "decimals or thousands" in str(refusal)
    else:
        expected = np.array(ticks) / 10**digits
        # 1.234 between commas, or 1,234 between semicolons, is a decimal unless a cell shows else.
        is_conventional = digits == 0 and marks[1:] == ("," if separator == ";" else ".")
        assert train.times_ms.tolist() == [0, 50, 100]
        assert is_conventional or train.amplitudes.tolist() == expected.tolist()
