"""Feed-forward interneurons: leaky integrators with a threshold, which another pathway drives."""

from typing import Annotated, Any

import numpy as np
import scipy
from pydantic import BeforeValidator

from ..settings import ASSUMED, FITTED, LITERATURE, Settings, setting
from ..streams import generator, neuron_ids, site_ids
from ..synapses.connections import connection_in, release_block
from ..synapses.history import SiteTrains
from ..synapses.model import SpikeTriggeredModel
from ..synapses.quantal_size import summed_sizes
from ..synapses.release import TsodyksMarkram, takes
from ..synapses.trains import Trains, TrialId

STEP_MS = 0.05
CONNECTION = "schaffer_to_pv_basket"


def _named(release: Any) -> Any:
    """Keys that name no model change the usual connection, and leave the rest of it."""
    if isinstance(release, dict) and not release.keys() & {"model", "file"}:
        release = {"connection": CONNECTION} | release
    return connection.release() if (connection := connection_in(release)) else release


class Interneurons(Settings):
    """The cells between the followed pathway and these synapses, which they take in turn."""

    count: int = setting(20, "How many interneurons.", ASSUMED, ge=1, le=1000)
    share: float = setting(
        0.3, "The chance that a fibre contacts an interneuron.", ASSUMED, gt=0, le=1
    )
    release: Annotated[
        SpikeTriggeredModel,
        takes(TsodyksMarkram, SpikeTriggeredModel, needs="fast_form"),
        BeforeValidator(_named),
    ] = setting(
        TsodyksMarkram(**release_block(CONNECTION)),
        "How each of those contacts releases.",
        f"{LITERATURE}: the connection {CONNECTION}",
    )
    epsp_mv: float = setting(
        1.1,
        "The EPSP of one vesicle.",
        f"{FITTED}: for a first response of 1 mV, as from a pyramidal cell (Ali et al. 1998)",
        ge=0,
        le=1000,
    )
    threshold_mv: float = setting(15.0, "The mean threshold, above rest.", ASSUMED, gt=0, le=100)
    threshold_cv: float = setting(
        0.3, "How much thresholds differ between interneurons.", ASSUMED, ge=0, le=2
    )
    time_constant_ms: float = setting(8.0, "That of their membrane.", ASSUMED, ge=2, le=1000)
    refractory_ms: float = setting(
        4.0, "The time at rest after a spike.", ASSUMED, ge=STEP_MS, le=1000
    )
    delay_ms: float = setting(
        1.0,
        "From an interneuron's spike to its synapses.",
        f"{FITTED}: so that a strong volley's IPSP follows its EPSP by about 1.9 ms (Pouille & "
        "Scanziani 2001)",
        ge=0,
        le=1000,
    )

    def site_spikes(self, input_spikes: float) -> float:
        """About how many spikes their sites get in a trial."""
        return input_spikes * self.count * self.share * self.release.sites

    def fire(self, fibres: Trains, duration_ms: float, seed: int, trial: TrialId) -> Trains:
        """When each interneuron's spikes reach its synapses on this trial."""
        from .interneurons_kernel import spike_times_ms

        model, sites = self.release, self.release.sites
        assert model.fast_form is not None
        pairs = len(fibres) * self.count
        contacts = np.flatnonzero(generator(seed, "contacts").random(pairs) < self.share)
        contact, site = np.repeat(contacts, sites), np.tile(np.arange(sites), len(contacts))
        trains = fibres.select(contact // self.count)
        ids = site_ids(*neuron_ids(seed, "interneurons", *trial), contact, site)
        columns = model.parameters(seed, pairs, group=1)
        _, released = model.fast_form(
            {name: values[contact] for name, values in columns.items()},
            SiteTrains(
                trains.intervals_ms, trains.bounds, np.column_stack(np.broadcast_arrays(*ids))
            ),
        )
        fused = trains.where(released)
        random = generator(seed, "interneurons' vesicles", *trial)
        sizes = summed_sizes(np.ones(len(fused.times_ms)), model.quantal_cv, random)
        cell, steps = (contact % self.count)[fused.synapses], np.rint(fused.times_ms / STEP_MS)
        order = np.lexsort((steps, cell))
        bounds = np.searchsorted(cell[order], np.arange(self.count + 1))
        steps, epsps_mv = steps[order].astype(np.int64), self.epsp_mv * sizes[order]
        outputs = Trains.of(
            [
                self.delay_ms
                + spike_times_ms(
                    steps[first:last],
                    epsps_mv[first:last],
                    threshold_mv,
                    self.time_constant_ms,
                    self.refractory_ms,
                    duration_ms,
                    STEP_MS,
                )
                for first, last, threshold_mv in zip(
                    bounds, bounds[1:], self._thresholds_mv(), strict=False
                )
            ]
        )
        return outputs.where(outputs.times_ms < duration_ms)

    def _thresholds_mv(self) -> np.ndarray:
        """Quantiles of a log-normal distribution, in an order in which any first few span it."""
        spread = np.sqrt(np.log1p(self.threshold_cv**2))
        scores = scipy.special.ndtri((0.5 + np.arange(self.count) * (np.sqrt(5) - 1) / 2) % 1)
        return self.threshold_mv * np.exp(spread * scores - spread**2 / 2)
