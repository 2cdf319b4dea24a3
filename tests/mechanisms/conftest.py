import pytest

from hippsyn.cells.preparation import discard_rig
from hippsyn.mechanisms import load_mechanisms


@pytest.fixture
def h():
    discard_rig()
    return load_mechanisms()


@pytest.fixture
def patch(h):
    """A segment so large that no synapse moves its voltage."""
    section = h.Section(name="patch")
    section.cm = 1e9
    return section(0.5)
