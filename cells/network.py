"""Networks on NEURON's ParallelContext: joining MPI, default seeds, and inputs from any rank."""

import os
import sys
import warnings
import weakref
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

from ..core.launcher import launched_copies
from ..errors import HippsynError, InputError
from ..mechanisms import load_mechanisms
from ..streams import stream_key
from .run_control import session


@cache
def parallel_context() -> Any:
    """NEURON's `ParallelContext`, joined to MPI if `mpiexec` started this program.

    Call it on every rank, before any cell is made. From then on all ranks must call `finitialize`
    together. That then calls `set_maxstep`, and warns of gids that no rank has and of synapses that
    share a seed.

    Returns
    -------
    ParallelContext
        It has one rank for each process that was started, or this raises.

    Examples
    --------
    >>> parallel_context().nhost()
    1
    """
    h, copies = load_mechanisms(), launched_copies()
    if copies not in (None, 1):
        if (library := Path(sys.prefix, "lib", "libmpi.so.12")).exists():  # of pip's mpich
            os.environ.setdefault("MPI_LIB_NRN_PATH", str(library))
        h.nrnmpi_init()
    context = h.ParallelContext()
    if copies not in (None, 1) and context.nhost_world() == 1:
        raise HippsynError(
            "several processes were started, but NEURON has not joined them, so each would run the "
            "whole network. Set MPI_LIB_NRN_PATH to the libmpi that belongs to your mpiexec."
        )
    session().across_ranks = context.nhost() > 1
    _checks()
    return context


def default_seed(number: int) -> int:
    """The seed of this rank's cell or synapse of this number, if the user gives it none."""
    context = session().context
    if context.nhost() > 1:
        warnings.warn(
            "A cell or synapse without a seed gets one from its rank, so the spikes will depend on "
            "the number of ranks. Give it a seed, such as its cell's gid.",
            stacklevel=1,
        )
    return stream_key(number, "rank", context.id()) if context.id() else number


def listen_to_gid(gid: int, synapse: Any, delay_ms: float) -> list[Any]:
    """NetCons that bring the spikes of a cell on any rank to a synapse's release sites."""
    if isinstance(gid, bool) or not isinstance(gid, Integral) or not 0 <= int(gid) < 2**31:
        raise InputError(f"gid must be a whole number from 0 to 2**31 - 1, not {gid!r}.")
    connections = [_checks().context.gid_connect(int(gid), site) for site in synapse.sites]
    for connection in connections:
        connection.delay = delay_ms
    _checks().not_yet_run.append(weakref.ref(synapse))
    return connections


class _Checks:
    """At each finitialize, looks for the faults of a network that NEURON passes over."""

    def __init__(self) -> None:
        self.context = session().context
        self.not_yet_run: list[weakref.ref[Any]] = []  # a synapse for each new connection
        self._handler = load_mechanisms().FInitializeHandler(0, self._check)

    def _check(self) -> None:
        context, synapses = self.context, list(session().members.values())
        self._warn_of_deleted()
        gids = {
            gid
            for synapse in synapses
            for netcon in synapse.connections[:: len(synapse.sites)]
            if (gid := int(netcon.srcgid())) >= 0
        }
        if session().across_ranks:
            gids = set().union(*context.py_allgather(gids))
        if session().across_ranks or context.nhost() == 1:
            self._warn_of_missing(gids)
        if gids:
            self._warn_of_twins([synapse.stream_ids for synapse in synapses if synapse.stream_ids])
        if gids and context.nhost_world() == 1 and launched_copies() not in (None, 1):
            warnings.warn(
                "Several processes were started, but NEURON has not joined them, so each runs the "
                "whole network. Call hippsyn.cells.parallel_context() before you make any cell.",
                stacklevel=1,
            )

    def _warn_of_deleted(self) -> None:
        deleted = sum(reference() is None for reference in self.not_yet_run)
        self.not_yet_run.clear()
        if deleted:
            warnings.warn(
                f"Connections from gids ({deleted:,}) are missing from this run, because nothing "
                "refers to their synapses any more. Keep what add_synapse returns, as in a list.",
                stacklevel=1,
            )

    def _warn_of_missing(self, gids: set[int]) -> None:
        # gid_exists is 3 for a gid that has a cell, whose spikes go to all ranks.
        missing = {gid for gid in gids if self.context.gid_exists(gid) < 3}
        if session().across_ranks:
            missing = set.intersection(*self.context.py_allgather(missing))
        if missing and not self.context.id() and not load_mechanisms().List("PatternStim").count():
            more = f" or {len(missing) - 1:,} more" if len(missing) > 1 else ""
            warnings.warn(
                f"No rank has a cell with gid {min(missing)}{more}, so the synapses that it should "
                "drive stay silent. Register each cell with pc.set_gid2node and pc.cell.",
                stacklevel=1,
            )

    def _warn_of_twins(self, streams: list[tuple[int, int, int]]) -> None:
        if session().across_ranks:  # equal streams meet on one rank, and no rank holds them all
            shares: list[list[Any]] = [[] for _ in range(self.context.nhost())]
            for stream in streams:
                shares[sum(stream) % len(shares)].append(stream)
            streams = [stream for share in self.context.py_alltoall(shares) for stream in share]
        if len(set(streams)) < len(streams):
            warnings.warn(
                "Synapses of this network have the same seed, so they draw the same random "
                "numbers. Give each cell its gid as the seed, or each synapse a seed of its own.",
                stacklevel=1,
            )


_checks = cache(_Checks)
