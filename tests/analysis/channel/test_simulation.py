import numpy as np
import pytest

from hippsyn.analysis import TwoStateChannel, general_chances, sinusoidal_rate, two_state_chances
from hippsyn.analysis.channel.simulation import known_channel_information
from hippsyn.errors import InputError

CHANNEL = TwoStateChannel(0.3, p1=0.4, q1=0.05, u=0.6, v=0.3)
SPIKES = np.random.default_rng(1).random(1_000_000) < 0.3


def test_instant_time_constants_give_the_two_state_model():
    general = general_chances(CHANNEL, SPIKES, 10, 0, 0, 0, 0)
    np.testing.assert_allclose(general, two_state_chances(CHANNEL, SPIKES), atol=1e-15)


def test_after_one_spike_the_chance_is_a_difference_of_exponentials():
    chances = general_chances(CHANNEL, [1] + [0] * 30, 10, tau_limit_q_ms=50, tau_f_q_ms=20)
    lag, decay, steps = np.exp(-10 / 50), np.exp(-10 / 20), np.arange(1, 31)
    rise = (CHANNEL.q2 - CHANNEL.q1) * (1 - lag) * (lag**steps - decay**steps) / (lag - decay)
    assert chances[0] == CHANNEL.p1
    np.testing.assert_allclose(chances[1:], CHANNEL.q1 + rise)


def test_the_mean_evoked_chance_is_the_fixed_point_of_its_limit():
    evoked = general_chances(CHANNEL, SPIKES, 10, tau_f_p_ms=40, tau_f_q_ms=1)[SPIKES]
    kept, jump = np.exp(-10 / 40), 0.3 * 0.6
    assert evoked.mean() == pytest.approx(0.4 + 0.6 * jump / (1 - kept * (1 - jump)), abs=1e-3)


def test_a_known_channel_gives_the_exact_rate():
    chances = two_state_chances(CHANNEL, SPIKES)
    releases = np.random.default_rng(2).random(len(SPIKES)) < chances
    bits = known_channel_information(releases, chances, 6)
    assert bits == pytest.approx(CHANNEL.exact_bits, abs=0.003)  # four standard errors


def test_the_sinusoid_has_its_frequency_and_must_stay_a_probability():
    spectrum = abs(np.fft.rfft(sinusoidal_rate(1000, 0.3, 0.1, frequency_hz=4, bin_ms=5))) / 1000
    assert (spectrum[0], spectrum[20]) == pytest.approx((0.3, 0.05))
    with pytest.raises(InputError, match="amplitude"):
        sinusoidal_rate(10, 0.3, 0.4)
