"""The fast engine against NEURON, trial by trial."""

from dataclasses import replace

import numpy as np
import pytest

import hippsyn
from hippsyn.cells.placement import Place
from hippsyn.cells.populations import Population
from hippsyn.cells.preparation import Preparation, discard_rig, rig_of
from hippsyn.cells.settings import Inhibition, PyramidalSettings, Receptors
from hippsyn.core.philox_kernel import random_normal, random_normals, random_uniform
from hippsyn.errors import InputError
from hippsyn.mechanisms import load_mechanisms
from hippsyn.protocols.experiment import Condition
from hippsyn.protocols.protocol import read_protocol
from hippsyn.synapses.model import SpikeTriggeredModel
from hippsyn.synapses.release import MODELS, FacilitationDepression
from hippsyn.synapses.trains import Trains

SMALL = {
    "experiment": "place_field",
    "duration_ms": 400,
    "cell": {"morphology": "standin", "max_compartment_um": 100},
    "synapses": {"count": 100, "conductance_ns": 12},
}

PATHWAYS = {
    "tuft": {
        "count": 20,
        "place": {"layer": "lacunosum_moleculare", "clusters": {"count": 2}},
        "release": {"model": "vesicle_pool", "quantal_cv": 0.3},
        "conductance_ns": 3,
        "nmda_ratio": 2,
        "input": {"rate_hz": 30, "each_trial": True},
    },
    "basket": {
        "count": 6,
        "place": {"layer": "soma"},
        "receptor": "gaba_a",
        "release": {"model": "tsodyks_markram", "sites": 3},
        "conductance_ns": 1,
        "input": {"follows": "schaffer", "interneurons": {"epsp_mv": 12}},
    },
    "olm": {
        "count": 10,
        "place": {"path_um": [100, 300]},
        "receptor": "gaba_a",
        "decay_ms": 15,
        "release": {"stochastic": False},
        "conductance_ns": 2,
        "input": {"rate_hz": 20, "each_trial": True},
    },
}


def run(protocol, changes, trials):
    read = read_protocol(protocol | {"record_voltage": "all"}, changes)
    return read.experiment.run(Condition(read.conditions[0].settings), trials)


def compare(protocol, changes, trials):
    """The spikes of NEURON, and those that the fast engine has within 1 ms."""
    neuron, fast = (run(protocol, changes | {"engine": e}, trials) for e in ("neuron", "fast"))
    dt_ms, spikes, matched = changes.get("dt_ms", 0.1), 0, 0
    assert neuron.keys() == fast.keys()
    rounded = {"pathway_conductance_ns", "pathway_nmda_ns"} & neuron.keys()
    of_cell = {"voltage_mv", "slow_voltage_mv", "spike_times_ms"}
    for name in neuron.keys() - of_cell - {"release_probability"} - rounded:
        np.testing.assert_array_equal(fast[name], neuron[name], name, strict=True)
    for name in rounded:
        np.testing.assert_allclose(fast[name], neuron[name], 1e-9, 1e-9)
    np.testing.assert_allclose(fast["release_probability"], neuron["release_probability"], 0, 1e-6)
    for row, times_ms in enumerate(neuron["spike_times_ms"]):
        # Each spike magnifies rounding errors, so voltages are compared up to the first and third.
        errors_mv = np.abs(fast["voltage_mv"][row] - neuron["voltage_mv"][row])
        for spike, limit_mv in ((0, 1e-5), (2, 0.05)):
            end = int((times_ms[spike] - 2) / dt_ms) if len(times_ms) > spike else None
            assert errors_mv[:end].max() < limit_mv
        gaps_ms = np.abs(times_ms[:, None] - fast["spike_times_ms"][row])
        spikes += max(gaps_ms.shape)
        matched += np.count_nonzero(gaps_ms.min(axis=1, initial=np.inf) < 1)
    return spikes, matched


def test_philox_gives_the_numbers_of_an_nmodl_stream():
    h, ids = load_mechanisms(), np.array([[2**32 - 1, 7, 2**31]])
    site = h.HippsynVesiclePool()
    site.rng.set_ids(*ids[0].tolist()).set_seq(0)
    assert [site.rng.uniform() for _ in range(9)] == [random_uniform(ids, 0, n) for n in range(9)]
    normals, position = random_normals(ids, 0, 20_000), 0
    for expected in normals[:20]:
        drawn, position = random_normal(ids, 0, position)
        assert drawn == expected
    assert abs(normals.mean()) < 4 / np.sqrt(len(normals))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"regime": "in_vivo"},
        {"dt_ms": 0.03, "duration_ms": 300},
        {"dt_ms": 1, "synapses.conductance_ns": 1},
        {"release": {"sites": 4, "quantal_cv": 0.4}, "synapses.conductance_ns": 3},
        {"release": {"p0": 0.9, "quantal_cv": 1.5}, "synapses.magnesium_millimolar": 2},
        {"cell.max_compartment_um": 10, "synapses.count": 3, "duration_ms": 100},
        {"synapses.count": 0},
        {"release": {"stochastic": False, "sites": 2}, "synapses.conductance_ns": 6},
        {"pathways": PATHWAYS, "record.conductances": True, "input.theta.precession_deg": 200},
        *(
            {"release": {"model": name, "sites": 2}, "synapses.conductance_ns": 6}
            for name, model in MODELS.items()
            if issubclass(model, SpikeTriggeredModel)
        ),
    ],
    ids=str,
)
def test_a_small_cell_matches_neuron(changes):
    spikes, matched = compare(SMALL, changes, range(1, 2))
    assert matched >= min(spikes, 3)


