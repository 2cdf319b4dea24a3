"""The two-state binary asymmetric channel: equations 1 to 13 of Salmasi et al. 2019."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ...errors import InputError
from ..ranges import in_range

PARAMETERS = ("spike_probability", "p1", "q1", "u", "v", "p_max", "q_max")
TOLERANCE_BITS = 1e-11  # the bracket sought for the exact rate, for each release


def binary_entropy(chance: Any) -> Any:
    """The entropy in bits of an event with this chance."""
    chance = np.clip(chance, 0, 1)
    return (scipy.special.entr(chance) - scipy.special.xlog1py(1 - chance, -chance)) / np.log(2)


def ratio(top: Any, bottom: Any, undefined: float = np.nan) -> Any:
    """`top / bottom`, and `undefined` where `bottom` is 0."""
    quotient = np.full(np.broadcast(top, bottom).shape, undefined, dtype=float)
    return np.divide(top, bottom, out=quotient, where=np.not_equal(bottom, 0))[()]


class TwoStateChannel:
    """A release site that is facilitated for one time step after each spike.

    Arguments may be arrays, which broadcast. Information rates are in bits per step.

    Parameters
    ----------
    spike_probability : float
        The probability that a step holds a spike, independently of the other steps.
    p1, q1 : float
        The release probability at rest, in a step with a spike and in one without.
    u, v : float
        The fraction of the way to `p_max`, and to `q_max`, that a spike moves each of those.
    p_max, q_max : float
        The highest release probabilities that facilitation can give.

    Examples
    --------
    >>> channel = TwoStateChannel(spike_probability=0.3, p1=0.5, q1=0.05, u=0.5, v=0.5)
    >>> print(f"{channel.lower_bound_bits:.4f} {channel.exact_bits:.9f}")
    0.2149 0.224360065
    >>> print(f"{channel.per_release(channel.exact_bits):.3f}")
    1.005
    """

    def __init__(
        self,
        spike_probability: ArrayLike = 0.3,
        p1: ArrayLike = 0.5,
        q1: ArrayLike = 0.05,
        u: ArrayLike = 0.5,
        v: ArrayLike = 0.5,
        p_max: ArrayLike = 1.0,
        q_max: ArrayLike = 0.2,
    ) -> None:
        arguments = zip(PARAMETERS, (spike_probability, p1, q1, u, v, p_max, q_max), strict=True)
        arrays = np.broadcast_arrays(*(in_range(name, value, 0, 1) for name, value in arguments))
        self.spike_probability, self.p1, self.q1, self.u, self.v, self.p_max, self.q_max = arrays
        self.p2 = _facilitated("p", self.p1, self.u, self.p_max)
        self.q2 = _facilitated("q", self.q1, self.v, self.q_max)

    def _mix(self, without_spike: Any, with_spike: Any) -> Any:
        return (1 - self.spike_probability) * without_spike + self.spike_probability * with_spike

    def _noise_bits(self, p: np.ndarray, q: np.ndarray) -> Any:
        return self._mix(binary_entropy(q), binary_entropy(p))

    def _static_bits(self, p: np.ndarray, q: np.ndarray) -> Any:
        return np.maximum(binary_entropy(self._mix(q, p)) - self._noise_bits(p, q), 0)

    @cached_property
    def noise_bits(self) -> Any:
        """The entropy rate of the releases once the spikes are known (equation 10)."""
        return self._mix(self._noise_bits(self.p1, self.q1), self._noise_bits(self.p2, self.q2))

    @cached_property
    def baseline_bits(self) -> Any:
        """R1, the rate of a site that stays at rest."""
        return self._static_bits(self.p1, self.q1)

    @cached_property
    def facilitated_bits(self) -> Any:
        """R2, the rate of a site that stays facilitated."""
        return self._static_bits(self.p2, self.q2)

    @cached_property
    def release_probability(self) -> Any:
        """The chance of a release in a step (equation 13)."""
        return self._mix(self._mix(self.q1, self.p1), self._mix(self.q2, self.p2))

    @cached_property
    def baseline_bits_per_release(self) -> Any:
        """R1 over the release probability of a site that stays at rest (equation 12)."""
        return ratio(self.baseline_bits, self._mix(self.q1, self.p1))

    def per_release(self, bits: Any) -> Any:
        """A rate of this site in bits per step, as bits per release. NaN if it never releases."""
        return ratio(bits, self.release_probability)

    @cached_property
    def lower_bound_bits(self) -> Any:
        """The paper's lower bound on the rate (Theorem 1)."""
        return self._mix(self.baseline_bits, self.facilitated_bits)

    @cached_property
    def upper_bound_bits(self) -> Any:
        """The paper's upper bound on the rate (Theorem 2)."""
        resting, facilitated = self._mix(self.q1, self.p1), self._mix(self.q2, self.p2)
        quiet, spike = self._mix(self.q1, self.q2), self._mix(self.p1, self.p2)
        entropy = 0.0
        for if_quiet, if_spike in ((quiet, spike), (1 - quiet, 1 - spike)):
            last = self._mix(if_quiet, if_spike)
            then_release = self._mix(if_quiet * resting, if_spike * facilitated)
            entropy = entropy + last * binary_entropy(ratio(then_release, last, 0))
        # Where the bounds meet, rounding must not cross them.
        return np.maximum(entropy - self.noise_bits, self.lower_bound_bits)

    @cached_property
    def exact_bracket_bits(self) -> tuple[Any, Any]:
        """The converged bounds between which the rate lies."""
        from .entropy_kernel import release_entropy_bounds

        release = np.stack([self.q1, self.p1, self.q2, self.p2], axis=-1).reshape(-1, 2, 2)
        tolerance = TOLERANCE_BITS * np.maximum(self.release_probability, 1e-4)
        entropies = release_entropy_bounds(
            self.spike_probability.flatten(), release, tolerance.flatten()
        )
        low, high = (entropy.reshape(self.p1.shape) - self.noise_bits for entropy in entropies)
        published = self.lower_bound_bits, self.upper_bound_bits
        return np.clip(np.minimum(low, high), *published), np.clip(high, *published)

    @cached_property
    def exact_bits(self) -> Any:
        """The information rate itself: the middle of `exact_bracket_bits`."""
        low, high = self.exact_bracket_bits
        return (low + high) / 2


def _facilitated(letter: str, rest: np.ndarray, step: np.ndarray, most: np.ndarray) -> np.ndarray:
    above = rest > most
    if above.any():
        raise InputError(
            f"{letter}1 = {rest[above][0]:g} is above {letter}_max = {most[above][0]:g}, the most "
            f"that facilitation can reach. Lower {letter}1 or raise {letter}_max."
        )
    return np.minimum(rest + step * (most - rest), most)
