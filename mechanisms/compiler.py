"""Compile the mechanisms into the cache: once, under a lock, and whole or not at all."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from ..core.files import cache_folder, checksum, written_whole
from ..core.locks import cache_lock
from ..errors import HippsynError
from .sources import source_files


def cached_library() -> Path:
    """The library for today's sources and this NEURON, compiled now if it is not there."""
    return library_of({path.name: path.read_bytes() for path in source_files()})


def library_of(sources: dict[str, bytes]) -> Path:
    """The cached library of these .mod files, by name. One that is damaged is built again."""
    identity = (metadata.version("neuron"), platform.system(), platform.machine(), sources)
    stem = cache_folder("mechanisms") / hashlib.sha256(repr(identity).encode()).hexdigest()[:20]
    if library := _intact_library(stem):
        return library
    require_build_tools()
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        with cache_lock(stem.with_suffix(".lock")):
            if library := _intact_library(stem):  # another process built it while we waited
                return library
            content = _compiled(sources, log=stem.with_suffix(".log"))
            library = stem.with_name(f"{stem.name}-{hashlib.sha256(content).hexdigest()[:16]}.so")
            with written_whole(library) as aside:
                aside.write_bytes(content)
                aside.chmod(0o755)
    except OSError as error:
        raise HippsynError(
            f"cannot build the NEURON mechanisms in {stem.parent}: {error}. "
            "Set HIPPSYN_CACHE to a folder that you can write to."
        ) from error
    return library


def _intact_library(stem: Path) -> Path | None:
    """A library's name ends in its checksum, because loading a damaged one kills the process."""
    for library in sorted(stem.parent.glob(f"{stem.name}-*.so")):
        with suppress(OSError):
            if checksum(library).startswith(library.stem.partition("-")[2]):
                return library
            library.unlink()
    return None


def require_build_tools() -> None:
    compiler = shlex.split(os.environ.get("CXX") or sysconfig.get_config_var("CXX") or "g++")[0]
    missing = [tool for tool in (compiler, "make", "perl") if shutil.which(tool) is None]
    if missing:
        raise HippsynError(
            f"compiling the NEURON mechanisms needs {' and '.join(missing)}, not found on PATH. "
            "Install with `apt install g++ make perl` (Debian, Ubuntu), "
            "`dnf install gcc-c++ make perl` (Fedora) or `xcode-select --install` (macOS)."
        )


def compile_library(sources: dict[str, bytes], library: Path) -> None:
    """Compile these files, by name, into `library`."""
    with written_whole(library) as aside:
        aside.write_bytes(_compiled(sources, log=library.with_suffix(".log")))
        aside.chmod(0o755)


def _compiled(sources: dict[str, bytes], log: Path) -> bytes:
    """Run `nrnivmodl` on these files in a scratch folder, and return its product."""
    # nrnivmodl insists on a shared libpython, which some systems lack and this build never uses.
    environment = {"NMODL_PYLIB": sys.executable, **os.environ}
    environment.pop("MAKEFLAGS", None)  # an outer make's options would reach NEURON's makefile
    with tempfile.TemporaryDirectory(prefix="hippsyn-build-") as scratch:
        build = Path(scratch)
        for name, content in sources.items():
            (build / name).write_bytes(content)
        done = subprocess.run(
            _nrnivmodl_command(build),
            cwd=build,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=environment,
            text=True,
            errors="replace",
        )
        products = sorted(build.glob("*/libnrnmech.*"))
        if done.returncode or not products:
            log.write_text(done.stdout, encoding="utf-8")
            raise HippsynError(
                f"nrnivmodl failed ({_cause(done.stdout)}). Its whole output is in {log}."
            )
        return products[0].read_bytes()


def _cause(output: str) -> str:
    """The first line that reports an error. A traceback's indented lines only quote its code."""
    lines = [line for line in output.splitlines() if line.strip()] or ["no output"]
    errors = [line for line in lines if "error" in line.lower() and not line.startswith("    ")]
    cause = (errors or lines[-1:])[0].strip()
    # Where the translator crashes, only make says on which file.
    failed = re.search(r"\*\*\* \[.*?([^\s/]+)\.(?:cpp|o)\] Error", output)
    return f"{failed[1]}.mod: {cause}" if failed and failed[1] not in cause else cause


def _nrnivmodl_command(build: Path) -> list[Path]:
    """The `nrnivmodl` of the NEURON that this Python imports, whatever PATH holds."""
    scripts = [file for file in metadata.files("neuron") or () if file.name == "nrnivmodl"]
    wrappers = [Path(os.path.normpath(f.locate())) for f in scripts if ".data" not in f.parts]
    if not wrappers or not wrappers[0].is_file():
        on_path = shutil.which("nrnivmodl")
        if on_path is None:
            raise HippsynError("cannot find NEURON's nrnivmodl. Reinstall: pip install neuron")
        return [Path(on_path)]
    command = [Path(sys.executable), wrappers[0]]
    if " " in sys.prefix and all(part.is_relative_to(sys.prefix) for part in command):
        # NEURON's makefile cannot take a space in its own path, so reach it through a link.
        link = build / "environment"
        link.symlink_to(sys.prefix)
        return [link / part.relative_to(sys.prefix) for part in command]
    return command
