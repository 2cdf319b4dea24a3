"""What the fast engine would leave out of a cell, besides the contents of its .mod files."""

from collections.abc import Iterator

from ..cell import Cell
from ..electrodes import Electrodes
from ..own.cell import OwnCell
from ..own.sources import is_off, kind_of
from ..populations import Population, Populations
from .mod_file import cannot_run


def refuse_obstacles(cell: Cell, electrodes: Electrodes, populations: Populations) -> None:
    for obstacle in _obstacles(cell, electrodes, populations):
        raise cannot_run(obstacle)


def _obstacles(cell: Cell, electrodes: Electrodes, populations: Populations) -> Iterator[str]:
    for population in populations:
        if not isinstance(population, Population):
            yield "a mossy-fibre terminal"
        elif population.release.fast_form is None and not population.release.gives_mean:
            yield f"the release model {population.release.model}"
    ours = [process for process in (cell.inhibition, electrodes.clamp) if process is not None]
    for section in cell.soma.wholetree():
        for segment in section.allseg():
            for process in segment.point_processes():
                kind = kind_of(process)
                is_idle = is_off(process) or kind == "IClamp" and process.amp == 0
                if not (process in ours or is_idle or kind == "APCount"):
                    yield f"the cell's own point process {process.hname()} on {section.name()}"
    if isinstance(cell, OwnCell):
        yield from (f"a cell that has its own {kind}" for kind in cell.interventions)
