"""From stored trials to the study, its summary and its report. It needs no input file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..protocols.experiment import Experiment
from ..protocols.plugins import Plugins
from ..protocols.registry import find_experiment
from ..protocols.yaml_text import to_yaml
from ..report.study import Outcome, Picture, Study
from ..report.summary import split_estimates, summary_files, summary_of
from ..results.export_neo import to_neo
from ..results.reader import Results

if TYPE_CHECKING:
    from ..report.pages import Image


class AnalysedResults(Results):
    """Stored trials with their analysis, which is computed when first asked for."""

    def __init__(self, path: str | os.PathLike[str], plugins: Plugins | None = None) -> None:
        """A file that the results name is never run: `plugins` are those that the caller gives."""
        super().__init__(path)
        self.plugins = plugins or Plugins()

    @cached_property
    def experiment(self) -> Experiment[Any]:
        with self._needing_plugins():
            return find_experiment(self.manifest.experiment, self.plugins.experiments)

    def _settings(self, written: dict[str, Any]) -> Any:
        settings_class = self.experiment.settings
        with self._needing_plugins():
            return settings_class.model_validate(written, context={"models": self.plugins.models})

    def _absent_plugins(self) -> list[str]:
        """The run's plug-ins that were not given, or have been edited since."""
        given = self.plugins.checksums.values()
        used = self.manifest.protocol.get("plugins", [])
        return [path for path in used if self.manifest.inputs[path] not in given]

    @contextmanager
    def _needing_plugins(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if not (absent := self._absent_plugins()):
                raise
            raise InputError(
                f"analysing {self.path} needs its plug-ins as they were: {', '.join(absent)}. A "
                "file that results name is run only when you ask. If you trust it, give it with "
                "--plugin FILE, or in Python with load(path, plugins=[FILE])."
            ) from error

    def _plugin_warnings(self) -> list[str]:
        recorded = self.manifest.inputs.values()
        return [
            f"The plug-in {Path(path).name} is not the one that ran these trials: its checksum "
            "differs. The analysis uses it as it is now."
            for path, digest in self.plugins.checksums.items()
            if digest not in recorded
        ]

    @cached_property
    def study(self) -> Study[Any]:
        """Each condition's settings, arrays and metrics, and the comparisons between them."""
        outcomes = []
        for index, written in enumerate(self.manifest.settings):
            stored = self.condition(index)
            if 0 in stored.trials[:1]:  # the per-condition fields are stored with trial 0
                settings = self._settings(written)
                metrics, intervals = split_estimates(self.experiment.summarise(settings, stored))
                swept = self.manifest.swept[index]
                outcomes.append(Outcome(settings, swept, stored, metrics, intervals))
        study = Study(outcomes, self.manifest.protocol.get("sweep", {}))
        if outcomes:
            study.findings = self.experiment.compare(study)
        return study

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`."""
        summary = summary_of(self, self.study)
        return summary | {"warnings": [*self._plugin_warnings(), *summary["warnings"]]}

    def to_neo(self, condition: int = 0) -> list[Any]:
        """The cell's spikes as one `neo.SpikeTrain` a trial, which Elephant takes."""
        return to_neo(self, condition)

    def pictures(self) -> Iterator[Picture]:
        """The report's figures, as matplotlib objects."""
        if self.study.outcomes:
            yield from self.experiment.figures(self.study)
        if any(len(values) > 1 for values in self.study.sweep.values()):
            from ..report.sweep_figures import sweep_pictures

            yield from sweep_pictures(self.study, self.experiment.metrics)

    @cached_property
    def images(self) -> list["Image"]:
        from ..report.pages import render_pictures

        return render_pictures(self.pictures())

    def summary_files(self) -> dict[str, bytes]:
        """The files beside `results.h5` that need no drawing, by name."""
        texts = summary_files(self.summary) | dict(self.study.findings.files)
        return {name: text.encode() for name, text in texts.items()}

    def report_files(self) -> dict[str, bytes]:
        """`report.html` and `figures/`, by name."""
        from ..report.pages import run_report

        page = run_report(
            self.manifest,
            self.summary,
            self.experiment.metrics,
            self.images,
            description=self.experiment.description,
            protocol_text=to_yaml(self.manifest.protocol),
        )
        figures = {f"figures/{image.name}.png": image.png for image in self.images}
        return figures | {"report.html": page.encode()}
