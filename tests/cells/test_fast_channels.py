"""Channels that the fast engine derives from .mod files: one mechanism for each construct."""

import os
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from hippsyn.cells.electrodes import Clamp, Record
from hippsyn.cells.placement import Place
from hippsyn.cells.populations import Population
from hippsyn.cells.preparation import Preparation, discard_rig, rig_of
from hippsyn.cells.settings import Inhibition, PyramidalSettings, Receptors
from hippsyn.errors import HippsynError, InputError
from hippsyn.mechanisms import load_mechanisms
from hippsyn.mechanisms.compiler import library_of
from hippsyn.synapses.release import FacilitationDepression
from hippsyn.synapses.trains import Trains

CELL = PyramidalSettings(morphology="standin", max_compartment_um=200)
FAST = Preparation("ca1", CELL, Inhibition(), 1, 30, 0.05, "fast")
TRAINS = Trains.of([[3.0, 12.0]] * 12)
INPUT = Population("a", 12, Place(), FacilitationDepression(p0=0.7), Receptors(), 1, TRAINS, 6.0)


def gated(rest, declared="", neuron="", solve="SOLVE move METHOD cnexp", current="g*n*(v + 90)"):
    """A current with the gate n."""
    return f"""
        NEURON {{ SUFFIX NAME  NONSPECIFIC_CURRENT i  RANGE g  {neuron} }}
        PARAMETER {{ g = 0.002 }}
        ASSIGNED {{ v i celsius {declared} }}
        STATE {{ n }}
        BREAKPOINT {{ {solve}
            i = {current} }}
        {rest}"""


RELAXING = "DERIVATIVE move { n' = (1/(1 + exp(-(v + 50)/5)) - n)/2 }"
TABLED = """DERIVATIVE move { rates(v)  n' = (ninf - n)/tau(v) }
    PROCEDURE rates(u) { TABLE ninf DEPEND celsius FROM -60 TO -45 WITH 3
        ninf = 1/(1 + exp(-(u + 50)/celsius)) }
    FUNCTION tau(u) { TABLE FROM -100 TO 50 WITH 7
        tau = 1 + (u/30)^2 }"""
POOL = """
    NEURON {{ SUFFIX NAME  USEION ca READ ica WRITE cai }}
    UNITS {{ F = (faraday) (coulombs) }}
    ASSIGNED {{ ica }}
    STATE {{ cai {} }}
    INITIAL {{ cai = 1e-4 }}
    BREAKPOINT {{ SOLVE move METHOD derivimplicit }}
    DERIVATIVE move {{ {} }}"""

