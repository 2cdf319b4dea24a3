"""Networks, in processes of their own: on several ranks, in NetPyNE and under CoreNEURON."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hippsyn.cells import BallCell, add_synapse
from hippsyn.errors import InputError
from hippsyn.mechanisms import load_mechanisms
from hippsyn.mechanisms.loader import nmodl_parser

ROOT = Path(__file__).parents[2]
TOOLS = Path(sys.executable).parent
ENVIRONMENT = {"PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}", "MPLBACKEND": "agg"}
START = f"""
import json, runpy, sys, warnings
import numpy as np
from hippsyn.cells import *
from hippsyn.errors import HippsynError
from hippsyn.mechanisms import load_mechanisms
pc, h = parallel_context(), load_mechanisms()
from neuron import coreneuron
coreneuron.verbose = 0
example = runpy.run_path({str(ROOT / "examples" / "network.py")!r})
def report(value):
    by_rank = pc.py_allgather(value)
    if pc.id() == 0:
        with open("reported.json", "w") as file:
            json.dump(by_rank, file)
    pc.barrier()
    h.quit()
def refusal(call):
    try:
        call()
    except (HippsynError, RuntimeError) as error:
        return str(error)
"""
NETWORK = """
network = example["build"]({"pyramidal": range(10), "basket": range(10, 13)}, 150)
def spikes():
    return example["run"](150).tolist()
"""
NETPYNE = """
from netpyne import sim, specs
def create(mod="Exp2Syn", **parameters):
    net, cfg = specs.NetParams(), specs.SimConfig()
    net.cellParams["P"] = {"secs": {"soma": {"geom": {"L": 20, "diam": 20}, "mechs": {"hh": {}}}}}
    net.popParams["pre"] = {"cellModel": "NetStim", "numCells": 3, "rate": 40, "start": 10}
    net.popParams["post"] = {"cellType": "P", "numCells": 3}
    net.synMechParams["exc"] = {"mod": mod, **parameters}
    wiring = {"weight": 0.003, "delay": 2, "synMech": "exc"}
    net.connParams["c"] = {
        "preConds": {"pop": "pre"}, "postConds": {"pop": "post"}, "synsPerConn": 2,
        **wiring
    }
    net.stimSourceParams["s"] = {"type": "NetStim", "rate": 20, "noise": 0, "start": 5}
    net.stimTargetParams["t"] = {"source": "s", "conds": {"pop": "post"}, **wiring}
    cfg.duration, cfg.progressBar, cfg.coreneuron = 120, 0, "coreneuron" in sys.argv
    sim.create(net, cfg)
def spikes():
    sim.simulate()
    if sim.rank == 0:
        pairs = zip(sim.allSimData["spkt"], sim.allSimData["spkid"])
        return sorted([round(time_ms, 6), gid] for time_ms, gid in pairs if gid >= 3)
"""


def run(folder, program, *arguments, ranks=1, **variables):
    """What each rank has reported, and the standard error."""
    (folder / "program.py").write_text(START + program)
    launcher = [TOOLS / "mpiexec", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(
        [*launcher, sys.executable, "program.py", *arguments],
        cwd=folder,
        env=os.environ | ENVIRONMENT | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads((folder / "reported.json").read_text()), done.stderr


@pytest.fixture(scope="module")
def one_rank(tmp_path_factory):
    """The small network's spikes, and then those without the basket cells' output."""
    program = """
whole = spikes()
for synapse in (synapse for cell in network[:10] for synapse in cell.synapses):
    if synapse.receptors.reversal < -60:
        synapse.conductance_ns = 0
report([whole, spikes()])
"""
    (reported,), errors = run(tmp_path_factory.mktemp("network"), NETWORK + program)
    assert "Warning" not in errors
    return reported


def test_basket_cells_are_recruited_and_inhibit(one_rank):
    whole, disinhibited = (np.array(spikes)[:, 1] for spikes in one_rank)
    assert set(whole) == set(range(13))
    assert np.sum(whole < 10) < 0.8 * np.sum(disinhibited < 10)


@pytest.mark.parametrize(("ranks", "threads"), [(2, 1), (3, 1), (2, 2)])
def test_the_spikes_are_the_same_on_any_number_of_ranks(one_rank, tmp_path, ranks, threads):
    program = NETWORK + f"pc.nthread({threads}, 0)\nreport(spikes())"
    by_rank, errors = run(tmp_path, program, ranks=ranks)
    assert by_rank == [one_rank[0]] * ranks and "Warning" not in errors


@pytest.mark.slow
def test_the_example_writes_the_same_spikes_on_two_ranks(tmp_path):
    line, written = [sys.executable, ROOT / "examples" / "network.py", "--duration-ms", "100"], []
    for launcher in ([], [TOOLS / "mpiexec", "-n", "2"]):
        printed = subprocess.check_output(
            launcher + line, cwd=tmp_path, env=os.environ | ENVIRONMENT
        )
        assert b"basket" in printed
        written.append(np.loadtxt(tmp_path / "network_spikes.csv", delimiter=",", skiprows=1))
    assert np.array_equal(*written) and len(set(written[0][:, 1])) > 50


def test_ranks_draw_apart_without_seeds_and_faults_across_them_are_named(tmp_path):
    program = """
