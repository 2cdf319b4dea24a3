"""The spike-response plasticity (SRP) model of Rossbroich et al. 2021.

A site releases with the sigmoid of a baseline plus a kernel summed over the earlier spikes. The
kernel is a sum of exponentials, `kernel / tau * exp(-t / tau)`, each of which may facilitate or
depress. What a site has released changes nothing.
"""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from ..fit_range import FitRange
from ..settings import PAPER, setting
from ..streams import stream_key
from .distributions import Probability, draw_probabilities
from .history import ProbabilityAt, ReceptorModes, ReleaseHistory, SiteTrains, spike_intervals_ms
from .model import LONGEST_TIME_CONSTANT_MS, PerSiteModel

MOST_TERMS = 5  # as in spike_response.mod
LARGEST_STEP = 10.0  # that a fit lets one spike add to one term
_BASELINE, _KERNEL, _TAUS_MS = -1.91249, (7.56408, 11.78831, 276.97199), (15.0, 100.0, 650.0)
_MOSSY_FIBRE = f"{PAPER}: Rossbroich et al. 2021, fitted to mossy-fibre EPSCs"
_NUMBERS = range(1, MOST_TERMS + 1)


class SpikeResponse(PerSiteModel):
    """Release sites whose probability is a sigmoid of the filtered spike train.

    Examples
    --------
    >>> SpikeResponse(baseline=0, kernel=[], taus_ms=[]).mean_release([0, 10]).tolist()
    [0.5, 0.5]
    """

    mechanism: ClassVar[str] = "HippsynSpikeResponse"
    probability_key: ClassVar[str] = "p0"
    fit_ranges = (
        FitRange("baseline", -11.5, 7.0, "logit", example=-1.5),
        FitRange("kernel", -LARGEST_STEP, LARGEST_STEP, "signed"),
    )

    model: Literal["spike_response"] = setting("spike_response", "The release model.")
    baseline: float = setting(
        _BASELINE, "The log odds of release at rest: ln(p / (1 - p)).", _MOSSY_FIBRE, ge=-30, le=30
    )
    kernel: tuple[Annotated[float, Field(ge=-1e15, le=1e15)], ...] | None = setting(
        None,
        "The area of each exponential, in ms: a spike adds kernel / tau to the argument. Negative "
        "ones depress. Left out: [7.56, 11.79, 276.97], or with other taus_ms the nearest to that.",
        _MOSSY_FIBRE,
    )
    taus_ms: tuple[Annotated[float, Field(ge=1e-3, le=LONGEST_TIME_CONSTANT_MS)], ...] = setting(
        _TAUS_MS,
        "The exponentials' time constants, up to five.",
        _MOSSY_FIBRE,
        max_length=MOST_TERMS,
    )
    p0: Probability | None = setting(
        None,
        "In place of baseline, the release probability at rest: a number, gamma, low, high, or "
        "{mean, sd}.",
    )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.kernel is not None and len(self.kernel) != len(self.taus_ms):
            raise ValueError(
                f"kernel has {len(self.kernel)} number(s) and taus_ms has {len(self.taus_ms)}. "
                "Give one area for each time constant"
            )
        if self.p0 is not None and self.baseline != _BASELINE:
            raise ValueError("baseline and p0 each set the probability at rest. Keep one")
        return self

    @property
    def areas_ms(self) -> tuple[float, ...]:
        """`kernel`, or where it is left out the paper's, drawn with these time constants."""
        if self.kernel is not None:
            return self.kernel
        if self.taus_ms == _TAUS_MS:
            return _KERNEL
        ages_ms = np.geomspace(5, 5000, 100)[:, None]
        basis, paper_basis = (np.exp(-ages_ms / taus) / taus for taus in (self.taus_ms, _TAUS_MS))
        return tuple(np.linalg.lstsq(basis, paper_basis @ _KERNEL)[0].tolist())

    @property
    def memory_ms(self) -> float:
        return max(self.taus_ms, default=1.0)

    @property
    def facilitates(self) -> bool:
        return any(area > 0 for area in self.areas_ms)

    @property
    def resting_keys(self) -> tuple[str, ...]:
        return ("baseline", "p0")

    @property
    def is_population(self) -> bool:
        return not isinstance(self.p0, int | float | None)

    def static(self) -> Self:
        return self.model_copy(update={"kernel": tuple(min(area, 0.0) for area in self.areas_ms)})

    def explicit(self) -> Self:
        return self.model_copy(update={"kernel": self.areas_ms})

    def probabilities(self, seed: int, count: int, group: int = 0) -> np.ndarray:
        at_rest = 1 / (1 + math.exp(-self.baseline)) if self.p0 is None else self.p0
        return draw_probabilities(at_rest, seed, count, group)

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        unused = MOST_TERMS - len(self.taus_ms)
        names = [f"kernel_{n}" for n in _NUMBERS] + [f"tau_{n}_ms" for n in _NUMBERS]
        values = [*self.areas_ms, *[0.0] * unused, *self.taus_ms, *[1.0] * unused]
        terms = dict(zip(names, np.outer(values, np.ones(count)), strict=True))
        return {"p0": self.probabilities_in_bath(seed, count, group)} | terms

    def fit_parameters(self) -> tuple[FitRange, ...]:
        areas = (
            FitRange(f"kernel_{n}", -most, most, "signed", example=most / 30, item_of="kernel")
            for n, most in enumerate((LARGEST_STEP * tau_ms for tau_ms in self.taus_ms), 1)
        )
        return (self.fit_ranges[0], *areas) if self.p0 is None else tuple(areas)

    def with_fitted(self, values: Mapping[str, float]) -> Self:
        kernel = tuple(values.get(f"kernel_{n}", old) for n, old in enumerate(self.areas_ms, 1))
        keys = {name: value for name, value in values.items() if not name.startswith("kernel_")}
        return self.model_copy(update=keys | {"kernel": kernel})

    def _sample_site(self, times_ms: ArrayLike, seed: int, trials: range) -> np.ndarray:
        from .spike_response_kernel import sample

        key = np.uint64(stream_key(seed, "release"))
        return sample(self.mean_release(times_ms), key, np.array(trials, int))

    def _mean_site(self, times_ms: ArrayLike) -> np.ndarray:
        from .spike_response_kernel import probabilities

        terms = np.array([self.areas_ms, self.taus_ms], float)
        return probabilities(spike_intervals_ms(times_ms), *self._constants("p0"), *terms)

    def fast_form(
        self, parameters: Mapping[str, np.ndarray], trains: SiteTrains
    ) -> tuple[np.ndarray, np.ndarray]:
        from .spike_response_kernel import as_mechanism

        return as_mechanism(trains, parameters["p0"], *_terms(parameters))

    def modes_at_release(
        self, parameters: Mapping[str, float], intervals_ms: np.ndarray, receptors: ReceptorModes
    ) -> np.ndarray:
        from .receptor_modes_kernel import modes_of_independent_releases
        from .spike_response_kernel import probabilities

        terms = np.array([self.areas_ms, self.taus_ms], float)
        chances = probabilities(intervals_ms, parameters["p0"], *terms)
        return modes_of_independent_releases(intervals_ms, chances, receptors)

    def _site_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        areas_ms, taus_ms = _terms(parameters)
        terms = (areas_ms / taus_ms)[history.synapse]  # just after each spike
        for spikes, synapses, interval_ms in history.later_spikes():
            terms[spikes] += terms[spikes - 1] * np.exp(-interval_ms[:, None] / taus_ms[synapses])

        def probability_at(time_ms: float) -> np.ndarray:
            spikes, synapses, since_ms = history.latest_before(time_ms)
            drive, p0 = np.zeros(history.synapses), parameters["p0"]
            drive[synapses] = (terms[spikes] * np.exp(-since_ms[:, None] / taus_ms[synapses])).sum(
                axis=1
            )
            probability = p0 / (p0 + (1 - p0) * np.exp(-np.clip(drive, -500, 500)))
            return np.tile(probability, (len(history.released), 1))

        return probability_at


def _terms(parameters: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The areas and the time constants, each with a row for every synapse."""
    return (
        np.column_stack([parameters[f"kernel_{n}"] for n in _NUMBERS]),
        np.column_stack([parameters[f"tau_{n}_ms"] for n in _NUMBERS]),
    )
