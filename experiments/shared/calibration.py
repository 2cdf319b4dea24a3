"""Find the conductance that gives a target rate, in few trials, or a target EPSP.

Conditions that share a conductance form a group, and the target is their mean rate. All groups
advance in the same rounds: a few trials a round until the rate is near, then enough to settle it.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ...errors import InputError
from ...protocols.experiment import Condition, Spread
from ...protocols.keys import value_at
from ...report.labels import swept_label
from ...report.study import Outcome, Study
from ...results.manifest import CONDITION
from .cell_settings import CellExperimentSettings
from .pathway_settings import MAX_CONDUCTANCE_NS
from .psp_calibration import conductance_for_psp_ns

S = TypeVar("S", bound=CellExperimentSettings)

CALIBRATION = -1  # no stored trial has this number, so calibration has streams of its own
MIN_CONDUCTANCE_NS = 1e-4
MAX_ROUNDS = 20
USUAL_ROUGH_ROUNDS, USUAL_SETTLING_ROUNDS = 2, 1.5  # for the estimate of a run's time
MAX_MEMBERS = 32  # of a larger group, this many are sampled
NEAR = 1.35  # a rate within this factor of the target is worth settling
LARGEST_STEP = 3.0
# A bursting cell is steep, and its input patterns differ so much that rough probes of a few of them
# can show no slope at all. The last step would then overshoot.
LEAST_ELASTICITY_OF_MIXED_BURSTS = 2.5


class Plan(NamedTuple):
    """How much a search spends, and what it expects of d ln(rate) / d ln(conductance)."""

    rough_trials: int = 2
    spikes_to_settle: int = 70  # counts vary less than Poisson's, so these fix the rate to about 5%
    most_trials: int = 200  # in a round
    settled: float = 1.15  # from within this factor of the target, the last step needs no check
    telling_span: float = 1.5  # rates that differ by this factor show a slope
    usual_elasticity: float = 1.5  # until it has been measured
    least_elasticity: float = 0.7


# For the cell of `regime: bursting`. Its standard error is under 2% of the rate.
PRECISE = Plan(
    rough_trials=16,
    spikes_to_settle=840,
    most_trials=400,
    settled=1.06,
    telling_span=1.2,
    usual_elasticity=4.5,
    least_elasticity=1.0,
)


class Probe(NamedTuple):
    """The mean rate of some trials at one conductance."""

    conductance_ns: float
    rate_hz: float
    trials: int


@dataclass
class RateSearch:
    """Newton's method on log rate against log conductance, kept within a bracket."""

    target_hz: float
    conductance_ns: float  # the next to try, and at the end the answer
    settling_trials: int
    plan: Plan
    probes: list[Probe] = field(default_factory=list)
    settling: bool = False
    done: bool = False

    @property
    def trials(self) -> int:
        """How many trials the next round takes."""
        rough_trials = min(self.plan.rough_trials, self.settling_trials)
        return self.settling_trials if self.settling else rough_trials

    def add(self, rate_hz: float) -> None:
        """Take the rate measured at `conductance_ns`. Raises InputError if the search fails."""
        probe = Probe(self.conductance_ns, rate_hz, self.trials)
        self.probes.append(probe)
        self.done = self.settling and self._is_within(self.plan.settled, probe)
        # Rough probes can hover around the target for long, by chance or in a mixed group.
        if not self.settling and (self._is_within(NEAR, probe) or self._is_narrow()):
            self.settling = True
        self.conductance_ns = self._next_after(probe)
        stuck = self.conductance_ns == probe.conductance_ns and not self._is_within(NEAR, probe)
        if not self.done and (stuck or len(self.probes) == MAX_ROUNDS):
            raise InputError(self._failure())

    def _is_within(self, factor: float, probe: Probe) -> bool:
        return self.target_hz / factor <= probe.rate_hz <= self.target_hz * factor

    def _bracket_ns(self) -> tuple[float, float]:
        """The conductances known to be too weak and too strong, by probes as good as the next."""
        far = [
            probe
            for probe in self.probes
            if not self._is_within(NEAR, probe) and probe.trials >= self.trials
        ]
        strong = min(
            (probe.conductance_ns for probe in far if probe.rate_hz > self.target_hz),
            default=math.inf,
        )
        weak = [probe.conductance_ns for probe in far if probe.rate_hz < self.target_hz]
        return max((value for value in weak if value < strong), default=0.0), strong

    def _is_narrow(self) -> bool:
        weak, strong = self._bracket_ns()
        return strong < NEAR * weak

    def _elasticity(self) -> float:
        """From the probes nearest to the target that differ by more than their noise."""
        for factor in (4, 16, 1e4):
            firing = np.array([probe for probe in self.probes if self._is_within(factor, probe)])
            if len(firing) < 2:
                continue
            conductance_span, rate_span, _ = firing.max(axis=0) / firing.min(axis=0)
            is_telling = conductance_span > 1 and rate_span >= self.plan.telling_span
            if conductance_span >= 1.15 or is_telling:
                log_conductance, log_rate, _ = np.log(firing.T)
                slope = np.polyfit(log_conductance, log_rate, 1, w=np.sqrt(firing[:, 2]))[0]
                return float(np.clip(slope, self.plan.least_elasticity, 10))
        return max(self.plan.usual_elasticity, self.plan.least_elasticity)

    def _next_after(self, probe: Probe) -> float:
        factor = LARGEST_STEP
        if probe.rate_hz:
            factor = (self.target_hz / probe.rate_hz) ** (1 / self._elasticity())
        guess = probe.conductance_ns * min(max(factor, 1 / LARGEST_STEP), LARGEST_STEP)
        weak, strong = self._bracket_ns()
        if not self.done and not weak < guess < strong and weak > 0 and strong < math.inf:
            guess = math.sqrt(weak * strong)
        return min(max(guess, MIN_CONDUCTANCE_NS), MAX_CONDUCTANCE_NS)

    def _failure(self) -> str:
        nearest = min(self.probes, key=lambda probe: abs(probe.rate_hz - self.target_hz))
        tried = [probe.conductance_ns for probe in self.probes]
        fix = "Choose another target, or give synapses.conductance_ns."
        if all(probe.rate_hz < self.target_hz for probe in self.probes):
            fix = "Lower the target, or give the cell more synapses or more input spikes."
        elif all(probe.rate_hz > self.target_hz for probe in self.probes):
            fix = "The cell fires that fast without input: raise the target or the inhibition."
        return (
            f"synapses.target_rate_hz: {self.target_hz:g} Hz cannot be reached. From "
            f"{min(tried):.3g} to {max(tried):.3g} nS, the nearest rate was {nearest.rate_hz:.3g} "
            f"Hz, at {nearest.conductance_ns:.3g} nS. {fix}"
        )


