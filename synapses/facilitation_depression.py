"""Facilitation and depression (Fellous & Corral-Frias 2015): a spike releases with 1 - exp(-F/D).

F is -ln(1 - p0) at rest and each spike adds `f_mag`. D is 1 at rest and each release adds `d_mag`.
Both decay exponentially. They are updated after the spike's release probability is computed.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ..fit_range import FitRange
from ..settings import FITTED, PAPER, setting
from ..streams import stream_key
from .distributions import TYPICAL_PROBABILITY, Factor, Probability
from .history import ProbabilityAt, ReceptorModes, ReleaseHistory, SiteTrains, spike_intervals_ms
from .model import LONGEST_TIME_CONSTANT_MS, PerSiteModel

# From examples/fellous_2015/fit_synapse.py, as are the defaults below.
F_MAG_CURVE = (0.363, 0.182, 3.41)
_KEYS = ("p0", "f_mag", "d_mag", "tau_f_ms", "tau_d_ms")  # in the order of the kernels' arguments


def default_f_mag(p0: ArrayLike, curve: Sequence[float] = F_MAG_CURVE) -> np.ndarray:
    """The facilitation that a synapse gets if `f_mag` is left out.

    Parameters
    ----------
    p0 : float or array
        The release probability at rest.
    curve : three floats
        The constants of `scale * p0^power * exp(growth * p0)`. The default is fitted to measured
        paired-pulse ratios.

    Returns
    -------
    array
        `f_mag`, a pure number, for each probability.

    Examples
    --------
    >>> default_f_mag([0.28, 0.65]).round(2).tolist()
    [0.75, 3.08]
    """
    scale, power, growth = curve
    p = np.asarray(p0, dtype=float)
    return scale * p**power * np.exp(growth * p)


class FacilitationDepression(PerSiteModel):
    """A synapse that facilitates with each spike and depresses with each release.

    A spike releases with probability 1 - exp(-F/D), where F is the facilitation and D the
    depression (Fellous & Corral-Frías 2015).

    Examples
    --------
    >>> first, second = FacilitationDepression(p0=0.1).mean_release([0, 40])
    >>> print(f"{first:.2f}, and then {second / first:.0f} times that")
    0.10, and then 3 times that
    """

    mechanism: ClassVar[str] = "HippsynFacilitationDepression"
    probability_key: ClassVar[str] = "p0"
    one_synapse_defaults = {"p0": TYPICAL_PROBABILITY}
    fit_ranges = (
        FitRange.probability("p0", low=1e-4, example=0.2),
        FitRange("f_mag", 1e-5, 100.0, example=0.4),
        FitRange("d_mag", 1e-3, 1000.0, example=3.0),
        FitRange.time_constant("tau_f_ms", example=120.0),
        FitRange.time_constant("tau_d_ms", example=700.0),
    )

    model: Literal["facilitation_depression"] = setting(
        "facilitation_depression", "The release model."
    )
    p0: Probability = setting(
        "gamma",
        "Release probability at rest: gamma, low, high, a number, or {mean: 0.4, sd: 0.1}.",
        PAPER,
    )
    f_mag: Annotated[float, Field(ge=0, le=1e6)] | Factor | None = setting(
        None, "What each spike adds to the facilitation F. By default it depends on p0.", FITTED
    )
    d_mag: float = setting(
        1.84, "What each release adds to the depression D.", FITTED, ge=0, le=1e6
    )
    tau_f_ms: float = setting(
        130.0, "Time constant of facilitation.", FITTED, gt=0, le=LONGEST_TIME_CONSTANT_MS
    )
    tau_d_ms: float = setting(
        2000.0, "Time constant of depression.", FITTED, gt=0, le=LONGEST_TIME_CONSTANT_MS
    )

    @property
    def memory_ms(self) -> float:
        return max(self.tau_f_ms, self.tau_d_ms)

    @property
    def facilitates(self) -> bool:
        return self.f_mag != 0

    def static(self) -> Self:
        return self.model_copy(update={"f_mag": 0.0})

    def parameters(self, seed: int, count: int, group: int = 0) -> dict[str, np.ndarray]:
        values = super().parameters(seed, count, group)
        times = self.f_mag.times if isinstance(self.f_mag, Factor) else 1
        return {"p0": values["p0"], "f_mag": times * default_f_mag(values["p0"])} | values

    def _sample_site(self, times_ms: ArrayLike, seed: int, trials: range) -> np.ndarray:
        from .facilitation_depression_kernel import sample

        key = np.uint64(stream_key(seed, "release"))
        return sample(
            spike_intervals_ms(times_ms), *self._constants(*_KEYS), key, np.array(trials, int)
        )

    def _mean_site(self, times_ms: ArrayLike) -> np.ndarray:
        from .facilitation_depression_kernel import mean

        return mean(spike_intervals_ms(times_ms), *self._constants(*_KEYS))

    def fast_form(
        self, parameters: Mapping[str, np.ndarray], trains: SiteTrains
    ) -> tuple[np.ndarray, np.ndarray]:
        from .facilitation_depression_kernel import as_mechanism

        return as_mechanism(trains, *(parameters[key] for key in _KEYS))

    def modes_at_release(
        self, parameters: Mapping[str, float], intervals_ms: np.ndarray, receptors: ReceptorModes
    ) -> np.ndarray:
        from .facilitation_depression_kernel import modes_at_release

        return modes_at_release(intervals_ms, *(parameters[key] for key in _KEYS), receptors)

    def _site_between_spikes(
        self, parameters: Mapping[str, np.ndarray], history: ReleaseHistory
    ) -> ProbabilityAt | None:
        tau_f_ms, tau_d_ms = parameters["tau_f_ms"], parameters["tau_d_ms"]
        # F and D above rest, just after each spike.
        facilitation = parameters["f_mag"][history.synapse]
        depression = parameters["d_mag"][history.synapse] * history.released
        for spikes, synapses, interval_ms in history.later_spikes():
            f_decay = np.exp(-interval_ms / tau_f_ms[synapses])
            d_decay = np.exp(-interval_ms / tau_d_ms[synapses])
            facilitation[spikes] += facilitation[spikes - 1] * f_decay
            depression[:, spikes] += depression[:, spikes - 1] * d_decay

        def probability_at(time_ms: float) -> np.ndarray:
            spikes, synapses, since_ms = history.latest_before(time_ms)
            probability = np.tile(parameters["p0"], (len(history.released), 1))
            failure = (1 - parameters["p0"][synapses]) * np.exp(
                -facilitation[spikes] * np.exp(-since_ms / tau_f_ms[synapses])
            )
            d = 1 + depression[:, spikes] * np.exp(-since_ms / tau_d_ms[synapses])
            probability[:, synapses] = 1 - failure ** (1 / d)
            return probability

        return probability_at
