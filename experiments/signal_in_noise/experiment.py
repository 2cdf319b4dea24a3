"""The `signal_in_noise` experiment: a volley among background spikes, in the ball neuron."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...analysis.statistics import (
    Estimate,
    clipped,
    mean_estimate,
    proportion_estimate,
    ratio_estimate,
)
from ...protocols.experiment import Condition, Cost, Experiment, Inspection, Spread
from ...report.study import Findings, Metrics, Picture, Study
from ...results import Arrays, StoredCondition
from ..shared.calibration import calibrate_rates, missed_targets, sharing_groups
from ..shared.cell_settings import rates_hz, refuse_too_many_spikes
from ..shared.costs import cell_cost
from . import findings
from . import model as model
from .settings import DEFAULT_CONDUCTANCE_NS, SignalInNoiseSettings

FIRST_GUESS_NS = {"regular": 1.0, "in_vivo": DEFAULT_CONDUCTANCE_NS["in_vivo"]}
STEPS_PER_BLOCK = 250_000
_STORED_METRICS = (
    "conductance_ns",
    "input_resistance_mohm",
    "reference_input_resistance_mohm",
    "rest_mv",
    "reference_rest_mv",
)


class SignalInNoise(Experiment[SignalInNoiseSettings]):
    """A volley on a few synapses among many: how many of a ball neuron's spikes answer it?"""

    settings = SignalInNoiseSettings
    fields = model.FIELDS
    metrics = findings.METRICS

    def inspect(self, settings: SignalInNoiseSettings) -> Inspection:
        morphology, notes = settings.cell.resolve()
        background = settings.background
        refuse_too_many_spikes(
            background.count * background.rate_hz * settings.duration_ms / 1000,
            background.count + settings.signal.count,
            settings.release.sites,
        )
        return Inspection(
            [
                *notes,
                f"The ball neuron is matched to {morphology.name}.",
                *settings.regime_notes,
                *settings.step_notes,
            ],
            {f"morphology {morphology.name}": morphology.checksum},
        )

    def cost(self, settings: SignalInNoiseSettings) -> Cost:
        spikes_per_s = settings.background.count * settings.background.rate_hz
        return cell_cost(settings, 1, input_spikes=spikes_per_s * settings.duration_ms / 1000)

    def uses_neuron(self, settings: SignalInNoiseSettings) -> bool:
        return True

    def trials_per_block(self, settings: SignalInNoiseSettings) -> int:
        runs = int(np.clip(STEPS_PER_BLOCK * settings.dt_ms / settings.duration_ms, 1, 25))
        return runs * settings.trials_at_once

    def calibrate(
        self, conditions: Sequence[Condition[SignalInNoiseSettings]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        found = calibrate_rates(
            conditions,
            spread,
            target_hz=lambda settings: settings.synapses.target_rate_hz,
            first_guess_ns=lambda settings: FIRST_GUESS_NS[settings.regime],
            rate_of_trial=model.calibration_trial,
        )
        return [
            {"conductance_ns": found[at]} if at in found else {} for at in range(len(conditions))
        ]

    def calibration_groups(
        self, conditions: Sequence[Condition[SignalInNoiseSettings]]
    ) -> Sequence[Sequence[int]]:
        return sharing_groups(conditions, lambda settings: settings.synapses.target_rate_hz)

    def run(self, condition: Condition[SignalInNoiseSettings], trials: range) -> Arrays:
        synapses = condition.settings.synapses
        if synapses.target_rate_hz is not None:
            conductance_ns = condition.calibrated["conductance_ns"]
        else:
            given = synapses.conductance_ns
            conductance_ns = (
                DEFAULT_CONDUCTANCE_NS[condition.settings.regime] if given is None else given
            )
        return model.run_trials(condition.settings, conductance_ns, trials)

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
        return Findings(warnings=missed_targets(study, lambda s: s.synapses.target_rate_hz))

    def finding(self, study: Study[SignalInNoiseSettings]) -> str:
        return findings.finding(study)

    def figures(self, study: Study[SignalInNoiseSettings]) -> Iterator[Picture]:
        from .figures import pictures

        return pictures(study)


EXPERIMENT = SignalInNoise()
