"""The files of a user's cell: its program, its mechanisms, and whatever those read."""

import re
import site
import sys
import sysconfig
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ...core.text_files import check_file
from ...errors import HippsynError, InputError
from ...mechanisms.compiler import library_of
from ...mechanisms.sources import declared_names, is_ours, local_library
from ...morphologies.choice import file_of
from ...morphologies.hoc_text import HOC_SUFFIXES, HocProgram, named_files
from ...morphologies.reading import is_hoc
from .settings import OwnCellSettings

_INCLUDED_SUFFIXES = (".inc", ".h", ".hpp")
_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/usr/share")


@dataclass(frozen=True)
class OwnFiles:
    """What the settings name."""

    main: Path  # the builder's file, or the HOC file
    mechanisms: Path | None
    sources: tuple[Path, ...]  # in that folder

    @classmethod
    def of(cls, settings: OwnCellSettings) -> Self:
        """Raises InputError for a file that is missing or of the wrong kind."""
        builder = settings.builder and Path(settings.builder.rpartition(":")[0])
        main = (builder or file_of(settings.morphology)).absolute()
        check_file(main)
        if not builder and not is_hoc(main):
            raise InputError(
                f"{main}: `cell.biophysics: file` needs a HOC file, and a tracing has no channels. "
                "Remove the key, or give this shape your own channels in a cell.builder."
            )
        if settings.mechanisms is None:
            return cls(main, None, ())
        folder = Path(settings.mechanisms)
        files = sorted(path for path in folder.glob("[!.]*") if path.is_file())
        models = [path for path in files if path.suffix == ".mod"]
        if not models:
            problem = "has no .mod files" if folder.is_dir() else "is not a folder"
            raise InputError(f"cell.mechanisms: {folder} {problem}. Give the folder that has them.")
        models = [path for path in models if not any(map(is_ours, _declared(path)))]
        included = [path for path in files if path.suffix in _INCLUDED_SUFFIXES]
        return cls(main, folder, (*models, *included) if models else ())

    def library(self) -> Path | None:
        """The compiled mechanisms, from the cache if they are there."""
        if not self.sources:
            return None
        try:
            return library_of({path.name: path.read_bytes() for path in self.sources})
        except HippsynError as error:
            raise InputError(f"cell.mechanisms: {self._blamed(str(error))}") from None

    def _blamed(self, failure: str) -> str:
        """The compiler names only the C++ file that a .mod file was turned into."""
        stems = re.findall(r"([^\s/(]+)\.cpp:\d+", failure)
        for path in self.sources:
            if path.suffix == ".mod" and path.stem in stems:
                advice = (
                    " Its VERBATIM blocks hold C, which NEURON 9 compiles as C++. Port them as "
                    "NEURON's guide 'Adapting MOD files for C++' shows, or take the file out of "
                    "the folder if the cell does not use it."
                    if b"VERBATIM" in path.read_bytes()
                    else ""
                )
                return f"{path} does not compile.{advice} {failure}"
        return f"{self.mechanisms}: {failure}"

    @property
    def repeat_local_build(self) -> bool:
        """Whether `nrnivmodl` has compiled any of these mechanisms in the working folder."""
        local = local_library()
        ours = {name for path in self.sources for name in _declared(path)}
        return local is not None and not ours.isdisjoint(_declared(local))

    @property
    def compiled(self) -> list[Path]:
        """What the mechanisms come from. NEURON also loads a build in the working folder."""
        local = None if self.repeat_local_build else local_library()
        has_others = local is not None and not all(map(is_ours, _declared(local)))
        return [*self.sources, *([local] if local and has_others else [])]


def _declared(path: Path) -> list[str]:
    return declared_names(path.read_bytes())


def read_by_builder(builder: Path, opened: Iterable[str]) -> list[Path]:
    """Its modules, the files that they opened, and those that they name for NEURON to open."""
    paths = sysconfig.get_paths()
    installed = [paths[key] for key in ("stdlib", "platstdlib", "purelib", "platlib")]
    installed += [*site.getsitepackages(), site.getusersitepackages(), *_SYSTEM_FOLDERS]
    package = {name for name in sys.modules if name.partition(".")[0] == "hippsyn"}
    modules = {
        name: vars(module).get("__file__") for name, module in list(sys.modules.items()) if module
    }
    ours = {modules.get(name) for name in package}
    files = [
        path
        for path in map(Path, sorted({*opened, *filter(None, modules.values())} - ours))
        if path.is_file() and path.suffix != ".pyc"
        if not any(path.is_relative_to(folder) for folder in installed)
    ]
    for module in [path for path in files if path.suffix == ".py"]:
        files += named_files(module.read_text("utf-8", "replace"), module.parent, builder.parent)
    for program in [path for path in files if path.suffix.lower() in HOC_SUFFIXES]:
        files += HocProgram.read(program).files
    return list(dict.fromkeys(files))
