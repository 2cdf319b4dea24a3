"""One leaky integrate-and-fire interneuron, with EPSCs that decay exponentially."""

import math

import numpy as np

from ..core.kernels import kernel

EPSC_DECAY_MS = 1.0  # of the Schaffer input to PV-like cells (Romani et al. 2024)


@kernel
def spike_times_ms(
    steps: np.ndarray,
    epsps_mv: np.ndarray,
    threshold_mv: float,
    tau_ms: float,
    refractory_ms: float,
    duration_ms: float,
    dt_ms: float,
) -> np.ndarray:
    """Vesicles come at these steps, in order, and alone would give EPSPs with these peaks.

    The voltage is a slow exponential less a fast one, so each step is exact.
    """
    ratio = EPSC_DECAY_MS / tau_ms
    peak = ratio ** (ratio / (1 - ratio)) * (1 - ratio)
    slow_decay, fast_decay = math.exp(-dt_ms / tau_ms), math.exp(-dt_ms / EPSC_DECAY_MS)
    spikes_ms, count = np.empty(int(duration_ms / refractory_ms) + 2), 0
    slow, fast, vesicle, free_ms = 0.0, 0.0, 0, 0.0
    for step in range(math.ceil(duration_ms / dt_ms)):
        before_mv = slow - fast
        while vesicle < len(steps) and steps[vesicle] == step:
            slow, fast = slow + epsps_mv[vesicle] / peak, fast + epsps_mv[vesicle] / peak
            vesicle += 1
        slow, fast = (slow + 1e-100) * slow_decay, (fast + 1e-100) * fast_decay  # never subnormal
        if (step + 1) * dt_ms <= free_ms:
            slow = fast
        elif slow - fast >= threshold_mv:
            spikes_ms[count] = dt_ms * (
                step + (threshold_mv - before_mv) / (slow - fast - before_mv)
            )
            free_ms, count, slow = (step + 1) * dt_ms + refractory_ms, count + 1, fast
    return spikes_ms[:count]
