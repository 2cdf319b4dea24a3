"""What facilitation does to the information rate and to the information in each release."""

from enum import IntEnum
from typing import Any

import numpy as np

from .two_state import TwoStateChannel

ROUNDING_BITS = 1e-14


class Regime(IntEnum):
    """What facilitation does to the information rate and to the information per release.

    Facilitation adds releases, so it cannot raise the bits per release without raising the rate.

    Attributes
    ----------
    RAISES_BOTH, RAISES_RATE_ONLY, LOWERS_BOTH, NO_CHANGE : int
        Its effect, compared with a site that stays at rest.
    UNDECIDED : int
        The bounds on the rate are too wide to tell.

    Examples
    --------
    >>> Regime(0).name
    'RAISES_BOTH'
    """

    RAISES_BOTH = 0
    RAISES_RATE_ONLY = 1
    LOWERS_BOTH = 2
    NO_CHANGE = 3
    UNDECIDED = 4


def regime_of_gains(rate: tuple[Any, Any], per_release: tuple[Any, Any]) -> np.ndarray:
    """The regime, from the least and the most that facilitation may add to each measure."""
    (least, most), (least_per_release, most_per_release) = rate, per_release
    choices = {
        Regime.NO_CHANGE: (least >= -ROUNDING_BITS) & (most <= ROUNDING_BITS),
        Regime.RAISES_BOTH: least_per_release > ROUNDING_BITS,
        Regime.LOWERS_BOTH: most < -ROUNDING_BITS,
        # A site that never releases at rest has no bits per release to raise.
        Regime.RAISES_RATE_ONLY: (least > ROUNDING_BITS)
        & ~np.greater(most_per_release, ROUNDING_BITS),
    }
    return np.select(list(choices.values()), list(choices), Regime.UNDECIDED).astype(np.int8)


def facilitation_regimes(channel: TwoStateChannel, exact: bool = True) -> np.ndarray:
    """Whether facilitation helps or harms each channel.

    Parameters
    ----------
    channel : TwoStateChannel
        Its parameters may be arrays.
    exact : bool
        Whether to use the exact information rate. With False, the paper's bounds decide.

    Returns
    -------
    array of int
        A `Regime` code for each channel, in the shape of the parameters.

    Examples
    --------
    >>> from hippsyn.analysis import Regime, TwoStateChannel
    >>> channel = TwoStateChannel(p1=[0.2, 0.9], u=[0.9, 0.1])
    >>> [Regime(code).name for code in facilitation_regimes(channel)]
    ['RAISES_BOTH', 'LOWERS_BOTH']
    """
    low, high = (
        channel.exact_bracket_bits
        if exact
        else (channel.lower_bound_bits, channel.upper_bound_bits)
    )
    baseline, per_release = channel.baseline_bits, channel.baseline_bits_per_release
    return regime_of_gains(
        (low - baseline, high - baseline),
        (channel.per_release(low) - per_release, channel.per_release(high) - per_release),
    )
