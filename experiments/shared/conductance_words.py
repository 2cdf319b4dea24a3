"""What a finding must say of a calibrated conductance, before its conditions can be compared."""

from collections.abc import Sequence
from typing import Any

from ...report.labels import contrast_label, listed
from ...report.study import Outcome, Study
from ...results.manifest import CONDITION
from .calibration import S
from .pathway_settings import PathwaySettings

MOST_LISTED = 6


def conductance_sentence(study: Study[S]) -> str:
    """The conductances of conditions that were calibrated apart, or the one that names share."""
    groups: dict[float, list[Outcome[S]]] = {}
    for outcome in study.outcomes:
        groups.setdefault(outcome.stored["conductance_ns"].item(), []).append(outcome)
    calibrated = [
        group for group in groups.values() if group[0].settings.given_conductance_ns is None
    ]
    if not calibrated or (len(groups) == 1 and not study.names):
        return ""
    if len(groups) == 1:
        (conductance_ns,), name = groups, calibrated[0][0].swept[CONDITION]
        return (
            f"All conditions have one conductance, {conductance_ns:g} nS, calibrated on `{name}`."
        )
    if study.sampled or len(groups) > MOST_LISTED:
        values = f"there are {len(groups):,}, from {min(groups):g} to {max(groups):g} nS"
    else:
        shared = [_shared_values(group) for group in groups.values()]
        given = {outcome.settings.given_conductance_ns for outcome in study.outcomes}
        values = listed(
            [
                f"{ns:g} nS{' (given)' if ns in given else ''} for {contrast_label(swept, shared)}"
                for ns, swept in zip(groups, shared, strict=True)
            ]
        )
    rates_hz = {group[0].settings.synapses.rate_to_reach_hz for group in calibrated}
    firsts = {group[0].swept.get(CONDITION) for group in groups.values()}
    hidden, names_share = "", bool(study.names) and firsts == {study.names[0]}
    if len(calibrated) > 1 and len(rates_hz) == 1 and None not in rates_hz:
        hidden = f", each to {rates_hz.pop():g} Hz, which hides any effect on the rate"
        hidden += " between these" if names_share else ""
    sentence = f"The conductances were calibrated apart{hidden}: {values}."
    if names_share:
        sentence += f" The named conditions share those of `{study.names[0]}`."
    return sentence


def pathway_conductance_sentence(study: Study[PathwaySettings]) -> str:
    """What each pathway's `unitary_psp_mv` came to, which far from the soma can be a great deal."""
    reached: dict[str, set[float]] = {}
    for outcome in study.outcomes:
        for name, pathway in outcome.settings.pathways.items():
            if pathway.unitary_psp_mv is not None:
                at = list(outcome.stored["population_names"]).index(name)
                conductance_ns = outcome.stored["population_conductance_ns"][at]
                reached.setdefault(name, set()).add(float(conductance_ns))
    parts = [
        " to ".join(dict.fromkeys(f"{end:.3g}" for end in (min(values), max(values))))
        + f" nS in {name}"
        for name, values in reached.items()
    ]
    return f"For its target PSP, a vesicle opens {listed(parts)}." if parts else ""


def _shared_values(group: Sequence[Outcome[S]]) -> dict[str, Any]:
    """The swept values that a group has in common, with the names of all its conditions."""
    first = group[0].swept
    shared = {key: first[key] for key in first if all(o.swept[key] == first[key] for o in group)}
    if CONDITION in first:
        names = dict.fromkeys(f"`{outcome.swept[CONDITION]}`" for outcome in group)
        shared[CONDITION] = ", ".join(names)
    return shared
