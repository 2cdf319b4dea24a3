"""The revision of each model, which decides whether stored trials can be extended.

A model starts at revision 1, and each of its lines in `CORRECTIONS` raises that by one. Add a line
at the end whenever settings that already ran would now store other numbers.

A model is an experiment or a release model, by its name in a protocol, or one of `SHARED_MODELS`.
"""

import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any, NamedTuple

from ..core.in_memory import ARRAYS_PREFIX
from ..settings import flattened
from .manifest import Manifest

SHARED_MODELS = (
    "release",  # what the release models share: sites, vesicle sizes, distributions
    "cell",  # shape, membrane, placement, receptors, inhibition and calibration, on either engine
    "neuron_engine",
    "fast_engine",  # for cells
    "readers",  # how input files are understood
)
# Both earlier releases call themselves 0.1.0, and stored no revisions.
FIRST_RELEASE, SECOND_RELEASE = "0.1.0", "0.2.0"
FIRST_RELEASE_CODE, SECOND_RELEASE_CODE = "a8598b1c31ca", "b4fae55e143a"

# One stored condition, by dotted key, with what it `calibrated` and its run's `inputs` and `notes`.
# It lacks later keys.
Keys = Mapping[str, Any]
BuiltOn = Mapping[str, Collection[str]]  # a plug-in's name -> the models that it inherits from


class Correction(NamedTuple):
    """A change to the numbers that a model stores."""

    model: str
    version: str  # the first that has it
    sentence: str  # what was wrong
    applies: Callable[[Keys], bool] = lambda keys: True  # to spare conditions that it cannot reach

    def __str__(self) -> str:
        return f"Corrected in {self.version} ({self.model}): {self.sentence}"


def _sets(*names: str) -> Callable[[Keys], bool]:
    """Whether a condition gives any of these keys a value."""
    return lambda keys: any(keys.get(name) for name in names)


def _has_membrane_calmodulin(keys: Keys) -> bool:
    solved = keys.get("release.calmodulin", "mobile") != "mobile"
    return solved and keys["release.membrane_share"] != 0 and not keys["release.calcium_trace"]


def _may_sag(keys: Keys) -> bool:
    return keys["cell.channels.m_current_ns"] > 20 or keys["cell.leak_reversal_mv"] > -62


def _reads(keys: Keys, pattern: str) -> bool:
    return any(re.search(pattern, path, re.IGNORECASE) for path in keys["inputs"])


def _may_misread_arrays(keys: Keys) -> bool:
    return any(
        suffix == ".mat" or suffix == ".npz" and keys.get(f"{block}.columns.ignore")
        for block in ("input", "stimulus")
        for suffix in [str(keys.get(f"{block}.spikes"))[-4:].lower()]
    )


def _may_name_another_unit(keys: Keys) -> bool:
    """The notes say which heading was read, and whether a row or a column held units."""
    unit = r"[\s_(\[][fnuµμm]?[av][)\]]?"
    noted = re.search(rf"(?i){unit}[',][^;]* as amplitude|columns' units|'units?'", keys["notes"])
    keyed = any(re.fullmatch(rf"(?i)columns\.\w+{unit}", key) for key in keys)
    return bool(keys["driving_force_mv"] and keys["amplitude_unit"] == "pA" and (noted or keyed))


def _has_noise_in_another_unit(keys: Keys) -> bool:
    heading = r"(?i)[\s_(\[]([fpnuµμm]?[av])[)\]]?' as (?:amplitude|noise_sd)"
    return "as noise_sd" in keys["notes"] and len(set(re.findall(heading, keys["notes"]))) > 1


def _may_pool_cells(keys: Keys) -> bool:
    """The notes count the sweeps, and say if cells were resampled. Blocks need ten sweeps."""
    sweeps = re.findall(r"amplitudes in ([\d,]+) sweep", keys["notes"])
    is_long = sum(int(count.replace(",", "")) for count in sweeps) >= 10
    return is_long and not re.search(r"resampling the \d+ cells", keys["notes"])


def _ran_at_another_temperature(keys: Keys) -> bool:
    celsius, notes = keys.get("cell.temperature_celsius"), keys["notes"]
    return celsius is not None and "It runs at" in notes and f"runs at {celsius:g} °C" not in notes


