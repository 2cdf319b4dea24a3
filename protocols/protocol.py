"""A protocol: a file or a dict, with its changes, validated and crossed into conditions."""

import math
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..core.text_files import read_text
from ..core.validation import BadSetting, KeyPath
from ..core.yaml_text import Document, parse_yaml
from ..errors import InputError, option
from ..report.labels import swept_label
from ..results.manifest import CONDITION, DESIGN_KEYS
from ..settings import flattened
from .changes import Origin, found_from_here, sweep_of, with_change
from .conditions import Design, read_design, refuse_unknown_pathway
from .experiment import Condition, Experiment
from .factors import scaled_settings
from .from_python import as_plain_data
from .keys import TIMES, is_factor, is_within, validated, with_value
from .plugins import Plugins, load_plugins
from .registry import EXPERIMENTS, find_experiment
from .release_file import ReleaseFiles, as_block
from .sample import Sample, read_sample, whole_number_keys

MAX_PROTOCOL_BYTES = 1_000_000
MAX_CONDITIONS = 20_000
MAX_TOTAL_TRIALS = 20_000_000

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Protocol:
    """Valid settings for every condition. Its input files have not been opened yet."""

    name: str  # of the default output folder
    origin: Origin
    experiment_name: str
    experiment: Experiment[Any]
    sweep: dict[str, list[Any]]
    conditions: list[Condition[Any]]
    trial_counts: list[int]
    plugins: Plugins = field(default_factory=Plugins)
    sample: Sample | None = None
    release_files: ReleaseFiles = field(default_factory=ReleaseFiles)
    design: Design = field(default_factory=Design)
    # Under each key that a condition changes or a factor scales, what the protocol gives there.
    starting_values: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def varied(self) -> dict[str, KeyPath]:
        """The keys that are swept or sampled, each with its place in the protocol."""
        return _varied(self.sweep, self.sample)

    def with_defaults(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Stored settings, with the defaults of the keys that were added since they were stored."""
        with suppress(ValueError):
            return self.plugins.stored_settings(self.experiment, stored).model_dump(mode="json")
        return stored


def read_protocol(source: Source, changes: Mapping[str, Any] | None = None) -> Protocol:
    """Validate a protocol file or dict. `changes` sets dotted keys, as `--set` does."""
    if isinstance(source, Mapping):
        document, folder = Document("the protocol", as_plain_data(source)), Path.cwd()
    else:
        text, notes = read_text(Path(source), MAX_PROTOCOL_BYTES)
        document = parse_yaml(text, str(source))
        document.notes += notes
        folder = Path(source).absolute().parent
    document.notes += getattr(changes, "notes", ())
    changes = as_plain_data(changes or {})
    origin = Origin(document, list(changes))
    if not isinstance(document.data, dict):
        raise origin.error((), "a protocol is a block of keys, such as `experiment: place_field`.")

    data = {key: as_block(key, value) for key, value in document.data.items()}
    sweep = sweep_of(data.pop("sweep", None), origin)
    for key, value in changes.items():
        value = as_block(key, found_from_here(value, folder))
        try:
            data, sweep = with_change(data, sweep, key, value, origin)
        except BadSetting as error:
            raise origin.error(tuple(key.split(".")), str(error)) from None
    written_sample = data.pop("sample", None)
    if "experiment" not in data:
        problem = f"the key 'experiment' is missing. Add one of: {', '.join(EXPERIMENTS)}."
        raise origin.error((), problem)
    experiment_name = data.pop("experiment")
    plugins = _plugins_of(data.pop("plugins", None), folder, origin)
    try:
        experiment = find_experiment(experiment_name, plugins.experiments)
    except InputError as error:
        raise origin.error(("experiment",), str(error)) from None

    context = {"folder": folder, "models": plugins.models}
    sample = None
    if written_sample is not None:
        seed = data.get("seed", experiment.settings.model_fields["seed"].default)
        whole_keys = whole_number_keys(experiment.settings, plugins.models.values())
        try:
            sample = read_sample(written_sample, seed, whole_keys)
        except BadSetting as error:
            raise origin.error(error.path, str(error)) from None
    # A plug-in may have keys of its own by these names.
    keys = [key for key in DESIGN_KEYS if key not in experiment.settings.model_fields]
    varied, files = _varied(sweep, sample), ReleaseFiles()
    for key, place in varied.items():
        if key.partition(".")[0] in keys:
            raise origin.error(place, f"{key} cannot be swept or sampled. Remove it.")
    try:
        written_design = {key: data.pop(key, None) for key in keys}
        design = read_design(written_design, data, varied, experiment.metrics)
    except BadSetting as error:
        raise origin.error(error.path, str(error)) from None
    document.notes += _overridden_notes(design, list(changes))
    conditions = _conditions(experiment, data, sweep, sample, design, files, context, origin)
    with suppress(BadSetting):  # the conditions may complete it
        data = dict(files.expanded(data, experiment.settings, context))
    trial_counts = [experiment.trial_count(condition.settings) for condition in conditions]
    if sum(trial_counts) > MAX_TOTAL_TRIALS:
        problem = f"{sum(trial_counts):,} trials in all, and the limit is {MAX_TOTAL_TRIALS:,}."
        raise origin.error(("trials",), f"{problem} Lower `trials`, or split the sweep.")
    name = experiment_name if isinstance(source, Mapping) else Path(source).stem
    return Protocol(
        name,
        origin,
        experiment_name,
        experiment,
        sweep,
        conditions,
        trial_counts,
        plugins,
        sample,
        files,
        design,
        _starting_values(data, design, [*varied, *_scaled_in(sweep)]),
    )


def _scaled_in(sweep: Mapping[str, list[Any]]) -> list[str]:
    return [f"{key}.{TIMES}" for key, values in sweep.items() if any(map(is_factor, values))]


def _starting_values(data: Mapping[str, Any], design: Design, varied: list[str]) -> dict[str, Any]:
    keys = [key for changes in design.conditions.values() for key in changes]
    keys += [key.removesuffix(f".{TIMES}") for key in varied if key.endswith(f".{TIMES}")]
    values = dict(flattened(data))
    return {
        key: {other: value for other, value in values.items() if is_within(other, key)}
        for key in keys
    }


def _overridden_notes(design: Design, changed: list[str]) -> list[str]:
    return [
        f"The condition {name} keeps its own {key}, whatever {option('--set')} gives."
        for name, changes in design.conditions.items()
        for key, value in changes.items()
        if not is_factor(value) and any(is_within(other, key) for other in changed)
    ]


def _plugins_of(written: Any, folder: Path, origin: Origin) -> Plugins:
    names = [] if written is None else written if isinstance(written, list) else [written]
    if not all(isinstance(name, str) for name in names):
        raise origin.error(("plugins",), "plugins should list Python files, as in [mine.py].")
    try:
        return load_plugins(names, folder)
    except InputError as error:
        raise origin.error(("plugins",), f"plugins: {error}") from error.__cause__


def _varied(sweep: Mapping[str, Any], sample: Sample | None) -> dict[str, KeyPath]:
    """Blocks come before the keys inside them, which they would otherwise replace."""
    places: dict[str, KeyPath] = {key: ("sweep", key) for key in sweep}
    places |= {key: ("sample", "ranges", key) for key in (sample.ranges if sample else ())}
    return {key: places[key] for key in sorted(places, key=lambda key: key.count("."))}


def _conditions(
    experiment: Experiment[Any],
    data: dict[str, Any],
    sweep: dict[str, list[Any]],
    sample: Sample | None,
    design: Design,
    files: ReleaseFiles,
    context: Mapping[str, Any],
    origin: Origin,
) -> list[Condition[Any]]:
    """Each draw in turn, so that more draws come after those that exist; in it, each name."""
    names = list(design.conditions) or [""]
    points = math.prod(map(len, sweep.values()))
    count = len(names) * points * (sample.count if sample else 1)
    if count > MAX_CONDITIONS:
        block = "sample" if sample else "sweep"
        problem = f"the {block} has {count:,} conditions, and the limit is {MAX_CONDITIONS:,}."
        fix = "Lower its count." if sample else "Split it among several protocols."
        raise origin.error((block,), f"{problem} {fix}")
    for key in sample.ranges if sample else ():
        if any(is_within(swept, key) for swept in sweep):
            problem = f"{key} is both swept and sampled. Remove it from one of them."
            raise origin.error(("sample", "ranges", key), problem)
    for name, info in experiment.settings.model_fields.items():
        may_be_empty = isinstance(info.default, BaseModel) or info.default == ""
        if may_be_empty and name in data and data[name] is None:
            del data[name]  # such as a block whose keys are all commented out
    varied, conditions, notes = _varied(sweep, sample), list[Condition[Any]](), dict[str, None]()
    expand = partial(files.expanded, settings=experiment.settings, context=context)
    validate = partial(validated, experiment.settings, context=context)
    draws = enumerate(sample.draws()) if sample else [(None, {})]
    for (draw, drawn), name, *values in product(draws, names, *sweep.values()):
        swept, written = dict(zip(sweep, values, strict=True)) | drawn, data
        try:
            for key in varied:
                if key.count(".") > 1:  # a swept block may be null, for no such pathway
                    refuse_unknown_pathway(written, key, swept[key])
                written = with_value(written, key, swept[key])
            written = design.applied(name, written) if name else written
            settings = scaled_settings(written, expand, validate, notes)
        except BadSetting as error:
            where = f" That is in draw {draw}: {swept_label(drawn, 'full')}." if sample else ""
            where += f" That is in the condition {name}." if design.conditions.get(name) else ""
            places = varied | design.places(name)
            raise origin.error(error.path, f"{error}{where}", places) from None
        behind = points * names.index(name)
        control = conditions[-behind].settings if behind else None
        swept = {CONDITION: name} | swept if name else swept
        conditions.append(Condition(settings, swept, draw=draw, control=control))
    origin.document.notes += notes
    return conditions
