"""A run that a user's script starts, on one machine or on every rank at once."""

import atexit
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import HippsynError, InputError
from ..protocols.from_python import as_plain_data
from ..protocols.plugins import load_plugins
from ..protocols.protocol import Source, read_protocol
from .execute import run_protocol
from .launcher import join_ranks
from .outputs import AnalysedResults
from .pool import LocalPool, WorkerPool

_gone: list[int] = []  # the ranks that are known to have ended


def _leave(world: Any) -> None:
    """At exit, answer the roll call of a `simulate` that would wait for this rank for ever."""
    from mpi4py import MPI

    if not MPI.Is_finalized():
        world.allgather(False)


def run_from_script(
    source: Source,
    changes: Mapping[str, Any] | None,
    out: Path | None,
    workers: int | None,
    fresh: bool,
    report: bool,
    quiet: bool,
) -> AnalysedResults:
    def run(pool: WorkerPool) -> AnalysedResults:
        protocol = read_protocol(source, changes)
        folder = out or Path("output", protocol.name)
        return run_protocol(protocol, folder, pool, fresh, report, quiet)

    if not (world := join_ranks()):
        return run(LocalPool(workers))

    from .ranks import RankPool, serve_rank

    call = repr((as_plain_data(source), as_plain_data(changes), out))
    atexit.unregister(_leave)
    present = [] if _gone else world.allgather(True)
    _gone.extend(rank for rank, answer in enumerate(present) if not answer)
    if _gone:
        raise HippsynError(f"rank {_gone[0]} has ended, so the ranks cannot run this together.")
    atexit.register(_leave, world)
    if world.allreduce(call != world.bcast(call)):
        raise InputError(
            "the ranks called simulate with different arguments. Make the same call on every "
            "rank, or set HIPPSYN_MPI=0 to let each rank run a protocol of its own."
        )
    if world.rank > 0:
        serve_rank(world)
        outcome = world.bcast(None)
        if isinstance(outcome, HippsynError):
            raise outcome
        path, plugin_files = outcome
        return AnalysedResults(path, load_plugins(plugin_files))
    outcome = HippsynError("the run failed on rank 0.")
    try:
        with RankPool(world) as pool:
            results = run(pool)
        outcome = results.path.absolute(), list(results.plugins.checksums)
        return results
    except HippsynError as error:
        outcome = error
        raise
    finally:
        world.bcast(outcome)
