"""hippsyn's synapses in the place of a NetPyNE model's."""

from collections import Counter
from typing import Any

from ..errors import InputError
from ..streams import stream_key
from .any_section import ReleaseChoice, Seed, add_synapse, checked_seed, release_model
from .receptors import NANOSIEMENS_PER_MICROSIEMENS
from .synapse import Synapse


def use_in_netpyne(
    sim: Any, label: str, release: ReleaseChoice = None, seed: Seed = 1, **receptors: Any
) -> list[Synapse]:
    """Replace each connection and NetStim input of a NetPyNE synMech with a stochastic synapse.

    Each keeps its source, place and delay. Its weight, in µS as for `Exp2Syn`, becomes the peak
    conductance of one vesicle. Call this on every rank, between `sim.create` and `sim.simulate`.

    Parameters
    ----------
    sim : module
        `netpyne.sim`.
    label : str
        A key of `netParams.synMechParams`. That mechanism's own parameters no longer count.
    release : dict, str or ReleaseModel, optional
        As for `add_synapse`. A named connection brings its receptors, but not its conductance.
    seed : int or tuple of int
        With the label and the two gids it seeds each synapse, alike on any number of ranks.
    **receptors
        As for `add_synapse`.

    Returns
    -------
    list of Synapse
        Those of this rank. NetPyNE's cells keep them too.

    Examples
    --------
    >>> from netpyne import sim  # doctest: +SKIP
    >>> synapses = use_in_netpyne(sim, "exc", release="schaffer_to_pc")  # doctest: +SKIP
    """
    if not hasattr(getattr(sim, "net", None), "cells"):
        raise InputError("NetPyNE has no network yet. Call use_in_netpyne after sim.create.")
    if "conductance_ns" in receptors:
        raise InputError("the conductance is each connection's weight in NetPyNE, in µS.")
    release_model(release)  # so that a rank with no such connection refuses it too
    connections = [
        (cell, connection)
        for cell in sim.net.cells
        for connection in cell.conns
        if connection.get("synMech") == label
    ]
    _check_replaceable(sim, label, connections)
    synapses, contacts = [], Counter[tuple[int, int]]()
    for cell, connection in connections:
        netcon = connection["hObj"]
        gids = cell.gid, -1 if connection["preGid"] == "NetStim" else int(connection["preGid"])
        contacts[gids] += 1
        synapse = add_synapse(
            netcon.postseg(),
            release=release,
            conductance_ns=netcon.weight[0] * NANOSIEMENS_PER_MICROSIEMENS,
            seed=stream_key(checked_seed(seed), f"synMech {label}", *gids, contacts[gids]),
            **receptors,
        )
        if gids[1] < 0:
            synapse.connect(netcon.pre(), netcon.delay)
        else:
            synapse.connect(gid=gids[1], delay_ms=netcon.delay)
        netcon.active(False)
        # NetPyNE leaves keys that start with h out of what it gathers and saves.
        connection["hObj"], connection["hSynapse"] = None, synapse
        synapses.append(synapse)
    for cell in {cell for cell, _ in connections}:
        for section in cell.secs.values():
            mechanisms = section.get("synMechs") or []
            section["synMechs"] = [synmech for synmech in mechanisms if synmech["label"] != label]
    return synapses


def _check_replaceable(sim: Any, label: str, connections: list[tuple[Any, Any]]) -> None:
    if not sim.pc.allreduce(len(connections), 1):
        raise InputError(
            f"no connection has the synMech {label!r}. The labels are "
            f"{', '.join(sim.net.params.synMechParams)}, and cfg.createPyStruct must be on."
        )
    if any(trace.get("synMech") == label for trace in sim.cfg.recordTraces.values()):
        raise InputError(
            f"cfg.recordTraces records {label!r}, which would be gone. Remove that trace, and call "
            "record on a synapse that use_in_netpyne returns."
        )
    for cell, connection in connections:
        where = f"a connection of {label!r} onto cell {cell.gid}"
        if connection.get("hSynapse"):
            raise InputError(f"{where} has been replaced already.")
        for key in ("plast", "shape", "pointer"):
            if connection.get(key):
                raise InputError(f"{where} has {key!r}, which would be lost. Remove that key.")
        if not connection.get("hObj") or connection["hObj"].postseg() is None:
            raise InputError(f"{where} ends on no section in NEURON, so it can have no receptors.")
