"""What an experiment is: its settings, how a block of trials runs, and how trials are summarised.

An experiment knows nothing of MPI, files or resume. Its module must import quickly, because
`hippsyn check` loads it: import NEURON, numba kernels and figures inside the methods that use
them, and write `import scipy`, whose submodules load on first use.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Self, TypeVar

from pydantic import model_validator

from ..report.sentences import first_metric_finding
from ..report.study import Findings, Metrics, Picture, Study
from ..results import Arrays, Field, StoredCondition
from ..settings import Settings, setting
from ..synapses.bath import Bath
from .bath import models_in_a_bath, parts_in_bath

MAX_TRIALS = 10_000_000


def trials_setting(default: int, source: str = "") -> Any:
    """The `trials` key, for an experiment that has its own default."""
    return setting(default, "Trials in each condition.", source, ge=1, le=MAX_TRIALS)


class ExperimentSettings(Settings):
    """The keys that every experiment has.

    `title`, and a block named `analysis`, must not change what a trial computes: a user may
    edit them and keep the stored trials.

    Examples
    --------
    >>> from hippsyn.settings import ASSUMED, setting
    >>> class QuantaSettings(ExperimentSettings):
    ...     sites: int = setting(5, "Release sites.", ASSUMED, ge=1)
    >>> QuantaSettings(trials=200).sites
    5
    """

    # What `hippsyn new` writes in place of a default.
    recommended: ClassVar[Mapping[str, Any]] = {}
    # For `release: fitted.yaml`: the file's keys that this experiment has no use for, and the keys
    # that take the release probability at rest in place of `release`.
    unused_release_keys: ClassVar[tuple[str, ...]] = ()
    resting_probability_keys: ClassVar[tuple[str, ...]] = ()
    usual_connection: ClassVar[str] = ""  # in a cell, the connection that `release` stands for

    title: str = setting("", "A heading for the report.", max_length=300)
    seed: int = setting(
        1, "The seed of all random numbers. The same seed repeats a run.", ge=0, lt=2**63
    )
    trials: int = trials_setting(1)

    @model_validator(mode="after")
    def _puts_release_in_its_bath(self) -> Self:
        """For a subclass that declares `bath: Bath = bath_setting()`."""
        if isinstance(bath := vars(self).get("bath"), Bath) and bath:
            if not (parts := parts_in_bath(self, bath)):
                raise ValueError("bath scales `release`, which is not set. Add it, or remove bath")
            vars(self).update(parts)  # frozen, but not yet in anyone's hands
        return self

    @property
    def bath_notes(self) -> list[str]:
        """By how much the bath scales each release model."""
        return [note for key, model in models_in_a_bath(self) for note in model.bath_notes(key)]


S = TypeVar("S", bound=ExperimentSettings)


@dataclass(frozen=True)
class Condition(Generic[S]):
    """One point of the sweep, in one draw of the sample if there is one.

    Parameters
    ----------
    settings : ExperimentSettings
        All its keys.
    swept : dict
        Its swept and drawn values, by dotted key.
    calibrated : dict
        What `Experiment.calibrate` found for it, by names that carry their units.
    draw : int, optional
        Its number in the sample, from 0.
    control : ExperimentSettings, optional
        Among named conditions, the keys of the first, at the same swept and drawn values.
    """

    settings: S
    swept: Mapping[str, Any] = field(default_factory=dict)
    calibrated: Mapping[str, float] = field(default_factory=dict)
    draw: int | None = None
    control: S | None = None


@dataclass(frozen=True)
class Inspection:
    """The input as it was understood. Notes reach the screen, the results and the report."""

    notes: Sequence[str] = ()
    # Inputs that are no Path in the settings, such as a morphology found by name.
    checksums: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Cost:
    """One condition's time on one core, and its stored size. A factor of 3 is near enough."""

    trial_s: float = 0.0
    trial_bytes: float = 0.0
    once_s: float = 0.0  # what does not grow with the number of trials
    once_bytes: float = 0.0


# spread(function, [(arguments), ...]) calls a module-level function on the workers and returns
# its results in order. Each result is a dict of arrays or numbers, and survives a killed run.
Spread = Callable[
    [Callable[..., Mapping[str, Any]], Sequence[tuple[Any, ...]]], list[dict[str, Any]]
]


