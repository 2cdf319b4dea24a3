"""A user's own cell in a protocol, against the same cell run by hand in NEURON."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import hippsyn
from hippsyn.errors import InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run

BUILDER = """\
from pathlib import Path
from types import SimpleNamespace

from neuron import h

from sizes import SOMA_UM


def make(channels="hh"):
    with open(Path(__file__).with_name("calls.log"), "a") as log:
        log.write("built\\n")
    soma, trunk, other = h.Section("soma"), h.Section("trunk"), h.Section("apic")
    soma.L = soma.diam = SOMA_UM
    trunk.connect(soma(1), 1)
    other.connect(soma(0))
    for section in trunk, other:
        section.L, section.diam, section.nseg = 400, 2 + (section is trunk), 21
        section.insert("pas")
        section.g_pas, section.e_pas = 1e-4, -65
    soma.insert(channels)
    return SimpleNamespace(soma=soma, apical=[trunk], other=other)


def passive():
    return make("pas")


def broken():
    return 1 / 0


def unseeded():
    import random

    cell = make()
    cell.soma.gnabar_hh += random.random() / 100
    return cell


def quits():
    h.quit()


def template():
    h("begintemplate T\\nobjref apical\\ncreate soma[1], cable\\nendtemplate T")
    cell = h.T()
    cell.apical = h.SectionList([cell.cable])
    cell.cable.connect(cell.soma[0](1))
    cell.soma[0].L = cell.soma[0].diam = 30
    cell.cable.L, cell.cable.diam = 400, 3
    return cell
