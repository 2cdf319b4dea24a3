"""The `signal_in_noise` model: what its workers run."""

from typing import Any

import numpy as np

from ...cells.ball import BallCell
from ...cells.ca1 import CA1Cell
from ...cells.cell import Cell
from ...cells.fast.cell import FastCell
from ...cells.simulation import kept
from ...results import Field
from ...synapses.model import SpikeTriggeredModel
from ..shared.preparation import FIELDS as CELL_FIELDS
from ..shared.preparation import Preparation, receptor_keys
from .settings import SignalInNoiseSettings

FIELDS = CELL_FIELDS | {
    "synapse_is_signal": Field("1", "Whether each synapse carries the signal.", "condition"),
    "synapse_p0": Field("1", "Each synapse's p0, or pv0 for a vesicle pool.", "condition"),
    "reference_rest_mv": Field("mV", "Rest of the CA1 cell that the ball matches.", "condition"),
    "reference_input_resistance_mohm": Field("MOhm", "Its input resistance.", "condition"),
}


class BallPreparation(Preparation):
    """The ball neuron, matched to the settings' CA1 cell."""

    def __init__(self, settings: SignalInNoiseSettings) -> None:
        self.reference = Preparation(CA1Cell(**dict(settings.cell)), settings).resting
        super().__init__(BallCell.matching(settings.cell), settings)


def _models(settings: SignalInNoiseSettings) -> list[SpikeTriggeredModel]:
    """Those of the signal's synapses, and of the background's."""
    release, groups = settings.release, (settings.signal, settings.background)
    return [release.model_copy(update={release.probability_key: group.p0}) for group in groups]


def _wired(settings: SignalInNoiseSettings) -> BallPreparation:
    morphology, _ = settings.cell.resolve()
    key = ("signal_in_noise", settings.cell, settings.inhibition, morphology.checksum)
    preparation = kept(key, lambda: BallPreparation(settings))
    cell, release, receptors = preparation.cell, settings.release, receptor_keys(settings)
    cell.seed = settings.seed

    def add_synapses(target: Cell | FastCell) -> None:
        groups = settings.signal_trains(), settings.background_trains()
        for trains, model in zip(groups, _models(settings), strict=True):
            target.add_synapses([cell.soma(0.5)] * len(trains), trains, model, **receptors)

    inputs = (settings.seed, settings.duration_ms, settings.signal, settings.background)
    preparation.wire(settings, (*inputs, release, *receptors.values()), add_synapses)
    return preparation


def run_trials(
    settings: SignalInNoiseSettings, conductance_ns: float, trials: range
) -> dict[str, Any]:
    """The arrays of `FIELDS` for a block of trials."""
    preparation = _wired(settings)
    arrays = preparation.run(settings, conductance_ns, trials)
    if 0 not in trials:
        return arrays
    morphology, _ = settings.cell.resolve()
    count, key = settings.signal.count + settings.background.count, settings.release.probability_key
    is_signal = np.arange(count) < settings.signal.count
    probabilities = [model.parameters(settings.seed, count)[key] for model in _models(settings)]
    return {
        **arrays,
        **preparation.constants(conductance_ns),
        "morphology_name": morphology.name,
        "morphology_checksum": morphology.checksum,
        "synapse_is_signal": is_signal,
        "synapse_p0": np.where(is_signal, *probabilities),
        "reference_rest_mv": preparation.reference.rest_mv,
        "reference_input_resistance_mohm": preparation.reference.input_resistance_mohm,
    }


def calibration_trial(
    settings: SignalInNoiseSettings, conductance_ns: float, numbers: range
) -> dict[str, np.ndarray]:
    return {"rate_hz": _wired(settings).calibration_rates_hz(settings, conductance_ns, numbers)}