class Experiment(ABC, Generic[S]):
    """The base of every experiment. A subclass writes `run` and `summarise`; the rest is optional.

    Name an instance `EXPERIMENT`, in a plug-in or in a module of the registry. The first line of
    the subclass's docstring describes it to users. docs/extending.md has a whole one.

    Attributes
    ----------
    settings : subclass of ExperimentSettings
        Its keys.
    fields : dict of Field
        Every array that `run` may return, with its unit.
    metrics : dict
        Each metric's `Metric` or plain label, by name, the main one first.

    Examples
    --------
    >>> from hippsyn.experiments.synapse_train.experiment import EXPERIMENT
    >>> "vesicles" in EXPERIMENT.fields
    True
    """

    settings: type[S]
    fields: ClassVar[Mapping[str, Field]]
    metrics: ClassVar[Mapping[str, str]]
    trial_word: ClassVar[str] = "trial"  # what people call one of its trials
    conditions_per_block: ClassVar[int] = 1  # the most that `run_many` gets at once
    sweep_example: ClassVar[str] = ""  # for `hippsyn new`, in place of the usual one
    # The keys that most studies set, which `hippsyn new` and `hippsyn check` show first.
    main_keys: ClassVar[tuple[str, ...]] = ("trials",)
    # A sweep of these keys repeats the experiment, so contrasts are paired by their values.
    repeat_keys: ClassVar[tuple[str, ...]] = ("seed",)

    @property
    def description(self) -> str:
        """The first line of the class's docstring."""
        return (self.__doc__ or "").strip().partition("\n")[0]

    def inspect(self, settings: S) -> Inspection:
        """Read and check the inputs, before anything is compiled or written.

        It raises InputError, or returns `notes` on how the inputs were understood and `checksums`
        of any that are no Path. It is called for every condition, so cache what it reads.
        """
        return Inspection()

    def uses_neuron(self, settings: S) -> bool:
        """Whether the mechanisms must be compiled, and count among the inputs."""
        return False

    def cost(self, settings: S) -> Cost | None:
        """A quick guess, so that a run of weeks or terabytes is announced. None for no guess."""
        return None

    def calibration_s(self, conditions: Sequence[Condition[S]]) -> float:
        """A quick guess at the seconds that `calibrate` takes on one core."""
        return 0.0

    def trial_count(self, settings: S) -> int:
        """How many trials a condition has. A deterministic experiment returns 1."""
        return settings.trials

    def trials_per_block(self, settings: S) -> int:
        """Trials to run and store at once. Aim for a second of work or less."""
        return 1

    def batch_key(self, settings: S) -> Hashable:
        """Only conditions with equal keys share a call of `run_many`."""
        return None

    def calibrate(
        self, conditions: Sequence[Condition[S]], spread: Spread
    ) -> Sequence[Mapping[str, float]]:
        """Values that trials need and that take runs to find, for each condition.

        They must not depend on `trials`, so that a longer run extends a shorter one.

        Parameters
        ----------
        conditions : list of Condition
            All the conditions of the run.
        spread : callable
            `spread(function, [arguments, ...])` calls a module-level function on the workers, and
            returns its results in order. The progress bar counts a `range` among them as trials.

        Returns
        -------
        list of dict
            Each condition's `calibrated` values, by names that carry their units.
        """
        return [{}] * len(conditions)

    def calibration_groups(self, conditions: Sequence[Condition[S]]) -> Sequence[Sequence[int]]:
        """The indices of conditions whose calibration depends on each other.

        One that is in no group depends on none. When a study grows, only its new conditions and
        the groups that they join are calibrated.
        """
        return [range(len(conditions))]

    @abstractmethod
    def run(self, condition: Condition[S], trials: range) -> Arrays:
        """Run a block of trials.

        A trial's result must depend only on its condition and its number, bit for bit, and never on
        the block that it falls in or on what ran before.

        Parameters
        ----------
        condition : Condition
            Its settings, and what calibration found.
        trials : range
            The trials' numbers.

        Returns
        -------
        dict of arrays
            By the names and in the units of `fields`; any may be left out. A per-trial field is an
            array whose first axis is the trial, or a list of one array a trial. A per-condition
            field is kept from the block that holds trial 0.
        """

    def run_many(self, conditions: Sequence[Condition[S]], trials: range) -> Sequence[Arrays]:
        """What `run` gives for each condition. Override it where they are cheaper together.

        It gets at most `conditions_per_block` conditions, with equal `batch_key`.
        """
        return [self.run(condition, trials) for condition in conditions]

    @abstractmethod
    def summarise(self, settings: S, stored: StoredCondition) -> Metrics:
        """The metrics of one condition, from its stored trials alone (trial 0 is among them).

        It must not read input files: they may be gone. What is undefined is NaN.

        Parameters
        ----------
        settings : ExperimentSettings
            The keys of one condition.
        stored : StoredCondition
            Its finished trials.

        Returns
        -------
        dict
            By the names of `metrics`: a number, a 1-D array, an `Estimate` of either, or a dict of
            numbers or Estimates.
        """

    def compare(self, study: Study[S]) -> Findings:
        """What needs all conditions: `tables` of tests between them, `warnings`, and `files`."""
        return Findings()

    def matched_metrics(self, settings: S) -> Collection[str]:
        """The metrics that calibration holds at a target, and that are therefore no finding."""
        return ()

    def leading_metrics(self, study: Study[S]) -> Sequence[str]:
        """What the contrasts state, unless a protocol has `compare`. By default, the first few."""
        return ()

    def calibration_finding(self, study: Study[S]) -> str:
        """A sentence that ends the finding, if calibration bears on comparing the conditions."""
        return ""

    def finding(self, study: Study[S]) -> str:
        """The one to three sentences that open the report. `report.sentences` words the numbers.

        Give the uncertainty and, where there is one, the paper's value or the chance level. The
        contrasts of named conditions are stated before it.
        """
        return first_metric_finding(study, self.metrics)

    def figures(self, study: Study[S]) -> Iterator[Picture]:
        """The figures of the report, the main one first. Plots against the sweep are added."""
        return iter(())
