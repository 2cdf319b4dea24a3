"""Named conditions and `{times: x}`, as a protocol is read."""

import numpy as np
import pytest

from hippsyn import InputError
from hippsyn.core.yaml_text import parse_yaml
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run
from hippsyn.synapses.facilitation_depression import FacilitationDepression, default_f_mag

LOWER = "conditions: {control: {}, disease: {release.p0: {times: 0.6}}}"


def read(text, changes=None, experiment="place_field"):
    return read_protocol({"experiment": experiment} | parse_yaml(text, "test").data, changes)


def releases(protocol):
    return [condition.settings.release for condition in protocol.conditions]


@pytest.mark.parametrize("p0", ["0.5", "gamma", "high", "{mean: 0.4, sd: 0.2}", "{times: 0.5}"])
def test_a_factor_scales_each_synapses_probability_and_is_stored(p0):
    protocol = read(f"release: {{p0: {p0}}}\n{LOWER}")
    control, disease = (model.probabilities(1, 200) for model in releases(protocol))
    assert disease == pytest.approx(0.6 * control)
    settings = protocol.conditions[1].settings
    assert type(settings).model_validate(settings.model_dump(mode="json")) == settings


def test_a_factor_scales_defaults_curves_lists_and_whole_numbers():
    changed = "release: {f_mag: {times: 0.5}, d_mag.times: 2}, inhibition.sd_ns: {times: 2}"
    changed += ", synapses.count: {times: 0.3333}, synapses.layer_um: {times: 0.5}"
    protocol = read(
        f"regime: in_vivo\nrelease: {{sites: 2}}\nconditions: {{a: , b: {{{changed}}}}}"
    )
    settings = protocol.conditions[1].settings
    parameters = settings.release.parameters(1, 50)
    assert parameters["f_mag"] == pytest.approx(0.5 * default_f_mag(parameters["p0"]))
    assert (settings.release.d_mag, settings.release.sites) == (3.68, 2)
    assert (settings.inhibition.sd_ns, settings.synapses.layer_um) == (4.6, (15, 155))
    assert settings.synapses.count == 167
    assert "times 500 is 167" in protocol.origin.document.notes[0]


def test_a_factor_scales_what_a_file_gives(tmp_path):
    (tmp_path / "fitted.yaml").write_text("release: {p0: 0.5}\nconductance_ns: 2")
    changed = "{release.p0.times: 0.6, synapses.conductance_ns.times: 3}"
    protocol = read(f"release: {tmp_path}/fitted.yaml\nconditions: {{a: , b: {changed}}}")
    settings = protocol.conditions[1].settings
    assert (settings.release.p0, settings.synapses.conductance_ns) == (0.3, 6)


@pytest.mark.parametrize(
    ("text", "changes", "expected"),
    [
        ("sweep: {release.p0: [{times: 1}, {times: 0.5}]}", {}, [0.4, 0.2]),
        ("sweep: {release.p0: {times: [1, 0.5]}}", {}, [0.4, 0.2]),
        ("sweep: {release.p0.times: [1, 0.5]}", {"release.p0": 0.1}, [0.1]),
        ("seed: 1", {"release.p0": {"times": 0.5}}, [0.2]),
        ("seed: 1", {"release.p0": {"times": 0.5}, "release.p0.times": 2}, [0.8]),
        (f"{LOWER}\nsweep: {{release.p0: [0.5, 1]}}", {}, [0.5, 1, 0.3, 0.6]),
        (f"{LOWER}\nsweep: {{release.p0.times: [0.5]}}", {}, [0.2, 0.12]),
        (LOWER, {"conditions.disease.release.p0.times": 0.5}, [0.4, 0.2]),
        (LOWER, {"conditions.more.release.p0": 0.9, "conditions.disease": None}, [0.4, 0.9]),
    ],
)
def test_factors_under_sweeps_and_changes(text, changes, expected):
    protocol = read(f"release: {{p0: 0.4}}\n{text}", changes, "synapse_train")
    assert [model.p0 for model in releases(protocol)] == expected
    again = read_protocol(describe_run(protocol).protocol)  # as the report prints it
    assert releases(again) == releases(protocol)


