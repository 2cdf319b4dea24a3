"""The settings of `storage_cost`."""

from typing import Annotated, Self

from pydantic import model_validator

from ...analysis.storage import inverse
from ...core.columns import Columns, columns_setting
from ...protocols.experiment import ExperimentSettings
from ...settings import PAPER, InputFile, setting
from ...synapses.bath import Bath, bath_setting
from ...synapses.model import SpikeTriggeredModel
from ...synapses.release import FacilitationDepression, refuse_quantal_cv, takes
from .epsps import MAX_SIMULATED, SimulatedEpsps


class StorageCostSettings(ExperimentSettings):
    """Without `amplitudes`, the EPSPs are simulated."""

    unused_release_keys = ("quantal_cv",)

    amplitudes: InputFile | None = setting(
        None, "A CSV of synapse,amplitude with one row a trial. Left out, EPSPs are simulated."
    )
    columns: Columns | None = columns_setting(
        "amplitudes", "{synapse: [Rat, Pair], amplitude_mv: Peak}"
    )
    filling_fraction: float = setting(
        inverse.FILLING_FRACTION, "The share of potential synapses that exist.", PAPER, gt=0, le=1
    )
    absent_noise: float | None = setting(
        None,
        "Standard deviation recorded at an absent synapse, in the unit of the amplitudes. "
        "Left out, 0.1 mV.",
        PAPER,
        gt=0,
    )
    bins: int = setting(inverse.BINS, "Bins of each synapse's histogram.", PAPER, ge=1, le=200)
    resamples: int = setting(inverse.RESAMPLES, "Bootstrap resamples.", PAPER, ge=2, le=10_000)
    min_trials: int = setting(
        inverse.MIN_TRIALS, "A synapse with fewer trials is refused.", PAPER, ge=2
    )
    simulated: SimulatedEpsps = setting(SimulatedEpsps(), "The simulated connections.")
    release: Annotated[SpikeTriggeredModel, takes(FacilitationDepression, SpikeTriggeredModel)] = (
        setting(FacilitationDepression(), "The release model of each simulated contact.")
    )
    bath: Bath = bath_setting()

    @property
    def absent_sd(self) -> float:
        return self.absent_noise or inverse.ABSENT_NOISE_MV

    @property
    def origin(self) -> str:
        """Where the amplitudes come from, in words."""
        if self.amplitudes:
            return self.amplitudes.name
        return "a simulated Gaussian channel" if self.simulated.gaussian_snr else "simulated EPSPs"

    @model_validator(mode="after")
    def _simulates_enough(self) -> Self:
        refuse_quantal_cv(self.release, "simulated.quantum_cv_within sets that variation")
        simulated = self.simulated
        if self.release.bath and (self.amplitudes or simulated.gaussian_snr):
            raise ValueError(f"bath acts on simulated EPSPs, and not on {self.origin}. Remove it")
        if simulated.lognormal:
            used = {"synapses", "min_responses", "max_responses", "lognormal"}
            changed = simulated.model_dump(exclude_defaults=True, exclude=used)
            unused = [f"simulated.{key}" for key in changed]
            unused += ["amplitudes"] if self.amplitudes else []
            unused += ["release or bath"] if self.release != FacilitationDepression() else []
            if unused:
                raise ValueError(f"simulated.lognormal replaces {unused[0]}. Remove one of them")
        sites = simulated.synapses * simulated.contacts * self.release.sites
        if sites * simulated.max_responses > MAX_SIMULATED:
            raise ValueError(
                f"release.sites gives more than {MAX_SIMULATED:,} responses of single sites. "
                "Lower it, or simulated.synapses"
            )
        if not self.amplitudes and self.simulated.min_responses < self.min_trials:
            raise ValueError(
                f"simulated.min_responses = {self.simulated.min_responses} is below "
                f"min_trials = {self.min_trials}. Raise one or lower the other"
            )
        return self
