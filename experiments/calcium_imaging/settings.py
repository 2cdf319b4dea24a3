"""The settings of `calcium_imaging`."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from ...core.columns import Columns, columns_setting
from ...fit_range import FitRange
from ...settings import ASSUMED, InputFile, Settings, setting
from ...stimuli.stimulus import BurstStimulus, StimulatedSettings
from ...synapses.bouton import Bouton, BoutonBuffers

MOST_SAMPLES, MOST_STIMULI = 1_000_000, 1000
RANGES = (FitRange("removal_rate_per_ms", 1e-3, 100.0), FitRange("influx_micromolar", 0.1, 1000.0))


class SimulatedTrace(Settings):
    """The trace that is fitted when there is no file. It has the protocol's own constants."""

    noise_sd: float = setting(
        0.1, "SD of the simulated trace's noise, in ΔF/F.", ASSUMED, ge=0, le=100
    )
    interval_ms: float = setting(
        1.0, "Time between the simulated trace's samples.", ASSUMED, ge=1e-3, le=1000
    )
    buffers: BoutonBuffers | None = setting(
        None, "The buffers of the simulated trace, if they differ from those that the fit assumes."
    )


class CalciumImagingSettings(Bouton, StimulatedSettings):
    margin_ms: ClassVar[float] = 300.0

    stimulus: BurstStimulus = setting(BurstStimulus(), "The spikes, on the trace's own clock.")
    fluorescence: InputFile | None = setting(
        None, "A CSV of time_ms,fluorescence (ΔF/F) to fit. Left out: a simulated trace."
    )
    columns: Columns | None = columns_setting("fluorescence", "{time_s: T, fluorescence: ROI 1}")
    held: tuple[Literal["removal_rate_per_ms", "influx_micromolar"], ...] = setting(
        (),
        "List removal_rate_per_ms or influx_micromolar here to keep its value instead of "
        "fitting it.",
    )
    simulated: SimulatedTrace = setting(SimulatedTrace(), "The trace to fit if there is no file.")

    @model_validator(mode="after")
    def _can_fit(self) -> Self:
        if not self.dye.micromolar:
            raise ValueError(
                "dye.micromolar must be above 0. The results hold calcium without the dye as well"
            )
        return self

    def check_train(self) -> None:
        super().check_train()
        if len(self.spike_times_ms) > MOST_STIMULI:
            raise ValueError(f"stimulus may have {MOST_STIMULI} spikes at most")
        if self.fluorescence is None and self.end_ms / self.simulated.interval_ms > MOST_SAMPLES:
            raise ValueError(
                f"the simulated trace may have {MOST_SAMPLES:,} samples at most. "
                "Raise simulated.interval_ms, or lower duration_ms"
            )