def test_conditions_cross_with_a_sampled_factor():
    text = (
        f"release: {{p0: 0.4}}\n{LOWER}\nsample: {{count: 4, ranges: {{release.p0.times: [1, 2]}}}}"
    )
    conditions = read(text).conditions
    for control, disease in zip(conditions[::2], conditions[1::2], strict=True):
        p0 = 0.4 * control.swept["release.p0.times"]
        assert (control.settings.release.p0, disease.settings.release.p0) == pytest.approx(
            (p0, 0.6 * p0)
        )
        assert (disease.swept["condition"], disease.control) == ("disease", control.settings)


def test_a_probability_above_one_is_never_silent():
    protocol = read("release: {p0: {times: 2}}")
    (note,) = protocol.origin.document.notes
    share = float(note.split(" for ")[1].split("%")[0]) / 100
    held = releases(protocol)[0].probabilities(1, 20_000) == 1
    assert note.startswith("Warning") and abs(held.mean() - share) < 4 * np.sqrt(share / held.size)
    with pytest.warns(UserWarning, match="above 1"):
        FacilitationDepression(p0={"times": 2, "of": "gamma"})
    with pytest.raises(InputError, match=r"1\.2 is no probability.*release.p0 times 2"):
        read("release: {p0: 0.6}", {"release.p0.times": 2})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("conditions: [a, b]", "should have names"),
        ("conditions: {a: 3}", "should be a block"),
        ("conditions: {a: {release.p00: 1}}", "Did you mean 'p0'.*in the condition a"),
        ("conditions: {a: {release.p00: {times: 1}}}", "no key 'release.p00' to scale"),
        ("conditions: {a: {release.p0: {times: -1}}}", "a number from 0 up"),
        ("conditions: {a: {engine: {times: 2}}}", "engine is no number"),
        ("conditions: {a: {synapses.conductance_ns: {times: 2}}}", "has no value here"),
        ("conditions: {a: {experiment: fit}}", "same in all conditions"),
        ("conditions: {a: {seed: 2}}\nsweep: {seed: [1, 3]}", "undo the sweep"),
        ("conditions: {a: {release.p0: 0.1, release: {p0: 0.2}}}", "twice"),
        ("conditions: {a: {pathways.basket: null}}", "no pathway 'basket'"),
        ("contrasts: [[a, b]]", "needs named conditions"),
        (f"{LOWER}\ncontrasts: [disease, control]", "should list pairs"),
        (f"{LOWER}\ncontrasts: [[disase, control]]", "Did you mean 'disease'"),
        (f"{LOWER}\ncontrasts: [[control, control]]", "against itself"),
        (f"{LOWER}\nsweep: {{conditions.disease.seed: [1]}}", "cannot be swept"),
        ("compare: [rate]", "Did you mean 'rate_hz'"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_conditions_change_add_and_remove_pathways():
    text = """
pathways: {basket: {count: 40, release: pv_basket_to_pc, input: {rate_hz: 20}}}
conditions:
  control:
  weaker: {pathways.basket.conductance_ns: {times: 0.5}, pathways: {basket: {release: {sites: 2}}}}
  swapped: {pathways.basket: null, pathways.entorhinal: {conductance_ns: 0.6}}
"""
    protocol = read(text)
    control, weaker, swapped = (condition.settings.pathways for condition in protocol.conditions)
    assert weaker["basket"].conductance_ns == pytest.approx(control["basket"].conductance_ns / 2)
    assert weaker["basket"].release == control["basket"].release.model_copy(update={"sites": 2})
    assert (weaker["basket"].count, list(swapped)) == (40, ["entorhinal"])
    assert read_protocol(describe_run(protocol).protocol).conditions == protocol.conditions
    with pytest.raises(InputError, match="no pathway 'baskt'.*Did you mean 'basket'"):
        read(text, {"conditions.weaker.pathways.baskt.count": 3})
