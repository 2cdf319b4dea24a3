"""A user's own cell on the fast engine: it proves itself, or it is refused."""

import numpy as np
import pytest

import hippsyn
from hippsyn.errors import WARNING, InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run

BUILDER = """\
from types import SimpleNamespace

from neuron import h


def make():
    soma, trunk = h.Section("soma"), h.Section("trunk")
    soma.L = soma.diam = 30
    trunk.connect(soma(1), 1)
    trunk.L, trunk.diam, trunk.nseg = 400, 3, 11
    for section in soma, trunk:
        section.insert("hh")
    idle, zeroed = h.IClamp(soma(0.5)), h.IClamp(soma(0.5))
    zeroed.dur = 1e9
    return SimpleNamespace(soma=soma, apical=[trunk], idle=idle, zeroed=zeroed)


def played():
    cell = make()
    cell.leaks = h.Vector([0.0003, 0.001])
    cell.leaks.play(cell.soma(0.5).hh._ref_gl, 50)
    return cell


def handled():
    cell = make()
    cell.handler = h.FInitializeHandler(lambda: h.CVode().event(50, "celsius = 20"))
    return cell


def watched():
    cell = make()
    cell.detector = h.NetCon(cell.soma(0.5)._ref_v, None, sec=cell.soma)
    cell.detector.record("celsius = 20")
    return cell


def stimulated():
    cell = make()
    h.fstim(1)
    h.fstim(0, 0.5, 100, 50, 0.5, sec=cell.soma)
    return cell


def stale(shift_mv=30):
    cell = make()
    cell.soma.insert("shifted")
    h.finitialize()
    h.shift_shifted = shift_mv
    return cell


def slightly_stale():
    return stale(1e-4)


def pulsed():
    cell = make()
    cell.currents, cell.times = h.Vector([0.1, 0]), h.Vector([100, 200])
    cell.currents.play(cell.zeroed._ref_amp, cell.times)
    return cell


def in_a_field():
    cell = make()
    cell.soma.insert("extracellular")
    return cell


def held():
    cell = make()
    cell.idle.delay, cell.idle.dur, cell.idle.amp = 100, 1e9, -0.1
    return cell
"""
# Its table lacks DEPEND shift, so NEURON goes on using the one that it made first.
SHIFTED = """\
NEURON { SUFFIX shifted  NONSPECIFIC_CURRENT i }
PARAMETER { shift = 0 }
ASSIGNED { v  i }
BREAKPOINT { i = 1e-3 * drive(v) }
FUNCTION drive(v) { TABLE FROM -100 TO 100 WITH 2
    drive = v + 65 + shift }
"""
SMALL = {
    "experiment": "place_field",
    "engine": "fast",
    "trials": 2,
    "duration_ms": 300,
    "dt_ms": 0.05,
    "record_voltage": "all",
    "cell": {"builder": "mine.py:make", "temperature_celsius": 12},
    "synapses": {"count": 60, "conductance_ns": 3},
    "input": {"rate_hz": 20},
    "analysis": {"surrogates": 0},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(BUILDER)
    (tmp_path / "shifted.mod").write_text(SHIFTED)
    monkeypatch.chdir(tmp_path)


def test_it_runs_as_in_neuron_and_the_run_says_how_closely():
    protocol = SMALL | {"sweep": {"engine": ["neuron", "fast"]}, "record": {"dendrite_um": [100]}}
    results = hippsyn.simulate(protocol, out="out", workers=1, report=False, quiet=True)
    neuron, fast = map(results.condition, range(2))
    assert len(neuron.each("spike_times_ms")[1]) > 1
    for name in ("voltage_mv", "dendrite_voltage_mv", "spike_times_ms"):
        for expected, actual in zip(neuron.each(name), fast.each(name), strict=True):
            np.testing.assert_allclose(actual, expected, 0, 1e-5)
    assert fast["unitary_epsp_mv"] == pytest.approx(neuron["unitary_epsp_mv"], 1e-8)
    (note,) = (note for note in results.manifest.notes if "NEURON agreed" in note)
    assert "with a spike" in note and float(note.split()[-2]) < 1e-5


@pytest.mark.parametrize(
    ("builder", "cause"),
    [
        ("played", "its own Vector.play"),
        ("handled", "its own FInitializeHandler"),
        ("watched", "its own NetCon"),
        ("stimulated", "its own fstim"),
        ("stale", "differs from NEURON's by up to.*DEPEND"),
        ("pulsed", "its own Vector.play"),
        # Not in this process: NEURON would keep its sparse solver, and crash with no sections.
        ("in_a_field", "the mechanism extracellular"),
        ("held", "own point process IClamp"),
    ],
)
def test_check_refuses_a_cell_that_would_run_differently(builder, cause):
    cell = {"builder": f"mine.py:{builder}", "mechanisms": "."}
    with pytest.raises(InputError, match=f"engine: fast.*{cause}"):
        describe_run(read_protocol(SMALL | {"cell": cell}))


def test_a_difference_that_is_small_but_beyond_rounding_is_a_warning():
    cell = {"builder": "mine.py:slightly_stale", "mechanisms": "."}
    notes = describe_run(read_protocol(SMALL | {"cell": cell})).notes
    (note,) = (note for note in notes if "NEURON agreed" in note)
    assert note.startswith(WARNING) and "DEPEND" in note


@pytest.mark.slow
def test_slice_under_clamp_and_calibration_give_what_neuron_does():
    protocol = {"experiment": "slice", "trials": 2, "cell": SMALL["cell"], "settle_ms": 20}
    protocol |= {
        "synapses": {"count": 20, "target_response_mv": 1},
        "sweep": {"engine": ["neuron", "fast"]},
    }
    clamped = {"synapses": {"count": 20, "conductance_ns": 1}, "clamp": {"voltage_mv": -70}}
    for name, keys in (("response_mv", {}), ("response_pa", clamped)):
        results = hippsyn.simulate(protocol | keys, out=name, workers=1, report=False, quiet=True)
        neuron, fast = (results.condition(number)[name] for number in range(2))
        assert neuron.max() > 0.3
        np.testing.assert_allclose(fast, neuron, 1e-5, 1e-6)
