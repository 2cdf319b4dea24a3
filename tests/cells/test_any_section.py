"""Synapses on a cell that is not ours, under every way in which NEURON can be run."""

import gc
import subprocess
import sys

import numpy as np
import pytest

from hippsyn import HippsynError, InputError
from hippsyn.cells import BallCell, CA1Cell, add_synapse
from hippsyn.cells.measurements import resting_properties
from hippsyn.cells.preparation import discard_rig
from hippsyn.cells.simulation import simulate
from hippsyn.mechanisms import load_mechanisms
from hippsyn.synapses.release import MODELS, CalciumSensor

SURE = {"p0": 1}
TRAIN_MS = [0, 0.31, 7.013, 20, 24, 41.5, 55, 61, 70, 78]
TRIGGERED = [name for name in MODELS if name != "calcium_sensor"]
SENSOR = {"model": "calcium_sensor"}


@pytest.fixture
def h():
    discard_rig()
    gc.collect()
    h = load_mechanisms()
    h.load_file("stdrun.hoc")
    h.dt = 0.025
    yield h
    h.CVode().use_local_dt(False)
    h.CVode().active(False)
    h.CVode().atol(1e-3)
    h.ParallelContext().nthread(1)
    h.secondorder = 0


class Squid:
    """A Hodgkin-Huxley soma with a passive dendrite."""

    def __init__(self, h):
        self.soma, self.dendrite = h.Section(name="soma"), h.Section(name="dendrite")
        self.soma.L = self.soma.diam = 20
        self.soma.insert("hh")
        self.dendrite.L, self.dendrite.diam, self.dendrite.nseg = 400, 2, 5
        self.dendrite.insert("pas")
        self.dendrite.e_pas = -65
        self.dendrite.connect(self.soma)
        self.voltage_mv = h.Vector().record(self.soma(0.5)._ref_v, sec=self.soma)
        self.time_ms = h.Vector().record(h._ref_t, sec=self.soma)


class Network:
    """Given spikes make one cell fire, and that cell and a NetStim drive another."""

    def __init__(self, h):
        self.cells = first, second = Squid(h), Squid(h)
        varied = {"p0": 0.5, "sites": 8, "quantal_cv": 0.3}
        self.synapses = [
            add_synapse(first.soma(0.5), [0, 20, 41.5, 61, 78], SURE, 20, seed=1, nmda_ratio=0),
            add_synapse(second.dendrite(0.7), release=varied, seed=2, conductance_ns=0.3),
            add_synapse(second.dendrite(0.1), release=varied, seed=3, conductance_ns=0.3),
            add_synapse(second.dendrite(0.5), TRAIN_MS, varied, seed=4, conductance_ns=0.1),
        ]
        self.synapses[1].connect(first.soma(0.5), delay_ms=2)
        stimulator = h.NetStim()
        stimulator.start, stimulator.interval, stimulator.number = 5, 11, 8
        self.synapses[2].connect(stimulator, delay_ms=0.4)

    def outcome(self):
        return [np.array(self.cells[1].voltage_mv), *(s.release_times_ms for s in self.synapses)]


def run(h, duration_ms=90):
    h.finitialize(-65)
    h.continuerun(duration_ms)


def assert_same(ours, theirs, tolerance=1e-8):
    for one, other in zip(ours, theirs, strict=True):
        assert len(one) and one == pytest.approx(other, abs=tolerance)


@pytest.mark.parametrize("model", TRIGGERED)
def test_a_netstim_releases_what_its_times_would(h, model):
    cells = Squid(h), Squid(h)
    release = {"model": model, "sites": 20}
    played, connected = (add_synapse(c.dendrite(0.5), release=release, seed=3) for c in cells)
    played.play([6, 16, 26])
    stimulator = h.NetStim()
    stimulator.start, stimulator.interval, stimulator.number = 5, 10, 3
    connected.connect(stimulator, delay_ms=1)
    del stimulator
    run(h, 40)
    assert_same([connected.release_times_ms], [np.repeat([6, 16, 26], played.vesicles)])
    assert_same([np.array(cells[0].voltage_mv)], [np.array(cells[1].voltage_mv)])
    with pytest.warns(UserWarning, match="read release_times_ms"):
        assert not len(connected.released)