cell, times_ms = BallCell(), np.arange(0, 100, 2)
release = {"p0": 0.5, "f_mag": 0, "d_mag": 0}
bare = Synapse("HippsynFacilitationDepression", release)
bare.play(times_ms)
synapses = [add_synapse(cell.soma(0.5), times_ms, release), bare]
synapses.append(cell.add_synapse(cell.soma(0.5), times_ms, release))
cell.run(100)
releases = [synapse.release_times_ms.tolist() for synapse in synapses]
if pc.nhost() > 1:
    twin = add_synapse(cell.soma(0.5), seed=1)
    twin.connect(gid=40 + pc.id())
    h.finitialize(-65)
report(releases)
"""
    (alone,), errors = run(tmp_path, program)
    assert "Warning" not in errors
    (first, second), errors = run(tmp_path, program, ranks=2)
    assert first == alone
    assert all(ours != theirs for ours, theirs in zip(first, second, strict=True))
    assert "depend on the number of ranks" in errors
    assert "gid 40 or 1 more" in errors and "have the same seed" in errors


def test_copies_that_neuron_has_not_joined_are_refused(tmp_path):
    with pytest.raises(AssertionError, match="has not joined them"):
        run(tmp_path, "", OMPI_COMM_WORLD_SIZE="2")


def test_unjoined_copies_and_synapses_that_were_not_kept_are_named(tmp_path):
    program = """
import os
cell, source = BallCell(seed=1), h.NetStim()
pc.set_gid2node(0, 0)
pc.cell(0, h.NetCon(source, None))
for contact in range(3):
    synapse = add_synapse(cell.soma(0.5), release={"sites": 2}, seed=contact)
    synapse.connect(gid=0)
def warned():
    with warnings.catch_warnings(record=True) as caught:
        h.finitialize(-65)
    return [str(warning.message) for warning in caught]
first, second = warned(), warned()
os.environ["OMPI_COMM_WORLD_SIZE"] = "2"
report([first, second, warned()])
"""
    (deleted,), second, (unjoined,) = run(tmp_path, program)[0][0]
    assert "gids (2) are missing" in deleted and not second
    assert "has not joined them" in unjoined


def test_a_gid_drives_every_site():
    h = load_mechanisms()
    context, source, cell = h.ParallelContext(), h.NetStim(), BallCell(seed=1)
    source.start, source.number = 3, 1
    synapse = add_synapse(cell.soma(0.5), release={"p0": 1, "sites": 3}, seed=(1, 7))
    try:
        context.set_gid2node(7, 0)
        context.cell(7, h.NetCon(source, None))
        synapse.connect(gid=7, delay_ms=2)
        cell.run(10)
        assert synapse.release_times_ms.tolist() == [5, 5, 5]
        synapse.connect(gid=8)
        with pytest.warns(UserWarning, match="No rank has a cell with gid 8,"):
            cell.run(1)
    finally:
        context.gid_clear()


@pytest.mark.parametrize(
    ("release", "arguments", "message"),
    [
        (None, {"gid": -1}, "whole number"),
        (None, {"gid": 1.5}, "whole number"),
        (None, {"gid": 1, "threshold_mv": 0}, "takes the place"),
        (None, {"source": 7}, "gid="),
        ({"stochastic": False}, {"gid": 1}, "beforehand"),
    ],
)
def test_a_connection_that_cannot_be_made_is_refused(release, arguments, message):
    cell = BallCell()
    with pytest.raises(InputError, match=message):
        cell.add_synapse(cell.soma(0.5), release=release).connect(**arguments)


def test_coreneuron_without_its_build_is_refused_with_the_command(tmp_path):
    program = "coreneuron.enable = True\nreport(refusal(lambda: BallCell().run(1)))"
    assert "nrnivmodl -coreneuron" in run(tmp_path, program)[0][0]


def test_netpyne_gets_the_synapses_or_an_error(tmp_path):
    program = """
