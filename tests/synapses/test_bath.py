"""Extracellular calcium and acetylcholine, against published factors and on a cell."""

from typing import ClassVar, Literal

import numpy as np
import pytest

import hippsyn
from hippsyn.cells import BallCell
from hippsyn.errors import InputError
from hippsyn.experiments.synapse_train.settings import SynapseTrainSettings
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.registry import EXPERIMENTS, find_experiment
from hippsyn.runner.provenance import describe_run
from hippsyn.synapses.model import ReleaseModel
from hippsyn.synapses.release import MODELS, CalciumSensor, TsodyksMarkram
from hippsyn.synapses.trains import Trains

CURVES = {"calcium_half_millimolar": 2.79, "calcium_reference_millimolar": 2}
IN_VIVO = {"calcium_millimolar": 1.2}


def settings_of(experiment="synapse_train", **keys):
    return read_protocol({"experiment": experiment, **keys}).conditions[0].settings


def notes_of(experiment="synapse_train", **keys):
    return " ".join(describe_run(read_protocol({"experiment": experiment, **keys})).notes)


def first_response(name, **bath):
    return settings_of(release=name, bath=bath).release.mean_release([0])[0]


@pytest.mark.parametrize(
    ("name", "key", "factors"),
    [
        ("schaffer_to_pc", "calcium_millimolar", {1: 0.078, 1.2: 0.158, 2: 1, 2.5: 1.876}),
        ("pv_basket_to_pc", "calcium_millimolar", {1: 0.124, 1.5: 0.496, 2.5: 1.384, 0: 0}),
        ("pc_to_pv_basket", "calcium_millimolar", {1: 0.451, 1.2: 0.647, 2.5: 1.050}),
        ("mossy_fibre_to_ca3", "calcium_millimolar", {1.2: 1, 2.5: 243 / 68}),
        ("pc_to_pc", "acetylcholine_micromolar", {0: 1, 0.1: 0.900, 1: 0.705, 100: 0.144}),
    ],
)
def test_published_factors(name, key, factors):
    ours = [first_response(name, **{key: value}) / first_response(name) for value in factors]
    assert ours == pytest.approx(list(factors.values()), abs=1e-3)


@pytest.mark.parametrize("name", [name for name in MODELS if name != "calcium_sensor"])
def test_a_model_in_a_bath_is_the_model_with_the_scaled_probability(name):
    key, times_ms = MODELS[name].probability_key, [0, 20, 40]
    curves = CURVES | {"acetylcholine_half_micromolar": 3}
    bath = IN_VIVO | {"acetylcholine_micromolar": 3}
    bathed = MODELS[name](**{key: 0.4}, sites=2, bath=bath, bath_curves=curves)
    scaled = MODELS[name](**{key: 0.4 * 0.15844 / 2}, sites=2)
    for model in (bathed, bathed.one_synapse(1)):
        assert model.mean_release(times_ms) == pytest.approx(scaled.mean_release(times_ms), 1e-3)
        for parameter, values in scaled.parameters(1, 2).items():
            assert model.parameters(1, 2)[parameter] == pytest.approx(values, 1e-3)


@pytest.mark.parametrize(
    "experiment",
    [name for name in EXPERIMENTS if "release" in find_experiment(name).settings.model_fields],
)
def test_every_experiment_takes_a_bath_and_scales_once(experiment):
    settings = settings_of(experiment, release="schaffer_to_pc", bath=IN_VIVO)
    assert settings.release.bath_factor == pytest.approx(0.158, abs=1e-3)
    assert "0.158" in " ".join(settings.bath_notes)
    assert type(settings).model_validate(settings.model_dump(mode="json")) == settings


def test_the_run_names_the_factor_and_the_cap():
    notes = notes_of(release="pc_to_pc", bath={"calcium_millimolar": 2.5})
    assert "release.u is multiplied by 1.88: from 0.65 to 1." in notes and "capped at 1." in notes
    assert first_response("pc_to_pc", calcium_millimolar=2.5) == 2
    assert "capped" not in notes_of(release="pc_to_pc", bath=IN_VIVO)
    # 1 / 1.876 lies 1.17 SD below the mean of the signal's p0.
    keys = {"release": {"bath_curves": CURVES}, "bath": {"calcium_millimolar": 2.5}}
    notes = " ".join(settings_of("signal_in_noise", **keys).bath_notes)
    assert "signal.p0 is capped at 1 in about 9" in notes


def test_the_protocols_bath_replaces_a_models_own_and_says_so():
    keys = {"release": {"connection": "pc_to_pc", "bath": IN_VIVO}}
    keys["bath"] = {"calcium_millimolar": 2}
    assert settings_of(**keys).release.bath_factor == 1
    assert "replaces release.bath.calcium_millimolar" in notes_of(**keys)


