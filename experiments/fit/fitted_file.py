"""`fitted.yaml`: the fitted synapse, as a protocol that other protocols can name as `release`."""

import json

from ...analysis.fitting.train_fit import SCALE
from ...report.study import Outcome
from .parameters import FITTED, fitted_parameters, release_keys
from .settings import FitSettings
from .variability_findings import usable_conductance_ns


def fitted_protocol(outcome: Outcome[FitSettings]) -> str:
    """A `synapse_train` protocol that plays the first recorded train to the fitted synapse."""
    settings, stored = outcome.settings, outcome.stored
    fitted, keys = fitted_parameters(settings, stored), release_keys(settings, stored)
    owners = {one.name: one.key for one in settings.release.fit_parameters()}
    remarks = {
        owners.get(name, name): f"  # {one.status}"
        for name, one in fitted.items()
        if one.status != FITTED
    }
    source = "simulated recordings" if settings.amplitudes is None else "recordings"
    # The metric counts the vesicles of all sites, and the scale is that of one site's probability.
    size = fitted[SCALE].value / (
        keys.get("sites", 1) if "quantum" in outcome.metrics["parameters"] else 1
    )
    lines = [
        f"# Fitted to {source}. Another protocol takes this synapse with `release: <this file>`.",
        f"# Mean amplitude = {size:.6g} x {settings.release.fit_metric}.",
    ]
    if "synapse_values" not in stored:
        lines.append("# Only means were fitted, so its failures and its variance are not yours.")
    lines += ["experiment: synapse_train", "release:"]
    for key, value in keys.items():
        value = (
            [float(f"{item:.6g}") for item in value]
            if key in owners.values() and isinstance(value, list)
            else value
        )
        lines.append(
            f"  {key}: {value if key == 'model' else json.dumps(value)}{remarks.get(key, '')}"
        )
    if conductance_ns := usable_conductance_ns(outcome):
        lines.append(f"conductance_ns: {conductance_ns:.4g}  # of one vesicle, for a cell")
    times_ms = stored["stimulus_times_ms"][stored["train"] == 0].tolist()
    return "\n".join([*lines, "stimulus:", f"  times_ms: {times_ms}", ""])