create()
synapses = use_in_netpyne(sim, "exc", {"p0": 1, "d_mag": 0})
fired, twice = spikes(), refusal(lambda: use_in_netpyne(sim, "exc"))
made = [[synapse.conductance_ns, *synapse.release_times_ms[:2]] for synapse in synapses]
left = h.List("Exp2Syn").count()
unknown = refusal(lambda: use_in_netpyne(sim, "AMPA"))
create("HippsynFacilitationDepression")
report([fired, made, left, twice, unknown, refusal(spikes)])
"""
    fired, made, left, twice, unknown, as_synmech = run(tmp_path, NETPYNE + program)[0][0]
    assert {gid for _, gid in fired} == {3, 4, 5} and not left
    assert np.array(sorted(made)) == pytest.approx(np.array([[3, 7, 57]] * 3 + [[3, 12, 37]] * 18))
    assert "already" in twice and "The labels are exc" in unknown
    assert "use_in_netpyne" in as_synmech


def test_netpyne_does_not_hide_the_warnings(tmp_path):
    program = """
create()
use_in_netpyne(sim, "exc")[0].connect(gid=99)
report(spikes())
"""
    assert "No rank has a cell with gid 99" in run(tmp_path, NETPYNE + program)[1]


def test_netpyne_inhibition_does_not_turn_into_excitation(tmp_path):
    program = """
def reversal_mv(synmech_mv, **arguments):
    create(e=synmech_mv)
    try:
        return use_in_netpyne(sim, "exc", **arguments)[0].receptors.reversal
    except HippsynError as error:
        return str(error)
report([
    reversal_mv(-80), reversal_mv(0, release="pv_basket_to_pc"),
    reversal_mv(-80, receptor="gaba_a"), reversal_mv(-80, release="pv_basket_to_pc"),
    reversal_mv(0), reversal_mv(-80, reversal_mv=5),
])
"""
    excites, inhibits, *accepted_mv = run(tmp_path, NETPYNE + program)[0][0]
    assert "-80 mV" in excites and "receptor='gaba_a'" in excites and "would inhibit" in inhibits
    assert max(accepted_mv[:2]) < -60 and accepted_mv[2:] == [0, 5]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    nmodl_parser()  # it must leave nothing in the environment that stops the build
    folder = tmp_path_factory.mktemp("coreneuron")
    line = [TOOLS / "nrnivmodl", "-coreneuron", ROOT / "mechanisms"]
    subprocess.run(line, cwd=folder, env=os.environ | ENVIRONMENT, check=True, capture_output=True)
    return folder


@pytest.mark.slow
def test_coreneuron_gives_what_neuron_does_or_refuses(one_rank, built):
    """One test, so that parallel runs of the suite do not each make the build."""
    for ranks, threads in ((1, 1), (1, 2), (3, 1)):
        program = f"pc.nthread({threads}, 0)\ncoreneuron.enable = True\nreport(spikes())"
        assert run(built, NETWORK + program, ranks=ranks)[0] == [one_rank[0]] * ranks

    program = """
cell, times_ms = BallCell(seed=1), np.arange(0, 60, 3.03)
models = ["facilitation_depression", "vesicle_pool", "tsodyks_markram", "spike_response"]
releases = [{"model": model, "sites": 3, "quantal_cv": 0.4} for model in models]
for release in [*releases, {"stochastic": False}]:
    cell.add_synapse(cell.soma(0.5), times_ms, release)
def outcome():
    return np.concatenate([cell.run(60).voltage_mv, *(s.vesicles for s in cell.synapses)])
expected = outcome()
with coreneuron(enable=True):
    error = np.abs(outcome() - expected).max()
lost = refusal(lambda: cell.synapses[0].release_times_ms)
cell.add_synapse(cell.soma(0.5), release={"model": "calcium_sensor", "refinement": 0.5})
coreneuron.enable = True
report([error, np.ptp(expected[:600]), lost, refusal(outcome)])
"""
    error, response_mv, lost, sensor = run(built, program)[0][0]
    assert error < 1e-9 and response_mv > 2
    assert "does not hand back" in lost and "calcium_sensor cannot" in sensor

    program = NETPYNE + "create()\nuse_in_netpyne(sim, 'exc', {'p0': 0.1})\nreport(spikes())"
    expected = run(built, program)[0][0]
    assert len({time_ms for time_ms, _ in expected}) > 3  # the cells do not fire as one
    assert run(built, program, ranks=2)[0][0] == expected
    assert run(built, program, "coreneuron")[0][0] == expected


def test_a_site_that_is_given_a_place_runs_once_it_has_receptors():
    h, cell = load_mechanisms(), BallCell()
    site, spike = h.HippsynVesiclePool(0.5, sec=cell.soma), h.NetStim()
    site.pv0, spike.start, spike.number = 1, 0, 1
    receptors = h.HippsynReceptors(cell.soma(0.5))
    wires = [h.NetCon(spike, site), h.NetCon(site, receptors, 0, 0, 0.005)]
    assert np.ptp(cell.run(20).voltage_mv) > 1 and wires[0].weight[2] == 1
