"""Single-trial EPSP amplitudes of many synapses: read from a table, or simulated."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from ...readers.sources import reader
from ...readers.tables import Column, TextTable, read_table
from ...readers.unused import refuse_mixed_kinds, stated_unit
from ...settings import ASSUMED, LITERATURE, PAPER, Settings, setting
from ...streams import generator, stream_key
from ...synapses.model import SpikeTriggeredModel

SYNAPSE = Column("synapse", ("connection", "pair"), label=True)
AMPLITUDE = Column("amplitude", ("epsp", "epsp amplitude"), may_be_empty=True)
MAX_SIMULATED = 20_000_000  # responses of single contacts
_SONG = f"{LITERATURE}: Song et al. 2005, for the paper's connections"


@reader
def read_epsps(
    path: Path, *, columns: Mapping[str, Any] | None = None
) -> tuple[dict[str, np.ndarray], TextTable]:
    """The amplitudes of each synapse in a table of `synapse,amplitude`, and that table."""
    table = read_table(path, [SYNAPSE, AMPLITUDE], columns)
    refuse_mixed_kinds(table, table.groups("synapse")[1], "synapse", "synapse")
    table = replace(table, units={"amplitude": stated_unit(table, "amplitude")})
    names, places = table.groups("synapse")
    order = np.argsort(places, kind="stable")
    groups = np.split(table["amplitude"][order], np.cumsum(np.bincount(places))[:-1])
    return {
        name: values[~np.isnan(values)] for name, values in zip(names, groups, strict=True)
    }, table


class LognormalEpsps(Settings):
    """Log-normal weights, whose Gaussian trials have an SD that is a power of the weight."""

    log_mean: float = setting(-0.702, "Mean of ln(weight in mV).", _SONG, ge=-10, le=10)
    log_variance: float = setting(0.8752, "Variance of ln(weight in mV).", _SONG, gt=0, le=10)
    noise_exponent: float = setting(0.38, "Power of the weight in the SD.", PAPER, ge=0, le=2)
    sd_mv: float = setting(0.2, "SD between trials at a weight of 1 mV.", ASSUMED, ge=1e-6, le=1e3)

    def amplitudes_mv(self, random: np.random.Generator, responses: int) -> np.ndarray:
        weight_mv = random.lognormal(self.log_mean, np.sqrt(self.log_variance))
        return random.normal(weight_mv, self.sd_mv * weight_mv**self.noise_exponent, responses)


class SimulatedEpsps(Settings):
    """Connections of several contacts, each tested from rest with single spikes."""

    synapses: int = setting(637, "Number of simulated connections.", PAPER, ge=4, le=100_000)
    min_responses: int = setting(40, "The fewest trials of a connection.", PAPER, ge=2, le=100_000)
    max_responses: int = setting(65, "The most trials of a connection.", PAPER, ge=2, le=100_000)
    contacts: float = setting(
        5.0,
        "Mean number of contacts per connection. Each has 1 plus a Poisson number.",
        ASSUMED,
        ge=1,
        le=1000,
    )
    quantum_mv: float = setting(0.5, "Mean EPSP of one vesicle.", ASSUMED, ge=1e-6, le=1e3)
    quantum_cv_between: float = setting(
        0.7,
        "Coefficient of variation of the quantum between connections (lognormal).",
        ASSUMED,
        ge=0,
        le=10,
    )
    quantum_cv_within: float = setting(
        0.25,
        "Coefficient of variation of the quantum between vesicles (lognormal).",
        ASSUMED,
        ge=0,
        le=10,
    )
    noise_mv: float = setting(
        0.1, "Standard deviation of the recording noise.", PAPER, ge=1e-6, le=1e3
    )
    gaussian_snr: float | None = setting(
        None,
        "In place of release: Gaussian weights of this signal-to-noise ratio, plus noise_mv. "
        "Their cost is known to be quadratic.",
        gt=0,
        le=1e6,
    )
    lognormal: LognormalEpsps | None = setting(
        None, "In place of release and quanta: the published weights. `{}` takes the defaults."
    )

    @model_validator(mode="after")
    def _counts_are_possible(self) -> Self:
        if self.min_responses > self.max_responses:
            raise ValueError(
                f"min_responses = {self.min_responses} is above "
                f"max_responses = {self.max_responses}. Lower one or raise the other"
            )
        if self.synapses * self.max_responses * self.contacts > MAX_SIMULATED:
            raise ValueError(
                f"synapses x max_responses x contacts is above {MAX_SIMULATED:,}. Lower one of them"
            )
        return self


def simulate_epsps(
    settings: SimulatedEpsps, release: SpikeTriggeredModel, seed: int
) -> dict[str, np.ndarray]:
    """The amplitudes in mV of each connection, whose contacts share one release probability."""
    amplitudes = {}
    for number, probability in enumerate(release.probabilities(seed, settings.synapses)):
        random = generator(seed, "epsps", number)
        responses = int(random.integers(settings.min_responses, settings.max_responses + 1))
        if settings.lognormal:
            amplitudes[str(number)] = settings.lognormal.amplitudes_mv(random, responses)
            continue
        if settings.gaussian_snr:
            signal = random.normal(0, settings.noise_mv * np.sqrt(settings.gaussian_snr))
        else:
            sites = release.sites * (1 + random.poisson(settings.contacts - 1))
            quantum_mv = settings.quantum_mv * _lognormal(random, settings.quantum_cv_between, ())
            site = release.one_site().model_copy(
                update={release.probability_key: float(probability)}
            )
            release_seed = stream_key(seed, "epsp release", number)
            vesicles = site.sample_release([0.0], np.inf, release_seed, range(responses * sites))
            sizes = _lognormal(random, settings.quantum_cv_within, (responses, sites))
            signal = quantum_mv * (sizes * vesicles.reshape(sizes.shape)).sum(axis=1)
        amplitudes[str(number)] = signal + random.normal(0, settings.noise_mv, responses)
    return amplitudes


def _lognormal(random: np.random.Generator, cv: float, shape: tuple[int, ...]) -> np.ndarray:
    """Draws of mean 1 and this coefficient of variation."""
    variance = np.log1p(cv**2)
    return random.lognormal(-variance / 2, np.sqrt(variance), shape)