COVERED = {
    "gate": gated(RELAXING),
    "rates": gated("DERIVATIVE move { n' = exp((v + 50)/20)*(1 - n) - n/3 }"),
    "ramp": gated("DERIVATIVE move { n' = (v + 80)/1000 }"),
    "implicit": gated(RELAXING, solve="SOLVE move METHOD derivimplicit"),
    "procedure": gated("PROCEDURE move() { n = n + dt*(v + 80)/1000 }", "dt", solve="SOLVE move"),
    "table": gated(TABLED, "ninf", "GLOBAL ninf"),
    "branches": gated(
        """DERIVATIVE move { n' = level(v) - n }
        FUNCTION level(v) { LOCAL g
            g = 0.1
            if (v > -55 && !(v >= -50)) { g = 0.6 } else if (v > -50 || v < -300) { g = 1 }
            if (celsius == 100) { level = 0 } else { level = g } }"""
    ),
    "functions": gated(
        """DERIVATIVE move { LOCAL level
            level = tanh(v/90)^2 + sin(v/9)*cos(v/7)/9 + log10(fabs(v) + 1)/sqrt(v*v + 1)
            n' = level - n }""",
        current="g*(n + 0.1)^1.5*2^(v/70)*(v + 90)",
    ),
    "hidden": gated(
        """LOCAL speed
        CONSTANT { q10 = 2.3 }
        INITIAL { speed = q10^((celsius - 10)/10)  start = v + diam  n = 0.3 }
        DERIVATIVE move { n' = speed*((v - start)/40 + 0.5 - n) }""",
        "start diam",
    ),
    "lagging": gated("DERIVATIVE move { n' = (last + 80)/40 - n  last = v }", "last", "RANGE last"),
    "hinted": gated(RELAXING, "slope", current="g*n*(v + 90)  slope = g*n/2  CONDUCTANCE slope"),
    "ghk": """
        NEURON { SUFFIX NAME  USEION ca READ cai, cao WRITE ica }
        UNITS { F = (faraday) (kilocoulombs)  R = (k-mole) (joule/degC)  Z = 2.0000001234 (1) }
        ASSIGNED { v ica cai cao celsius }
        BREAKPOINT { LOCAL z
            z = Z*F*v/(R*(celsius + 273.15))
            ica = 0.002*z*(cai - cao*exp(-z))/(1 - exp(-z))/(1 + exp(-(v + 40)/6)) }""",
    "ohmic": """
        NEURON { SUFFIX NAME  USEION ca READ eca WRITE ica }
        ASSIGNED { v ica eca }
        BREAKPOINT { ica = 1e-4*(v - eca) }""",
    "bk": """
        NEURON { SUFFIX NAME  USEION k READ ek WRITE ik  USEION ca READ cai }
        ASSIGNED { v ik ek cai }
        STATE { n }
        BREAKPOINT { SOLVE move METHOD cnexp
            ik = 0.003*n*(v - ek) }
        DERIVATIVE move { n' = cai/(cai + 1e-3) - n }""",
    "pool": POOL.format("", "cai' = -5e4*ica/F + (1e-4 - cai)/20"),
    "buffer": POOL.format(
        "bound",
        """cai' = -5e4*ica/F - 1e-3*cai/(cai + 1e-3) - 100*cai*(0.01 - bound) + 0.1*bound
        bound' = 100*cai*(0.01 - bound) - 0.1*bound""",
    ),
    "reversal": """
        NEURON { SUFFIX NAME  USEION k WRITE ek }
        ASSIGNED { v ek }
        BREAKPOINT { ek = -90 + (v + 60)/2 }""",
}
REFUSED = {
    "kinetic": (
        gated("STATE { o }  KINETIC move { ~ n <-> o (1, 2) }", solve="SOLVE move METHOD sparse"),
        "KINETIC",
    ),
    "verbatim": (gated(RELAXING + "INITIAL {\nVERBATIM\nn = 1;\nENDVERBATIM\n}"), "VERBATIM"),
    "euler": (gated(RELAXING, solve="SOLVE move METHOD euler"), "METHOD euler"),
    "nonlinear": (gated("DERIVATIVE move { n' = 1 - n*n }"), "not linear in n"),
    "called": (gated("DERIVATIVE move { n' = f(n) }  FUNCTION f(x) { f = 1 - x }"), "not linear"),
    "array": (gated(RELAXING, "levels[2]"), "an array"),
    "loop": (gated("DERIVATIVE move { WHILE (n > 1) { n = n/2 }  n' = -n }"), "WHILE"),
    "time": (gated(RELAXING, current="g*n*t"), "the time t"),
    "random": (gated("DERIVATIVE move { n' = exprand(1) - n }"), "a call of exprand"),
    "shared": (
        gated("DERIVATIVE move { n' = last/99 - n  last = -v }", "last", "GLOBAL last"),
        "last is GLOBAL",
    ),
    "pointer": (gated(RELAXING, "other", "POINTER other"), "POINTER"),
    "steady": (gated("INITIAL { SOLVE move STEADYSTATE derivimplicit }" + RELAXING), "in INITIAL"),
    "ranged": (
        gated(TABLED.replace("/celsius", "/(5 + n)"), "ninf", "GLOBAL ninf"),
        "a TABLE of values that vary",
    ),
    "before": (gated(RELAXING + "BEFORE STEP { n = 0 }"), "BEFORE"),
    "electrode": (gated(RELAXING, "j", "ELECTRODE_CURRENT j"), "ELECTRODE_CURRENT"),
}
UNSOLVABLE = gated(
    "DERIVATIVE move { n' = 1e3*(1 + n*n)*(1 + v*v) }", solve="SOLVE move METHOD derivimplicit"
)


@pytest.fixture(scope="module")
def h():
    texts = COVERED | {name: text for name, (text, _) in REFUSED.items()} | {"wild": UNSOLVABLE}
    files = {f"{name}.mod": text.replace("NAME", f"try_{name}") for name, text in texts.items()}
    h = load_mechanisms()
    if not hasattr(h, "try_gate"):
        library = library_of({name: f"{text}\n".encode() for name, text in files.items()})
        assert h.nrn_load_dll(os.fsencode(library))
    return h


