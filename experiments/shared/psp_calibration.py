"""Find the conductance at which one vesicle gives a target PSP at the soma."""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import TypeVar

from ...cells.measurements import EPSP_MS
from ...errors import InputError
from ...protocols.experiment import Condition, Spread
from .cell_inspection import cell_load, stepping_s
from .pathway_settings import MAX_CONDUCTANCE_NS, PSP_SITES, PathwaySettings, conductance_key

S = TypeVar("S", bound=PathwaySettings)

USUAL_PROBES = 3  # the conductances that a search tries, for the estimate of a run's time


def conductance_for_psp_ns(
    psp_mv: Callable[[float], float], target_mv: float, key: str, conductance_ns: float = 1.0
) -> float:
    """`psp_mv` gives the PSP at a conductance, or NaN for a spike. `key` is the target's."""
    weak_ns, strong_ns, beyond = 0.0, math.inf, ""
    for _ in range(40):
        reached_mv = psp_mv(conductance_ns)
        if abs(reached_mv / target_mv - 1) < 0.005:
            return conductance_ns
        if reached_mv < target_mv:
            weak_ns = conductance_ns
        else:
            strong_ns = conductance_ns
            beyond = ", and more fires the cell" if math.isnan(reached_mv) else ""
        if reached_mv <= 0 or weak_ns >= MAX_CONDUCTANCE_NS or strong_ns < 1.002 * weak_ns + 1e-4:
            break
        # A PSP grows about in proportion. If NMDA or a spike defeats that, halve the bracket.
        scaled = conductance_ns * target_mv / reached_mv
        if not weak_ns < scaled < strong_ns:
            scaled = math.sqrt(weak_ns * strong_ns) or strong_ns / 10
        conductance_ns = min(float(f"{scaled:.4g}"), MAX_CONDUCTANCE_NS)
    outcome = (
        "has no PSP to measure, because the cell fires"
        if math.isnan(reached_mv)
        else f"gives {reached_mv:.3g} mV{beyond}"
    )
    raise InputError(
        f"{key}: {target_mv:g} mV cannot be reached: {conductance_ns:.3g} nS {outcome}. "
        f"Lower it, or give {key.rpartition('.')[0]}.conductance_ns."
    )


def pathway_groups(conditions: Sequence[Condition[S]]) -> list[tuple[str, list[int]]]:
    """Each pathway that has a target, with the conditions that share a conductance for it."""
    groups: dict[tuple[str, Hashable], list[int]] = {}
    for index, condition in enumerate(conditions):
        apart = condition.settings.calibrated_apart(condition)
        for name, pathway in condition.settings.pathways.items():
            if pathway.unitary_psp_mv is not None:
                # Clustered and dispersed synapses must be compared at one conductance.
                region = pathway.place.model_copy(update={"clusters": None})
                key = pathway.unitary_psp_mv, region, pathway.receptor, apart
                groups.setdefault((name, key), []).append(index)
    return [(name, group) for (name, _), group in groups.items()]


def calibrate_pathways(
    conditions: Sequence[Condition[S]], spread: Spread
) -> list[dict[str, float]]:
    """Each condition's calibrated values. A group's first condition meets the target."""
    groups = pathway_groups(conditions)
    jobs = [(conditions[group[0]].settings, name) for name, group in groups]
    calibrated: list[dict[str, float]] = [{} for _ in conditions]
    for (name, group), result in zip(
        groups, spread(find_conductance, jobs) if jobs else [], strict=True
    ):
        for index in group:
            calibrated[index][conductance_key(name)] = float(result["conductance_ns"])
    return calibrated


def unitary_psp_s(settings: PathwaySettings) -> float:
    """About how long `unitary_psp_mv` takes."""
    preparation = settings.preparation
    engine = "fast" if preparation.is_own_and_fast else "neuron"
    return stepping_s(PSP_SITES * EPSP_MS / preparation.dt_ms, cell_load(preparation), engine)


def pathway_calibration_s(conditions: Sequence[Condition[S]]) -> float:
    firsts = (conditions[group[0]].settings for _, group in pathway_groups(conditions))
    return USUAL_PROBES * sum(map(unitary_psp_s, firsts))


def find_conductance(settings: PathwaySettings, name: str) -> dict[str, float]:
    """What a worker does for one pathway."""
    population, target_mv = settings.silent_pathway(name), settings.pathways[name].unitary_psp_mv
    conductance_ns = conductance_for_psp_ns(
        partial(settings.unitary_psp_mv, population),
        target_mv or 0,
        f"pathways.{name}.unitary_psp_mv",
    )
    return {"conductance_ns": conductance_ns}
