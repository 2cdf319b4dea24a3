"""A user's cell where an experiment expects the built-in one. It gets no channel of ours."""

from typing import Any

from ...mechanisms import load_mechanisms
from ..ca1 import CA1Cell
from ..ca3 import CA3Cell
from ..cell import Cell
from ..pyramidal import PyramidalCell
from ..settings import PyramidalSettings
from ..simulation import Recording
from .building import build
from .description import described_here
from .host import leaving_no_trace


class _Reversed:
    """A section that is joined by its 1 end, with x running as in the morphology."""

    def __init__(self, section: Any) -> None:
        self._section = section

    def __call__(self, x: float) -> Any:
        return self._section(1 - x)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._section, name)


class OwnCell(PyramidalCell):
    """The cell of this host."""

    def __init__(self, settings: PyramidalSettings) -> None:
        Cell.__init__(self)
        built, described = build(settings), described_here(settings)
        self.settings, self.morphology = settings, described.morphology
        self.notes = list(self.morphology.repairs)
        sections = [built.sections[place] for place in described.places]
        self.sections = [_Reversed(each) if each.orientation() else each for each in sections]
        self.soma = built.soma or sections[0]
        self.initial_mv = self.soma(0.5).v if settings.initial_mv is None else settings.initial_mv
        self.temperature_celsius = load_mechanisms().celsius

    def run(self, *arguments: Any, **options: Any) -> Recording:
        return leaving_no_trace(lambda: PyramidalCell.run(self, *arguments, **options))


class OwnCA1Cell(OwnCell, CA1Cell):
    """A user's cell with a stratum radiatum."""

    regime = "regular"  # the protocol gives the inhibition in full


class OwnCA3Cell(CA3Cell, OwnCell):
    """A user's cell that takes mossy fibres."""
