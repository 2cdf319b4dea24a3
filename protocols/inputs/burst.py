"""The `stimulus:` block of the mossy-fibre experiments, whose default is a granule cell's burst."""

from typing import ClassVar

from ...settings import PAPER, setting
from .stimulus import MAX_SPIKES, Stimulus


class BurstStimulus(Stimulus):
    """Spike times, or a regular train that starts at time 0."""

    default_count: ClassVar[int] = 10
    default_rate_hz: ClassVar[float] = 100.0

    count: int | None = setting(
        None, "Spikes in a regular train. Left out: 10.", PAPER, ge=1, le=MAX_SPIKES
    )
    rate_hz: float | None = setting(
        None, "Rate of the regular train. Left out: 100.", PAPER, ge=1e-3, le=1e4
    )