CORRECTIONS = (
    Correction(
        "calcium_sensor",
        "0.2.0",
        "Calmodulin never returned to the membrane of a `mixed` or `dislocating` terminal, so "
        "facilitation never wore off. That matters in trains longer than about half a second.",
        _has_membrane_calmodulin,
    ),
    Correction(
        "fit",
        "0.2.0",
        "A synapse fitted to single sweeps matched their means but could fail far too often, "
        "because their variability was not fitted.",
        lambda keys: bool(keys["amplitudes"]) and keys["release.model"] != "calcium_sensor",
    ),
    Correction(
        "readers",
        "0.2.0",
        "Some spike files were misread: units numbered within a channel, row numbers headed `id`, "
        "0/1 rasters, unobserved NWB units, and lost position tracking.",
        _sets("input.spikes"),
    ),
    Correction(
        "readers",
        "0.2.0",
        "Some tables were misread: amplitudes of both signs, and fluorescence as a percentage or "
        "F/F0.",
        _sets("amplitudes", "fluorescence"),
    ),
    Correction(
        "cell",
        "0.2.0",
        "Some reconstructions were misread: an apical trunk under another name in HOC, a soma "
        "traced as an outline, a duplicated ASC tree, and layers on a cell with no 3D points.",
        lambda keys: keys["cell.morphology"] not in ("standin", "auto"),
    ),
    Correction(
        "cell",
        "0.2.0",
        "In a cell whose voltage sags during a current step, as with a strong M current, "
        "`time_constant_ms` measured the sag.",
        _may_sag,
    ),
    Correction(
        "readers",
        "0.3.0",
        "MATLAB files of spikes could be misread: every field of a struct array became a train, an"
        " object such as a table became times, and a clock was taken for the spikes beside it.",
        _may_misread_arrays,
    ),
    Correction(
        "readers",
        "0.3.0",
        "Cells that were formatted as percent, under a heading that says percent, were divided by "
        "100 twice.",
        lambda keys: _reads(keys, r"\.xls.?$") and "is in percent" in keys["notes"],
    ),
    Correction(
        "readers",
        "0.3.0",
        "A formula that its workbook had never computed was read as 0.",
        lambda keys: _reads(keys, r"\.xls[xm]$"),
    ),
    Correction(
        "readers",
        "0.3.0",
        "The masked entries of a NumPy array were read as data.",
        lambda keys: _reads(keys, ARRAYS_PREFIX),
    ),
    Correction(
        "readers",
        "0.3.0",
        "A table's first row became its header if it held a spreadsheet's error, "
        "such as `#DIV/0!`.",
        lambda keys: bool(re.search(r"(?:read|use) '#?(?:[A-Z/0]+[!?]|N/A)'", keys["notes"])),
    ),
    Correction(
        "fit",
        "0.3.0",
        "The conductance took the amplitudes as pA, although their table named another unit.",
        _may_name_another_unit,
    ),
    Correction(
        "fit",
        "0.3.0",
        "A column noise_sd was taken in the amplitudes' unit, although it named another.",
        _has_noise_in_another_unit,
    ),
    Correction(
        "fit",
        "0.3.0",
        "A first response that varied less than the later ones could set the sites and the quantum "
        "alone, which made the quantum several times too small.",
        lambda keys: keys.get("calibrated.synapse_by_likelihood") == 0,
    ),
    Correction(
        "cell",
        "0.3.0",
        "A cell of your own ran at the temperature that its `init()` set, and not at "
        "`cell.temperature_celsius`.",
        _ran_at_another_temperature,
    ),
    Correction(
        "fast_engine",
        "0.3.0",
        "The fast engine's channels were wrong in a trial that started below -125 mV.",
        lambda keys: keys["engine"] == "fast" and (keys.get("cell.initial_mv") or 0) < -125,
    ),
    Correction(
        "fit",
        "0.3.0",
        "Sweeps were resampled one by one even where successive ones were correlated, as with "
        "pooled cells. The intervals were then several times too narrow.",
        _may_pool_cells,
    ),
    Correction(
        "fit",
        "0.3.0",
        "A parameter could count as determined although the cells differed too much to fix it.",
        lambda keys: bool(re.search(r"resampling the \d+ cells", keys["notes"])),
    ),
    Correction(
        "synapse_train",
        "0.3.0",
        "The standard errors of recorded EPSCs took the sweeps of one cell as independent, and "
        "could be four times too small.",
        _sets("amplitudes"),
    ),
)


