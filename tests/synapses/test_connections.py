"""Named connections, against the published tables, in protocols and at the prompt."""

import json

import numpy as np
import pytest

from hippsyn.cells import BallCell, add_synapse
from hippsyn.core.yaml_text import parse_yaml
from hippsyn.errors import WARNING, InputError
from hippsyn.protocols.protocol import read_protocol
from hippsyn.protocols.reference import commented_protocol
from hippsyn.runner.provenance import describe_run
from hippsyn.synapses.connections import NAMES, named_connection

# The second to fifth response at 20 Hz over the first, from Blue Brain's own update rule.
TRAINS = {
    "schaffer_to_pc": [1.414, 1.476, 1.410, 1.326],
    "schaffer_to_pv_basket": [1.531, 1.682, 1.628, 1.503],
    "schaffer_to_cck_basket": [1.531, 1.682, 1.628, 1.503],
    "pc_to_pc": [0.404, 0.200, 0.136, 0.116],
    "pc_to_olm": [1.729, 2.169, 2.397, 2.501],
    "pc_to_pv_basket": [0.801, 0.660, 0.565, 0.500],
    "pv_basket_to_pc": [0.850, 0.728, 0.631, 0.554],
    "cck_basket_to_pc": [0.896, 0.824, 0.780, 0.754],
    "bistratified_to_pc": [0.879, 0.775, 0.688, 0.616],
    "olm_to_pc": [0.712, 0.518, 0.388, 0.300],
}
SCHAFFER_RULES = {"schaffer_to_pc": 1, "schaffer_to_cck_basket": 2, "schaffer_to_pv_basket": 3}
CA1_RULES = {
    "pc_to_pc": 1,
    "pc_to_olm": 2,
    "pc_to_bistratified": 5,
    "pc_to_cck_basket": 6,
    "pc_to_pv_basket": 8,
    "axo_axonic_to_pc": 11,
    "bistratified_to_pc": 12,
    "pv_basket_to_pc": 13,
    "olm_to_pc": 14,
    "cck_basket_to_pc": 17,
    "ivy_to_pc": 19,
}


def settings_of(experiment, changes=None, **keys):
    return read_protocol({"experiment": experiment, **keys}, changes).conditions[0].settings


def warnings_of(protocol, changes=None):
    notes = read_protocol(protocol, changes).release_files.notes
    return " ".join(note for note in notes if note.startswith(WARNING))


@pytest.mark.parametrize("name", TRAINS)
def test_trains_at_20_hz(name):
    means = settings_of("synapse_train", release=name).release.mean_release(50.0 * np.arange(5))
    assert means[1:] / means[0] == pytest.approx(TRAINS[name], abs=6e-4)


@pytest.mark.parametrize("name", [*SCHAFFER_RULES, *CA1_RULES])
def test_every_value_is_the_portals(data, name):
    tables = ["schaffer-collaterals__physiology"]
    if name in CA1_RULES:
        tables = [f"connection-physiology__{side}syn-dynamics-params" for side in ("pre", "post")]
    rule = {}
    for table in tables:
        rows = json.loads((data / f"blue_brain_ca1/model__{table}.json").read_text("utf-8-sig"))
        rule |= rows[(SCHAFFER_RULES | CA1_RULES)[name] - 1]
    ours = named_connection(name).data
    means, sites = ours | ours["release"], rule["nrrp"]
    decay = "tdecayFast" if name in CA1_RULES else "tdecayAMPA"
    keys = {"u": "u", "d": "tau_d_ms", "f": "tau_f_ms", "gsyn": "conductance_ns", decay: "decay_ms"}
    for theirs, key in keys.items():
        published = np.array(rule[theirs].split("±"), float) / (sites if theirs == "gsyn" else 1)
        assert means[key] == pytest.approx(published[0], rel=3e-4)
        assert ours["sd"][key] == pytest.approx(published[1], rel=3e-3)
    assert means["sites"] == sites
    assert means["bath_curves"]["calcium_half_millimolar"] == rule["hillScaling"]
    assert ours.get("nmda_ratio", "-") == rule["NMDAAMPARatio"]
    assert (ours["receptor"] == "gaba_a") == rule["ruleType"].startswith("I")


def test_the_mossy_fibre_has_what_it_was_fitted_to():
    settings = settings_of("detonation", release="mossy_fibre_to_ca3")
    slow, fast = (settings.release.mean_release(gap * np.arange(100))[-1] for gap in (1e4, 1e3))
    assert fast / slow == pytest.approx(3.4, rel=0.02)
    synapses = settings.synapses
    first_pa = 70 * synapses.conductance_ns * settings.release.mean_release([0])[0]
    assert first_pa == pytest.approx(68, rel=0.005)
    assert (synapses.active_zones, synapses.ampa_decay_ms) == (1, 6)


