"""Synapses on any NEURON section, with any release model."""

import itertools
import warnings
from collections.abc import Mapping
from functools import cache
from numbers import Integral
from typing import Annotated, Any

from numpy.typing import ArrayLike
from pydantic import TypeAdapter

from ..core.units import takes_quantities
from ..errors import WARNING, InputError
from ..settings import explained
from ..streams import stream_key
from ..synapses.bath import FollowsBath
from ..synapses.connections import connection_in
from ..synapses.model import ReleaseModel, SpikeTriggeredModel
from ..synapses.release import FacilitationDepression, takes
from ..synapses.sensor import CalciumDrivenModel
from .mean_synapse import MeanSynapse
from .network import default_seed
from .receptors import centre_of, make_receptors
from .sensor_synapse import SensorSynapse
from .settings import Receptors
from .synapse import Synapse

ReleaseChoice = ReleaseModel | Mapping[str, Any] | str | None
Seed = int | tuple[int, ...]

_AnyRelease = Annotated[
    ReleaseModel, takes(FacilitationDepression, ReleaseModel, needs="mechanism")
]
_unseeded = itertools.count(1)


class _LeftOut(float):
    """A default that can be told from the same number where a caller gives it."""


DEFAULT_CONDUCTANCE_NS = _LeftOut(1.0)


@takes_quantities
def add_synapse(
    segment: Any,
    times_ms: ArrayLike = (),
    release: ReleaseChoice = None,
    conductance_ns: float = DEFAULT_CONDUCTANCE_NS,
    seed: Seed | None = None,
    **receptors: Any,
) -> Synapse:
    """A stochastic synapse with receptors of its own, on a section of any cell.

    Parameters
    ----------
    segment : NEURON segment
        Where it goes, such as `dendrite(0.5)`.
    times_ms : list of float
        Presynaptic spikes. `play` and `connect` can give them later.
    release : dict, str or ReleaseModel, optional
        A protocol's `release:` block. The default model is `facilitation_depression`. A named
        connection or a fitted.yaml also brings the conductance and receptors that are left out.
    conductance_ns : float
        Peak AMPA or GABA-A conductance of one vesicle. Left out, `release` may bring its own.
    seed : int or tuple of int, optional
        Synapses with one seed draw the same random numbers, so give each its own: in a network,
        `(post_gid, pre_gid)`. Left out, it differs from that of every other synapse, and follows
        the rank and the order in which they are made.
    **receptors
        `receptor` ("ampa_nmda" or "gaba_a"), `decay_ms`, `reversal_mv`, `nmda_ratio` and
        `magnesium_millimolar`.

    Returns
    -------
    Synapse
        Keep it. Like any NEURON object, it goes when nothing refers to it.

    Examples
    --------
    >>> from hippsyn.cells import BallCell
    >>> cell = BallCell()
    >>> synapse = add_synapse(cell.soma(0.5), release={"p0": 1, "sites": 2}, seed=1)
    >>> synapse.play([20, 60])
    >>> recording = cell.run(duration_ms=100)
    >>> synapse.release_times_ms.tolist()
    [20.0, 20.0, 60.0, 60.0]
    """
    model, centre = release_model(release), centre_of(segment)
    conductance_ns, settings = postsynaptic(release, conductance_ns, receptors)
    if seed is None:
        own_seed = stream_key(default_seed(next(_unseeded)), "unseeded synapse")
    else:
        own_seed = stream_key(checked_seed(seed), "synapse")  # apart from a cell's with that seed
    parameters = {name: values[0] for name, values in model.parameters(own_seed, 1).items()}
    target = make_receptors(centre, settings)
    synapse = make_synapse(model, parameters, target, conductance_ns)
    synapse._own_receptors, synapse.identity = True, (own_seed, 0)
    synapse.set_trial(0)
    synapse.play(times_ms)
    return synapse


def make_synapse(
    model: ReleaseModel, parameters: Mapping[str, float], receptors: Any, conductance_ns: float
) -> Synapse:
    """All the sites of one synapse of this model, which has these of its `parameters`."""
    if isinstance(model, CalciumDrivenModel):
        return SensorSynapse(model, parameters, receptors, conductance_ns)
    if isinstance(model, SpikeTriggeredModel) and model.gives_mean:
        return MeanSynapse(model, parameters, receptors, conductance_ns)
    if isinstance(model, SpikeTriggeredModel):
        return Synapse(
            model.mechanism, parameters, receptors, conductance_ns, model.sites, model.quantal_cv
        )
    return Synapse(model.mechanism, parameters, receptors, conductance_ns)


def release_model(release: ReleaseChoice) -> ReleaseModel:
    """The model of a `release:` block, if it can run in NEURON."""
    block = dict(release) if isinstance(release, Mapping) else release
    if connection := connection_in(block):
        block = connection.release()
    with explained(_AnyRelease, block):
        model = _adapter().validate_python({} if block is None else block)
    for note in model.bath_notes("release") if isinstance(model, FollowsBath) else ():
        if note.startswith(WARNING):
            warnings.warn(note.removeprefix(WARNING), stacklevel=4)
    return model


def postsynaptic(
    release: ReleaseChoice, conductance_ns: float, receptors: Mapping[str, Any]
) -> tuple[float, Receptors]:
    """The conductance and the receptors: the caller's, or else those that `release` brings."""
    connection = connection_in(release)
    brought = connection.postsynaptic(receptors.get("receptor")) if connection else {}
    brought_ns = brought.pop("conductance_ns", float(DEFAULT_CONDUCTANCE_NS))
    if conductance_ns is DEFAULT_CONDUCTANCE_NS:
        conductance_ns = brought_ns
    left_open = {key: value for key, value in brought.items() if receptors.get(key) is None}
    return conductance_ns, Receptors(**{**receptors, **left_open})


@cache
def _adapter() -> TypeAdapter[ReleaseModel]:
    return TypeAdapter(_AnyRelease)


def checked_seed(seed: Any) -> int:
    if isinstance(seed, tuple) and seed and all(isinstance(part, Integral) for part in seed):
        return stream_key(seed[0], "several numbers", *seed[1:])
    if not isinstance(seed, Integral):
        raise InputError(f"seed must be a whole number or a tuple of them, not {seed!r}.")
    return int(seed)