def test_one_cell_drives_another(h):
    network = Network(h)
    run(h)
    voltage_mv = np.array(network.cells[0].voltage_mv)
    spikes_ms = h.dt * (1 + np.flatnonzero((voltage_mv[:-1] < -20) & (voltage_mv[1:] >= -20)))
    assert len(spikes_ms) == 5
    lags_ms = np.subtract.outer(network.synapses[1].release_times_ms, spikes_ms + 2)
    assert len(lags_ms) > 5 and (abs(lags_ms).min(axis=1) < 1e-6).all()


def test_seeds_repeat_and_trials_differ(h):
    def releases(seed, trial=0):
        cell = BallCell(seed=seed)
        cell.set_inhibition()
        own = cell.add_synapse(cell.soma(0.5), TRAIN_MS, {"p0": 0.4, "sites": 9})
        other = add_synapse(cell.soma(0.5), TRAIN_MS, {"p0": 0.4, "sites": 9}, seed=seed)
        other.set_trial(trial)
        final_mv = cell.run(90, trial=trial).voltage_mv[-1]
        return own.vesicles.tolist(), other.vesicles.tolist(), final_mv

    first = releases(5000)
    assert releases(5000) == first and first[0] != first[1]
    for other in (releases(5001), releases(5000, trial=1), releases(None)):
        assert all(one != two for one, two in zip(first, other, strict=True))


def test_synapses_with_one_seed_on_one_cell_are_warned_of(h):
    cell = Squid(h)
    twins = [add_synapse(each(0.5), seed=1) for each in (cell.soma, cell.dendrite)]
    with pytest.warns(UserWarning, match="same seed"):
        h.finitialize(-65)
    del twins


