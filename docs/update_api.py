"""Write docs/api.md from the docstrings. `make docs` runs this."""

import inspect
import pkgutil
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

PAGE = Path(__file__).with_name("api.md")
INTRODUCTION = """# Python reference

Every public function and class, as `help()` shows it. The examples assume `import numpy as np` and
the import under each heading. `make docs` generates this page from the code.
"""
# Each chapter's names, without `hippsyn.`. A star stands for a module's `__all__`.
CHAPTERS = {
    "Running protocols": "* results.* run.main",
    "Cells and synapses in NEURON": """cells.* cells.measurements.resting_properties
        cells.measurements.RestingProperties mechanisms.*""",
    "Release models": """synapses.model.ReleaseModel synapses.model.SpikeTriggeredModel
        synapses.release.FacilitationDepression synapses.release.VesiclePool
        synapses.release.TsodyksMarkram synapses.release.SpikeResponse
        synapses.release.CalciumSensor synapses.calcium.trace.CalciumTrace
        synapses.facilitation_depression.default_f_mag synapses.paired_pulse.measured_ratio
        synapses.quantal_size.summed_sizes""",
    "Cell shapes": "morphologies.*",
    "Analysis": "analysis.* analysis.counting.firing_by_stimulus",
    "Recordings and tables": """analysis.sweeps.synthetic.synthetic_sweeps
        analysis.sweeps.synthetic.write_sweeps protocols.inputs.amplitudes.read_amplitudes
        analysis.recordings.Recordings analysis.recordings.RecordedTrain
        protocols.inputs.tables.*""",
    "Writing a plug-in": """protocols.experiment.Experiment protocols.experiment.ExperimentSettings
        protocols.experiment.Condition settings.setting report.study.Metric streams.generator
        fit_range.FitRange synapses.release.takes""",
}
# The methods that users call or override. The others are for hippsyn's own use.
METHODS = {
    "AnalysedResults": """to_dataframe spike_times condition pictures to_neo close has array arrays
        finished finished_trials blocks analyse summary_files report_files""",
    "StoredCondition": "each",
    "Manifest": "to_plain from_plain",
    "Synapse": "play connect record set_trial set_stream",
    "Cell": "add_synapse add_synapses remove_synapses set_inhibition set_trial run receptors_at",
    "PyramidalCell": "of_kind",
    "BallCell": "matching",
    "CA1Cell": "radiatum_segments set_inhibition",
    "CA3Cell": "add_mossy_fibre",
    "MossyFibre": "inhibit",
    "ReleaseModel": "sample_release mean_release one_synapse drawing_notes parameters explicit",
    "SpikeTriggeredModel": "static probabilities",
    "VesiclePool": "sample_pool",
    "CalciumSensor": "mean_epsc calcium response constant explicit site_lifetimes_ms",
    "CalciumTrace": "at sampled peaks_and_residuals",
    "Morphology": "of_kind height_um sholl_profile",
    "TwoStateChannel": "per_release",
    "Recordings": "by_train of_protocols resampled",
    "RecordedTrain": "resampled",
    "TextTable": "groups error",
    "Experiment": """run summarise finding figures compare inspect uses_neuron calibrate trial_count
        trials_per_block run_many batch_key""",
    "FitRange": "probability time_constant",
}


def public_names(chapter: str) -> dict[str, Any]:
    """A chapter's functions and classes, by the name to import."""
    names = []
    for entry in CHAPTERS[chapter].split():
        module, _, name = f"hippsyn.{entry}".rpartition(".")
        own = pkgutil.resolve_name(module).__all__ if name == "*" else [name]
        names += [f"{module}.{each}" for each in own]
    found = {name: pkgutil.resolve_name(name) for name in names}
    return {name: it for name, it in found.items() if is_function_or_class(it)}


def is_function_or_class(item: Any) -> bool:
    return inspect.isclass(item) or inspect.isroutine(inspect.unwrap(item))


def methods_of(item: Any) -> dict[str, Any]:
    return {name: getattr(item, name) for name in METHODS.get(item.__name__, "").split()}


def arguments_of(item: Any) -> list[inspect.Parameter]:
    if inspect.isclass(item) and issubclass(item, BaseModel):
        return [inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY) for key in item.model_fields]
    if inspect.isclass(item) and issubclass(item, Exception | int):  # an error, or a choice
        return []
    return [each for each in inspect.signature(item).parameters.values() if each.name != "self"]


def sections_of(item: Any) -> dict[str, str]:
    """A docstring's sections by their headings. The text before the first is under ""."""
    parts = re.split(r"^(\w+)\n-{3,}$", inspect.getdoc(item) or "", flags=re.M)
    texts = [text.strip("\n") for text in parts[::2]]
    return dict(zip(["", *parts[1::2]], texts, strict=True))


def entries_of(section: str) -> Iterator[tuple[str, str, str]]:
    """The names, the type and the description of each entry."""
    for line, description in re.findall(r"^(\S.*)((?:\n .*)*)", section, re.M):
        names, _, kind = line.partition(" : ")
        yield names, kind, " ".join(description.split())


def _properties(item: Any, public: list[Any]) -> Iterator[tuple[str, str, str]]:
    """The documented properties that no other entry of the page has."""
    bases = [base for base in getattr(item, "__mro__", ())[1:] if base in public]
    for name, member in inspect.getmembers_static(item):
        is_own = not name.startswith(("_", "model_")) and not any(name in dir(it) for it in bases)
        if is_own and isinstance(member, property | cached_property) and member.__doc__:
            yield name, "", " ".join(member.__doc__.split("\n\n")[0].split())


def _call(name: str, item: Any) -> str:
    """How it is called, without the annotations."""
    if inspect.isclass(item) and issubclass(item, BaseModel):
        return f"{name}(**keys)"
    if inspect.isclass(item) and "Parameters" not in sections_of(item):
        return name
    bare = [each.replace(annotation=each.empty) for each in arguments_of(item)]
    return name + str(inspect.Signature(bare)).replace("<factory>", "...")


def _description(item: Any, public: list[Any]) -> Iterator[str]:
    sections = sections_of(item)
    yield sections[""]
    for heading in ("Parameters", "Attributes", "Returns"):
        entries = list(entries_of(sections.get(heading, "")))
        if heading == "Attributes":
            entries += _properties(item, public)
        if entries:
            yield f"**{heading}**"
            yield "\n".join(
                f"- `{names}`{f' ({kind})' if kind else ''}{f': {text}' if text else ''}"
                for names, kind, text in entries
            )
    if "Examples" in sections:
        yield f"```pycon\n{sections['Examples']}\n```"


def api_page() -> str:
    chapters = {chapter: public_names(chapter) for chapter in CHAPTERS}
    public = [item for names in chapters.values() for item in names.values()]
    index, parts = [], []
    for chapter, names in chapters.items():
        links = (f"[`{it.__name__}`](#{it.__name__.lower()})" for it in names.values())
        index.append(f"- **{chapter}:** {', '.join(links)}")
        parts.append(f"## {chapter}")
        for path, item in names.items():
            module, _, name = path.rpartition(".")
            parts += [f"### {name}", f"`from {module} import {name}`", f"`{_call(name, item)}`"]
            if _call(name, item) == name:
                parts.pop()
            parts += _description(item, public)
            for method_name, method in methods_of(item).items():
                parts += [f"#### {name}.{method_name}", f"`{_call(method_name, method)}`"]
                parts += _description(method, public)
    return "\n\n".join([INTRODUCTION.strip(), "\n".join(index), *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(api_page(), "utf-8")
