"""The `signal_in_noise` experiment: a volley among background spikes, in the ball neuron."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...analysis.statistics import (
    Estimate,
    clipped,
    mean_estimate,
    proportion_estimate,
    ratio_estimate,
)
from ...cells.populations import Population, first_numbers, release_parameters
from ...cells.preparation import CellProperties
from ...protocols.experiment import Cost, Inspection
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Field, StoredCondition
from ..shared.ca1_experiment import FIELDS, CA1Experiment, cell_cost
from ..shared.calibration import missed_targets
from ..shared.cell_settings import rates_hz
from ..shared.pathways import inspect_pathways, refuse_too_many_spikes, with_pathway_table
from . import findings
from .settings import SignalInNoiseSettings

STEPS_PER_BLOCK = 250_000
_STORED_METRICS = (
    "conductance_ns",
    "input_resistance_mohm",
    "reference_input_resistance_mohm",
    "rest_mv",
    "reference_rest_mv",
)


class SignalInNoise(CA1Experiment[SignalInNoiseSettings]):
    """A volley on a few synapses among many: how many of a ball neuron's spikes answer it?"""

    settings = SignalInNoiseSettings
    main_keys = (
        *("trials", "regime", "engine", "signal.count", "signal.p0", "background.count"),
        *("background.p0", "synapses.target_rate_hz"),
    )
    fields = FIELDS | {
        "synapse_is_signal": Field("1", "Whether each synapse carries the signal.", "condition"),
        "synapse_p0": Field("1", "The p0, or pv0, of the signal's and background's.", "condition"),
        "reference_rest_mv": Field(
            "mV", "Rest of the CA1 cell that the ball matches.", "condition"
        ),
        "reference_input_resistance_mohm": Field("MOhm", "Its input resistance.", "condition"),
    }
    metrics = findings.METRICS

    def inspect(self, settings: SignalInNoiseSettings) -> Inspection:
        morphology, notes = settings.cell.resolve()
        refuse_too_many_spikes(
            settings.built_in_spikes["background"],
            settings.background.count + settings.signal.count,
            settings.release.sites,
        )
        return Inspection(
            [
                *notes,
                f"The ball neuron is matched to {morphology.name}.",
                *inspect_pathways(settings, None, settings.built_in_spikes).notes,
                *settings.regime_notes,
                *settings.step_notes,
            ],
            {f"morphology {morphology.name}": morphology.checksum},
        )

    def cost(self, settings: SignalInNoiseSettings) -> Cost:
        others = inspect_pathways(settings, None, settings.built_in_spikes)
        return cell_cost(settings, 1, settings.built_in_spikes["background"], others)

    def trials_per_block(self, settings: SignalInNoiseSettings) -> int:
        runs = int(np.clip(STEPS_PER_BLOCK * settings.dt_ms / settings.duration_ms, 1, 25))
        return runs * settings.trials_at_once

    def constants(
        self,
        settings: SignalInNoiseSettings,
        populations: Sequence[Population],
        cell: CellProperties,
    ) -> dict[str, Any]:
        assert cell.reference is not None
        arrays = super().constants(settings, populations, cell)
        columns = map(release_parameters, populations[:2], first_numbers(populations))
        return arrays | {
            "synapse_is_signal": arrays["synapse_population"] == 0,
            "synapse_p0": np.concatenate([c[settings.release.probability_key] for c in columns]),
            "reference_rest_mv": cell.reference.rest_mv,
            "reference_input_resistance_mohm": cell.reference.input_resistance_mohm,
        }

    def summarise(self, settings: SignalInNoiseSettings, stored: StoredCondition) -> Metrics:
        trains = stored.each("spike_times_ms")
        answers = np.array([np.diff(np.searchsorted(t, settings.window_ms))[0] for t in trains])
        snr = ratio_estimate(answers, np.array([len(train) for train in trains]))
        return {
            "snr": Estimate(*np.clip(snr, 0, 1)),
            "rate_hz": clipped(mean_estimate(rates_hz(settings, stored))),
            "response_probability": proportion_estimate(np.count_nonzero(answers), len(trains)),
            **{name: stored[name].item() for name in _STORED_METRICS},
        }

    def compare(self, study: Study[SignalInNoiseSettings]) -> Findings:
        return with_pathway_table(Findings(warnings=missed_targets(study)), study)

    def finding(self, study: Study[SignalInNoiseSettings]) -> str:
        return findings.finding(study)

    def figures(self, study: Study[SignalInNoiseSettings]) -> Iterator[Picture]:
        from ..shared.pathway_figures import pathway_pictures
        from .figures import pictures

        yield from pictures(study)
        yield from pathway_pictures(study)


EXPERIMENT = SignalInNoise()
