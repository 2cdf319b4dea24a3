"""The plug-in information of a table of counts, and its bias."""

import numpy as np
import pytest
from scipy import stats

from hippsyn.analysis.channel.plug_in_kernel import plug_in_bits


def information(table):
    parts = (table.sum(axis=0), table.sum(axis=1), table.ravel())
    return np.array([stats.entropy(part, base=2) for part in parts]) @ [1, 1, -1]


def test_the_bias_is_the_jackknifes():
    table = np.array([[9, 2, 0], [1, 5, 3]], np.int32)
    without_one = [
        information(table - (np.arange(table.size) == cell).reshape(table.shape))
        for cell in np.repeat(np.arange(table.size), table.ravel())
    ]
    entropy, bits, bias = plug_in_bits(np.ascontiguousarray(table[:, :, None]))
    assert entropy == pytest.approx([stats.entropy([11, 9], base=2)])
    assert bits == pytest.approx([information(table)])
    assert bias == pytest.approx((table.sum() - 1) * (np.mean(without_one) - bits))


def test_taking_the_bias_away_recovers_a_known_channel():
    joint = stats.binom.pmf(np.arange(7), 6, np.linspace(0.3, 0.7, 10)[:, None]) / 10
    draws = np.random.default_rng(1).multinomial(500, joint.ravel(), 2000).astype(np.int32)
    _, bits, bias = plug_in_bits(np.ascontiguousarray(draws.T).reshape(10, 7, -1))
    true_bias = bits.mean() - information(joint)
    assert true_bias > 0.05
    assert bias.mean() == pytest.approx(true_bias, rel=0.1)


def test_a_silent_output_carries_exactly_nothing():
    table = np.array([[7001, 0], [13, 0], [29, 0]], np.int32)
    _, bits, bias = plug_in_bits(np.ascontiguousarray(table[:, :, None]))
    assert bits[0] == bias[0] == 0
