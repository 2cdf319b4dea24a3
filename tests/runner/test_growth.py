"""A study that grows keeps its finished conditions, and equals a fresh run."""

import shutil
from pathlib import Path

import pytest

import hippsyn
from hippsyn.results.reader import Results

FORMATS = Path(__file__).parents[1] / "results/formats"
SHARED = '''
import numpy as np
from hippsyn.protocols.experiment import Experiment, ExperimentSettings
from hippsyn.results import Field
from hippsyn.streams import generator

class Keys(ExperimentSettings):
    family: int = 0
    x: float = 0.0
    y: float = 0.0

def log(word):
    with open(__file__ + ".log", "a") as file:
        file.write(word + " ")

def mean(values):
    log("job")
    return {"mean": np.mean(values)}

class Shared(Experiment[Keys]):
    """A family's conditions in one draw share the mean of their x."""
    settings, metrics = Keys, {}
    fields = {"values": Field("1", "Ragged."), "x": Field("1", "The setting.", "condition")}

    def calibration_groups(self, conditions):
        groups = {}
        for at, each in enumerate(conditions):
            groups.setdefault((each.settings.family, each.draw), []).append(at)
        return list(groups.values())

    def calibrate(self, conditions, spread):
        groups = self.calibration_groups(conditions)
        found = spread(mean, [([conditions[at].settings.x for at in each],) for each in groups])
        values = {at: result for group, result in zip(groups, found) for at in group}
        return [values[at] for at in range(len(conditions))]

    def run(self, condition, trials):
        log("trial")
        keys = condition.settings
        noise = generator(keys.seed, "noise", trials[0]).random(1 + keys.family + trials[0])
        return {"values": [noise + keys.y + condition.calibrated["mean"]], "x": keys.x}

    def summarise(self, keys, stored):
        return {"total": np.concatenate(stored.each("values")).sum()}

EXPERIMENT = Shared()
'''


@pytest.fixture
def run(tmp_path):
    """Runs the plug-in, and returns the stored bytes with the counts of jobs and trials."""
    (tmp_path / "shared.py").write_text(SHARED)
    protocol = {"plugins": [tmp_path / "shared.py"], "experiment": "shared", "trials": 2}

    def run(out, **keys):
        (log := tmp_path / "shared.py.log").write_text("")
        hippsyn.simulate(protocol | keys, tmp_path / out, workers=1, report=False, quiet=True)
        stored = [(tmp_path / out / name).read_bytes() for name in ("results.h5", "summary.json")]
        return stored, log.read_text().count("job"), log.read_text().count("trial")

    return run


def test_more_draws_and_a_new_swept_value_run_only_what_is_new(run):
    def study(count, families):
        sample = {"count": count, "ranges": {"y": [0, 1]}}
        return {"sample": sample, "sweep": {"family": families, "x": [1, 2]}}

    run("grown", **study(2, [3]))
    fresh, *work = run("fresh", **study(3, [1, 3]))
    assert work == [6, 24]
    assert run("grown", **study(3, [1, 3])) == (fresh, 4, 16)
    for other, named in [(study(2, [1, 3]), "only its count"), (study(3, [1]), "the sweep was")]:
        with pytest.raises(hippsyn.InputError, match=f"{named}.*`fresh=True`"):
            run("grown", **other)


@pytest.mark.slow
def test_conditions_whose_shared_calibration_changes_run_again(run, tmp_path, capsys):
    run("grown", sweep={"x": [1, 3]})
    earlier, *work = run("grown", sweep={"x": [1, 2, 3]})
    assert work == [1, 2]  # the mean happens to stand
    fresh, *_ = run("fresh", sweep={"x": [1, 2, 3, 4]})
    assert not capsys.readouterr().err
    assert run("grown", sweep={"x": [1, 2, 3, 4]}) == (fresh, 1, 8)
    assert "3 stored condition(s) share their calibration" in capsys.readouterr().err
    assert (tmp_path / "grown/results.kept-1.h5").read_bytes() == earlier[0]


@pytest.mark.parametrize("name", ["place_field", "detonation", "synapse_train", "storage_cost"])
def test_a_released_run_is_recognised_and_left_as_it_is(name, tmp_path):
    released = FORMATS / "0.1.0" / f"{name}.h5"
    shutil.copy(released, tmp_path / "results.h5")
    protocol = Results(released).manifest.protocol
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False, quiet=True)
    assert not results.partial and results.summary["conditions"][0]["metrics"]
    assert (tmp_path / "results.h5").read_bytes() == released.read_bytes()
