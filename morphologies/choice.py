"""The `morphology:` key of a protocol, and the cell that it stands for."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, ValidationInfo

from ..core.files import cache_folder
from ..errors import WARNING, InputError
from ..settings import PAPER, Settings, beside_protocol, setting
from .generated import Region, standin
from .morphology import Kind, Morphology
from .reading import SUFFIXES, NameMap, TypeMap, read_morphology

PAPER_CELL = "n180"
PACKAGE_FOLDER = Path(__file__).parent
CELL_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_+-]{0,199}")


def _is_name(choice: object) -> bool:
    return isinstance(choice, str) and bool(CELL_NAME.fullmatch(choice))


def _file_or_name(value: Any, info: ValidationInfo) -> Path | str:
    if not isinstance(value, str | PathLike) or not str(value).strip():
        raise ValueError("give a file, a fetched cell's name such as n180, standin or auto")
    return str(value) if _is_name(value) else beside_protocol(Path(value), info)


def _as_pairs(value: Any) -> Any:
    if not isinstance(value, Mapping | tuple):
        raise ValueError("give each with its kind, as in {41: apical} or {user5: apical}")
    return tuple(value.items()) if isinstance(value, Mapping) else value


MorphologyChoice = Annotated[
    Path | str, PlainValidator(_file_or_name), PlainSerializer(str, when_used="json")
]
# Written as a mapping and held as pairs, which are hashable.
SwcTypes = Annotated[
    tuple[tuple[int, Kind], ...],
    BeforeValidator(_as_pairs),
    PlainSerializer(lambda pairs: {str(code): kind for code, kind in pairs}),
]
SectionKinds = Annotated[
    tuple[tuple[str, Kind], ...], BeforeValidator(_as_pairs), PlainSerializer(dict)
]


class MorphologySettings(Settings):
    """The keys that choose a cell's shape. A cell's own settings extend these.

    Examples
    --------
    >>> MorphologySettings(morphology="standin").resolve()[0].name
    'CA1 stand-in'
    """

    morphology: MorphologyChoice = setting(
        "auto",
        "An SWC, ASC or HOC file, a fetched cell such as n180, standin (a generated cell), or "
        "auto (for CA1, n180 if present; otherwise the stand-in).",
        f"{PAPER}: the CA1 cell is n180 of NeuroMorpho.Org",
    )
    swc_types: SwcTypes = setting(
        (), "What an SWC file's own types are (soma, axon, basal, apical or other): {41: apical}."
    )
    section_kinds: SectionKinds = setting(
        (), "The kind of each section of a HOC file or a builder, by name: {'dendA5*': apical}."
    )
    template: str | None = setting(
        None, "Which template of a HOC file is the cell, with its arguments if any: Cell(1, 2)."
    )

    def resolve(self, region: Region = "ca1") -> tuple[Morphology, list[str]]:
        """The cell that these keys stand for, and what to tell the user about it."""
        return resolve_morphology(
            self.morphology, self.swc_types, region, self.section_kinds, self.template
        )


def resolve_morphology(
    choice: str | PathLike[str],
    swc_types: TypeMap = (),
    region: Region = "ca1",
    section_kinds: NameMap = (),
    template: str | None = None,
) -> tuple[Morphology, list[str]]:
    """The cell that a `morphology:` key stands for, and what to tell the user about it.

    Repeated calls return the same object until its file changes.

    Parameters
    ----------
    choice : str or Path
        A file, a fetched cell's name, "standin", or "auto": for CA1 the paper's cell n180 if it is
        on this machine, and otherwise the stand-in.
    swc_types : dict
        What an SWC file's own type numbers are, as in `{41: "apical"}`.
    region : {"ca1", "ca3"}
        Which stand-in to take.
    section_kinds : dict
        What a HOC file's sections are, by name, as in `{"dendB*": "basal"}`.
    template : str, optional
        Which of a HOC file's templates is the cell.

    Returns
    -------
    morphology : Morphology
        The cell's shape, in µm.
    notes : list of str
        Which cell was taken, and what was repaired in it.

    Examples
    --------
    >>> resolve_morphology("standin")[1]
    ['The cell is the generated CA1 stand-in, not a reconstruction.']
    """
    notes = []
    if choice == "auto":
        paper_cell = region == "ca1" and find_cell(PAPER_CELL)
        choice = paper_cell or "standin"
        if paper_cell:
            notes.append(f"morphology: auto took {PAPER_CELL}, from {paper_cell}.")
        elif region == "ca1":
            notes.append(
                f"morphology: auto took the stand-in, because {PAPER_CELL} is not on this machine "
                f"(`hippsyn fetch {PAPER_CELL}` downloads it)."
            )
    if choice == "standin":
        if section_kinds or template:
            raise InputError("section_kinds and template need a HOC file as cell.morphology.")
        cell = standin(region)
        return cell, [*notes, f"The cell is the generated {cell.name}, not a reconstruction."]
    cell = read_morphology(file_of(choice), swc_types, section_kinds, template)
    return cell, [*notes, *notes_on(cell)]


def notes_on(cell: Morphology) -> list[str]:
    """The cell's repairs, each after the cell's name. A warning stays a warning."""
    return [
        f"{WARNING}{cell.name}: {repair.removeprefix(WARNING)}"
        if repair.startswith(WARNING)
        else f"{cell.name}: {repair}"
        for repair in cell.repairs
    ]


def cell_folders() -> list[Path]:
    """Where a cell is looked for by name, in order. Downloads go to the last."""
    folders = [Path("morphologies").absolute(), PACKAGE_FOLDER, cache_folder("morphologies")]
    return list(dict.fromkeys(folders))


def find_cell(name: str) -> Path | None:
    """The file of a cell that was downloaded or dropped in `morphologies/`, if there is one."""
    candidates = (
        folder / f"{name}{ending}"
        for folder in cell_folders()
        for ending in (".CNG.swc", *SUFFIXES)
    )
    return next((path for path in candidates if path.is_file()), None)


def file_of(choice: str | PathLike[str]) -> Path:
    """The file that a path or a cell's name stands for."""
    if not _is_name(choice):
        return Path(choice)
    name = str(choice)
    if path := find_cell(name):
        return path
    raise InputError(
        f"morphology: no cell named {name!r} is in {' or '.join(map(str, cell_folders()))}. "
        f"Run `hippsyn fetch {name}`, or give a file with its extension, standin or auto."
    )
