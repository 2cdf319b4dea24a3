"""`pathways` in whole runs: where they go, what they leave alone, and what they refuse."""

from pathlib import Path

import numpy as np
import pytest

import hippsyn
from hippsyn.cells.placement import Place, find_sites
from hippsyn.core.yaml_text import parse_yaml
from hippsyn.errors import InputError
from hippsyn.morphologies import standin
from hippsyn.morphologies.morphology import path_starts_um
from hippsyn.protocols.experiment import Condition
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run

CELL = {"morphology": "standin", "max_compartment_um": 200}
SMALL = {
    "experiment": "place_field",
    "engine": "fast",
    "duration_ms": 400,
    "cell": CELL,
    "synapses": {"count": 50, "conductance_ns": 0.7},
    "input": {"rate_hz": 20},
}
TUFT = {
    "count": 20,
    "place": {"layer": "lacunosum_moleculare"},
    "conductance_ns": 1,
    "input": {"rate_hz": 30},
}
BASKET = {
    "count": 10,
    "place": {"layer": "soma"},
    "receptor": "gaba_a",
    "release": {"p0": 1, "d_mag": 0},
    "conductance_ns": 2,
    "input": {"rate_hz": 20},
}


def run(protocol, trials=range(2)):
    read = read_protocol(protocol)
    return read.experiment.run(Condition(read.conditions[0].settings), trials)


def paths_um(morphology, sites):
    lengths_um = np.array([section.length_um for section in morphology.sections])
    return path_starts_um(morphology.sections)[sites.section] + sites.x * lengths_um[sites.section]


def test_each_place_is_where_it_says():
    cell = standin("ca1")

    def sites(**keys):
        found = find_sites(cell, Place(**keys), 600, seed=1)
        heights_um = (found.position_um - cell.soma_centre_um) @ cell.apical_axis
        return found, heights_um, {cell.sections[index].kind for index in found.section}

    assert sites(layer="oriens")[2] == {"basal"}
    assert sites(layer="soma")[2] == {"soma"}
    assert 310 <= sites(layer="lacunosum_moleculare")[1].min() < 315
    by_path, _, kinds = sites(path_um=(50, 120))
    assert kinds == {"apical", "basal"}
    assert np.percentile(paths_um(cell, by_path), [0, 100]) == pytest.approx([50, 120], abs=1)
    assert sites(path_um=(50, 120), dendrites="apical")[2] == {"apical"}
    clustered, heights_um, _ = sites(clusters={"count": 6, "length_um": 25})
    assert heights_um.min() >= 30 and heights_um.max() <= 310
    assert (clustered.section.reshape(-1, 6) == clustered.section[:6]).all()
    assert len(set(clustered.section)) == 6
    assert np.ptp(paths_um(cell, clustered).reshape(-1, 6), axis=0) == pytest.approx(
        [24] * 6, abs=1
    )


def test_adding_a_pathway_leaves_the_others_sites_and_releases():
    alone = run(SMALL | {"pathways": {"tuft": TUFT}})
    more = run(SMALL | {"pathways": {"tuft": TUFT, "basket": BASKET}})
    assert more["population_names"].tolist() == ["schaffer", "basket", "tuft"]
    synapses = more["synapse_population"] != 1
    spikes = synapses[more["input_synapse"]]
    assert np.array_equal(more["synapse_position_um"][synapses], alone["synapse_position_um"])
    assert np.array_equal(more["input_times_ms"][spikes], alone["input_times_ms"])
    assert np.array_equal(np.array(more["released"])[:, spikes], alone["released"])
    assert not len(alone["spike_times_ms"][0])
    assert more["voltage_mv"][0].mean() < alone["voltage_mv"][0].mean() - 0.5


def test_a_pathways_conductance_has_the_mean_of_its_releases():
    steady = BASKET | {"count": 100, "decay_ms": 2, "input": {"rate_hz": 5}}
    arrays = run(SMALL | {"pathways": {"basket": steady}, "record": {"conductances": True}})
    rate, vesicles = 5 + 0.5, arrays["population_vesicles"][0][1]  # binding and unbinding, per ms
    rise_ms = 1 / -np.expm1(-rate) - 1 / rate  # the area under a pulse of 1 ms, over its peak
    area_ns_ms = arrays["pathway_conductance_ns"][0][1].sum() * 0.1
    assert area_ns_ms == pytest.approx(vesicles * 2 * (rise_ms + 2), rel=0.04)
    assert not arrays["pathway_nmda_ns"][0][1].any() and arrays["pathway_nmda_ns"][0][0].any()