def revision(model: str, version: str = "") -> int:
    """A model's revision today, or in an earlier version."""
    return 1 + sum(
        correction.model == model
        and (not version or _as_numbers(correction.version) <= _as_numbers(version))
        for correction in CORRECTIONS
    )


def _as_numbers(version: str) -> list[int]:
    return list(map(int, version.split(".")))


def with_revisions(manifest: Manifest, built_on: BuiltOn, version: str = "") -> Manifest:
    """The manifest with the revision of each model that it uses, today or in an earlier version."""
    models = sorted(_models_of_run(manifest, built_on))
    return replace(manifest, revisions={model: revision(model, version) for model in models})


def read_manifest(stored: dict[str, Any], format_version: int) -> Manifest:
    """A stored manifest of any format. One that lacks revisions gets those of its release."""
    manifest = Manifest.from_plain(stored)
    if "revisions" in stored:
        return manifest
    # The second release wrote its own format whenever it resumed or reported a run of the first.
    is_first = format_version == 1 or FIRST_RELEASE_CODE in manifest.code_hashes
    return with_revisions(manifest, {}, FIRST_RELEASE if is_first else SECOND_RELEASE)


def named_versions(manifest: Manifest) -> dict[str, str]:
    """The versions that ran the trials, with the second release under its true number."""
    if SECOND_RELEASE_CODE not in manifest.code_hashes:
        return manifest.versions
    numbers = {*manifest.versions["hippsyn"].split(", "), SECOND_RELEASE}
    if FIRST_RELEASE_CODE not in manifest.code_hashes:
        numbers.discard(FIRST_RELEASE)
    return manifest.versions | {"hippsyn": ", ".join(sorted(numbers))}


def corrections_since(manifest: Manifest, built_on: BuiltOn) -> list[Correction]:
    """What has been corrected since these trials ran, and may have changed them."""
    corrections = []
    of_run = {"inputs": list(manifest.inputs), "notes": " ".join(manifest.notes)}
    conditions = [
        settings | of_run | {"calibrated": calibrated}
        for settings, calibrated in zip_longest(
            manifest.settings, manifest.calibrated or (), fillvalue=dict[str, Any]()
        )
    ]
    for model in sorted({*manifest.revisions, *_models_of_run(manifest, built_on)}):
        # A model may have got its name since, or be one that a plug-in of 0.2.0 inherited from.
        stored = manifest.revisions.get(model) or revision(model, SECOND_RELEASE)
        later = [correction for correction in CORRECTIONS if correction.model == model]
        corrections += [
            correction
            for correction in later[stored - 1 :]
            if any(_reaches(correction, keys) for keys in conditions)
        ]
    return corrections


def _reaches(correction: Correction, settings: Mapping[str, Any]) -> bool:
    """Where a key that would tell is missing, it must be taken to."""
    try:
        return correction.applies(dict(flattened(settings)))
    except KeyError:
        return True


def _models_of_run(manifest: Manifest, built_on: BuiltOn) -> set[str]:
    models = {manifest.experiment}
    if manifest.experiment == "fit":
        models.add("tsodyks_markram")  # its baseline
    if any(map(os.path.isabs, manifest.inputs)):
        models.add("readers")
    for settings in manifest.settings:
        models.update(_release_models(settings))
        engine = settings.get("engine", "neuron" if manifest.mechanisms else "")
        if engine == "neuron":
            models.add("neuron_engine")
        if isinstance(settings.get("cell"), dict):
            models.update(["cell", "fast_engine"] if engine == "fast" else ["cell"])
    return models.union(*(built_on.get(model, ()) for model in models))


def _release_models(block: Mapping[str, Any]) -> Iterator[str]:
    for key, value in block.items():
        if isinstance(value, dict):
            is_model = key == "release" and "model" in value
            yield from ("release", value["model"]) if is_model else _release_models(value)
