"""What synapses do when NEURON is initialised, saved or restored, whoever runs it.

Threads. NEURON passes events between threads only with a delay, and a release reaches its receptors
with none. So with threads the release sites run early by `lead_ms()`: the NetCons into them are
that much shorter, and those out of them that much longer. Every release arrives when it would have.
"""

import itertools
import json
import warnings
from collections import Counter
from functools import cache
from typing import Any, Protocol
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np

from ..errors import HippsynError, InputError
from ..mechanisms import load_mechanisms
from ..mechanisms.loader import keep_in_saved_states, require_coreneuron_build, uses_coreneuron

_PLAYED_DELAY_MS = 1e9  # marks the NetCons of given spikes, whose delay NEURON does not use
_LONGEST_LEAD_MS = 0.5  # threads wait for each other once in this time
_LONGEST_EXCHANGE_MS = 10.0  # and ranks at least once in this
_SECOND_ORDER_DT_MS = 0.025  # the stand-in CA1 cell rings at 0.1 ms, and not at 0.05
_TARGETS = ("HippsynReceptors", "Exp2Syn")  # what our NetCons end on, within a section


class Member(Protocol):
    """A synapse, as far as this module knows it."""

    sites: list[Any]
    connections: list[Any]
    receptors: Any
    stream_ids: tuple[int, int, int] | None

    def progress(self) -> Any:
        """What SaveState does not keep, as plain data."""

    def resume(self, progress: Any) -> None:
        """Go back to that."""