@pytest.mark.parametrize(
    ("experiment", "keys", "said"),
    [
        ("place_field", {}, "release: the bath sets calcium, and this release model has no curve"),
        ("place_field", {"release": {"bath_curves": {"calcium_half_millimolar": 2}}}, "no curve"),
        ("detonation", {"bath": {"acetylcholine_micromolar": 1}}, "no curve"),
        ("detonation", {"release": {"calcium_trace": "trace.csv"}}, "fixes the calcium"),
        ("facilitating_channel", {}, "not set"),
        ("storage_cost", {"release": "pc_to_pc", "amplitudes": "epsps.csv"}, "simulated EPSPs"),
    ],
)
def test_a_bath_is_never_ignored(experiment, keys, said):
    with pytest.raises(InputError, match=said):
        settings_of(experiment, **{"bath": IN_VIVO} | keys)


def test_plug_in_models_follow_the_bath_or_refuse_it():
    class ReadsItsKey(TsodyksMarkram):
        def mean_release(self, times_ms, duration_ms=np.inf):
            return np.full(len(times_ms), self.u)

    class HasNoProbability(ReleaseModel):
        model: Literal["other"] = "other"
        sample_release: ClassVar = None
        mean_release: ClassVar = None

    follower = ReadsItsKey(u=0.5, bath=IN_VIVO, bath_curves=CURVES)
    assert follower.mean_release([0]) == pytest.approx(0.5 * 0.158, abs=1e-3)
    with pytest.raises(InputError, match="could scale"):
        SynapseTrainSettings(release=HasNoProbability(), bath=IN_VIVO)


def test_calcium_acts_on_the_sensors_influx():
    first_pa = [
        CalciumSensor(bath=bath, refinement=0.5).mean_epsc([0])[0]
        for bath in (None, IN_VIVO, {"calcium_millimolar": 2.5})
    ]
    assert first_pa[1] == first_pa[0]
    assert first_pa[2] / first_pa[0] == pytest.approx(243 / 68, rel=0.05)  # on a coarse grid


def test_at_the_prompt():
    cell, release = BallCell(seed=1), {"connection": "pc_to_pc", "bath": IN_VIVO}
    synapse = cell.add_synapse(cell.soma(0.5), release=release)
    assert synapse.release.u == pytest.approx(0.65 * 0.158, abs=1e-3)
    with pytest.warns(UserWarning, match="capped at 1"):
        cell.add_synapse(cell.soma(0.5), release=release | {"bath": {"calcium_millimolar": 3}})


def test_a_cells_epsp_follows_the_bath_on_both_engines(tmp_path):
    protocol = {
        "experiment": "signal_in_noise",
        "release": "schaffer_to_pc",
        "trials": 8,
        "duration_ms": 400,
        "record_voltage": "all",
        "signal": {"count": 60, "time_ms": 300},
        "background": {"count": 0},
        "inhibition": {"sd_ns": 0},
        "synapses": {"conductance_ns": 0.002},  # so that the EPSP is in proportion to release
        "sweep": {"engine": ["neuron", "fast"], "bath.calcium_millimolar": [1.5, 2, 2.5]},
    }
    results = hippsyn.simulate(protocol, tmp_path, workers=1, report=False, quiet=True)
    voltages_mv = [outcome.stored["voltage_mv"].mean(axis=0) for outcome in results.study.outcomes]
    epsps_mv = np.reshape([mv[2999:].max() - mv[2999] for mv in voltages_mv], (2, 3))
    assert epsps_mv[1] == pytest.approx(epsps_mv[0], rel=0.01)
    # The fewest vesicles are about 300, whose standard error is 6%.
    assert epsps_mv[0] / epsps_mv[0, 1] == pytest.approx([0.369, 1, 1.876], rel=0.15)


def test_the_bath_reaches_pathways_and_their_interneurons():
    basket = {"count": 20, "release": "pv_basket_to_pc", "input": {"follows": "schaffer"}}
    keys = {"release": "schaffer_to_pc", "pathways": {"basket": basket}}
    settings = settings_of("place_field", **keys, bath=IN_VIVO)
    notes, pathway = " ".join(settings.bath_notes), settings.pathways["basket"]
    assert "pathways.basket.release.u is multiplied by 0.241" in notes
    assert "pathways.basket.input.interneurons.release.u is multiplied by 0.158" in notes
    again = type(settings).model_validate(settings.model_dump(mode="json"))
    assert again == settings and hash(again) == hash(settings)

    volley = Trains.of([[10.0]] * 100)
    unbathed = settings_of("place_field", **keys).pathways["basket"]
    few, many = (
        len(block.input.interneurons.fire(volley, 50, 1, (0,)).times_ms)
        for block in (pathway, unbathed)
    )
    assert few < many / 3

    basket |= {"release": {"p0": 0.3}, "conductance_ns": 1}
    with pytest.raises(InputError, match="pathways.basket.release: the bath sets calcium"):
        settings_of("place_field", **keys, bath=IN_VIVO)
