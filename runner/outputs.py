"""From stored trials to the study, its summary and its report. It needs no input file."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ..core.yaml_text import to_yaml
from ..errors import InputError, option, suggest
from ..protocols.experiment import Experiment
from ..protocols.plugins import Plugins
from ..protocols.registry import find_experiment
from ..report import contrasts
from ..report.labels import swept_label
from ..report.sample_tables import middle_draw, sample_findings
from ..report.sentences import sampled_finding
from ..report.study import Findings, Outcome, Picture, Study
from ..report.summary import summary_files, summary_of
from ..results.export import to_neo
from ..results.manifest import CONDITION
from ..results.reader import Results
from ..results.revisions import corrections_since
from .pool import WorkerPool
from .provenance import versions
from .summaries import summarised

if TYPE_CHECKING:
    import pandas as pd

    from ..report.pages import Image

STAMP_FILE = ".hippsyn-summary"


class AnalysedResults(Results):
    """The stored trials of a run, with their analysis, which is computed when first asked for.

    `simulate` and `load` return one. Its `len` is the number of conditions. In Jupyter it shows its
    finding and figures. It keeps its file open until `close`, or the end of a `with` block.

    Parameters
    ----------
    path : str or Path
        A run's folder, or its `results.h5`.
    plugins : Plugins, optional
        Plug-ins that the caller has loaded. A file that the results name is never run.

    Attributes
    ----------
    manifest : Manifest
        What was run, and the names, units and meanings of its arrays.
    stored_fields : list of str
        The names of the arrays that it has stored.

    Examples
    --------
    >>> import hippsyn
    >>> results = hippsyn.simulate({"experiment": "synapse_train"}, report=False, quiet=True)
    >>> len(results), results.manifest.experiment
    (1, 'synapse_train')
    """

    def __init__(self, path: str | os.PathLike[str], plugins: Plugins | None = None) -> None:
        super().__init__(path)
        self.plugins = plugins or Plugins()
        self._study: Study[Any] | None = None
        self._contrasts: list[contrasts.Contrast] = []

    @cached_property
    def experiment(self) -> Experiment[Any]:
        """The `Experiment` that ran."""
        with self._needing_plugins():
            return find_experiment(self.manifest.experiment, self.plugins.experiments)

    def _settings(self, written: dict[str, Any]) -> Any:
        experiment = self.experiment
        with self._needing_plugins():
            return self.plugins.stored_settings(experiment, written)

    def _absent_plugins(self) -> list[str]:
        """The run's plug-ins that were not given, or have been edited since."""
        loaded = self.plugins.checksums.values()
        used = self.manifest.protocol.get("plugins", [])
        return [path for path in used if self.manifest.inputs[path] not in loaded]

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
                f"{option('--plugin FILE')}."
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
    def corrections(self) -> list[str]:
        """A warning for each correction to a model since these trials ran."""
        return [
            f"{correction} These trials ran before that, and may be affected. To be sure, run "
            f"their protocol with {option('--fresh')}."
            for correction in corrections_since(self.manifest, self.plugins.built_on)
        ]

    @property
    def study(self) -> Study[Any]:
        """Each condition's settings, arrays and metrics, and the comparisons between them."""
        return self._study or self.analyse()

    def analyse(self, pool: WorkerPool | None = None) -> Study[Any]:
        """Compute `study`, with the help of the runner's workers if it takes long."""
        settings = {
            index: self._settings(written)
            for index, written in enumerate(self.manifest.settings)
            if 0 in self.finished_trials(index)[:1]  # trial 0 carries the per-condition fields
        }
        metrics = summarised(self.experiment, self, settings, pool)
        swept, protocol = self.manifest.swept, self.manifest.protocol
        outcomes = [
            Outcome(keys, swept[index], self.condition(index), *metrics[index])
            for index, keys in settings.items()
        ]
        sampled = protocol.get("sample", {}).get("ranges", {})
        design = self.manifest.design
        names = {CONDITION: list(design["conditions"])} if "conditions" in design else {}
        study = Study(outcomes, names | protocol.get("sweep", {}), sampled=sampled)
        study.contrasts, study.compared = design.get("contrasts", ()), design.get("compare", ())
        if outcomes:
            compared = self.experiment.compare(study)
            added = sample_findings(study) if sampled else Findings()
            tables = [*added.tables, *compared.tables]
            if study.contrasts:
                labels, repeat_keys = self.experiment.metrics, self.experiment.repeat_keys
                self._contrasts = contrasts.contrasts_of(study, labels, repeat_keys)
                tables.insert(0, contrasts.contrast_table(self._contrasts))
            warnings = [*compared.warnings, *added.warnings, *contrasts.left_out(study)]
            study.findings = replace(compared, tables=tables, warnings=warnings)
        self._study = study
        return study

    @cached_property
    def finding(self) -> str:
        """What was found, in a few sentences: any contrasts first, and any calibration last."""
        if stored := self._stored_summary():
            return stored["finding"]
        study, labels = self.study, self.experiment.metrics
        if not study.outcomes:
            return "No condition has finished its first trial yet."
        opening = contrasts.compared_sentences(study, labels)
        if self._contrasts:
            opening = contrasts.contrast_sentences(self._contrasts, self._leading_metrics(), labels)
        sentences = [*opening, self._own_finding(), self.experiment.calibration_finding(study)]
        return " ".join(filter(None, sentences))

    def _leading_metrics(self) -> list[str]:
        usual = self.experiment.leading_metrics(self.study)
        return contrasts.leading_metrics(self.study, self._contrasts, usual)

    def _own_finding(self) -> str:
        if self.study.sampled:
            matched = self.experiment.matched_metrics(self.study.outcomes[0].settings)
            if finding := sampled_finding(self.study, self.experiment.metrics, matched):
                return finding
        return self.experiment.finding(self.study)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of `summary.json`, which is read if it is of these trials and this code."""
        if stored := self._stored_summary():
            return stored
        summary = summary_of(self, self.study, self.finding, can_go_on=not self.corrections)
        first = [*self.corrections, *self.damage, *self._plugin_warnings()]
        return summary | {"warnings": [*first, *summary["warnings"]]}

    def _summary_stamp(self, summary: bytes) -> bytes:
        """What a summary was computed from and by, and the summary itself."""
        origin = [
            self.stamp and self.stamp[1:],
            versions(),
            sorted(self.plugins.checksums.values()),
            self.corrections,
        ]
        return hashlib.sha256(repr(origin).encode() + summary).hexdigest().encode()

    def _stored_summary(self) -> dict[str, Any] | None:
        if self._study is None and self.stamp:
            with suppress(OSError):
                summary = (self.folder / "summary.json").read_bytes()
                if (self.folder / STAMP_FILE).read_bytes() == self._summary_stamp(summary):
                    return json.loads(summary)
        return None

    def to_dataframe(
        self, per: Literal["condition", "spike", "trial"] = "condition", field: str | None = None
    ) -> "pd.DataFrame":
        """The results as a tidy table, whose first columns are the condition and its swept keys.

        `condition` is its number, and `condition_name` any name. A swept block or list is JSON.

        Parameters
        ----------
        per : {"condition", "spike", "trial"}
            What a row is. A condition has its metrics, with their 95% intervals in columns that end
            in `_low` and `_high`. A spike, counted from 1, has its entry of each metric that has
            one. A trial, counted from 0, has the arrays that are stored for it.
        field : str, optional
            With `per="trial"`, one stored array such as "spike_times_ms". Each of its entries then
            has a row, so a trial on which it is empty has none. A voltage or a current comes with
            its `time_ms`, and a release with its `time_ms` and `synapse`.

        Returns
        -------
        pandas.DataFrame
            Each column's name carries its unit.

        Examples
        --------
        >>> import hippsyn
        >>> results = hippsyn.simulate({"experiment": "synapse_train"}, report=False, quiet=True)
        >>> results.to_dataframe("spike")["spike"].tolist()[:3]
        [1, 2, 3]
        """
        from ..report.frames import condition_frame, spike_frame, trial_frame

        if per == "trial":
            return trial_frame(self, field)
        if per not in ("condition", "spike"):
            raise InputError(
                f"per cannot be {per!r}. {suggest(per, ('condition', 'spike', 'trial'))}"
            )
        if field is not None:
            raise InputError('field picks an array of the trials. Give it with per="trial".')
        if per == "spike":
            return spike_frame(self.summary, self.experiment.metrics)
        return condition_frame(self.summary)

    def _repr_html_(self) -> str:
        """What Jupyter shows."""
        from ..report.pages import notebook_view

        title = self.manifest.protocol.get("title") or self.manifest.experiment
        return notebook_view(title, self.summary, self.images)

    def to_neo(self, condition: int = 0) -> list[Any]:
        """A `neo.SpikeTrain` in ms for each trial of a condition."""
        return to_neo(self, condition)

    def pictures(self) -> Iterator[Picture]:
        """The report's figures, to restyle or to save in another format.

        Returns
        -------
        iterator of Picture
            The main one first. Each has a `name`, a `caption` and a matplotlib `figure`.

        Examples
        --------
        >>> import hippsyn
        >>> results = hippsyn.simulate({"experiment": "synapse_train"}, report=False, quiet=True)
        >>> next(results.pictures()).figure.savefig("main.pdf")
        """
        if not self.study.outcomes:
            return
        if self.study.sampled:
            from ..report.sample_figures import sample_pictures

            yield from self._contrast_pictures()
            yield from sample_pictures(self.study, self.experiment.metrics)
            figures = self._pictures_of_one_draw()
        else:
            figures = iter(self.experiment.figures(self.study))
        first = list(islice(figures, 1))
        compared = () if self.study.sampled else self._contrast_pictures()
        if first and first[0].one_condition:
            yield from chain(compared, self._sweep_pictures(), first, figures)
        else:
            yield from chain(first, compared, figures, self._sweep_pictures())

    def _contrast_pictures(self) -> Iterator[Picture]:
        if metrics := self._leading_metrics():
            from ..report.contrast_figures import contrast_picture

            names = [name for name in self.study.names if name in chain(*self.study.contrasts)]
            yield contrast_picture(self._contrasts, names, metrics, self.experiment.metrics)

    def _sweep_pictures(self) -> Iterator[Picture]:
        if any(len(values) > 1 for values in self.study.sweep.values()):
            from ..report.sweep_figures import sweep_pictures

            yield from sweep_pictures(self.study, self.experiment.metrics)

    def _pictures_of_one_draw(self) -> Iterator[Picture]:
        """An experiment's own figures are made for a sweep, and would be a blur of all draws."""
        draw = middle_draw(self.study)
        study = self.study.of_draw(draw)
        study.findings = self.experiment.compare(study)
        swept = self.manifest.swept[study.outcomes[0].stored.index]
        values = swept_label(swept, "full", without=study.sweep)
        which = f"This is draw {draw}, the nearest to the middle of the ranges: {values}."
        for picture in self.experiment.figures(study):
            yield replace(picture, caption=f"{picture.caption} {which}")
            which = f"This is draw {draw}."

    @cached_property
    def images(self) -> list["Image"]:
        """The report's figures, drawn as PNG."""
        from ..report.pages import render_pictures

        return render_pictures(self.pictures())

    def summary_files(self) -> dict[str, bytes]:
        """The content of the files that need no drawing, by name. Nothing is written."""
        texts = summary_files(self.summary) | dict(self.study.findings.files)
        files = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
        return files | {STAMP_FILE: self._summary_stamp(files["summary.json"])}

    def report_files(self, more_warnings: Sequence[str] = ()) -> dict[str, bytes]:
        """The content of `report.html` and its figures, by name. Nothing is written."""
        from ..report.pages import run_report

        page = run_report(
            self.manifest,
            self.summary | {"warnings": [*self.summary["warnings"], *more_warnings]},
            self.experiment.metrics,
            self.study.findings.tables,
            self.images,
            description=self.experiment.description,
            protocol_text=to_yaml(self.manifest.protocol),
            trial_word=self.experiment.trial_word,
        )
        figures = {f"figures/{image.name}.png": image.png for image in self.images}
        return figures | {"report.html": page.encode(errors="backslashreplace")}
