"""What an unreliable hippocampal synapse transmits, simulated in NEURON.

Importing this starts neither NEURON nor MPI.
"""

import os
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import WARNING, HippsynError, InputError

if TYPE_CHECKING:
    from .protocols.plugins import PluginFiles
    from .report.study import Picture, Study
    from .runner.outputs import AnalysedResults
else:  # the types of the results load on first use
    _MODULES = {
        "AnalysedResults": ".runner.outputs",
        "Picture": ".report.study",
        "Study": ".report.study",
    }

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_MODULES})


__version__ = "0.3.0"
__all__ = ["simulate", "load", "AnalysedResults", "Study", "Picture", "HippsynError", "InputError"]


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
    """Run a protocol, or resume it if its folder holds some of its trials already.

    Under `mpiexec`, every rank must make the same call, and every rank gets the results.

    Parameters
    ----------
    protocol : str, Path or dict
        A protocol's YAML file, or its keys. docs/settings.md lists them with their units.
    out : str or Path, optional
        The folder for the results. By default it is `output/` and the protocol's name.
    changes : dict, optional
        Values for dotted keys, such as `{"release.p0": 0.3}`, as `--set` gives them.
    workers : int, optional
        The number of processes. By default there is one for each core.
    fresh : bool
        Whether to replace the results that the folder holds, and not to resume them.
    report : bool
        Whether to write the figures and `report.html`.
    quiet : bool
        Whether to leave out the progress and the closing summary.

    Returns
    -------
    AnalysedResults
        The finding, the metrics and every stored trial.

    Examples
    --------
    >>> protocol = {"experiment": "synapse_train", "release": {"p0": 0.2}}
    >>> results = simulate(protocol, "output/train", report=False, quiet=True)
    >>> metrics = results.summary["conditions"][0]["metrics"]
    >>> round(metrics["exact_release_per_spike"][0], 3)
    0.2
    """
    from .runner.script import run_from_script

    folder = None if out is None else Path(out)
    return run_from_script(protocol, changes, folder, workers, fresh, report, quiet)


def load(path: str | os.PathLike[str], *, plugins: "PluginFiles" = ()) -> "AnalysedResults":
    """Open the results of a run, finished or not. Nothing is written.

    It prints a warning if a model has been corrected since the trials ran.

    Parameters
    ----------
    path : str or Path
        The run's folder, or its `results.h5`.
    plugins : list of str or Path
        The plug-in files that the run used. Its analysis needs them; its stored arrays do not.

    Returns
    -------
    AnalysedResults
        The same as `simulate` returns.

    Examples
    --------
    >>> import hippsyn
    >>> results = hippsyn.simulate({"experiment": "synapse_train"}, report=False, quiet=True)
    >>> hippsyn.load(results.folder).partial
    False
    """
    from .protocols.plugins import load_plugins
    from .runner.outputs import AnalysedResults

    results = AnalysedResults(path, load_plugins(plugins))
    for correction in results.corrections:
        print(WARNING + correction, file=sys.stderr)
    return results
