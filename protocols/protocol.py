"""A protocol: a file or a dict, with its changes, validated and crossed into conditions."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ..errors import InputError, option
from ..report.labels import swept_label
from ..text_files import read_text
from .experiment import Condition, Experiment
from .from_python import plain
from .keys import flattened, is_within, with_value
from .plugins import Plugins, load_plugins
from .registry import EXPERIMENTS, find_experiment
from .release_file import ReleaseFiles, as_block
from .sample import Sample, ranges_in, read_sample, whole_number_keys
from .validation import BadSetting, validated
from .yaml_text import Document, KeyPath, parse_yaml

MAX_PROTOCOL_BYTES = 1_000_000
MAX_CONDITIONS = 20_000
MAX_TOTAL_TRIALS = 20_000_000

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Protocol:
    """Valid settings for every condition. Its input files have not been opened yet."""

    name: str  # of the default output folder
    origin: "Origin"
    experiment_name: str
    experiment: Experiment[Any]
    sweep: dict[str, list[Any]]
    conditions: list[Condition[Any]]
    trial_counts: list[int]
    plugins: Plugins = field(default_factory=Plugins)
    sample: Sample | None = None
    release_files: ReleaseFiles = field(default_factory=ReleaseFiles)

    @property
    def varied(self) -> dict[str, KeyPath]:
        """The keys that are swept or sampled, each with its place in the protocol."""
        return _varied(self.sweep, self.sample)

    def spelt_out(self, stored: dict[str, Any]) -> dict[str, Any]:
        """Stored settings, with the defaults of the keys that were added since they were stored."""
        with suppress(ValueError):
            context = {"models": self.plugins.models}
            today = self.experiment.settings.model_validate(stored, context=context)
            return today.model_dump(mode="json")
        return stored


@dataclass(frozen=True)
class Origin:
    """Where each key was written, for messages."""

    document: Document
    changed: Sequence[str]

    def error(
        self, path: KeyPath, problem: str, varied: Mapping[str, KeyPath] | None = None
    ) -> InputError:
        key = ".".join(part for part in path if isinstance(part, str))
        for other, written_at in reversed(dict(varied or {}).items()):
            if key and (is_within(key, other) or other.startswith(f"{key}.")):
                path, key = written_at, ".".join(map(str, written_at))
                break
        place = self.document.name
        lines = (self.document.lines.get(path[:length]) for length in range(len(path), 0, -1))
        if change := next((other for other in self.changed if is_within(key, other)), None):
            place += f" with {option('--set')} {change}"
        elif line := next(filter(None, lines), None):
            place += f", line {line}"
        return InputError(f"{place}: {problem}")


def read_protocol(source: Source, changes: Mapping[str, Any] | None = None) -> Protocol:
    """Validate a protocol file or dict. `changes` sets dotted keys, as `--set` does."""
    if isinstance(source, Mapping):
        document, folder = Document("the protocol", plain(source)), Path.cwd()
    else:
        text, notes = read_text(Path(source), MAX_PROTOCOL_BYTES)
        document = parse_yaml(text, str(source))
        document.notes += notes
        folder = Path(source).absolute().parent
    document.notes += getattr(changes, "notes", ())
    changes = plain(changes or {})
    origin = Origin(document, list(changes))
    if not isinstance(document.data, dict):
        raise origin.error((), "a protocol is a block of keys, such as `experiment: place_field`.")

    data = {key: as_block(key, value) for key, value in document.data.items()}
    sweep = _sweep_of(data.pop("sweep", None), origin)
    for key, value in changes.items():
        value = as_block(key, _found_from_here(value, folder))
        data, sweep = _changed(data, sweep, key, value, origin)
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
    files = ReleaseFiles()
    conditions = _conditions(experiment, data, sweep, sample, files, context, origin)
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
    )


class Changes(dict[str, Any]):
    """Dotted keys with their values, and doubts about how those were typed."""

    notes: tuple[str, ...] = ()


def parse_changes(assignments: Sequence[str]) -> dict[str, Any]:
    """The arguments of `--set`.

    >>> parse_changes(["trials=80", "release.p0={mean: 0.4, sd: 0.1}"])
    {'trials': 80, 'release.p0': {'mean': 0.4, 'sd': 0.1}}
    """
    changes = Changes()
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as --set trials=80.")
        document = parse_yaml(text, f"--set {assignment}")
        changes.notes += tuple(document.notes)
        changes[key.strip()] = document.data
    return changes


def _changed(
    data: dict[str, Any], sweep: dict[str, list[Any]], key: str, value: Any, origin: Origin
) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    if key == "sweep":
        return data, _sweep_of(value, origin)
    if is_within(key, "sweep"):
        return data, sweep | _sweep_of({key.removeprefix("sweep."): value}, origin)
    if data.get("sample") is not None:
        with suppress(BadSetting):  # reported once all changes are made
            data = data | {"sample": _without_range(data["sample"], key)}
    if key.startswith("sample.ranges."):
        block = data["sample"] if isinstance(data.get("sample"), dict) else {}
        ranges = block["ranges"] if isinstance(block.get("ranges"), dict) else {}
        ranges = ranges | {key.removeprefix("sample.ranges."): value}
        return data | {"sample": block | {"ranges": ranges}}, sweep
    # The sweep would override the change in silence. So it gives way, or takes the change in.
    kept = {}
    for swept, values in sweep.items():
        if not is_within(key, swept):
            kept[swept] = values
        elif key != swept:
            inner = key.removeprefix(f"{swept}.")
            kept[swept] = [
                with_value(v if isinstance(v, dict) else {}, inner, value) for v in values
            ]
    kept = {swept: values for swept, values in kept.items() if not is_within(swept, key)}
    return with_value(data, key, value), kept


def _without_range(sample: Any, changed: str) -> Any:
    """The `sample` block without the ranges that would override a change in silence."""
    key = changed.removeprefix("sample.ranges.").removesuffix(".log")
    ranges = {
        other: ends
        for other, ends in ranges_in(sample).items()
        if not is_within(other, key) and not is_within(key, other)
    }
    return sample | {"ranges": ranges} if ranges or is_within(changed, "sample") else None


def _found_from_here(value: Any, folder: Path) -> Any:
    """A file named on the command line may lie beside the protocol or in the working folder."""
    is_name = isinstance(value, str) and bool(os.path.splitext(value)[1])
    if is_name and os.path.isfile(value) and not os.path.exists(folder / value):
        return os.path.abspath(value)
    return value


def _plugins_of(written: Any, folder: Path, origin: Origin) -> Plugins:
    names = [] if written is None else written if isinstance(written, list) else [written]
    if not all(isinstance(name, str) for name in names):
        raise origin.error(("plugins",), "plugins should list Python files, as in [mine.py].")
    try:
        return load_plugins(names, folder)
    except InputError as error:
        raise origin.error(("plugins",), f"plugins: {error}") from error.__cause__


def _sweep_of(written: Any, origin: Origin) -> dict[str, list[Any]]:
    if not isinstance(written, dict | None):
        raise origin.error(("sweep",), "sweep should hold keys with lists, as `seed: [1, 2]`.")
    sweep = {}
    for key, values in flattened(written or {}):
        if key.partition(".")[0] in ("experiment", "plugins", "sample") or key in sweep:
            problem = "is swept twice" if key in sweep else "cannot be swept"
            raise origin.error(("sweep", key), f"{key} {problem}. Remove it from the sweep.")
        if not isinstance(values, list) or not values:
            problem = f"sweep.{key} should be a list of at least one value, not {values!r:.60}."
            raise origin.error(("sweep", key), problem)
        sweep[key] = [as_block(key, value) for value in values]
    return sweep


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
    files: ReleaseFiles,
    context: Mapping[str, Any],
    origin: Origin,
) -> list[Condition[Any]]:
    """The whole sweep for each draw in turn, so that more draws come after those that exist."""
    count = math.prod(map(len, sweep.values())) * (sample.count if sample else 1)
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
    varied, conditions = _varied(sweep, sample), []
    draws = enumerate(sample.draws()) if sample else [(None, {})]
    for (draw, drawn), *values in product(draws, *sweep.values()):
        swept, written = dict(zip(sweep, values, strict=True)) | drawn, data
        for key in varied:
            written = with_value(written, key, swept[key])
        try:
            expanded = files.expanded(written, experiment.settings, context)
            settings = validated(experiment.settings, expanded, context)
        except BadSetting as error:
            where = f" That is in draw {draw}: {swept_label(drawn, 'full')}." if sample else ""
            raise origin.error(error.path, f"{error}{where}", varied) from None
        conditions.append(Condition(settings, swept, draw=draw))
    return conditions