def test_a_population_has_the_spread_and_the_receptors():
    settings = settings_of("place_field", release="schaffer_to_pc")
    u = settings.release.parameters(1, 4000)["u"]
    assert (u.mean(), u.std()) == pytest.approx((0.14, 0.03), abs=4 * 0.03 / 4000**0.5)
    synapses = settings.synapses
    assert (synapses.decay_ms, synapses.nmda_ratio) == (12, 1.23)
    assert 12 * synapses.conductance_ns == pytest.approx(0.85, rel=1e-3)
    assert settings_of("signal_in_noise", release="schaffer_to_pc").signal.p0.sd == 0.03


def test_a_spread_that_would_move_the_mean_is_left_out():
    release = settings_of("place_field", release="pc_to_olm").release
    assert set(release.probabilities(1, 10)) == {0.09}


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"release": {"connection": "pc_to_pc", "u": 0.3}}, {}),
        ({"release": "pc_to_pc"}, {"release.u": 0.3}),
        ({}, {"release": "pc_to_pc", "release.u": 0.3}),
        ({"release": "pc_to_pc", "sweep": {"release.u": [0.3]}}, {}),
        ({"sweep": {"release": ["pc_to_pc"]}}, {"release.u": 0.3}),
        ({"sweep": {"release.u": [0.3], "release": ["pc_to_pc"]}}, {}),
        ({"sweep": {"release.connection": ["pc_to_pc"]}, "release": {"u": 0.3}}, {}),
    ],
)
def test_a_key_beside_the_name_overrides_that_key_alone(keys, changes):
    release = settings_of("synapse_train", changes, **keys).release
    assert (release.u, release.tau_d_ms, release.sites) == (0.3, 671, 2)


def test_half_a_block_keeps_the_connections_other_half():
    changes = {"release.u.mean": 0.2, "release.bath_curves.calcium_half_millimolar": 1}
    release = settings_of("place_field", changes, release="schaffer_to_pc").release
    assert (release.u.mean, release.u.sd) == (0.2, 0.03)
    assert release.bath_curves.calcium_reference_millimolar == 2


@pytest.mark.parametrize(
    ("experiment", "keys", "said"),
    [
        ("synapse_train", {"release": "pv_basket"}, "Did you mean 'pv_basket_to_pc'"),
        ("synapse_train", {"release": {"connection": ["pc_to_pc"]}}, "unknown connection"),
        ("synapse_train", {"release": {"connection": "pc_to_pc", "file": "a.yaml"}}, "Keep one"),
        ("place_field", {"release": {"connection": "pc_to_pc", "model": "vesicle_pool"}}, "Remove"),
        ("detonation", {"release": "pv_basket_to_pc"}, "inhibits"),
        ("place_field", {"release": "olm_to_pc", "synapses": {"target_rate_hz": 3}}, "inhibitory"),
    ],
)
def test_what_cannot_work_is_refused(experiment, keys, said):
    with pytest.raises(InputError, match=said):
        settings_of(experiment, **keys)


@pytest.mark.parametrize("name", NAMES)
def test_a_connection_between_other_cells_gets_a_warning(name):
    said = warnings_of({"experiment": "place_field", "release": name})
    assert (f"{name} is the synapse of" in said) == (name != "schaffer_to_pc")


@pytest.mark.parametrize(
    ("experiment", "release"),
    [("detonation", "mossy_fibre_to_ca3"), ("place_field", "schaffer_to_pc"), ("detonation", "")],
)
def test_the_short_template_overrides_nothing(experiment, release, tmp_path):
    fitted = tmp_path / "fitted.yaml"
    fitted.write_text("release: {model: tsodyks_markram, sites: 8}\nconductance_ns: 0.28", "utf-8")
    changes, template = {"release": release or fitted}, commented_protocol(experiment, short=True)
    protocol = read_protocol(parse_yaml(template, "new").data, changes)
    assert protocol.conditions[0].settings.synapses == settings_of(experiment, changes).synapses


def test_a_default_that_overrides_a_connection_gets_a_warning():
    synapses = {"conductance_ns": 0.73, "active_zones": 25}
    said = warnings_of(
        {"experiment": "detonation", "release": "mossy_fibre_to_ca3", "synapses": synapses}
    )
    assert "sets synapses.conductance_ns" in said and "sets synapses.active_zones" in said


def test_stored_settings_need_no_file():
    manifest = describe_run(read_protocol({"experiment": "synapse_train", "release": "pc_to_pc"}))
    assert not manifest.inputs and manifest.settings[0]["release"]["tau_d_ms"] == 671


