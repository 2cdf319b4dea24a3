"""A regime changes defaults and nothing else."""

import re
from itertools import permutations

import numpy as np
import pytest

from hippsyn.cells import CA1Cell
from hippsyn.cells.regimes import REGIMES
from hippsyn.cells.settings import Channels, Inhibition, PyramidalSettings
from hippsyn.cells.simulation import Recording
from hippsyn.core.yaml_text import parse_yaml
from hippsyn.errors import InputError
from hippsyn.examples.fellous_2015.fit_regime import (
    CHECKED_PATTERNS,
    at_field_rate,
    misses,
    subthreshold_sds_mv,
    thresholds_mv,
    with_fine_step,
)
from hippsyn.experiments.place_field.settings import PlaceFieldSettings
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.reference import commented_protocol
from hippsyn.protocols.registry import find_experiment

REGULAR, IN_VIVO = PlaceFieldSettings(), PlaceFieldSettings(regime="in_vivo")
BURSTING = PlaceFieldSettings(regime="bursting")
BOTH_EXPERIMENTS = pytest.mark.parametrize("name", ["place_field", "signal_in_noise"])


def settings_of(protocol, changes=None):
    return [condition.settings for condition in read_protocol(protocol, changes).conditions]


@BOTH_EXPERIMENTS
def test_a_sweep_of_the_regime_keeps_the_keys_that_are_given(name):
    given = {"cell": {"channels": {"ahp_tau_ms": 50}}, "sweep": {"regime": ["regular", "in_vivo"]}}
    regular, in_vivo = settings_of({"experiment": name, **given})
    assert regular.cell == PyramidalSettings(channels={"ahp_tau_ms": 50})
    assert regular.inhibition == Inhibition()
    assert in_vivo.cell.channels.ahp_tau_ms == 50
    assert in_vivo.cell.channels.calcium_ns == IN_VIVO.cell.channels.calcium_ns > 0
    assert in_vivo.inhibition == IN_VIVO.inhibition != Inhibition()


def test_a_block_built_in_python_takes_the_regime_for_the_keys_that_it_leaves_out():
    cell = PyramidalSettings(channels=Channels(ahp_tau_ms=100))
    channels = PlaceFieldSettings(regime="in_vivo", cell=cell).cell.channels
    assert channels == IN_VIVO.cell.channels.model_copy(update={"ahp_tau_ms": 100})


def test_stored_settings_give_the_same_cell_without_the_regime():
    stored = IN_VIVO.model_dump(mode="json")
    del stored["regime"]
    again = PlaceFieldSettings(**stored)
    assert (again.cell, again.inhibition) == (IN_VIVO.cell, IN_VIVO.inhibition)


@BOTH_EXPERIMENTS
@pytest.mark.parametrize("regime", REGIMES)
def test_the_regime_of_a_new_protocol_can_be_changed(name, regime):
    changed, count = re.subn(r"\nregime: \w+\n", f"\nregime: {regime}\n", commented_protocol(name))
    assert count == 1
    assert settings_of(parse_yaml(changed, "new").data) == settings_of(
        {"experiment": name, **find_experiment(name).settings.recommended, "regime": regime}
    )


@pytest.mark.parametrize(("spelt", "named"), list(permutations(REGIMES, 2)))
def test_a_protocol_that_spells_out_another_regime_is_told_so(spelt, named):
    spelt_out = PlaceFieldSettings(regime=spelt).model_dump(mode="json")
    (undone,) = settings_of({"experiment": "place_field", **spelt_out}, {"regime": named})
    note = undone.regime_notes[-1]
    assert "cell.channels.ahp_tau_ms" in note and f"the values of {spelt}," in note


def test_only_the_in_vivo_cell_is_said_to_be_blind_to_release():
    (note,) = IN_VIVO.regime_notes
    assert "hardly depends on release" in note
    quiet = PlaceFieldSettings(regime="in_vivo", inhibition={"sd_ns": 0})
    bursting = PlaceFieldSettings(regime="bursting", engine="fast")
    assert REGULAR.regime_notes == bursting.regime_notes == quiet.regime_notes == []


@pytest.mark.parametrize("regime", REGIMES)
def test_only_the_in_vivo_cell_warns_of_a_finer_step(regime):
    assert bool(PlaceFieldSettings(regime=regime, dt_ms=0.025).step_notes) == (regime == "in_vivo")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"regime": "invivo"}, "in_vivo"),
        ({"regime": ["in_vivo"]}, "regime"),
        ({"regime": "in_vivo", "cell": {"channels": 3}}, "cell.channels should be a block"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(InputError, match=message):
        read_protocol({"experiment": "place_field", **given})


@pytest.mark.parametrize("settings", [IN_VIVO, BURSTING], ids=["in_vivo", "bursting"])
def test_the_prompt_has_the_cell_of_the_protocol(settings):
    cell = CA1Cell(regime=settings.regime)
    cell.set_inhibition(mean_ns=10)
    assert cell.settings == settings.cell
    assert 1000 * cell.inhibition.sd == pytest.approx(settings.inhibition.sd_ns)
    assert 1000 * cell.inhibition.mean == pytest.approx(10)
    with pytest.raises(InputError, match="in_vivo"):
        CA1Cell(regime="vivo")


@pytest.mark.slow
@pytest.mark.parametrize("file", [None, "n123.CNG.swc"])
def test_the_in_vivo_cell_meets_its_targets_on_unseen_input(request, file):
    cell = request.getfixturevalue("data") / "morphologies/ca1" / file if file else "standin"
    found = at_field_rate({"regime": "in_vivo", "cell.morphology": cell}, CHECKED_PATTERNS[:8])
    assert 0.8 < found["isi_cv2"] < 1.4
    assert 0.12 < found["burst_share"] < 0.39
    assert abs(misses("in_vivo", [found])).max() < 1


@pytest.mark.slow
def test_the_bursting_cell_meets_its_targets_on_unseen_input_at_both_steps():
    changes = {"regime": "bursting", "cell.morphology": "standin"}
    coarse = at_field_rate(changes, CHECKED_PATTERNS)
    for measures in with_fine_step(changes, coarse, CHECKED_PATTERNS):
        assert 1 < measures["isi_cv2"] < 1.3
        assert 0.12 < measures["burst_share"] < 0.39 and measures["share_under_3_ms"] < 0.01
        assert 0.14 < measures["unitary_epsp_mv"] < 0.25
        assert abs(measures["rate_change_at_fine_step"]) < 0.07


def test_the_threshold_is_where_a_leading_spike_reaches_10_volts_a_second():
    # V = -60 + exp(t / 2) rises at 10 mV/ms when it is at -40 mV.
    spike_mv = -60 + np.exp(np.arange(-100, 8.5, 0.1) / 2)
    voltage_mv = np.r_[spike_mv, spike_mv[-200:] - 5]
    spike_times_ms = Recording(voltage_mv, 0.1).spike_times_ms
    assert len(spike_times_ms) == 2
    assert thresholds_mv(voltage_mv, spike_times_ms, 0.1) == pytest.approx([-40], abs=0.05)


def test_the_subthreshold_sd_leaves_out_spikes_and_the_ramp():
    noise_mv = np.random.default_rng(1).normal(0, 1.5, (8, 5000))
    voltage_mv = np.linspace(-60, -54, 5000) + noise_mv
    voltage_mv[:, ::400] = 40
    ramp_sd_mv = 6 / np.sqrt(12)
    assert subthreshold_sds_mv(voltage_mv, 0.5) == pytest.approx(
        (1.5, np.hypot(1.5, ramp_sd_mv)), rel=0.02
    )
