import pytest

from hippsyn.errors import WARNING
from hippsyn.protocols.protocol import read_protocol
from hippsyn.runner.provenance import describe_run

HOC = "create soma, apic\nsoma {L=30 diam=30}\napic {L=400 diam=3}\nconnect apic(0), soma(1)\n"


def idle(experiment, **keys):
    notes = describe_run(read_protocol({"experiment": experiment, **keys})).notes
    return [note.split()[1] for note in notes if note.startswith(WARNING) and "no effect" in note]


def test_keys_of_a_cell_that_is_only_a_shape(saved):
    cell = {"morphology": saved(HOC, ".hoc"), "temperature_celsius": 20, "mechanisms": "nowhere"}
    assert idle("signal_in_noise", cell=cell) == ["cell.mechanisms", "cell.temperature_celsius"]


@pytest.mark.parametrize("experiment", ["fit", "calcium_imaging", "storage_cost"])
def test_columns_without_a_table(experiment):
    assert idle(experiment, columns={"time_s": "T"}) == ["columns"]
    assert idle(experiment) == []


def test_a_key_beside_what_it_needs_is_not_idle():
    assert idle("fit", amplitude_unit="nA") == ["amplitude_unit"]
    assert idle("fit", amplitude_unit="nA", driving_force_mv=70) == []