def test_a_trace_holds_one_synapse_of_a_shared_compartment(h):
    cell = BallCell()
    one, _ = cell.add_synapses([cell.soma(0.5)] * 2, [[1.05], [3]], SURE, conductance_ns=2)
    before_mv = cell.run(40).voltage_mv
    trace = one.record()
    voltage_mv = cell.run(40).voltage_mv
    assert voltage_mv == pytest.approx(before_mv, abs=1e-5)
    assert (trace.ampa_ns.max(), trace.nmda_ns.max()) == pytest.approx((2, 2 * 0.65), rel=1e-3)
    block = 1 / (1 + np.exp(-0.062 * voltage_mv[:-1]) / 3.57)
    expected_pa = (trace.ampa_ns[1:] + trace.nmda_ns[1:] * block) * voltage_mv[:-1]
    assert trace.current_pa[1:] == pytest.approx(expected_pa, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(
    ("local", "threads"), [(False, 1), (True, 1), pytest.param(False, 2, marks=pytest.mark.slow)]
)
def test_cvode_agrees_with_a_fine_fixed_step(h, local, threads):
    network = Network(h)
    cell, trace = network.cells[1], network.synapses[3].record()
    h.dt, h.secondorder = 0.005, 2
    run(h)
    time_ms, (voltage_mv, *releases) = trace.time_ms, network.outcome()
    fixed = trace.ampa_ns, trace.nmda_ns, trace.current_pa
    h.secondorder = 0
    h.CVode().active(True)
    h.CVode().use_local_dt(local)
    h.CVode().atol(1e-6)
    h.ParallelContext().nthread(threads)
    h.finitialize(-65)
    h.CVode().solve(90)
    assert len(trace.time_ms) < len(time_ms) / 3
    assert_same(network.outcome()[1:], releases, tolerance=0.1)
    expected_mv = np.interp(cell.time_ms, time_ms, voltage_mv)
    assert np.array(cell.voltage_mv) == pytest.approx(expected_mv, abs=0.01 * np.ptp(voltage_mv))
    for ours, theirs in zip((trace.ampa_ns, trace.nmda_ns, trace.current_pa), fixed, strict=True):
        expected = np.interp(trace.time_ms, time_ms - 0.0025, theirs)
        assert ours == pytest.approx(expected, abs=0.01 * abs(theirs).max())


def test_inhibition_under_cvode_is_that_of_the_default_step(h):
    cell = BallCell(seed=1)
    cell.set_inhibition()
    cell.starts_at_rest = False
    h.CVode().active(True)
    fixed = cell.run(100)
    assert h.CVode().active()
    time_ms, voltage_mv = (h.Vector().record(each) for each in (h._ref_t, cell.soma(0.5)._ref_v))
    h.finitialize(cell.initial_mv)
    h.CVode().solve(100)
    expected_mv = np.interp(time_ms, fixed.time_ms, fixed.voltage_mv)
    assert np.array(voltage_mv) == pytest.approx(expected_mv, abs=0.01 * np.ptp(expected_mv))


@pytest.mark.parametrize("threads", [2, 3])
def test_threads_change_nothing(h, threads):
    network, context = Network(h), h.ParallelContext()
    own = h.NetCon(network.synapses[3].release, other := h.ExpSyn(network.cells[1].soma(0.5)))
    own.delay, own.weight[0], other.e = 0, 0.002, -70
    run(h, 77.8)
    alone, vesicles = network.outcome(), network.synapses[3].vesicles.tolist()
    for count in (threads, threads, 1):
        context.nthread(count)
        context.set_maxstep(10)
        h.finitialize(-65)
        context.psolve(77.8)  # the sites have met the spike at 78 ms, and the cells have not
        assert_same(network.outcome(), alone)
        assert network.synapses[3].vesicles.tolist() == vesicles
    assert own.delay == 0


def test_threads_refuse_a_connection_without_delay(h):
    cell = Squid(h)
    synapse = add_synapse(cell.soma(0.5))
    synapse.connect(h.NetStim(), delay_ms=0)
    h.ParallelContext().nthread(2)
    with pytest.raises(InputError, match="needs a delay of 0.4 ms or more"):
        simulate(1, 0.1)


@pytest.mark.parametrize("order", [1, 2])
def test_secondorder_adds_no_spikes(h, order):
    cell = CA1Cell("standin")
    clamp = h.IClamp(cell.soma(0.5))
    clamp.dur, clamp.amp = 200, 0.6
    spikes_ms = cell.run(200).spike_times_ms
    h.secondorder = order
    assert_same([cell.run(200).spike_times_ms], [spikes_ms])
    with pytest.warns(UserWarning, match="oscillate within a spike"):
        h.finitialize(-65)


@pytest.mark.parametrize(("threads", "variable"), [(1, False), (2, False), (1, True)])
def test_a_restored_state_goes_on_as_the_run_did(h, tmp_path, threads, variable):
    network, ball = Network(h), BallCell(seed=1)
    ball.set_inhibition()
    h.ParallelContext().nthread(threads)
    h.cvode_active(variable)

    def finish():
        if variable:
            h.CVode().re_init()
        h.continuerun(90)
        return [[ball.inhibition.g, network.cells[1].soma.v], *network.outcome()[1:]]

    run(h, 42)  # within a pulse of transmitter
    state = h.SaveState()
    state.save()
    first = finish()
    h.finitialize(-65)
    if variable:  # only once, because NEURON crashes on reading a second model's self-events
        state.fwrite(file := h.File(str(tmp_path / "state")))
        state = h.SaveState()
        state.fread(file)
    state.restore()
    assert_same(finish(), first)

    state.restore()
    network.synapses[3].set_trial(1)
    branch = finish()[-1]
    assert branch.tolist() != first[-1].tolist()
    assert branch[branch < 42].tolist() == first[-1][first[-1] < 42].tolist()


def test_a_new_synapse_follows_a_change_of_nseg(h):
    cell = BallCell()
    for nseg in (1, 5, 1, 5, 9):
        cell.soma.nseg = nseg
        for x in (0, 0.1, 0.5, 0.9, 1):
            synapse = cell.add_synapse(cell.soma(x))
            assert abs(synapse.receptors.get_segment().x - x) <= 0.5 / nseg + 1e-9


@pytest.mark.parametrize("variable", [False, True])
@pytest.mark.parametrize(
    ("name", "before", "after"),
    [("nmda_ratio", 0.65, 2), ("nmda_ratio", 0, 1), ("nmda_ratio", 1, 0), ("magnesium", 1, 0)],
)
def test_a_parameter_changes_in_mid_run(h, name, before, after, variable):
    patch = h.Section(name="patch")
    patch.cm = 1e9
    synapse = add_synapse(patch(0.5), [1, 19.5], SURE)
    h.cvode_active(variable)
    currents = []
    for start in (before, after):
        setattr(synapse.receptors, name, start)
        run(h, 20)
        setattr(synapse.receptors, name, after)
        if variable:
            h.CVode().re_init()
        h.continuerun(20.1)
        currents.append(synapse.receptors.i)
    assert currents[0] == pytest.approx(currents[1], rel=1e-6)


@pytest.mark.parametrize("at_ms", [1.5, 4])
@pytest.mark.parametrize(("before", "after"), [(0.025, 0.5), (0.5, 0.025), (0.1, 0), (0, 0.1)])
def test_the_step_changes_in_mid_run(h, before, after, at_ms):
    """A step of 0 stands for CVode."""
    cell = Squid(h)
    synapse = add_synapse(cell.dendrite(0.5), [1, at_ms + 0.2], SURE)

    def conductances(first_ms, second_ms):
        for dt_ms, end_ms in ((first_ms, at_ms), (second_ms, 6)):
            h.CVode().active(not dt_ms)
            h.dt = dt_ms or h.dt
            if end_ms == at_ms:
                h.finitialize(-65)
            elif not dt_ms:
                h.CVode().re_init()
            if not dt_ms:
                h.CVode().solve(end_ms)
            while h.t < end_ms - 1e-6:
                h.fadvance()
        return synapse.receptors.g_ampa, synapse.receptors.g_nmda

    assert conductances(before, after) == pytest.approx(conductances(after, after), rel=1e-6)


def test_a_search_for_rest_in_huge_steps_leaves_the_synapse_whole(h):
    cell = Squid(h)
    synapse = add_synapse(cell.dendrite(0.5), [0.5], SURE)
    run(h, 3)
    expected = synapse.receptors.g_ampa, synapse.receptors.g_nmda
    h.finitialize(-65)
    h.t, h.dt = -1e10, 1e9
    while h.t < -1e9:
        h.fadvance()
    h.t, h.dt = 0, 0.025
    h.continuerun(3)
    assert (synapse.receptors.g_ampa, synapse.receptors.g_nmda) == pytest.approx(expected)


OUTLIVING = """
from hippsyn.cells import BallCell, CA3Cell, add_synapse
from hippsyn.mechanisms import load_mechanisms
from hippsyn.synapses.calcium.trace import CalciumTrace
import numpy as np
h, source, cell = load_mechanisms(), BallCell(), BallCell()
kept = cell.add_synapse(cell.soma(0.5), [1], {"p0": 1, "quantal_cv": 0.2}, conductance_ns=2)
lone = add_synapse(cell.soma(0.5), [1])
lone.connect(source.soma(0.5))
trace = lone.record()
ca3 = CA3Cell("standin")
step = CalciumTrace(np.array([0.0, 9]), np.array([9.0, 9]))
fibres = [ca3.add_mossy_fibre([1], inhibition={"conductance_ns": 1}, trace=step) for _ in "ab"]
site = fibres.pop().sites[0].release
cell.run(2)
kept.play([])
h.ParallelContext().psolve(3)
kept.play([1])
del source
cell.run(2)
del cell, ca3
kept.set_trial(1)
other = BallCell()
other.run(2)
kept.set_trial(2)
h.SaveState().save()
print(kept.release_times_ms.tolist(), kept.conductance_ns, site.sample_count)
"""


def test_a_synapse_may_outlive_its_cell():
    done = subprocess.run([sys.executable, "-c", OUTLIVING], capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[-1:]) == (0, ["[1.0] 2.0 0.0"]), done.stderr


@pytest.mark.slow
def test_the_calcium_sensor_releases_its_exact_mean(h):
    cell, times_ms, trials = Squid(h), [1, 11, 21], 30
    release = SENSOR | {"sites": 500}
    synapse = add_synapse(cell.dendrite(0.5), times_ms, release, conductance_ns=0.01, seed=1)
    vesicles = []
    for trial in range(trials):
        synapse.set_trial(trial)
        simulate(31, 0.1)
        vesicles.append(synapse.vesicles)
    exact = CalciumSensor(**release).mean_release(times_ms, 31)
    assert (abs(np.mean(vesicles, axis=0) - exact) < 4 * np.sqrt(exact / trials)).all()

    played = [np.array(cell.voltage_mv), synapse.release_times_ms]
    synapse.play([])
    synapse.connect(stimulator := h.NetStim(), delay_ms=1)
    stimulator.start, stimulator.interval, stimulator.number = 0, 10, 3
    h.ParallelContext().nthread(2)
    simulate(31, 0.1)
    assert_same([np.array(cell.voltage_mv), synapse.release_times_ms], played)
    with pytest.raises(InputError, match="need the spikes beforehand"):
        synapse.connect(cell.soma(0.5))


def test_bad_arguments_are_named(h):
    cell = Squid(h)
    with pytest.raises(InputError, match=r"such as dendrite\(0.5\)"):
        add_synapse(cell.soma)
    with pytest.raises(InputError, match="seed must be a whole number"):
        add_synapse(cell.soma(0.5), seed=0.5)
    synapse = add_synapse(cell.soma(0.5))
    for source in ([1, 2], cell.soma, h.IClamp(cell.soma(0.5))):
        with pytest.raises(InputError, match="sends no spikes"):
            synapse.connect(source)
    with pytest.raises(InputError, match="delay_ms"):
        synapse.connect(cell.soma(0.5), delay_ms=-1)
    with pytest.raises(InputError, match="spike times"):
        synapse.play(["a"])
    h.NetCon(synapse.release, None).record(own := h.Vector())
    with pytest.raises(HippsynError, match="has taken it"):
        assert len(synapse.release_times_ms) == len(own)


def test_times_keep_their_unit(h):
    cell = Squid(h)
    synapse = add_synapse(cell.soma(0.5), np.array([2, 1], "timedelta64[s]"))
    assert synapse.times_ms.tolist() == [1000, 2000]


def test_a_gaba_synapse_has_its_peak_decay_and_reversal():
    cell = BallCell(seed=1)
    keys = {"receptor": "gaba_a", "decay_ms": 9, "reversal_mv": -80}
    trace = (synapse := cell.add_synapse(cell.soma(0.5), [5], {"p0": 1}, 2.0, **keys)).record()
    voltage_mv = cell.run(60, dt_ms=0.01).voltage_mv
    assert synapse.released.all() and trace.nmda_ns.max() < 1e-30
    assert trace.gaba_ns.max() == pytest.approx(2, rel=1e-3)
    assert trace.gaba_ns[2500] / trace.gaba_ns[1600] == pytest.approx(np.exp(-1))
    assert trace.current_pa[1000] == pytest.approx(trace.gaba_ns[1000] * (voltage_mv[999] + 80))
    with pytest.raises(InputError, match="nmda_ratio has no effect"):
        cell.add_synapse(cell.soma(0.5), receptor="gaba_a", nmda_ratio=1)


def test_a_run_starts_at_rest_whatever_comes_at_time_0(h):
    cell = BallCell(seed=1)
    for change in (lambda: None, lambda: cell.set_inhibition(sd_ns=0)):
        change()
        rest_mv = resting_properties(cell).rest_mv
        assert abs(rest_mv - cell.soma.e_pas) > 0.5
        assert cell.run(300).voltage_mv == pytest.approx(rest_mv, abs=0.01)
    cell.set_inhibition()
    cell.add_synapse(cell.soma(0.5), [0], {"p0": 1}, conductance_ns=10)
    clamp = h.IClamp(cell.soma(0.5))
    clamp.dur, clamp.amp = 1e9, 0.1
    voltage_mv = cell.run(5).voltage_mv
    assert voltage_mv[0] == cell.initial_mv == pytest.approx(rest_mv, abs=0.01)
    assert voltage_mv[-1] > rest_mv + 1
    cell.initial_mv = -80
    assert cell.run(1).voltage_mv[0] == -80


def test_a_cell_without_a_rest_says_where_it_starts(h):
    with pytest.warns(UserWarning, match="does not come to rest"):
        assert BallCell(leak_reversal_mv=-45).run(1).voltage_mv[0] == -45
