"""What a HOC program's text says: the files it opens, its templates and its mechanisms."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..core.text_files import read_text
from ..errors import InputError, suggest

MAX_FILE_BYTES = 20_000_000
HOC_SUFFIXES = (".hoc", ".nrn")
PROGRAM_SUFFIXES = (*HOC_SUFFIXES, ".oc", ".ses", ".tem")
_BUILT_IN = re.compile(r"pas|hh|extracellular|fastpas|(na|k)_ion")

_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*")|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_QUOTED_FILE = re.compile(r"""(ropen\(\s*)?["']([^"'\n]{1,200}\.\w{1,5})["']""")
_OPENED = re.compile(r'\b((?:xopen|load_file)\s*\(\s*(?:1\s*,\s*)?")([^"\n]+)"')
_INSERT = re.compile(r"\b(un)?insert[ \t]+(\w+)")
_POINT_PROCESS = re.compile(r"\bnew[ \t]+(\w+)[ \t]*\([^()\n]*\)")
_DECLARED = re.compile(r"\b(?:POINT_PROCESS|ARTIFICIAL_CELL)[ \t]+(\w+)")
# Programs take these libraries for granted, because `nrngui` loads them.
_LIBRARIES = {
    "stdlib.hoc": "",
    "stdrun.hoc": r"\b(cvode\w*|v_init|tstop|stdinit)\b",
    "import3d.hoc": r"\bImport3d_",
}


def named_files(text: str, *folders: Path) -> list[Path]:
    """The programs, tracings and data that a HOC or Python text names in quotes.

    A name that is put together, as `"%s/cell.hoc"`, stands for every file that it could be.
    """
    files: list[Path] = []
    for is_read, name in _QUOTED_FILE.findall(text):
        if is_read or name.lower().endswith((*PROGRAM_SUFFIXES, ".swc", ".asc")):
            paths = [folder / name for folder in folders if (folder / name).is_file()]
            pattern = re.sub(r"(%\w|\{[^}]*\}|\*)+", "*", name).rpartition("/")[2]
            if not paths and pattern != name and not pattern.startswith("*"):
                paths = [*folders[-1].glob(pattern), *folders[-1].glob(f"*/{pattern}")]
            files += sorted(path.resolve() for path in paths if path.is_file())
    return files


@dataclass(frozen=True)
class HocProgram:
    """A HOC file with those that it opens."""

    path: Path
    texts: dict[Path, str]  # without comments, and with the lines where they were
    files: list[Path]  # these, and the data that they read

    @classmethod
    def read(cls, path: Path) -> Self:
        path = path.absolute()
        files, texts = [path], {}
        for file in files:
            if file == path or file.suffix.lower() in PROGRAM_SUFFIXES and file.stat().st_size:
                text, _ = read_text(file, MAX_FILE_BYTES)
                texts[file] = _STRING_OR_COMMENT.sub(_without_comment, text.replace("\xa0", " "))
                named = named_files(texts[file], file.parent, path.parent)
                files += [other for other in dict.fromkeys(named) if other not in files]
        return cls(path, texts, files)

    def _all(self, pattern: str | re.Pattern[str]) -> list[str]:
        matches = (match for text in self.texts.values() for match in re.finditer(pattern, text))
        return list(dict.fromkeys(match[match.lastindex or 0] for match in matches))

    @property
    def templates(self) -> list[str]:
        return self._all(r"\bbegintemplate\s+(\w+)")

    @property
    def only_template(self) -> str:
        """What to instantiate if the program itself makes no section."""
        return self.templates[0] if len(self.templates) == 1 else ""

    @property
    def inserted(self) -> list[str]:
        return self._all(_INSERT)

    @property
    def libraries(self) -> list[str]:
        return [name for name, use in _LIBRARIES.items() if not use or self._all(use)]

    def check_template(self, template: str) -> None:
        name = template.partition("(")[0]
        if name and name not in self.templates:
            hint = suggest(name, self.templates) if self.templates else "Remove cell.template."
            raise InputError(f"{self.path}: defines no template named {name!r}. {hint}")

    def write(self, folder: Path, shape_only: bool) -> Path:
        """Copy the program as NEURON can read it, whatever its encoding and line ends.

        With `shape_only`, it runs without the mechanisms that it would need compiled.
        """
        copies = {file: folder / f"{number}.hoc" for number, file in enumerate(self.texts)}
        for file, text in self.texts.items():

            def to_copy(match: re.Match[str], near: Path = file.parent) -> str:
                places = ((base / match[2]).resolve() for base in (near, self.path.parent))
                copy = next((copies[place] for place in places if place in copies), None)
                # load_file moves into the folder of its file, where that may look for others.
                moves = "load_file" in match[1] and not shape_only
                return match[0] if copy is None or moves else f'{match[1]}{copy}"'

            text = _OPENED.sub(to_copy, self._without_mechanisms(text) if shape_only else text)
            copies[file].write_text(text + "\n", encoding="ascii", errors="replace")
        return copies[self.path]

    def _without_mechanisms(self, text: str) -> str:
        missing = [name for name in self.inserted if not _BUILT_IN.fullmatch(name)]
        # hh brings the ions that the program goes on to set, and every section has a v.
        text = _INSERT.sub(lambda match: "insert hh" if match[2] in missing else match[0], text)
        if missing:
            variable = rf"[A-Za-z]\w*_(?:{'|'.join(missing)})\b"
            procedures = set(self._all(r"\b(?:proc|func|obfunc)\s+(\w+)"))
            ranged = rf"(?<=\.){variable}|\b{variable}(?=[ \t]*\()"
            text = re.sub(ranged, lambda match: match[0] if match[0] in procedures else "v", text)
        if "new" not in text:
            return text
        folder = self.path.parent
        sources = [*folder.glob("*.mod"), *folder.glob("*/*.mod"), *folder.glob("../*/*.mod")]
        declared = {
            name
            for source in filter(Path.is_file, sources)
            for name in _DECLARED.findall(source.read_text("latin-1"))
        }
        # A PythonObject takes whatever parameters the program sets.
        return _POINT_PROCESS.sub(
            lambda match: "new PythonObject()" if match[1] in declared else match[0], text
        )

    def cause(self, output: str) -> str | None:
        """NEURON's first error in what it printed, with the file and the line."""
        error = re.search(r"NEURON: (.*)\n(?: *(.*near line \d+))?", output)
        if error is None:
            return None
        names = [file.name for file in self.texts]
        cause = " ".join(filter(None, error.groups()))
        return re.sub(r"in (?:.*/)?(\d+)\.hoc near", lambda m: f"in {names[int(m[1])]} near", cause)


def _without_comment(match: re.Match[str]) -> str:
    lines = "\n" * match[0].count("\n")
    return match[1] or (f"/*{lines}*/" if match[0].startswith("/*") else "")
