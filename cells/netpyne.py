"""hippsyn's synapses in the place of a NetPyNE model's."""

import sys
import warnings
from collections import Counter
from numbers import Real
from typing import Any

from ..errors import InputError
from ..streams import stream_key
from .any_section import ReleaseChoice, Seed, add_synapse, checked_seed, postsynaptic, release_model
from .receptors import NANOSIEMENS_PER_MICROSIEMENS
from .synapse import Synapse

_INHIBITS_BELOW_MV = -30  # between the reversal potentials of glutamate and GABA receptors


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
        A key of `netParams.synMechParams`. That mechanism's own parameters no longer count, but
        if its `e` says that it inhibits and the new synapse would excite, or the reverse, this
        raises unless you give `receptor` or `reversal_mv`.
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
    if ("ignore", None, Warning, None, 0) in warnings.filters and not sys.warnoptions:
        warnings.simplefilter("default", UserWarning)  # importing NetPyNE hides all warnings
    release_model(release)  # so that a rank with no such connection refuses it too
    connections = [
        (cell, connection)
        for cell in sim.net.cells
        for connection in cell.conns
        if connection.get("synMech") == label
    ]
    _check_replaceable(sim, label, connections)
    _check_sign(sim.net.params.synMechParams[label], label, release, receptors)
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


def _check_sign(
    synmech: dict[str, Any], label: str, release: ReleaseChoice, receptors: dict[str, Any]
) -> None:
    """Refuses to turn inhibition into excitation, or the reverse, unless the caller says so."""
    if receptors.get("receptor") or receptors.get("reversal_mv") is not None:
        return
    inhibits = postsynaptic(release, 0, receptors)[1].inhibits
    for key, reversal_mv in synmech.items():
        is_reversal = key.lower() in ("e", "erev", "e_rev") and isinstance(reversal_mv, Real)
        if is_reversal and (reversal_mv < _INHIBITS_BELOW_MV) != inhibits:
            effect, fitting = ("inhibit", "ampa_nmda") if inhibits else ("excite", "gaba_a")
            raise InputError(
                f"the synMech {label!r} reverses at {reversal_mv:g} mV, but the synapses in its "
                f"place would {effect}. Give receptor={fitting!r} or a named connection of that "
                "kind. If you mean the change, give reversal_mv."
            )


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