@contextmanager
def cell_with(*mechanisms):
    """They are in the soma and in every third dendrite."""
    discard_rig()
    cell = rig_of(FAST).cell
    for section in cell.sections[::3]:
        for name in mechanisms:
            section.insert(name if name == "hh" else f"try_{name}")
    try:
        yield cell
    finally:
        discard_rig()


def trial_on(engine, **changes):
    return replace(FAST, engine=engine, **changes).run([INPUT], [(1,)], [(1,)])[0]


def same_on_both_engines(**changes):
    fast, neuron = (trial_on(engine, **changes) for engine in ("fast", "neuron"))
    np.testing.assert_allclose(fast.voltage_mv, neuron.voltage_mv, 0, 1e-5)
    assert fast.recorded.keys() == neuron.recorded.keys()
    for name, trace in neuron.recorded.items():
        np.testing.assert_allclose(fast.recorded[name], trace, 1e-7, 1e-4)
    return fast


@pytest.mark.parametrize(
    "mechanisms",
    [
        *([name] for name in list(COVERED)[: list(COVERED).index("bk")]),
        ["hh"],
        ["ghk", "bk", "pool"],
        ["ghk", "bk", "buffer"],
        ["ohmic", "pool"],  # the reversal potential follows the pool
        ["hh", "reversal"],
    ],
    ids=" ".join,
)
def test_a_construct_acts_as_in_neuron(h, mechanisms):
    with cell_with(*mechanisms[:-1]):
        without = trial_on("fast")
    with cell_with(*mechanisms):
        assert np.abs(same_on_both_engines().voltage_mv - without.voltage_mv).max() > 0.1


def test_usetable_and_the_temperature_are_neurons(h):
    traces_mv, celsius = [], h.celsius
    for name, value in (("celsius", 6.3), ("usetable_try_table", 0), ("celsius", 20)):
        setattr(h, name, value)
        with cell_with("table"):
            traces_mv.append(same_on_both_engines().voltage_mv)
    h.celsius, h.usetable_try_table = celsius, 1
    assert np.abs(np.diff(traces_mv, axis=0)).max(axis=1).min() > 0.01


def test_each_compartment_has_its_own_parameters(h):
    with cell_with("gate") as cell:
        draws = np.random.default_rng(1)
        for segment in (segment for section in cell.sections for segment in section):
            segment.e_pas, segment.cm = draws.uniform(-80, -50), draws.uniform(1, 2)
            if hasattr(segment, "try_gate"):
                segment.try_gate.g = draws.choice([0, 0.001, 0.004])
        twig = h.Section()
        twig.L, twig.diam, twig.nseg = 300, 3, 4  # with no leak, and joined by its far end
        twig(0.1).diam = 8
        twig.connect(cell.soma(0.5), 1)
        leaves = [h.Section().connect(twig(x)).insert("hh") for x in (0, 0.3, 1)]
        same_on_both_engines(record=Record(dendrite_um=(150,)))
        del twig, leaves


@pytest.mark.parametrize("resistance_mohm", [0.001, 10])
def test_the_clamp_and_dendritic_electrodes_record_as_in_neuron(h, resistance_mohm):
    clamp = Clamp(voltage_mv=-40, series_resistance_mohm=resistance_mohm)
    with cell_with():
        fast = same_on_both_engines(clamp=clamp, record=Record(dendrite_um=(100, 400)))
    assert np.ptp(fast.recorded["clamp_current_pa"]) > 50


def test_the_built_in_channels_are_right_at_any_voltage(h):
    for initial_mv in (-150, -140, 50):
        same_on_both_engines(cell=CELL.model_copy(update={"initial_mv": initial_mv}))


def test_an_active_trial_does_not_depend_on_its_neighbours(h):
    trials = [(number,) for number in range(8)]
    with cell_with("table", "ghk", "bk", "buffer", "functions"):
        together, (alone,) = (FAST.run([INPUT], ids, ids) for ids in (trials, trials[5:6]))
    assert np.array_equal(alone.voltage_mv, together[5].voltage_mv)
    assert not np.array_equal(alone.voltage_mv, together[0].voltage_mv)


@pytest.mark.parametrize("name", REFUSED)
def test_another_construct_is_refused_with_its_file(h, name):
    message = rf"cannot run {name}\.mod, .*{REFUSED[name][1]}.*`engine: neuron`"
    with cell_with(name), pytest.raises(InputError, match=message):
        trial_on("fast")


def test_it_stops_where_newtons_method_fails(h):
    with cell_with("wild"), pytest.raises(HippsynError, match="diverged"):
        trial_on("fast")
