"""Caches of what may depend on files that nobody can list, so that they last for one run only."""

from typing import Any

_caches: list[dict[Any, Any]] = []


def run_cache() -> dict[Any, Any]:
    _caches.append({})
    return _caches[-1]


def clear_run_caches() -> None:
    for cache in _caches:
        cache.clear()
