"""Correlated spikes, and the chance that the two-state or the general model releases on them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.units import takes_quantities
from ...errors import InputError
from ..ranges import in_range
from .context_tree import DEFAULT_BIN_MS, binary_sequence, context_tree_entropy
from .two_state import TwoStateChannel


@takes_quantities
def sinusoidal_rate(
    steps: int,
    mean: float,
    amplitude: float,
    frequency_hz: float = 1.0,
    bin_ms: float = DEFAULT_BIN_MS,
) -> np.ndarray:
    """A spike probability that varies as a sine, as in Figure 6 of Salmasi et al. 2019.

    Parameters
    ----------
    steps : int
        The number of time steps.
    mean, amplitude : float
        The sine's mean and amplitude, as probabilities per step.
    frequency_hz : float
        Its frequency, in Hz.
    bin_ms : float
        The length of a time step, in ms.

    Returns
    -------
    array
        The spike probability in each step.

    Examples
    --------
    >>> sinusoidal_rate(4, 0.3, 0.15, bin_ms=250).round(2).tolist()
    [0.3, 0.45, 0.3, 0.15]
    """
    in_range("mean", mean, 0, 1)
    in_range("amplitude", amplitude, 0, min(mean, 1 - mean) + 1e-12)
    in_range("bin_ms", bin_ms, strictly=True)
    in_range("frequency_hz", frequency_hz, 0, 500 / bin_ms)
    phase = 2 * np.pi * frequency_hz * bin_ms / 1000 * np.arange(steps)
    return np.clip(mean + amplitude * np.sin(phase), 0, 1)


def two_state_chances(channel: TwoStateChannel, spikes: ArrayLike) -> np.ndarray:
    """The release probability in each step of a spike sequence, starting at rest.

    Parameters
    ----------
    channel : TwoStateChannel
        One channel, whose parameters are numbers and not arrays.
    spikes : array of 0 and 1
        Whether each time step holds a spike.

    Returns
    -------
    array
        The release probability in each time step.

    Examples
    --------
    >>> from hippsyn.analysis import TwoStateChannel
    >>> two_state_chances(TwoStateChannel(), [1, 1, 0, 0]).tolist()
    [0.5, 0.75, 0.125, 0.05]
    """
    case = _spikes_for(channel, spikes).astype(np.uint8)
    case[1:] += 2 * case[:-1]
    return np.array([channel.q1, channel.p1, channel.q2, channel.p2])[case]


@takes_quantities
def general_chances(
    channel: TwoStateChannel,
    spikes: ArrayLike,
    bin_ms: float = DEFAULT_BIN_MS,
    tau_limit_p_ms: float = 250.0,
    tau_limit_q_ms: float = 250.0,
    tau_f_p_ms: float = 20.0,
    tau_f_q_ms: float = 20.0,
) -> np.ndarray:
    """The release probability in each step, in the general model, where every earlier spike counts.

    Evoked (p) and spontaneous (q) release each have a limit, which spikes raise, and which their
    probability follows. With all four time constants at 0 this is the two-state model.

    Parameters
    ----------
    channel : TwoStateChannel
        One channel, whose parameters are numbers and not arrays.
    spikes : array of 0 and 1
        Whether each time step holds a spike.
    bin_ms : float
        The length of a time step, in ms.
    tau_limit_p_ms, tau_limit_q_ms : float
        The time constant with which each probability follows its limit, in ms.
    tau_f_p_ms, tau_f_q_ms : float
        The time constant with which each limit decays, in ms.

    Returns
    -------
    array
        The release probability in each time step.

    Examples
    --------
    >>> from hippsyn.analysis import TwoStateChannel
    >>> general_chances(TwoStateChannel(), [1, 1, 0, 0], 10, 0, 0, 0, 0).round(3).tolist()
    [0.5, 0.75, 0.125, 0.05]
    """
    from .general_kernel import follow_spikes

    train = _spikes_for(channel, spikes)
    in_range("bin_ms", bin_ms, strictly=True)

    def follow(rest: Any, step: Any, most: Any, **taus_ms: float) -> np.ndarray:
        limit_decay, lag_decay = (
            math.exp(-bin_ms / tau_ms) if in_range(name, tau_ms) > 0 else 0.0
            for name, tau_ms in taus_ms.items()
        )
        return follow_spikes(train, float(rest), float(step), float(most), limit_decay, lag_decay)

    evoked = follow(
        channel.p1, channel.u, channel.p_max, tau_f_p_ms=tau_f_p_ms, tau_limit_p_ms=tau_limit_p_ms
    )
    asynchronous = follow(
        channel.q1, channel.v, channel.q_max, tau_f_q_ms=tau_f_q_ms, tau_limit_q_ms=tau_limit_q_ms
    )
    return np.where(train, evoked, asynchronous)


def known_channel_information(releases: np.ndarray, chances: np.ndarray, depth: int) -> float:
    """The rate in bits a step, where the chance that the spikes gave each release is known.

    Only the entropy of the releases is then left to a context tree, so a memory of spikes that
    is longer than `depth` costs little.
    """
    entropy = context_tree_entropy(releases, depth)
    return entropy + float(np.log2(np.where(releases, chances, 1 - chances)[depth:]).mean())


def _spikes_for(channel: TwoStateChannel, spikes: ArrayLike) -> np.ndarray:
    if channel.p1.ndim:
        raise InputError("channel holds arrays of parameters. Simulate one channel at a time.")
    return binary_sequence("spikes", spikes)
