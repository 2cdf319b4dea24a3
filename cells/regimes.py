"""The CA1 cell's regimes of firing. A regime is a set of defaults, and nothing more."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, Literal

from pydantic import BaseModel

from ..errors import InputError, suggest

Regime = Literal["regular", "in_vivo", "bursting"]

# What each regime changes in the defaults of `PyramidalSettings` and `Inhibition`.
# examples/fellous_2015/fit_regime.py names the targets that they were fitted to.
REGIMES: dict[str, dict[str, float]] = {
    "regular": {},
    "in_vivo": {
        "cell.leak_reversal_mv": -54.5,
        "cell.channels.potassium_ns": 8400.0,
        "cell.channels.ahp_ns": 200.0,
        "cell.channels.ahp_tau_ms": 6.9,
        "cell.channels.calcium_ns": 134.0,
        "inhibition.sd_ns": 2.3,
    },
    "bursting": {
        "cell.leak_reversal_mv": -63.0,
        "cell.channels.sodium_ns": 3200.0,
        "cell.channels.shift_mv": -59.0,
        "cell.channels.ahp_ns": 10.5,
        "cell.channels.ahp_tau_ms": 220.0,
        "cell.channels.calcium_ns": 65.0,
        "cell.channels.calcium_inactivation_per_ms": 1.0,
        "cell.channels.calcium_recovery_ms": 1000.0,
        # Chosen, not fitted: low, since Fellous & Corral-Frias ascribe the variability to release.
        "inhibition.mean_ns": 3.0,
        "inhibition.sd_ns": 0.35,
    },
}


def with_regime(regime: str, blocks: Mapping[str, Any]) -> dict[str, Any]:
    """A protocol's blocks, with the regime's value for each key that they do not give.

    >>> with_regime("in_vivo", {"inhibition": {"sd_ns": 1}})["inhibition"]
    {'sd_ns': 1}
    """
    if regime not in REGIMES:
        raise InputError(f"there is no regime {regime!r}. {suggest(regime, REGIMES)}")
    return reduce(
        lambda block, default: _with_default(block, *default), REGIMES[regime].items(), dict(blocks)
    )


def _with_default(block: Any, key: str, value: float) -> Any:
    if isinstance(block, BaseModel):
        block = {name: getattr(block, name) for name in block.model_fields_set}
    if not isinstance(block, Mapping):
        return block  # validation says what is wrong with it
    first, _, rest = key.partition(".")
    if rest:
        return {**block, first: _with_default(block.get(first, {}), rest, value)}
    return {first: value, **block}
