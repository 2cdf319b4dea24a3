import numpy as np
import pytest

from hippsyn.examples.connection_psps import psps_mv


def test_six_contacts_fail_together_as_often_as_their_product_says():
    sizes_mv = psps_mv("axo_axonic_to_pc", "standin", pairs=3, trials=25)
    failures = 0.9**6
    error = np.sqrt(failures * (1 - failures) / sizes_mv.size)
    assert np.mean(sizes_mv == 0) == pytest.approx(failures, abs=3 * error)
    assert sizes_mv.max() < 16  # the distance to the reversal potential
