"""Compile the mechanisms into the cache: once, under a lock, and whole or not at all."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib import metadata
from pathlib import Path

from ..errors import HippsynError
from ..files import cache_folder, written_whole
from .sources import source_files


def cached_library() -> Path:
    """The library for today's sources and this NEURON, compiled now if it is not there."""
    sources = {path.name: path.read_bytes() for path in source_files()}
    identity = (metadata.version("neuron"), platform.system(), platform.machine(), sources)
    key = hashlib.sha256(repr(identity).encode()).hexdigest()[:20]
    library = cache_folder("mechanisms") / f"{key}.so"
    if library.is_file():
        return library

    from filelock import FileLock

    require_build_tools()
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(library.with_suffix(".lock")):
            if not library.is_file():  # another process may have built it while we waited
                compile_library(sources, library)
    except OSError as error:
        raise HippsynError(
            f"cannot build the NEURON mechanisms in {library.parent}: {error}. "
            "Set HIPPSYN_CACHE to a folder that you can write to."
        ) from error
    return library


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
    """Run `nrnivmodl` on these files in a scratch folder, and move its product to `library`."""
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
            # Under `make run`, the outer make's options would reach NEURON's own makefile.
            env={name: value for name, value in os.environ.items() if name != "MAKEFLAGS"},
            text=True,
            errors="replace",
        )
        products = sorted(build.glob("*/libnrnmech.*"))
        if done.returncode or not products:
            log = library.with_suffix(".log")
            log.write_text(done.stdout, encoding="utf-8")
            errors = [line for line in done.stdout.splitlines() if "error" in line.lower()]
            cause = (errors or done.stdout.splitlines()[-1:] or ["no output"])[0].strip()
            raise HippsynError(f"nrnivmodl failed ({cause}). Its whole output is in {log}.")
        with written_whole(library) as aside:
            shutil.copy(products[0], aside)


def _nrnivmodl_command(build: Path) -> list[Path]:
    """The `nrnivmodl` of the NEURON that this Python imports, whatever PATH holds."""
    scripts = [file for file in metadata.files("neuron") or () if file.name == "nrnivmodl"]
    wrappers = [Path(os.path.normpath(f.locate())) for f in scripts if ".data" not in f.parts]
    if not wrappers or not wrappers[0].is_file():
        found = shutil.which("nrnivmodl")
        if found is None:
            raise HippsynError("cannot find NEURON's nrnivmodl. Reinstall: pip install neuron")
        return [Path(found)]
    command = [Path(sys.executable), wrappers[0]]
    if " " in sys.prefix and all(part.is_relative_to(sys.prefix) for part in command):
        # NEURON's makefile cannot take a space in its own path, so reach it through a link.
        link = build / "environment"
        link.symlink_to(sys.prefix)
        return [link / part.relative_to(sys.prefix) for part in command]
    return command
