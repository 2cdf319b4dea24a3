"""A user's cell runs as it was meant to, or the run says how it differs."""

import json
import re

import pytest

import hippsyn
from hippsyn.errors import InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.results.revisions import CORRECTIONS
from hippsyn.runner.provenance import describe_run

CELL = """\
create soma, apic
access soma
soma { L = 30  diam = 30  insert hh }
apic { L = 400  diam = 3  nseg = 5  insert pas  g_pas = 1e-4  e_pas = -65 }
connect apic(0), soma(1)
objref source, other
"""
BUILDER = """\
from types import SimpleNamespace
from neuron import h
def make():
    h.load_file("cell.hoc")
    return SimpleNamespace(soma=h.soma, apical=[h.apic])
"""
SMALL = {
    "experiment": "place_field",
    "trials": 1,
    "duration_ms": 100,
    "synapses": {"count": 5, "conductance_ns": 0.01},
    "analysis": {"surrogates": 0},
}
HOC = {"morphology": "cell.hoc", "biophysics": "file", "temperature_celsius": 6.3}
BUILT = {"builder": "cell.py:make", "temperature_celsius": 6.3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.py").write_text(BUILDER)
    return tmp_path


def cell_warnings(folder, more_hoc, cell=HOC):
    (folder / "cell.hoc").write_text(CELL + more_hoc + "\n")
    notes = describe_run(read_protocol(SMALL | {"cell": cell})).notes
    return " ".join(note for note in notes if note.startswith("Warning: cell."))


@pytest.mark.parametrize("cell", [HOC, BUILT])
def test_a_file_that_load_file_cannot_find_is_refused(folder, cell):
    (folder / "spines.hoc").write_text("apic cm = 2\n")
    with pytest.raises(InputError, match="cannot find 'Spines.hoc'.*Did you mean 'spines.hoc'"):
        cell_warnings(folder, 'load_file("Spines.hoc")', cell)


def test_neurons_warnings_reach_the_user(folder):
    said = cell_warnings(folder, 'x = exp(1000)\nload_file("windows.ses")')
    assert "exp result out of range; Couldn't find: windows.ses" in said


@pytest.mark.parametrize(
    ("more_hoc", "said"),
    [
        ("source = new AlphaSynapse(0.5)\n{ source.onset = 900  source.gmax = 1 }", "AlphaSynapse"),
        ("proc init() { source = new IClamp(0.5)  source.dur = 5  finitialize() }", "IClamp"),
        (  # it begins late, and ends at the value that was there
            "source = new Vector(3, -65)\nsource.x[1] = 0\nother = new Vector(3)\n"
            "other.indgen(900, 10)\nsource.play(&apic.e_pas(0.5), other)",
            "current (Vector.play",
        ),
        (
            "source = new Random(1)\nsource.normal(-65, 1)\nsource.play(&apic.e_pas(0.5))",
            "noise (Random",
        ),
        ("fstim(1)\nfstim(0, 0.5, 900, 5, 0.01)", "current (fstim)"),
        ("source = new NetStim()\nsource.noise = 1", "noise (NetStim"),
    ],
)
def test_a_source_that_is_left_on_is_named(folder, more_hoc, said):
    assert said in cell_warnings(folder, more_hoc)


def test_a_handler_that_may_send_events_is_named(folder):
    for more_hoc, is_named in {"": False, 'source = new FInitializeHandler("x = 1")': True}.items():
        (folder / "cell.hoc").write_text(CELL + more_hoc + "\n")
        notes = describe_run(read_protocol(SMALL | {"cell": HOC})).notes
        assert any("FInitializeHandlers" in note for note in notes) == is_named


def test_what_cannot_drive_the_cell_gives_no_warning(folder):
    idle = """objref clamp, wave, trace
    source = new Exp2Syn(0.5)
    other = new Random(1)
    apic.e_pas = other.normal(-65, 1)
    clamp = new IClamp(0.5)
    clamp.dur = 5
    wave = new Vector(9, 1)
    wave.play(&clamp.amp, 1)
    trace = new Vector()
    trace.record(&soma.v(0.5))"""
    assert cell_warnings(folder, idle) == ""


@pytest.mark.slow
def test_a_users_mechanisms_are_judged_by_what_they_do(folder):
    (folder / "mods").mkdir()
    event = "NET_RECEIVE(w) { }"
    for name, kind, current, rest in [
        ("Drive", "POINT_PROCESS", "ELECTRODE_CURRENT i", "i = 0 }"),
        ("Tonic", "POINT_PROCESS", "NONSPECIFIC_CURRENT i", f"i = 1e-6 }} {event}"),
        ("Waits", "POINT_PROCESS", "NONSPECIFIC_CURRENT i", f"i = 0 }} {event}"),
        ("pulse", "SUFFIX", "NONSPECIFIC_CURRENT i", "if (t > 900) { i = 1 } }"),
    ]:
        text = f"NEURON {{ {kind} {name} {current} }}\nASSIGNED {{ i }}\nBREAKPOINT {{ {rest}\n"
        (folder / "mods" / f"{name}.mod").write_text(text)
    made = "".join(f"source.append(new {name}(0.5))\n" for name in ("Drive", "Tonic", "Waits"))
    more_hoc = f"insert pulse\nsource = new List()\n{made}"
    said = cell_warnings(folder, more_hoc, HOC | {"mechanisms": "mods"})
    assert "current (Drive[0], Tonic[0], pulse) are on" in said


def run(cell, out="out", **keys):
    protocol = SMALL | {"cell": cell} | keys
    return hippsyn.simulate(protocol, out=out, workers=1, report=False, quiet=True)


def test_the_protocols_temperature_holds_over_that_of_init(folder):
    warm = HOC | {"temperature_celsius": 18}
    (folder / "plain.hoc").write_text(CELL)
    said = cell_warnings(folder, "proc init() { celsius = 10  finitialize(v_init) }", warm)
    assert "its init() sets 10 °C" in said
    results = run(warm, sweep={"cell.morphology": ["cell.hoc", "plain.hoc"]})
    with_init, plain = map(results.condition, range(2))
    assert with_init["temperature_celsius"] == 18
    assert with_init.each("voltage_mv")[0] == pytest.approx(plain.each("voltage_mv")[0], abs=1e-6)


@pytest.mark.parametrize(("by_files", "is_warned"), [(20, True), (6.3, False)])
def test_a_table_that_may_keep_the_files_temperature_is_named(folder, by_files, is_warned):
    (folder / "warm.mod").write_text(
        "NEURON { SUFFIX warm  NONSPECIFIC_CURRENT i }\nASSIGNED { v  i  celsius }\n"
        "BREAKPOINT { i = 1e-6 * drive(v) }\n"
        "FUNCTION drive(v) { TABLE FROM -100 TO 100 WITH 2\n drive = (v + 65) * celsius }\n"
    )
    more_hoc = f"soma insert warm\ncelsius = {by_files}\nfinitialize(-65)"
    said = cell_warnings(folder, more_hoc, HOC | {"mechanisms": "."})
    assert ("a TABLE of warm has no DEPEND" in said) == is_warned  # that of hh has one


def test_a_cell_that_sets_its_temperature_in_every_run_is_refused(folder):
    with pytest.raises(InputError, match="sets celsius to 10 at the start of every run"):
        cell_warnings(folder, 'source = new FInitializeHandler("celsius = 10")')


@pytest.mark.parametrize(("celsius", "is_wrong"), [(18, True), (10.0, False), (None, False)])
def test_only_a_stored_run_at_another_temperature_is_corrected(celsius, is_wrong):
    (correction,) = (line for line in CORRECTIONS if "`init()`" in line.sentence)
    keys = {"cell.temperature_celsius": celsius, "notes": "cell.hoc: It runs at 10 °C."}
    assert correction.applies(keys) == is_wrong


@pytest.mark.parametrize("use", ["source = new Channels()", "add_channels()"])
def test_a_file_that_must_be_loaded_first_is_named_and_the_advice_works(folder, use):
    defined = "begintemplate Channels\nendtemplate Channels\nproc add_channels() { }\n"
    (folder / "channels.hoc").write_text(defined)
    with pytest.raises(InputError, match="defined in channels.hoc, which must be") as refusal:
        cell_warnings(folder, use)
    lines = re.findall(r'load_file\(".*?"\)', str(refusal.value))
    (folder / "both.hoc").write_text("\n".join(lines))
    assert cell_warnings(folder, use, HOC | {"morphology": "both.hoc"}) == ""


@pytest.mark.slow
def test_a_mechanism_in_old_c_is_named(folder):
    (folder / "mods").mkdir()
    text = "NEURON { SUFFIX old }\nVERBATIM\nvoid* nrn_random_arg(int);\nENDVERBATIM\n"
    (folder / "mods" / "old.mod").write_text(text)
    with pytest.raises(InputError, match="old.mod does not compile.*VERBATIM.*NEURON 9"):
        cell_warnings(folder, "", HOC | {"mechanisms": "mods"})


@pytest.mark.parametrize(
    ("more_hoc", "conductance_ns", "cause"),
    [("", 500, "a single release fires the cell"), ("soma.el_hh = 0", 1, "fires with no input")],
)
def test_an_undefined_epsp_says_why(folder, more_hoc, conductance_ns, cause):
    (folder / "cell.hoc").write_text(CELL + more_hoc)
    results = run(HOC, synapses={"count": 5, "conductance_ns": conductance_ns})
    (said,) = (text for text in results.summary["warnings"] if "EPSP is undefined" in text)
    assert cause in said
    assert "the EPSP of one vesicle is undefined" in results.summary["finding"]


HOLDING = BUILDER.replace(
    "    return",
    """    data = h.File()
    data.ropen("".join(["hold", "ing.", "dat"]))
    h.source = h.IClamp(h.soma(0.5))
    h.source.dur, h.source.amp = 1e9, data.scanvar()
    return""",
)


def test_a_run_does_not_resume_after_a_point_process_has_changed(folder):
    for name, text in {"cell.hoc": CELL, "cell.py": HOLDING, "holding.dat": "0\n"}.items():
        (folder / name).write_text(text)
    rest_mv = run(BUILT).condition()["rest_mv"]
    (folder / "holding.dat").write_text("-0.1\n")
    with pytest.raises(InputError, match="connections or vectors of cell.py:make have changed"):
        run(BUILT, trials=2)
    assert run(BUILT, "held").condition()["rest_mv"] < rest_mv - 1
    (folder / "holding.dat").write_text("0\n")
    assert run(BUILT, trials=2).trial_total == 2


@pytest.mark.slow
def test_the_checksum_follows_connections_vectors_and_globals(folder):
    network = """objref netcon, wave
    source = new NetStim()
    other = new ExpSyn(0.5)
    netcon = new NetCon(source, other)
    wave = new Vector(3)
    """
    checksums = set()
    changes = ["", "// a comment", "netcon.weight = 1e-6", "source.start = 9", "other.tau = 9"]
    for change in [*changes, "wave.x[2] = 1", "nai0_na_ion = 9"]:
        (folder / "cell.hoc").write_text(CELL + network + change + "\n")
        inputs = describe_run(read_protocol(SMALL | {"cell": HOC})).inputs
        checksums |= {digest for name, digest in inputs.items() if name.startswith("point proc")}
    assert len(checksums) == 6  # all but the comment


@pytest.mark.slow
def test_a_warning_that_first_arises_in_a_trial_reaches_the_user_once(folder, command):
    (folder / "mods").mkdir()
    (folder / "mods" / "steep.mod").write_text(
        "NEURON { SUFFIX steep RANGE rate }\nASSIGNED { v rate }\n"
        "BREAKPOINT { rate = exp(20 * (v + 30)) }\n"
    )
    (folder / "cell.hoc").write_text(CELL + "soma insert steep\n")
    protocol = SMALL | {"cell": HOC | {"mechanisms": "mods"}, "trials": 3, "duration_ms": 300}
    said = []
    for conductance_ns in (0.01, 50):  # only a spike takes the exponential out of range
        protocol["synapses"] = {"count": 20, "conductance_ns": conductance_ns}
        (folder / "p.yaml").write_text(json.dumps(protocol))
        done = command("p.yaml", "--workers", 1, "--fresh")
        assert done.returncode == 0, done.stderr
        said.append(re.findall(r"Warning: .*NEURON said.*exp\(.*out of range", done.stderr))
    assert list(map(len, said)) == [0, 1]
