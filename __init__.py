"""What an unreliable hippocampal synapse transmits, simulated in NEURON.

Importing this starts neither NEURON nor MPI.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import HippsynError, InputError

if TYPE_CHECKING:
    from .protocols.plugins import PluginFiles
    from .runner.outputs import AnalysedResults

__version__ = "0.1.0"
__all__ = ["HippsynError", "InputError", "load", "simulate"]


def simulate(
    protocol: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    workers: int | None = None,
    fresh: bool = False,
    report: bool = True,
    quiet: bool = False,
) -> "AnalysedResults":
    """Run or resume a protocol, given as a path or a dict, and return its results.

    `out` defaults to `output/<protocol's name>`. `changes` sets dotted keys, as `--set` does.
    `report=False` leaves out the figures and the report. Under `mpiexec`, every rank must make
    the same call, and every rank gets the results.
    """
    from .runner.script import run_from_script

    folder = None if out is None else Path(out)
    return run_from_script(protocol, changes, folder, workers, fresh, report, quiet)


def load(path: str | os.PathLike[str], *, plugins: "PluginFiles" = ()) -> "AnalysedResults":
    """Open the results in a run's folder, finished or not. Nothing is written.

    The stored arrays need no plug-in. To analyse a run that used some, list them in `plugins`.
    """
    from .protocols.plugins import load_plugins
    from .runner.outputs import AnalysedResults

    return AnalysedResults(path, load_plugins(plugins))