class _Session:
    """The synapses that exist, and NEURON's calls to them."""

    def __init__(self) -> None:
        self.h = h = load_mechanisms()
        self.members: WeakValueDictionary[int, Member] = WeakValueDictionary()
        self.numbers = itertools.count()
        self.lead_ms = 0.0
        self.across_ranks = False  # whether every rank is known to take part in each finitialize
        self._delays_ms: dict[str, tuple[float, float]] = {}  # by NetCon: as given, and as shifted
        self._starters: WeakKeyDictionary[Member, list[Any]] = WeakKeyDictionary()
        self.solver, self.context, self._structure = h.CVode(), h.ParallelContext(), -1
        self.handlers = (
            h.FInitializeHandler(3, self.prepare),
            h.FInitializeHandler(0, self._check),
            h.FInitializeHandler(1, self._start_early),
        )
        keep_in_saved_states("hippsyn", self._save, self._restore)

    def prepare(self) -> None:
        """Suit the synapses to the way in which NEURON is about to run, or refuse it."""
        if uses_coreneuron():
            require_coreneuron_build()
            if self.h.List("HippsynSensorSite").count():
                raise InputError(
                    "calcium_sensor cannot run under CoreNEURON. Switch that off, or use a release "
                    "model that spikes trigger."
                )
        self._set_lead()
        if self.across_ranks:  # the delays may have changed since the user called it
            self.context.set_maxstep(max(_LONGEST_EXCHANGE_MS, 2 * self.h.dt))

    def _set_lead(self) -> None:
        threaded = self.context.nthread() > 1
        if not (threaded or self.lead_ms):
            return
        sites = {site for member in self.members.values() for site in member.sites}
        shifts = []  # a NetCon, its own delay, and by how many leads it grows
        for netcon in self.h.List("NetCon"):
            given_ms, shifted_ms = self._delays_ms.get(netcon.hname(), (0.0, None))
            delay_ms = given_ms if netcon.delay == shifted_ms else netcon.delay
            if delay_ms != _PLAYED_DELAY_MS:
                shifts.append((netcon, delay_ms, (netcon.pre() in sites) - (netcon.syn() in sites)))
        inputs = [(netcon, delay_ms) for netcon, delay_ms, leads in shifts if leads < 0]
        self.lead_ms = self._lead_for(inputs) if threaded and sites else 0.0
        if self.lead_ms and self.context.nhost() > 1 and not self.across_ranks:
            self._warn_of_late_spikes([netcon for netcon, _ in inputs])
        self._delays_ms = {}
        for netcon, delay_ms, leads in shifts:
            netcon.delay = delay_ms + leads * self.lead_ms
            if leads:
                self._delays_ms[netcon.hname()] = delay_ms, netcon.delay
        for member in self.members.values():
            if hasattr(member.sites[0], "sample_count"):
                self._lead_calcium_sites(member)

    def _warn_of_late_spikes(self, inputs: list[Any]) -> None:
        if any(netcon.srcgid() >= 0 for netcon in inputs):
            warnings.warn(
                "With threads, the delays into hippsyn's synapses are shortened after your "
                "set_maxstep, so spikes from other ranks can come late. Get your ParallelContext "
                "from hippsyn.cells.parallel_context, which allows for that.",
                stacklevel=1,
            )

    def _lead_calcium_sites(self, member: Member) -> None:
        """No spike drives these, so they shift their own clock, and need an event to start."""
        if not hasattr(member.sites[0], "lead_ms"):
            raise InputError(
                f"{member.sites[0]} cannot run with threads. Give it lead_ms, as sensor_site.mod "
                "has, or use one thread."
            )
        for site in member.sites:
            site.lead_ms = self.lead_ms
        if member not in self._starters:
            self._starters[member] = [played_input(site) for site in member.sites]

    def _start_early(self) -> None:
        for starters in self._starters.values() if self.lead_ms else ():
            for starter in starters:
                starter.event(-self.lead_ms)

    def _lead_for(self, inputs: list[tuple[Any, float]]) -> float:
        least_ms = 1e-3 if self.solver.active() else 2 * self.h.dt  # NEURON's least delay
        for netcon, delay_ms in inputs:
            if netcon.pre() is None and netcon.preseg() is None and netcon.srcgid() < 0:
                raise InputError(
                    "with threads, NetCon.event would reach a synapse at the wrong time. Give "
                    "the spike times to synapse.play, and drop that NetCon."
                )
            if delay_ms < 2 * least_ms:
                raise InputError(
                    f"with threads, a connection to a synapse needs a delay of {2 * least_ms:g} "
                    f"ms or more, and one has {delay_ms:g} ms. Raise its delay_ms, lower dt, or "
                    "use one thread."
                )
        return max(least_ms, min([_LONGEST_LEAD_MS, *(delay_ms / 2 for _, delay_ms in inputs)]))

    def _check(self) -> None:
        if self.h.secondorder and self.h.dt > _SECOND_ORDER_DT_MS and not self.solver.active():
            self._warn_of_ringing()
        if (structure := self.solver.structure_change_count()) != self._structure:
            self._structure = structure
            self._cut_loose_ends()
            self._warn_of_twins()

    def _warn_of_ringing(self) -> None:
        if any(section.has_membrane("hippsyn_spike") for section in self.h.allsec()):
            warnings.warn(
                f"With h.secondorder and a step above {_SECOND_ORDER_DT_MS} ms, the voltage of "
                "hippsyn's cells can oscillate within a spike, which then counts as several. "
                "Lower h.dt, or set h.secondorder = 0.",
                stacklevel=1,
            )

    def _cut_loose_ends(self) -> None:
        """NEURON crashes on a NetCon whose target has lost its section."""
        lost = {target for name in _TARGETS for target in self.h.List(name) if not target.has_loc()}
        for netcon in self.h.List("NetCon") if lost else ():
            if netcon.syn() in lost:
                weight = netcon.weight[0]
                netcon.setpost(None)
                netcon.weight[0] = weight

    def _warn_of_twins(self) -> None:
        members = [
            member for member in self.members.values() if member.stream_ids and member.receptors
        ]
        shared = Counter(member.stream_ids for member in members)
        on_cells = [
            (member.stream_ids, self.h.SectionRef(sec=member.receptors.get_segment().sec).root)
            for member in members
            if shared[member.stream_ids] > 1 and member.receptors.has_loc()
        ]
        if len(set(on_cells)) < len(on_cells):
            warnings.warn(
                "Synapses on one cell have the same seed, so they draw the same random numbers "
                "and release together. Give each a seed of its own.",
                stacklevel=1,
            )

    def _inhibitions(self) -> list[Any]:
        return [process for process in self.h.List("HippsynInhibition") if process.has_loc()]

    def _save(self) -> bytes:
        synapses = [member.progress() for member in self.members.values()]
        positions = [process.rng.get_seq() for process in self._inhibitions()]
        if not (synapses or positions):
            return b""
        return json.dumps([self.lead_ms, synapses, positions]).encode()

    def _restore(self, saved: bytes) -> None:
        lead_ms, synapses, positions = json.loads(saved)
        if lead_ms != self.lead_ms:
            raise HippsynError(
                "this state was saved with other threads, so its spikes would come at the wrong "
                "times. Set the threads, dt and delays as they were, then finitialize and restore."
            )
        for member, progress in zip(self.members.values(), synapses, strict=True):
            member.resume(progress)
        for inhibition, position in zip(self._inhibitions(), positions, strict=True):
            inhibition.rng.set_seq(position)


@cache
def session() -> _Session:
    """Made with the first synapse or cell, and kept for as long as NEURON runs."""
    return _Session()


def enrol(member: Member) -> None:
    """Include a synapse for as long as it exists."""
    session().members[next(session().numbers)] = member


def played_input(target: Any, silent_source: Any = None) -> Any:
    """A NetCon for events at given times."""
    return load_mechanisms().NetCon(silent_source, target, 0, _PLAYED_DELAY_MS, 0)


def lead_ms() -> float:
    """How early the release sites run: 0 with one thread."""
    return session().lead_ms


def has_come(times_ms: np.ndarray) -> np.ndarray:
    """False for the events that sites running early have met, and the cells have yet to reach."""
    return times_ms <= (load_mechanisms().t + 1e-9 if lead_ms() else np.inf)