def calibrated_on(conditions: Sequence[Condition[S]]) -> list[int]:
    """For each condition its own index, or the control's if it is to take that conductance."""
    places = {id(condition.settings): index for index, condition in enumerate(conditions)}

    def targets(settings: S) -> tuple[float | None, float | None]:
        return settings.synapses.rate_to_reach_hz, settings.synapses.epsp_to_reach_mv

    return [
        places[id(control)]
        if (control := condition.control)
        and targets(control) == targets(condition.settings)
        and CONDITION not in condition.settings.synapses.calibrate_per
        else index
        for index, condition in enumerate(conditions)
    ]


def rate_groups(conditions: Sequence[Condition[S]]) -> list[list[int]]:
    return _sharing_groups(conditions, [c.settings.synapses.rate_to_reach_hz for c in conditions])


def epsp_groups(conditions: Sequence[Condition[S]]) -> list[list[int]]:
    return _sharing_groups(conditions, [c.settings.synapses.epsp_to_reach_mv for c in conditions])


def _sharing_groups(
    conditions: Sequence[Condition[S]], targets: Sequence[float | None]
) -> list[list[int]]:
    """The indices of the conditions that have a target, grouped by the conductance they share."""
    groups: dict[Hashable, list[int]] = {}
    for index, (condition, target) in enumerate(zip(conditions, targets, strict=True)):
        settings = condition.settings
        if target is not None:
            keys = settings.synapses.calibrate_per
            apart = tuple((key, value_at(settings, key)) for key in keys)
            # Other models have other keys for the probability at rest.
            by_model = {"release.p0", "release.pv0"} <= set(keys)
            at_rest = float(settings.release.probabilities(0, 1)[0]) if by_model else None
            draw = condition.draw if settings.synapses.calibrate_each_draw else None
            name = condition.swept[CONDITION] if condition.control else None
            groups.setdefault((name, target, apart, at_rest, settings.regime, draw), []).append(
                index
            )
    return list(groups.values())