def test_releases_within_a_pulse_and_on_the_middle_of_a_step(tmp_path):
    times_ms = [0, 0.05, 0.35, 1.35, 2.36, 2.4, 10.05, 11.05, 12.08, 49.99]
    (tmp_path / "s.csv").write_text("train,time_ms\n" + "".join(f"1,{t}\n" for t in times_ms))
    changes = {"input.spikes": tmp_path / "s.csv", "synapses.count": 1, "duration_ms": 50}
    changes |= {"release": {"p0": 1, "quantal_cv": 0.5}}
    assert compare(SMALL, changes, range(2)) == (0, 0)


@pytest.mark.parametrize("regime", ["regular", "in_vivo"])
def test_the_ball_matches_neuron(regime):
    protocol = {"experiment": "signal_in_noise", "cell": SMALL["cell"], "regime": regime}
    spikes, matched = compare(protocol, {"synapses.conductance_ns": 1.5}, range(3))
    assert matched > 0.5 * spikes > 0


@pytest.mark.slow
@pytest.mark.parametrize(("regime", "share"), [("regular", 0.94), ("in_vivo", 0.99)])
def test_real_cells_match_neuron_at_the_papers_rate(data, tmp_path, regime, share):
    """The regular cell is chaotic: NEURON repeats 94% of its own spikes after a change of 1e-12."""
    counts = []
    for path in sorted((data / "morphologies" / "ca1").glob("*.swc")):
        protocol = {"experiment": "place_field", "regime": regime, "cell": {"morphology": path}}
        options = {"workers": 1, "report": False, "quiet": True}
        changes = {"engine": "fast", "trials": 1}
        results = hippsyn.simulate(protocol, tmp_path / path.stem, changes=changes, **options)
        conductance_ns = float(results.condition()["conductance_ns"])
        counts.append(compare(protocol, {"synapses.conductance_ns": conductance_ns}, range(1, 5)))
    spikes, matched = np.sum(counts, axis=0)
    assert spikes > 100
    assert matched / spikes > share - 3 * np.sqrt(share * (1 - share) / spikes)


def test_a_trial_does_not_depend_on_its_lane_or_its_neighbours():
    changes = {"engine": "fast", "release": {"sites": 2, "quantal_cv": 0.3}, "pathways": PATHWAYS}
    together = run(SMALL, changes, range(1, 12))
    for trials in (range(3, 4), range(6, 11)):
        apart = run(SMALL, changes, trials)
        for name, rows in apart.items():
            for trial, row in zip(trials, rows, strict=True):
                assert np.array_equal(row, together[name][trial - 1])


@pytest.mark.slow
def test_calibration_finds_the_conductance_that_neuron_does(tmp_path):
    protocol = SMALL | {"trials": 1, "synapses": {"count": 100, "target_rate_hz": 10}}
    options = {"workers": 1, "report": False, "quiet": True}
    neuron, fast = (
        hippsyn.simulate(protocol | {"engine": engine}, tmp_path / engine, **options).condition()
        for engine in ("neuron", "fast")
    )
    assert fast["conductance_ns"] == pytest.approx(neuron["conductance_ns"], rel=0.02)


def population(**changes):
    trains, release = Trains.of([[5.0]]), FacilitationDepression(p0=1)
    return replace(Population("a", 1, Place(), release, Receptors(), 1, trains, 1.0), **changes)


def small_preparation(engine):
    cell = PyramidalSettings(**SMALL["cell"])
    return Preparation("ca1", cell, Inhibition(), 1, 50, 0.1, engine)


def test_populations_have_their_own_strength_place_and_random_numbers():
    first = population(
        count=20, trains=Trains.of([[5, 15, 25]] * 20), release=FacilitationDepression()
    )
    second = population(name="b", place=Place(layer="soma"), seed=2, conductance_ns=3.0)
    (alone,) = small_preparation("fast").run([first], [(0,)], [(0,)])
    neuron, fast = (
        small_preparation(engine).run([second, first], [(0,)], [(0,)])[0]
        for engine in ("neuron", "fast")
    )
    for trial in (neuron, fast):
        assert trial.outcomes[1].released.tolist() == alone.outcomes[0].released.tolist()
    np.testing.assert_allclose(fast.voltage_mv, neuron.voltage_mv, 0, 1e-6)
    assert np.max(fast.voltage_mv - alone.voltage_mv) > 0.3


def test_a_point_process_on_the_cell_is_refused():
    discard_rig()
    preparation = small_preparation("fast")
    added = load_mechanisms().IClamp(rig_of(preparation).cell.soma(0.5))
    added.dur, added.amp = 1, 0.1
    with pytest.raises(InputError, match=r"IClamp\[\d+\] on"):
        preparation.run([population()], [(0,)])
    del added
    discard_rig()


def test_a_second_population_never_replaces_the_receptors_of_the_first():
    second = population(trains=Trains.of([[]]), receptors=Receptors(nmda_ratio=5))
    alone, both = (
        small_preparation("fast").run(populations, [(0,)], [(0,)])[0]
        for populations in ([population()], [population(), second])
    )
    assert np.array_equal(alone.voltage_mv, both.voltage_mv)