"""
# Like many published channels, it starts a run from where the last one left it.
LEAK = """\
NEURON { SUFFIX drift  NONSPECIFIC_CURRENT i  RANGE e  GLOBAL g }
PARAMETER { g = 1e-4  e = 0 }
ASSIGNED { v  i }
STATE { memory }
INITIAL { memory = last }
BREAKPOINT { SOLVE change METHOD cnexp  i = g * (v - e - memory)  last = memory }
DERIVATIVE change { memory' = 0.0001 }
""".replace("v  i }", "v  i  last }")
HOC = """\
xopen("shape.hoc")
celsius = 10
soma insert hh
cable { insert drift }
objref pulse
soma pulse = new IClamp(0.5)
{ pulse.amp = 2  pulse.dur = 5 }
proc init() { cable e_drift = -66  finitialize(-66) }
"""
SHAPE = """\
create soma, cable
connect cable(0), soma(1)
soma { L = 30  diam = 30 }
cable { L = 400  diam = 3  nseg = 11 }
"""
SMALL = {"experiment": "place_field", "trials": 2, "duration_ms": 200, "dt_ms": 0.05}
GIVEN = {"synapses": {"count": 60, "conductance_ns": 3}, "analysis": {"surrogates": 0}}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    study = tmp_path / "study"
    (study / "mod").mkdir(parents=True)
    files = {"mine.py": BUILDER, "sizes.py": "SOMA_UM = 30", "mod/drift.mod": LEAK}
    for name, text in (files | {"cell.hoc": HOC, "shape.hoc": SHAPE}).items():
        (study / name).write_text(text)
    monkeypatch.chdir(study)
    return study


def run(protocol, out="out", **options):
    options = {"workers": 1, "report": False, "quiet": True} | options
    return hippsyn.simulate(protocol, out=out, **options)


BY_HAND = """\
import mine
from neuron import h
cell = mine.make()
h.celsius, h.dt = 12, 0.05
h.finitialize(-72)
for _ in range(201):
    print(cell.soma(0.5).v, cell.apical[0](1 - 85 / 400).v)
    h.fadvance()
"""


def test_a_builders_cell_runs_as_it_does_by_hand_and_is_not_built_again_to_load(folder):
    cell = {"builder": "mine.py:make", "temperature_celsius": 12, "initial_mv": -72}
    silent = {"inhibition": {"mean_ns": 0, "sd_ns": 0}, "record": {"dendrite_um": [100]}}
    sweep = {"sweep": {"synapses.conductance_ns": [0, 3]}}
    results = run(SMALL | GIVEN | silent | sweep | {"cell": cell})
    quiet, driven = map(results.condition, range(2))
    by_hand = subprocess.check_output([sys.executable, "-c", BY_HAND], text=True)
    soma_mv, dendrite_mv = np.loadtxt(by_hand.splitlines()[-201:]).T
    assert quiet.each("voltage_mv")[0][:201] == pytest.approx(soma_mv, abs=1e-9)
    assert quiet.each("dendrite_voltage_mv")[0][0, :201] == pytest.approx(dendrite_mv, abs=1e-9)
    assert (quiet["temperature_celsius"], quiet["initial_mv"]) == (12, -72)
    assert all(len(train) for train in driven.each("spike_times_ms"))
    assert len(set(driven["synapse_section"])) == 1  # the one in `apical`, not the one named so
    assert {str(folder / "mine.py"), str(folder / "sizes.py")} < results.manifest.inputs.keys()

    calls = (folder / "calls.log").read_text()
    assert "dendrites" in [picture.name for picture in hippsyn.load("out").pictures()]
    assert (folder / "calls.log").read_text() == calls


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ({"builder": "mine.py:broken"}, r"failed in mine.py, line 29 \(ZeroDivisionError"),
        ({"builder": "mine.py:passive"}, "cannot fire.*adds no channel"),
        ({"builder": "mine.py"}, "as in my_cell.py:make"),
        ({"builder": "gone.py:make"}, "no such file"),
        ({"builder": "mine.py:make", "spine_factor": 1}, "spine_factor would have no effect"),
        ({"builder": "mine.py:make", "mechanisms": "."}, "has no .mod files"),
        ({"biophysics": "file"}, "needs a HOC file"),
        ({"temperature_celsius": 34}, "would have no effect"),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ({"builder": "mine.py:maek"}, "Did you mean 'make'"),
                ({"builder": "mine.py:unseeded"}, "another cell each time"),
                ({"builder": "mine.py:quits"}, "ended NEURON"),
                (
                    {"morphology": "cell.hoc", "biophysics": "file"},
                    "drift is not a MECHANISM in cell.hoc near line 4.*cell.mechanisms",
                ),
            ]
        ),
    ],
)
def test_a_cell_that_cannot_run_is_refused_with_the_cause(folder, cell, message):
    with pytest.raises(InputError, match=message):
        describe_run(read_protocol(SMALL | {"cell": cell}))


def test_a_regime_gives_a_users_cell_only_its_inhibition():
    own, built_in = (
        read_protocol(SMALL | {"regime": "in_vivo", "cell": cell}).conditions[0].settings
        for cell in ({"builder": "mine.py:make"}, {})
    )
    assert own.inhibition == built_in.inhibition and own.cell.channels != built_in.cell.channels


@pytest.mark.slow
def test_a_builder_may_return_a_hoc_object_and_a_passive_cell_runs_with_a_warning(folder):
    notes = describe_run(
        read_protocol(SMALL | GIVEN | {"cell": {"builder": "mine.py:template"}})
    ).notes
    assert "mine.py:template: 6,597 µm² in 2 compartments." in notes
    assert any(note.startswith("Warning: mine.py:template cannot fire") for note in notes)


def voltages(condition):
    return np.array(condition.each("voltage_mv")).tolist()


OWN_FILE = {"morphology": "cell.hoc", "biophysics": "file", "mechanisms": "mod"}


@pytest.mark.slow
def test_no_cell_and_no_trial_leaks_into_another(folder, root):
    (folder / "leaky.hoc").write_text(HOC + "g_drift = 1e-3\ncelsius = 15\n")
    base = SMALL | GIVEN | {"record_voltage": "all"}
    cells = [OWN_FILE | {"morphology": "leaky.hoc"}, {"morphology": "shape.hoc"}, OWN_FILE]
    leaky, built_in, own = map(run(base | {"sweep": {"cell": cells}}).condition, range(3))
    assert (leaky["temperature_celsius"], own["temperature_celsius"]) == (15, 10)
    assert own["rest_mv"] == pytest.approx(-65.5, abs=1.5)  # by its init(), and with no pulse
    assert voltages(built_in) == voltages(run(base | {"cell": cells[1]}, "alone").condition())

    # Trial 1 is the first that its process runs, in a study that has moved, and under MPI.
    run(base | {"cell": OWN_FILE, "trials": 1}, "resumed")
    moved = shutil.move(folder, folder.with_name("moved"))
    (moved / "p.yaml").write_text(repr(base | {"cell": OWN_FILE}))
    line = [sys.executable, root / "run.py", "p.yaml", "--out", "resumed"]
    line = [shutil.which("mpiexec"), "-n", "2", *line] if shutil.which("mpiexec") else line
    assert "Resuming" in subprocess.check_output(line, cwd=moved, text=True)
    first = hippsyn.load(moved / "out").condition(2)
    assert voltages(hippsyn.load(moved / "resumed").condition()) == voltages(first)

    (moved / "shape.hoc").write_text(SHAPE + "// edited\n")
    with pytest.raises(InputError, match="shape.hoc has changed"):
        run(moved / "p.yaml", moved / "resumed")


@pytest.mark.slow
def test_calibration_brings_a_users_cell_to_its_target(folder):
    synapses = {"count": 200, "target_rate_hz": 12}
    changes = {"trials": 12, "duration_ms": 1000, "dt_ms": 0.1, "synapses": synapses}
    results = run(SMALL | GIVEN | changes | {"cell": {"builder": "mine.py:make"}})
    rates_hz = [len(train) for train in results.condition().each("spike_times_ms")]
    error_hz = np.std(rates_hz, ddof=1) * np.sqrt(1 / 12 + 1 / 6)  # calibration ends with 6 trials
    assert np.mean(rates_hz) == pytest.approx(12, abs=3 * error_hz)
    assert any("6.3 °C" in warning for warning in results.summary["warnings"])


@pytest.mark.slow
def test_a_mossy_fibre_fires_a_users_cell_and_a_clamp_counts_its_charge(folder):
    protocol = {
        "experiment": "detonation",
        "trials": 3,
        "cell": {"builder": "mine.py:make"},
        "release": {"model": "tsodyks_markram"},
        "synapses": {"nmda_ratio": 0, "conductance_ns": 1, "distance_um": 20},
        "stimulus": {"count": 3},
        "record": {"dendrite_um": [50]},
        "sweep": {"clamp.voltage_mv": [None, -65, -85]},
    }
    results = run(protocol)
    free, *clamped = map(results.condition, range(3))
    assert all(len(train) for train in free.each("spike_times_ms"))
    # hh sags within 10 ms, and no membrane here is slower than its leak's 10 ms.
    assert 0 < free["time_constant_ms"] < 10
    assert free["initial_mv"] == free["rest_mv"] and "clamp_current_pa" not in free
    charges = [(each["clamp_current_pa"] - each["holding_current_pa"]).sum() for each in clamped]
    assert charges[0] < 0 and charges[1] / charges[0] == pytest.approx(85 / 65, rel=0.02)
    assert {"clamp", "dendrites"} < {picture.name for picture in results.pictures()}


@pytest.mark.slow
def test_a_slice_of_a_users_cell_gives_the_current_of_each_vesicle(folder):
    synapses = {"count": 3, "place": {"layer": "soma"}, "conductance_ns": 0.5, "nmda_ratio": 0}
    protocol = {"experiment": "slice", "trials": 4, "cell": {"builder": "mine.py:make"}}
    protocol |= {"synapses": synapses, "stimulus": {"count": 2}, "clamp": {"voltage_mv": -70}}
    stored = run(protocol).condition()
    assert stored["vesicles"].any()
    np.testing.assert_allclose(stored["response_pa"], stored["vesicles"] * 0.5 * 70, rtol=0.02)


@pytest.mark.slow
def test_a_cells_own_noise_gets_a_warning(tmp_path):
    (tmp_path / "mods").mkdir()
    for name in ("Noise", "Unused"):
        text = f"NEURON {{ POINT_PROCESS {name}  RANDOM rng }}\nASSIGNED {{ x }}\n"
        (tmp_path / "mods" / f"{name}.mod").write_text(text)
    (tmp_path / "sizes.py").write_text("SOMA_UM = 30")
    noisy = (
        "def noisy():\n    cell = make()\n    cell.noise = h.Noise(cell.soma(0.5))\n    return cell"
    )
    (tmp_path / "cell.py").write_text(BUILDER + noisy)
    cell = {"builder": f"{tmp_path / 'cell.py'}:noisy", "mechanisms": tmp_path / "mods"}
    notes = describe_run(read_protocol({"experiment": "place_field", "cell": cell})).notes
    assert any("its own noise (Noise) is the same on every trial" in note for note in notes)