@pytest.mark.parametrize("by_cell", [True, False])
def test_at_the_prompt_a_name_brings_its_receptors(by_cell):
    cell = BallCell(seed=1)
    add = cell.add_synapse if by_cell else add_synapse
    synapse = add(cell.soma(0.5), [5], release={"connection": "pv_basket_to_pc", "u": 1})
    trace = synapse.record()
    cell.run(duration_ms=40, dt_ms=0.025)
    assert trace.gaba_ns.max() == pytest.approx(1.87, rel=0.02)
    assert trace.gaba_ns[-401] / trace.gaba_ns[-1] == pytest.approx(np.exp(10 / 5.94), rel=0.02)
    assert synapse.receptors.reversal < -70
    changed = add(cell.soma(0.5), release="pv_basket_to_pc", conductance_ns=2, decay_ms=10)
    assert (changed.conductance_ns, changed.receptors.ampa_unbinding) == pytest.approx((2, 0.1))
    assert add(cell.soma(0.5), release="pv_basket_to_pc", conductance_ns=1.0).conductance_ns == 1
    assert (changed.release.u, len(changed.sites)) == (0.16, 9)


def test_the_command_lists_them_and_prints_a_file_that_runs(command, tmp_path):
    listed = command("connections").stdout
    assert all(name in listed for name in NAMES) and "Ecker" in listed
    (tmp_path / "mine.yaml").write_text(command("connections", "pc_to_pc").stdout, "utf-8")
    copied = settings_of("place_field", release=tmp_path / "mine.yaml")
    assert copied == settings_of("place_field", release="pc_to_pc")


def basket(**keys):
    return {"basket": {"place": {"layer": "soma"}, "release": "pv_basket_to_pc", **keys}}


@pytest.mark.parametrize("experiment", ["place_field", "detonation"])
def test_a_pathway_takes_a_connection(experiment):
    changes = {"pathways.basket.release.sites": 3}
    pathway = settings_of(experiment, changes, pathways=basket()).pathways["basket"]
    assert (pathway.receptor, pathway.decay_ms, pathway.conductance_ns) == ("gaba_a", 5.94, 0.2078)
    assert (pathway.release.sites, pathway.release.tau_d_ms, pathway.release.u.sd) == (3, 965, 0.02)


def test_pathways_sweep_over_connections_and_keep_their_own_strength():
    protocol = {"experiment": "place_field", "pathways": basket(unitary_psp_mv=0.1)}
    protocol["sweep"] = {"pathways.basket.release": ["olm_to_pc", "pc_to_pc"]}
    conditions = read_protocol(protocol, {"pathways.basket.release.sites": 3}).conditions
    pathways = [condition.settings.pathways["basket"] for condition in conditions]
    assert [(pathway.receptor, pathway.release.tau_d_ms) for pathway in pathways] == [
        ("gaba_a", 1250),
        ("ampa_nmda", 671),
    ]
    assert {(pathway.conductance_ns, pathway.release.sites) for pathway in pathways} == {(None, 3)}
    assert not warnings_of(protocol)


def test_a_pathway_that_makes_no_sense_is_not_silent():
    def warned(**keys):
        return warnings_of({"experiment": "place_field", "pathways": basket(**keys)})

    def through(release):
        return {"follows": "schaffer", "interneurons": {"release": release}}

    assert "OLM interneuron" in warned(release="pc_to_olm")
    assert "has receptor gaba_a" in warned(receptor="ampa_nmda")
    assert "onto an interneuron" in warned(input=through("schaffer_to_pc"))
    assert not warned(input=through("schaffer_to_cck_basket"))
    with pytest.raises(InputError, match="interneurons.release: olm_to_pc inhibits"):
        warned(input=through("olm_to_pc"))
    with pytest.raises(InputError, match="pathways.basket.release: unknown connection 'pv'"):
        warned(release="pv")


def test_one_key_of_the_interneurons_synapse_leaves_the_rest():
    changes = {"pathways.basket.input.interneurons.release.u": 0.3}
    settings = settings_of("place_field", changes, pathways=basket(input={"follows": "schaffer"}))
    release = settings.pathways["basket"].input.interneurons.release
    assert (release.u, release.sites, release.tau_d_ms) == (0.3, 8, 307)


def test_named_conditions_scale_and_replace_a_connection():
    conditions = {
        "control": {},
        "weak": {"release.u": {"times": 0.5}, "pathways.basket.conductance_ns": {"times": 0.5}},
        "other": {"release": {"connection": "pc_to_pc", "tau_f_ms": 30}},
    }
    protocol = {"experiment": "place_field", "pathways": basket(), "conditions": conditions}
    protocol["release"] = {"connection": "schaffer_to_pc", "sites": 4}
    protocol["bath"] = {"calcium_millimolar": 1.2}
    control, weak, other = (condition.settings for condition in read_protocol(protocol).conditions)
    usual, halved = (settings.release.parameters(1, 500)["u"] for settings in (control, weak))
    assert usual.mean() == pytest.approx(0.14 * 0.158, rel=0.04)
    assert halved == pytest.approx(usual / 2)
    assert weak.pathways["basket"].conductance_ns == 0.1039
    assert (other.release.sites, other.release.tau_f_ms, other.synapses.decay_ms) == (2, 30, 3)