def representatives(conditions: Sequence[Condition[S]], group: Sequence[int]) -> list[S]:
    """A group's distinct models, without the keys that do not change a trial's spikes."""
    distinct = list(dict.fromkeys(_bare(conditions[index].settings) for index in group))
    if len(distinct) <= MAX_MEMBERS:
        return distinct
    # Steps of the golden ratio cover every swept key evenly, whatever the sweep's shape.
    spread = np.arange(MAX_MEMBERS) * (math.sqrt(5) - 1) / 2 % 1
    return [distinct[int(place * len(distinct))] for place in np.sort(spread)]


def calibrate_rates(conditions: Sequence[Condition[S]], spread: Spread) -> dict[int, float]:
    """The conductance of each condition that has a target rate, by its index."""
    groups = rate_groups(conditions)
    members = [list(map(_for_search, representatives(conditions, group))) for group in groups]
    searches = list(map(_start, members))
    while active := [at for at, search in enumerate(searches) if not search.done]:
        jobs = [job for at in active for job in _jobs(searches[at], members[at])]
        rates_hz = iter(np.hstack([result["rate_hz"] for result in spread(probe_rates, jobs)]))
        for at in active:
            try:
                searches[at].add(float(np.mean(list(islice(rates_hz, searches[at].trials)))))
            except InputError as error:
                which = swept_label(conditions[groups[at][0]].swept, "full")
                raise InputError(
                    f"{error} That is with {which}." if which else str(error)
                ) from None
    return {
        index: float(f"{search.conductance_ns:.4g}")  # short enough to copy into a protocol
        for group, search in zip(groups, searches, strict=True)
        for index in group
    }


def rate_search_trials(conditions: Sequence[Condition[S]]) -> Iterator[tuple[S, float]]:
    """For each search, one of its models, and about how many trials it will take."""
    for group in rate_groups(conditions):
        models = list(map(_for_search, representatives(conditions, group)))
        plan, settling_trials = _plan(models)
        rough_trials = max(min(plan.rough_trials, settling_trials), models[0].trials_at_once)
        yield models[0], USUAL_ROUGH_ROUNDS * rough_trials + USUAL_SETTLING_ROUNDS * settling_trials


def probe_rates(settings: S, conductance_ns: float, numbers: range) -> dict[str, np.ndarray]:
    """What a worker does in a round."""
    ids = [(CALIBRATION, number) for number in numbers]
    trials = settings.preparation.run(settings.populations(conductance_ns, ids), ids)
    counts = [np.count_nonzero(trial.spike_times_ms <= settings.duration_ms) for trial in trials]
    return {"rate_hz": 1000 * np.array(counts) / settings.duration_ms}


def _for_search(settings: S) -> S:
    return settings.model_copy(update={"engine": settings.search_engine})


