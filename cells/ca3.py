"""A CA3 pyramidal cell, and the mossy fibre that contacts it (Chamberland et al. 2018)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter

from ..core.units import takes_quantities
from ..errors import InputError
from ..settings import explained
from ..synapses.calcium.trace import CalciumTrace
from ..synapses.history import spike_intervals_ms
from ..synapses.model import ReleaseModel
from ..synapses.sensor import CalciumDrivenModel
from .mossy_fibre import MossyFibre, make_mossy_fibre
from .mossy_fibre_settings import CA3Settings, Contact, FeedForward, TerminalRelease
from .placement import ContactSite, find_contact
from .populations import MossyTerminal
from .pyramidal import PyramidalCell


class CA3Cell(PyramidalCell):
    """A reconstructed CA3 cell, which takes mossy fibres.

    It has all that `PyramidalCell` and `Cell` have, and lists its fibres in `mossy_fibres`.

    Parameters
    ----------
    *morphology : str, Path or Morphology
        One SWC, ASC or HOC file. Without it the cell is a generated stand-in.
    **settings
        `seed`, and the keys of a protocol's `cell:` block. Each has its unit in its name;
        docs/settings.md lists them under `detonation`.

    Examples
    --------
    >>> CA3Cell().morphology.name
    'CA3 stand-in'
    """

    region = "ca3"
    settings_type = CA3Settings

    def __init__(self, *morphology: Any, **settings: Any) -> None:
        super().__init__(*morphology, **settings)
        self.mossy_fibres: list[MossyFibre] = []

    @takes_quantities
    def add_mossy_fibre(
        self,
        times_ms: ArrayLike,
        release: ReleaseModel | Mapping[str, Any] | None = None,
        inhibition: FeedForward | Mapping[str, Any] | None = None,
        trace: CalciumTrace | None = None,
        duration_ms: float | None = None,
        site: ContactSite | None = None,
        played: bool = False,
        **synapses: Any,
    ) -> MossyFibre:
        """A terminal on the proximal apical dendrite, with its presynaptic spikes.

        Parameters
        ----------
        times_ms : array
            The presynaptic spikes, in ms.
        release, inhibition : dict, optional
            Those blocks of a `detonation` protocol. The default model is `calcium_sensor`.
        trace : CalciumTrace, optional
            Calcium at the sensor, in place of the model's own.
        duration_ms : float, optional
            Until when calcium is solved, in ms; it is then held. By default that is 300 ms past the
            last spike.
        site : ContactSite, optional
            A place from `find_contacts`, in place of `distance_um`.
        played : bool
            If True, the terminal has no sensors in NEURON, and releases what
            `MossyFibre.play_fusions` gives it.
        **synapses
            The keys of the `synapses:` block of `detonation`, such as `conductance_ns`.

        Returns
        -------
        MossyFibre
            After a run, its `release_times_ms` has a time for each vesicle.
        """
        with explained(TerminalRelease, release):
            model = TypeAdapter(TerminalRelease).validate_python(release or {})
        contact, feed_forward = Contact(**synapses), FeedForward(**dict(inhibition or {}))
        spike_intervals_ms(np.append(0, times_ms))  # refuses what is negative or out of order
        times = np.array(times_ms, dtype=float, ndmin=1)
        if contact.fibres > 1:
            raise InputError("add_mossy_fibre adds one fibre. Call it once for each train.")
        site = site or find_contact(self.morphology, contact.distance_um)
        self.notes = [*self.notes, *(note for note in site.notes if note not in self.notes)]

        if isinstance(model, CalciumDrivenModel) and not played and trace is None:
            trace = model.calcium(times, duration_ms or 0.0)
        terminal = MossyTerminal(
            site, times, model, contact, feed_forward, self.seed, trace, {} if played else None
        )
        fibre = make_mossy_fibre(self, terminal, len(self.mossy_fibres), duration_ms)
        for number, synapse in enumerate(fibre.sites, len(self.synapses)):
            synapse.identity = self.seed, number
            synapse.set_trial(0)
        self.synapses += fibre.sites
        self.mossy_fibres.append(fibre)
        return fibre

    def remove_synapses(self) -> None:
        super().remove_synapses()
        self.mossy_fibres = []
