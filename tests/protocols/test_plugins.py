"""Users' own models and experiments run as written, or are refused."""

import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hippsyn
from hippsyn.cells import BallCell
from hippsyn.protocols.protocol import read_protocol
from hippsyn.synapses.release import CalciumSensor, VesiclePool
from hippsyn.synapses.sensor_sites import Allosteric

ALWAYS = """
from pathlib import Path
from typing import Literal
import numpy as np
from hippsyn.synapses.release import VesiclePool

Path(__file__).with_suffix(".ran").touch()

class Always(VesiclePool):
    model: Literal["always"] = "always"

    def sample_release(self, times_ms, duration_ms, seed, trials):
        return np.ones((len(trials), len(times_ms)), np.uint8)

    def mean_release(self, times_ms, duration_ms):
        return np.ones(len(times_ms))

RELEASE_MODEL = Always
"""
COUNTING = """
import numpy as np
from hippsyn.protocols.experiment import Experiment, ExperimentSettings
from hippsyn.results import Field

class Keys(ExperimentSettings):
    step: int = 1

def doubled(step):
    return {"step": 2 * step}

class Counting(Experiment[Keys]):
    settings, fields, metrics = Keys, {"count": Field("1", "")}, {"total": "Total"}

    def calibrate(self, conditions, spread):
        return spread(doubled, [(each.settings.step,) for each in conditions])

    def run(self, condition, trials):
        return {"count": np.array(trials) * condition.calibrated["step"]}

    def summarise(self, settings, stored):
        return {"total": stored["count"].sum()}

EXPERIMENT = Counting()
"""
TRAIN = {"plugins": ["mine.py"], "experiment": "synapse_train", "release": {"model": "always"}}


@pytest.fixture(autouse=True)
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(ALWAYS)
    return tmp_path / "mine.py"


def run(protocol):
    return hippsyn.simulate(protocol, "out", workers=1, report=False, quiet=True)


def test_a_model_runs_on_workers_and_only_when_asked_afterwards(plugin, command):
    results = run(TRAIN | {"trials": 3})
    assert results.condition()["vesicles"].all()
    assert results.manifest.inputs[str(plugin)] == hashlib.sha256(ALWAYS.encode()).hexdigest()

    Path("mine.ran").unlink()
    refused = command("report", "out")
    assert refused.returncode == 2 and "--plugin" in refused.stderr
    assert not Path("mine.ran").exists() and Path("out/summary.json").exists()
    assert hippsyn.load("out").condition()["vesicles"].all()
    with pytest.raises(hippsyn.InputError, match="mine.py"):
        _ = hippsyn.load("out").summary
    assert hippsyn.load("out", plugins=["mine.py"]).summary == results.summary

    plugin.write_text(ALWAYS + "# edited")
    done = command("report", "out", "--plugin", "mine.py")
    assert done.returncode == 0 and "checksum differs" in done.stderr
    with pytest.raises(hippsyn.InputError, match="mine.py has changed"):
        run(TRAIN | {"trials": 4})


def test_a_subclass_of_the_pool_is_not_batched_as_the_stock_pool():
    protocol = TRAIN | {"experiment": "information_rate", "trials": 1, "duration_s": 500}
    spikes = len(read_protocol(protocol).conditions[0].settings.train(0).times_ms)
    assert run(protocol).condition()["releases_per_s"] == pytest.approx([spikes / 500])


def test_an_experiment_runs_on_every_rank_of_a_script():
    Path("counting.py").write_text(COUNTING)
    Path("script.py").write_text(
        "import hippsyn\n"
        "protocol = {'plugins': ['counting.py'], 'experiment': 'counting', 'trials': 5}\n"
        "protocol['sweep'] = {'step': [1, 3]}\n"
        "results = hippsyn.simulate(protocol, report=False, quiet=True)\n"
        "print([int(each.metrics['total']) for each in results.study.outcomes])\n"
    )
    line = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "script.py"]
    done = subprocess.run(line, capture_output=True, text=True, timeout=300)
    assert done.stdout.count("[20, 60]") == 2, done.stderr


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"engine": "neuron"}, "always .* no NMODL mechanism"),
        ({"experiment": "place_field"}, "always .* no NMODL mechanism"),
        ({"experiment": "detonation"}, "always .* no NMODL mechanism"),
        ({"plugins": None}, "unknown model 'always'.*plugins"),
        ({"plugins": ["absent.py"]}, "absent.py"),
        ({"plugins": [3]}, "should list Python files"),
        ({"sweep": {"plugins": ["mine.py"]}}, "plugins cannot be swept"),
        ({"release": {"model": "always", "gian": 1}}, "Did you mean 'gain'"),
    ],
)
def test_what_cannot_run_is_refused_by_name(changes, words):
    assert read_protocol(TRAIN).conditions
    with pytest.raises(hippsyn.InputError, match=words):
        read_protocol(TRAIN | changes)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x = 1", "adds nothing"),
        ("\n1 / 0", "line 2 raised ZeroDivisionError"),
        ("def (", "SyntaxError"),
        (ALWAYS.replace("= Always", "= Always()"), "no instance"),
        (ALWAYS.replace("always", "vesicle_pool"), "already a model vesicle_pool"),
        (ALWAYS.replace("def mean_release", "def other"), "Override mean_release too"),
        (COUNTING.replace("= Counting()", "= Counting"), "must be an instance"),
    ],
)
def test_a_faulty_plugin_is_named(plugin, source, words):
    plugin.write_text(source)
    with pytest.raises(hippsyn.InputError, match=f"mine.py.*{words}"):
        read_protocol(TRAIN)


class Silent(VesiclePool):
    def sample_release(self, times_ms, duration_ms, seed, trials):
        return np.zeros((len(trials), len(times_ms)))


class Slow(Allosteric):
    def rates(self):
        return [rate / 2 for rate in super().rates()]


class Large(VesiclePool):
    pool_size: int = 20


class Certain(VesiclePool):
    def parameters(self, seed, count, group=0):
        return super().parameters(seed, count, group) | {"pv0": np.ones(count)}


@pytest.mark.parametrize("release", [Silent(), Certain(), CalciumSensor(sensor=Slow())])
def test_a_subclass_that_a_protocol_would_lose_is_refused(release):
    with pytest.raises(hippsyn.InputError, match="overrides .* as the stock"):
        run({"experiment": "synapse_train", "release": release})


def test_a_subclass_that_only_sets_defaults_is_kept():
    protocol = read_protocol({"experiment": "synapse_train", "release": Large()})
    assert protocol.conditions[0].settings.release.pool_size == 20


def test_a_cell_runs_a_subclass_as_written_or_refuses_it():
    cell = BallCell()
    with pytest.raises(ValueError, match="Silent.* no NMODL mechanism"):
        cell.add_synapse(cell.soma(0.5), [1], Silent())
    synapse = cell.add_synapse(cell.soma(0.5), [1], Certain())
    cell.run(5)
    assert synapse.probabilities.tolist() == Certain().mean_release([1]).tolist() == [1]