@pytest.mark.parametrize(
    ("pathways", "words"),
    [
        ({"a": TUFT | {"place": {"layer_um": [900, 950]}}}, "pathways.a: .* no dendrite for"),
        ({"a": TUFT | {"place": {"clusters": {"length_um": 900}}}}, "no branch has more than"),
        ({"a": TUFT | {"place": {"layer": "oriens", "path_um": [1, 2]}}}, "Keep one"),
        ({"a": TUFT | {"input": {"follows": "a"}}}, "cannot follow itself"),
        ({"a": TUFT | {"input": {"follows": "shaffer"}}}, "Did you mean 'schaffer'"),
        (
            {name: TUFT | {"input": {"follows": other}} for name, other in ("ab", "ba")},
            "follows . follows",
        ),
        ({"a": BASKET, "b": TUFT | {"input": {"follows": "a"}}}, "a inhibits"),
        ({"schaffer": TUFT}, "Choose another name"),
        ({"a": {"count": 3}}, "either conductance_ns or unitary_psp_mv"),
        ({"a": TUFT | {"cuont": 3}}, "Did you mean 'count'"),
        ({"a": TUFT | {"count": True}}, "should be a number"),
        (TUFT, "under the pathway's name"),
        ({"a": TUFT | {"input": {"spikes": "absent.csv"}}}, "pathways.a.input.spikes"),
    ],
)
def test_a_bad_pathway_is_refused_with_its_cause(pathways, words):
    with pytest.raises(InputError, match=words):
        describe_run(read_protocol(SMALL | {"pathways": pathways}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "followed"),
    [
        (SMALL | {"engine": "neuron"}, "schaffer"),
        ({"experiment": "signal_in_noise", "engine": "fast", "cell": CELL}, "signal"),
        (
            {
                "experiment": "detonation",
                "cell": CELL,
                "release": {"model": "vesicle_pool", "stochastic": False},
                "record": {"conductances": True},
            },
            "mossy_fibre",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_run_with_pathways_calibrates_resumes_and_reports(protocol, followed, tmp_path):
    cells = {"share": 1, "epsp_mv": 30}
    basket = BASKET | {"conductance_ns": None, "unitary_psp_mv": 0.05}
    basket |= {"reversal_mv": -85, "input": {"follows": followed, "interneurons": cells}}
    protocol = protocol | {"pathways": {"basket": basket}}
    options = {"workers": 1, "quiet": True}
    hippsyn.simulate(protocol | {"trials": 2}, tmp_path / "a", report=False, **options).close()
    resumed = hippsyn.simulate(protocol | {"trials": 3}, tmp_path / "a", **options)
    stored = resumed.condition()
    conductance_ns = stored["population_conductance_ns"][-1]
    known = protocol | {
        "pathways": {"basket": basket | {"conductance_ns": conductance_ns, "unitary_psp_mv": None}}
    }
    settings = read_protocol(known).conditions[0].settings
    population = settings.silent_pathway("basket")
    assert settings.unitary_psp_mv(population, conductance_ns) == pytest.approx(0.05, rel=0.01)
    assert np.array_equal(
        run(known, range(2, 3))["population_vesicles"][0], stored["population_vesicles"][2]
    )
    assert resumed.study.table("pathways")[-1]["input_rate_hz"] > 0
    assert (tmp_path / "a" / "figures" / "pathways.png").exists()


@pytest.mark.slow
def test_the_finding_says_what_restores_a_field_that_weak_release_degrades(tmp_path):
    example = Path(hippsyn.__file__).parent / "examples" / "weak_release.yaml"
    protocol = parse_yaml(example.read_text(), example.name).data | {"trials": 16, "cell": CELL}
    results = hippsyn.simulate(protocol, tmp_path, quiet=True, report=False)
    conditions = results.summary["conditions"]
    control, weak, *treated = (condition["intervals"]["rate_hz"] for condition in conditions)
    assert weak[1] < control[0] / 2 and all(weak[1] < low for low, _ in treated)
    assert "`weak` lowers the firing rate" in results.finding
    assert all(f"`{name}`" in results.finding for name in protocol["conditions"])
    assert not any("More trials lower the chance" in text for text in results.summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"sweep": {"pathways.baskt.conductance_ns": [0.1, 0.2]}}, {}),
        ({"conditions": {"a": {}, "b": {"pathways.baskt": {"conductance_ns": 0.1}}}}, {}),
        ({"conditions": {"a": {}, "b": {"pathways.baskt.conductance_ns": 0.1}}}, {}),
        ({}, {"pathways.baskt.conductance_ns": 0.1}),
    ],
)
def test_a_misspelt_name_adds_no_pathway(keys, changes):
    with pytest.raises(InputError, match="no pathway 'baskt'. Did you mean 'basket'"):
        read_protocol(SMALL | {"pathways": {"basket": BASKET}} | keys, changes)


def test_the_run_says_what_a_change_of_inhibition_or_release_would_miss():
    basket = {key: value for key, value in BASKET.items() if key != "place"}
    basket["input"] = {"follows": "schaffer"}
    notes = " ".join(describe_run(read_protocol(SMALL | {"pathways": {"basket": basket}})).notes)
    for words in ("5.7 nS of background inhibition", "does not reach them", "basket has no place"):
        assert words in notes


def test_clustered_and_dispersed_synapses_share_the_conductance_of_a_target_psp(tmp_path):
    tuft = {"count": 20, "unitary_psp_mv": 0.05, "input": {"rate_hz": 5}}
    clustered = {"pathways.tuft.place.clusters": {"count": 1}}
    protocol = SMALL | {"trials": 2, "pathways": {"tuft": tuft}}
    protocol["conditions"] = {"dispersed": {}, "clustered": clustered}
    results = hippsyn.simulate(protocol, tmp_path, quiet=True, report=False)
    first, second = (
        stored["population_conductance_ns"][1] for stored in map(results.condition, (0, 1))
    )
    assert first == second and f"{first:.3g} nS in tuft" in results.finding
