"""A user's cell where an experiment expects the built-in one. It gets no channel of ours."""

import atexit
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

from ...core.plugin_modules import pickled
from ...mechanisms import load_mechanisms
from ..cell import Cell
from ..simulation import Recording
from .building import build
from .description import described_here
from .host import Host, run_in_fork
from .messages import pass_on_warnings
from .settings import OwnCellSettings
from .sources import older_stimuli, plays

T = TypeVar("T")

MOST_HOSTS = 3  # for each worker: calibration goes back and forth among a sweep's cells

_hosts: dict[OwnCellSettings, Host] = {}  # the latest last


class _Reversed:
    """A section that is joined by its 1 end, with x running as in the morphology."""

    def __init__(self, section: Any) -> None:
        self._section = section

    def __call__(self, x: float) -> Any:
        return self._section(1 - x)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._section, name)


class OwnCell(Cell):
    """The cell of this host."""

    def __init__(self, settings: OwnCellSettings) -> None:
        super().__init__()
        built, described = build(settings), described_here(settings)
        self.morphology = described.morphology
        sections = [built.sections[place] for place in described.places]
        self.sections = [_Reversed(sec) if sec.orientation() else sec for sec in sections]
        self.soma = built.soma or sections[0]
        self.initial_mv = self.soma(0.5).v if settings.initial_mv is None else settings.initial_mv
        self.temperature_celsius = load_mechanisms().celsius
        self._built = built

    @cached_property
    def interventions(self) -> list[str]:
        """What its files have left in NEURON that can act on it from outside its membrane."""
        h = load_mechanisms()
        played = [f"{kind}.play" for kind in plays(h)]
        return [*self._built.interventions, *played, *older_stimuli(h)]

    def run(self, *arguments: Any, **options: Any) -> Recording:
        return run_in_fork(lambda: Cell.run(self, *arguments, **options))


def call_in_host(cell: OwnCellSettings, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in this cell's host, which is started if need be and then kept."""
    host = _hosts[cell] = _hosts.pop(cell) if cell in _hosts else _new_host(cell)
    if len(_hosts) > MOST_HOSTS:
        _hosts.pop(next(iter(_hosts))).close()
    result = host.call(pickled((function, arguments)))
    pass_on_warnings(host)
    return result


def _new_host(cell: OwnCellSettings) -> Host:
    host = Host(str(cell.builder or cell.morphology))
    host.call(pickled((described_here, (cell,))))
    host.newly_printed()  # the run's notes have what NEURON says as it builds the cell
    return host


@atexit.register
def _close_hosts() -> None:
    while _hosts:
        _hosts.popitem()[1].close()
