"""Finds each stored condition among those of a protocol, or says how the two runs differ."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from typing import Any

from ..results.manifest import Manifest
from ..results.revisions import revision
from ..settings import flattened


def places_in(new: Manifest, old: Manifest) -> list[int | None]:
    """For each old condition, the index of the new one that runs the same trials, if any."""
    if old.settings == new.settings:
        return list(range(len(old.settings)))
    places: list[int | None] = [None] * len(old.settings)
    was, now = (list(map(_hashable, each.deciding_settings())) for each in (old, new))
    # Conditions may differ in a free key alone, so those with equal swept values pair off first.
    by_sweep = [list(map(_hashable, each.swept)) for each in (old, new)]
    for old_labels, new_labels in (by_sweep, [[None] * len(was), [None] * len(now)]):
        taken, free = set(places), defaultdict[Hashable, deque[int]](deque)
        for index, key in enumerate(zip(now, new_labels, strict=True)):
            if index not in taken:
                free[key].append(index)
        for index, key in enumerate(zip(was, old_labels, strict=True)):
            if places[index] is None and free[key]:
                places[index] = free[key].popleft()
    return places


def _hashable(value: Any) -> Hashable:
    if isinstance(value, dict):
        return frozenset((key, _hashable(inner)) for key, inner in value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list) else value


def differences(old: Manifest, new: Manifest, places: list[int | None], adds: bool) -> list[str]:
    """Why the old trials cannot be the new run's. `adds` says that more trials would join them."""
    if old.experiment != new.experiment:
        return [f"experiment was {old.experiment}, now {new.experiment}"]
    edited = [name for name, digest in old.inputs.items() if new.inputs.get(name, digest) != digest]
    found = [f"the input {name} has changed" for name in edited]
    found = found or list(_protocol_differences(old, new, places))
    found = found or [f"the input {name} has changed" for name in _other_inputs(old, new)]
    was, now = (each.versions["neuron"].split(", ")[-1] for each in (old, new))
    if adds and old.mechanisms and was != now:
        found.append(f"neuron was version {was}, now {now}")
    for model, stored in old.revisions.items():
        if adds and stored > revision(model):
            found.append(f"{model} was revision {stored}, of a later hippsyn than this one")
    return found


def _protocol_differences(old: Manifest, new: Manifest, places: list[int | None]) -> Iterator[str]:
    samples = [each.protocol.get("sample") for each in (old, new)]
    old_keys, new_keys = (set(sample["ranges"] if sample else ()) for sample in samples)
    if old_keys != new_keys or (
        None in places and samples[0] != samples[1] and not _longer(*samples)
    ):
        yield (
            f"the sample was {_brief(samples[0])}, now {_brief(samples[1])} (only its count can "
            "change, upwards)"
        )
        return
    old_sweep, new_sweep = (each.protocol.get("sweep", {}) for each in (old, new))
    by_swept = {_hashable(swept): index for index, swept in enumerate(new.swept)}
    was, now = (old.deciding_settings(), new.deciding_settings()) if None in places else ([], [])
    found: dict[str, str] = {}
    for index, place in enumerate(places):
        if place is not None:
            if (count := new.trial_counts[place]) < (was_count := old.trial_counts[index]):
                problem = f"trials was {was_count}, now {count} (it can only be raised)"
                found.setdefault("trials", problem)
        elif (twin := by_swept.get(_hashable(old.swept[index]))) is not None:
            before, after = dict(flattened(was[index])), dict(flattened(now[twin]))
            written = dict(flattened(old.settings[index])), dict(flattened(new.settings[twin]))
            for key in before | after:
                if before.get(key) != after.get(key):
                    first, second = (_brief(each.get(key)) for each in written)
                    found.setdefault(key, f"{key} was {first}, now {second}")
        elif old_sweep != new_sweep:
            found["sweep"] = (
                f"the sweep was {_brief(old_sweep or None)}, now {_brief(new_sweep or None)} "
                "(it can grow, if every stored condition stays as it was)"
            )
    yield from found.values() or (["its conditions are others"] if None in places else [])


def _longer(old: Any, new: Any) -> bool:
    return old["count"] < new["count"] and old | {"count": new["count"]} == new


def _other_inputs(old: Manifest, new: Manifest) -> list[str]:
    """Inputs that are gone, or that have appeared with no new condition to bring them."""
    old_digests, new_digests = set(old.inputs.values()), set(new.inputs.values())
    gone = [name for name, digest in old.inputs.items() if digest not in new_digests]
    # In 0.1.0, `detonation` kept one checksum under this name for all its cells.
    if gone or len(new.settings) > len(old.settings) or "morphology" in old.inputs:
        return gone
    return [name for name, digest in new.inputs.items() if digest not in old_digests]


def _brief(value: Any) -> str:
    text = "not set" if value is None else str(value)
    return text if len(text) <= 200 else text[:199] + "…"
