"""`{times: 0.6}`: a key's value as a multiple of the one that it would otherwise have.

A factor waits in the protocol's data, beside what it scales, until the defaults are known. A number
is then multiplied out, and a distribution or a default curve is stored with its factor.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from ..core.validation import BadSetting, block_classes
from ..errors import WARNING, suggest
from ..synapses.distributions import Factor, ScaledProbability
from ..synapses.model import SpikeTriggeredModel
from .keys import OF, TIMES, is_factor, value_at, with_value

DIGITS = 12  # so that 0.6 times 0.28 is 0.168
NEGLIGIBLE_SHARE = 1e-4  # of synapses whose probability is held at 1


def without_factors(block: Mapping[str, Any]) -> dict[str, Any]:
    """The keys as they would be if nothing were scaled.

    >>> without_factors({"p0": {"times": 0.6, "of": "low"}, "d_mag": {"times": 2}})
    {'p0': 'low'}
    """
    plain = {}
    for name, value in block.items():
        while isinstance(value, dict) and value.keys() == {TIMES, OF}:
            value = value[OF]
        if is_factor(value):
            continue
        if isinstance(value, dict):
            value = without_factors({key: inner for key, inner in value.items() if key != TIMES})
        plain[name] = value
    return plain


def factors_in(block: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each factor, under the dotted key that it scales. A key may have several."""
    for name, value in block.items():
        if isinstance(value, dict):
            key = prefix.removesuffix(".") if name == OF and TIMES in block else f"{prefix}{name}"
            if TIMES in value:
                yield key, value[TIMES]
            yield from factors_in(value, f"{key}.")


def scaled_settings(
    written: Mapping[str, Any],
    expand: Callable[[Mapping[str, Any]], Mapping[str, Any]],
    validate: Callable[[Mapping[str, Any]], Any],
    notes: dict[str, None],
) -> Any:
    """Validate keys that may hold factors, and add to `notes`. Raises BadSetting."""
    if not (factors := list(factors_in(written))):
        return validate(expand(written))
    plain = expand(without_factors(written))
    unscaled, products = validate(plain), dict[str, float]()
    for key, factor in factors:
        block, name = _holder(unscaled, key)
        if TIMES in getattr(type(value_at(block, name)), "model_fields", ()):  # a plug-in's own key
            plain = with_value(plain, f"{key}.{TIMES}", factor)
        elif type(factor) not in (int, float) or not 0 <= factor < 1e300:
            problem = f"{key}.{TIMES} should be a number from 0 up, not {factor!r:.60}."
            raise BadSetting(tuple(key.split(".")), problem)
        else:
            products[key] = products.get(key, 1) * factor
    for key, factor in products.items():
        plain = with_value(plain, key, _product(*_holder(unscaled, key), key, factor, notes))
    try:
        return validate(plain)
    except BadSetting as error:
        used = ", ".join(f"{key} times {factor:g}" for key, factor in products.items())
        raise BadSetting(
            error.path, f"{error} That is with {used}." if used else str(error)
        ) from None


def _holder(settings: BaseModel, key: str) -> tuple[Any, str]:
    """The block that has a dotted key, and the key's name in it."""
    *parents, name = key.split(".")
    block = value_at(settings, ".".join(parents)) if parents else settings
    known = type(block).model_fields if isinstance(block, BaseModel) else block
    if not isinstance(known, Mapping) or name not in known:
        hint = suggest(name, known) if isinstance(known, Mapping) else "Give its block too."
        raise BadSetting((*parents, name), f"there is no key {key!r} to scale. {hint}")
    return block, name


def _product(block: Any, name: str, key: str, factor: float, notes: dict[str, None]) -> Any:
    """The scaled value, as a protocol would write it."""
    value = value_at(block, name)
    if value is None and hasattr(block, "explicit"):
        value = getattr(block.explicit(), name)
    if value is None and isinstance(block, SpikeTriggeredModel) and name == block.probability_key:
        value = float(block.probabilities(0, 1)[0])
    if type(value) in (int, float):
        return _multiplied(value, key, factor, notes)
    if isinstance(value, tuple) and all(type(entry) in (int, float) for entry in value):
        return [_multiplied(entry, key, factor, notes) for entry in value]

    field = type(block).model_fields[name] if isinstance(block, BaseModel) else None
    forms = block_classes(field.annotation, ()) if field else []
    if (Factor if value is None else ScaledProbability) not in forms:
        problem = "has no value here" if value is None else "is no number"
        raise BadSetting(
            tuple(key.split(".")),
            f"{key} {problem}, so `{TIMES}` has nothing to scale. Give it a number in the "
            "protocol, or scale another key.",
        )
    written = value.model_dump() if isinstance(value, BaseModel) else value
    if factor in (0, 1):
        return written if factor else 0.0
    if value is None:
        return {TIMES: factor}
    scaled = ScaledProbability.model_construct(times=factor, of=value)
    if factor > 1:
        serious = WARNING if scaled.share_above_one > NEGLIGIBLE_SHARE else ""
        notes[f"{serious}{key} {scaled.capping_note}"] = None
    return {TIMES: factor, OF: written}


def _multiplied(value: float, key: str, factor: float, notes: dict[str, None]) -> float:
    product = float(f"{value * factor:.{DIGITS}g}")
    if isinstance(value, float):
        return product
    if (whole := round(product)) != product:
        serious = WARNING if abs(whole - product) > 0.05 * product else ""
        notes[f"{serious}{key} is a whole number, so {factor:g} times {value} is {whole}."] = None
    return whole