def _plan(models: list[S]) -> tuple[Plan, int]:
    """The plan of a search, and the trials of a round that settles the rate."""
    target_hz = models[0].synapses.rate_to_reach_hz or 0
    seconds = float(np.mean([settings.duration_ms for settings in models])) / 1000
    plan = PRECISE if models[0].is_calibrated_precisely else Plan()
    if len(models) > 1 and models[0].bursts:
        plan = plan._replace(least_elasticity=LEAST_ELASTICITY_OF_MIXED_BURSTS)
    trials = min(max(plan.spikes_to_settle / (target_hz * seconds), 4), plan.most_trials)
    whole = math.lcm(2, len(models))  # each member equally often, and no core idle
    return plan, whole * math.ceil(trials / whole)


def _start(models: list[S]) -> RateSearch:
    plan, settling_trials = _plan(models)
    guess = min(max(models[0].first_guess_ns(), MIN_CONDUCTANCE_NS), MAX_CONDUCTANCE_NS)
    return RateSearch(models[0].synapses.rate_to_reach_hz or 0, guess, settling_trials, plan)


def _jobs(search: RateSearch, models: list[S]) -> Iterator[tuple[S, float, range]]:
    """The next round's trials, spread evenly over the members, each with a number of its own."""
    first = sum(probe.trials for probe in search.probes)
    members = [(2 * at + 1) * len(models) // (2 * search.trials) for at in range(search.trials)]
    for member, count in Counter(members).items():
        numbers, size = range(first, first + count), models[member].trials_at_once
        for start in range(0, count, size):
            yield models[member], search.conductance_ns, numbers[start : start + size]
        first += count


def calibrate_epsps(conditions: Sequence[Condition[S]], spread: Spread) -> dict[int, float]:
    """The conductance of each condition that has a target EPSP, by its index."""
    groups = epsp_groups(conditions)
    jobs = [(tuple(representatives(conditions, group)),) for group in groups]
    results = spread(conductance_for_epsp, jobs) if jobs else []
    return {
        index: float(result["conductance_ns"])
        for group, result in zip(groups, results, strict=True)
        for index in group
    }


def conductance_for_epsp(models: Sequence[S]) -> dict[str, float]:
    """The conductance at which these models' mean unitary EPSP is the one that they ask for."""

    def epsp_mv(conductance_ns: float) -> float:
        return float(np.mean([model.unitary_epsp_mv(conductance_ns) for model in models]))

    target_mv = models[0].synapses.epsp_to_reach_mv or 0
    return {
        "conductance_ns": conductance_for_psp_ns(epsp_mv, target_mv, "synapses.unitary_epsp_mv")
    }


def _bare(settings: S) -> S:
    fields = type(settings).model_fields
    unused = {"title", "trials", "record_voltage", "record", "clamp", "analysis"} & fields.keys()
    return settings.model_copy(update={key: fields[key].default for key in unused})


def missed_targets(study: Study[S]) -> list[str]:
    """A warning for each calibrated conductance whose conditions fire far from their target."""
    rates: dict[tuple[float, float], list[Outcome[S]]] = {}
    for outcome in study.outcomes:
        if (target := outcome.settings.expected_rate_hz) and not outcome.stored.results.partial:
            rates.setdefault((target, outcome.metrics["conductance_ns"]), []).append(outcome)
    warnings = []
    for (target, conductance_ns), outcomes in rates.items():
        name = outcomes[0].swept.get(CONDITION)  # later names took its conductance, not its rate
        rate_hz = np.mean(
            [o.metrics["rate_hz"] for o in outcomes if o.swept.get(CONDITION) == name]
        )
        if abs(rate_hz / target - 1) > 0.2:
            warnings.append(
                f"Calibration aimed at {target:g} Hz, and at its {conductance_ns:g} nS the stored "
                f"trials fire at {rate_hz:.3g} Hz. With few trials or few spikes, that is chance."
            )
    return warnings[:5]
