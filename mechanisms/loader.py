"""Load the mechanisms into NEURON: the user's own build if it is current, never a stale one."""

import os
import sys
import warnings
from collections.abc import Callable
from contextlib import chdir, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import HippsynError
from .compiler import cached_library
from .sources import (
    SOURCE_FOLDER,
    declared_names,
    is_current,
    is_cut_short,
    is_ours,
    local_library,
    source_texts,
    without_include_marks,
)

_loaded_from_cache = False


def build_mechanisms() -> list[str]:
    """Compile what `load_mechanisms` will need, without starting NEURON.

    Returns
    -------
    list of str
        Notes for the user, such as that a build in the working folder is out of date.

    Examples
    --------
    >>> build_mechanisms()
    []
    """
    local = _local_build()
    if local is not None and is_current(local):
        return []
    cached_library()
    return [] if local is None else [_stale_note(local)]


@cache
def load_mechanisms() -> Any:
    """Start NEURON with hippsyn's mechanisms, which are compiled on first use.

    Returns
    -------
    neuron.hoc.HocObject
        NEURON's `h`.

    Examples
    --------
    >>> hasattr(load_mechanisms(), "HippsynVesiclePool")
    True
    """
    global _loaded_from_cache
    h = sys.modules["neuron"].h if "neuron" in sys.modules else _start_neuron()
    expected = source_texts()
    loaded = _loaded_texts(h)
    if not loaded:
        library = cached_library()
        if not h.nrn_load_dll(os.fsencode(library)):  # as text, NEURON takes ASCII alone
            raise HippsynError(f"NEURON cannot load {library}. Delete it, and it will be rebuilt.")
        _loaded_from_cache = True
    elif any(loaded.get(name) != text for name, text in expected.items()):
        raise HippsynError(
            "NEURON has already loaded an out-of-date build of hippsyn's mechanisms, probably "
            f"{local_library() or 'from the folder that it started in'}. Delete that build's "
            "folder (or delete it and run nrnivmodl again), then restart Python."
        )
    return h


def uses_coreneuron() -> bool:
    """Whether `psolve` would hand the model to CoreNEURON."""
    return bool(getattr(sys.modules.get("neuron.coreneuron"), "enable", False))


def require_coreneuron_build() -> None:
    """The cached library is NEURON's alone. CoreNEURON would end Python, or run a stale build."""
    if _loaded_from_cache and "CORENEURONLIB" not in os.environ:
        raise HippsynError(
            "CoreNEURON needs a current build of hippsyn's mechanisms in the working folder. Run "
            f"`nrnivmodl -coreneuron {SOURCE_FOLDER}` there, and restart Python."
        )


@cache
def nmodl_parser() -> Any:
    """NEURON's `nmodl.dsl`."""
    load_mechanisms()
    unset = {"NMODL_PYLIB", "NMODLHOME"} - os.environ.keys()
    os.environ.setdefault("NMODL_PYLIB", sys.executable)  # parsing needs no shared libpython
    from neuron.nmodl import dsl

    for name in unset:  # with these values, a later `nrnivmodl -coreneuron` would fail
        os.environ.pop(name, None)
    return dsl


def keep_in_saved_states(
    name: str, save: Callable[[], bytes], restore: Callable[[bytes], None]
) -> None:
    """Have every `SaveState` hold what `save` returns, and hand it to `restore`."""
    load_mechanisms()
    sys.modules["neuron"].register_savestate(name, save, restore)


@cache
def parameter_names(mechanism: str) -> list[str]:
    """A loaded mechanism's RANGE parameters, but for those that are arrays."""
    h = load_mechanisms()
    standard, name = h.MechanismStandard(mechanism, 1), h.ref("")  # 1 selects the parameters
    sizes = (standard.name(name, index) for index in range(int(standard.count())))
    return [name[0] for size in sizes if size == 1]


def _local_build() -> Path | None:
    """The library in the working directory, if it holds any of our mechanisms or is cut short."""
    library = local_library()
    if library is not None and is_cut_short(library):
        return library
    holds_ours = library is not None and any(map(is_ours, declared_names(library.read_bytes())))
    return library if holds_ours else None


def _stale_note(library: Path) -> str:
    return (
        f"The mechanisms in {library.parent} are out of date or damaged, so a cached build runs "
        "instead. Delete that folder to silence this note."
    )


def _start_neuron() -> Any:
    """Import NEURON, from another folder if it would load a stale build from this one."""
    local = _local_build()
    stale = local is not None and not is_current(local)
    if local is not None and stale and not all(map(is_ours, declared_names(local.read_bytes()))):
        warnings.warn(
            f"{_stale_note(local)} Your own mechanisms in it are not loaded.", stacklevel=3
        )
    os.environ.setdefault("NEURON_INIT_MPI", "0")  # joined to MPI, psolve waits for other ranks
    if not os.environ.get("DISPLAY"):
        os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
    with chdir(cached_library().parent) if stale else nullcontext():
        from neuron import h
    return h


def _loaded_texts(h: Any) -> dict[str, str]:
    """The NMODL text of those of our mechanisms that NEURON already has, by name."""
    texts = {}
    name = h.ref("")
    for kind in (h.MechanismType(0), h.MechanismType(1)):  # density mechanisms, point processes
        for index in range(int(kind.count())):
            kind.select(index)
            kind.selected(name)
            if is_ours(name[0]):
                texts[name[0]] = without_include_marks(kind.code().encode()).decode()
    return texts
