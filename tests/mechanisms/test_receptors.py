"""The pooled receptors, against published values and SciPy's matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from hippsyn.cells.simulation import simulate
from hippsyn.cells.synapse import connect

AMPA_PEAK, NMDA_PEAK = 0.6180, 0.2726


def generator(transmitter):
    """Rates between AMPA's closed and open states, and NMDA's C0, C1, C2, D and O."""
    rates = np.zeros((7, 7))
    for source, target, forward, backward in [
        (0, 1, 1.1 * transmitter, 0.19),
        (2, 3, 5 * transmitter, 0.0129),
        (3, 4, 5 * transmitter, 0.0129),
        (4, 5, 0.0084, 0.0068),
        (4, 6, 0.0465, 0.0738),
    ]:
        rates[target, source], rates[source, target] = forward, backward
    return rates - np.diag(rates.sum(axis=0))


def open_shares(releases_ms, times_ms):
    """AMPA's and NMDA's open share for one synapse."""
    releases = np.array(releases_ms)
    edges = np.unique([0, *releases, *(releases + 1), *times_ms])
    states = {0: np.array([1.0, 0, 1, 0, 0, 0, 0])}
    for start, stop in zip(edges[:-1], edges[1:], strict=True):
        since = (start + stop) / 2 - releases
        in_pulse = ((since > 0) & (since < 1)).any()
        states[stop] = expm(generator(in_pulse) * (stop - start)) @ states[start]
    return np.array([states[time_ms][[1, 6]] for time_ms in times_ms]).T


def recorded(h, receptors, synapses, duration_ms, dt_ms=0.1, voltage_mv=-65):
    """Each step's middle, its two conductances in nS, and its current in pA."""
    inputs = [connect(None, receptors, conductance_ns) for conductance_ns, _ in synapses]
    events = [(each, t) for each, (_, times) in zip(inputs, synapses, strict=True) for t in times]
    handler = h.FInitializeHandler(lambda: [each.event(t) for each, t in events])
    names = ("g_ampa", "g_nmda", "i")
    vectors = [h.Vector().record(getattr(receptors, f"_ref_{name}")) for name in names]
    simulate(duration_ms, dt_ms, voltage_mv)
    del handler
    values = 1000 * np.array(vectors)[:, 1:]
    return (np.arange(values.shape[1]) + 0.5) * dt_ms, *values


def test_one_pulse_has_the_published_time_course(h, patch):
    time_ms, ampa, nmda, _ = recorded(h, h.HippsynReceptors(patch), [(2, [0.05])], 3000)
    assert ampa.max() == pytest.approx(2, rel=1e-6)
    assert ampa[110] / ampa[10] == pytest.approx(np.exp(-0.19 * 10))
    nmda_open = nmda / (2 * 0.65) * NMDA_PEAK
    assert nmda_open.max() == pytest.approx(0.273, abs=0.0005)
    assert time_ms[nmda.argmax()] == pytest.approx(21, abs=0.5)
    assert time_ms[nmda > nmda.max() / np.e][-1] == pytest.approx(137, abs=1)
    assert nmda_open.sum() * 0.1 == pytest.approx(47.1, abs=0.05)


@pytest.mark.parametrize("dt_ms", [0.025, 0.1, 1.5])
def test_overlapping_pulses_at_several_synapses_are_exact(h, patch, dt_ms):
    synapses = [
        (1.0, [0, 0.4, 1.4, 2.43, 2.43, 20.05, 21.06]),  # within, at the end of, just after a pulse
        (2.5, [0.91, 2.0, 20.5, 21.5, 22.5]),
        (0.3, [7.777]),
    ]
    time_ms, ampa, nmda, _ = recorded(h, h.HippsynReceptors(patch), synapses, 45, dt_ms)
    exact = sum(size * open_shares(times, time_ms) for size, times in synapses)
    assert ampa == pytest.approx(exact[0] / AMPA_PEAK, rel=1e-4, abs=1e-9)
    assert nmda == pytest.approx(exact[1] * 0.65 / NMDA_PEAK, rel=1e-8, abs=1e-9)


def test_a_release_after_a_long_silence_starts_from_rest(h, patch):
    _, ampa, nmda, _ = recorded(h, h.HippsynReceptors(patch), [(1, [0, 30_000])], 30_200, dt_ms=2)
    assert nmda[15_000:] == pytest.approx(nmda[:100], abs=1e-9)
    assert ampa[15_000:] == pytest.approx(ampa[:100], abs=1e-9)


def test_other_ampa_rates_keep_the_peak(h, patch):
    receptors = h.HippsynReceptors(patch)
    receptors.ampa_binding, receptors.ampa_unbinding = 5, 0.5
    _, ampa, _, _ = recorded(h, receptors, [(3, [0.05])], 10)
    assert ampa.max() == pytest.approx(3)
    assert ampa[30] / ampa[10] == pytest.approx(np.exp(-0.5 * 2))


@pytest.mark.parametrize(("voltage_mv", "block"), [(-65, 0.060), (0, 0.781)])
def test_magnesium_block_has_the_published_values(h, patch, voltage_mv, block):
    receptors = h.HippsynReceptors(patch)
    receptors.reversal = 10
    _, ampa, nmda, current = recorded(h, receptors, [(1, [0])], 30, voltage_mv=voltage_mv)
    assert (current[-1] / (voltage_mv - 10) - ampa[-1]) / nmda[-1] == pytest.approx(block, abs=5e-4)


def test_the_block_follows_a_moving_voltage(h):
    section = h.Section(name="spine")
    section.L = section.diam = 20
    section.insert("pas")
    voltage = h.Vector().record(section(0.5)._ref_v)
    _, ampa, nmda, current = recorded(h, h.HippsynReceptors(section(0.5)), [(60, [1, 9])], 100)
    before_mv = np.array(voltage)[:-1]
    block = 1 / (1 + np.exp(-0.062 * before_mv) / 3.57)
    assert np.ptp(before_mv) > 50
    assert current == pytest.approx((ampa + nmda * block) * before_mv, rel=1e-4, abs=1e-9)


def test_the_time_step_may_change_during_a_run(h, patch):
    receptors = h.HippsynReceptors(patch)
    release = connect(None, receptors, 1)
    h.dt = 0.025
    h.finitialize(-65)
    release.event(1)
    for h.dt, steps in ((0.025, 400), (0.1, 900)):
        for _ in range(steps):
            h.fadvance()
    exact = open_shares([1], [99.95])[1, 0] * 0.65 / NMDA_PEAK
    assert 1000 * receptors.g_nmda == pytest.approx(exact, rel=0.002)
