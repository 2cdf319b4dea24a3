"""Times that carry their own unit, as Neo's and quantities' do. NumPy would drop it in silence."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # all that are exact
_UNITS = {
    "ms": "ms", "s": "s", "hz": "Hz", "mv": "mV", "ns": "nS", "pa": "pA", "um": "um", "nm": "nm",
    "cm": "cm", "micromolar": "uM", "millimolar": "mM",
}  # fmt: skip


def has_unit(value: Any) -> bool:
    """Whether a value is a Neo object, a quantity or a NumPy time span."""
    is_span = getattr(getattr(value, "dtype", None), "kind", "") == "m"
    return is_span or hasattr(value, "rescale")


def carries_units(value: Any) -> bool:
    """Whether a value has a unit, or is a list in which some have one."""
    if isinstance(value, list | tuple):
        return not {float, int}.issuperset(map(type, value)) and any(map(has_unit, value))
    return type(value) not in (float, int, str, dict) and has_unit(value)


def as_ms(times: Any) -> Any:
    """Times in ms, whatever unit they carry. Plain numbers are returned as they are.

    A Neo train counts from its `t_start`.

    >>> as_ms(np.array([2, 3], "timedelta64[s]")).tolist(), as_ms([5, 8])
    ([2000.0, 3000.0], [5, 8])
    """
    if not carries_units(times):
        return times
    if isinstance(times, list | tuple):
        return [as_ms(item) for item in times]
    start_ms = in_unit(times.t_start, "ms") if hasattr(times, "t_start") else 0.0
    # To a picosecond, so that a late start leaves no trace in the digits.
    return np.round(in_unit(times, "ms") - start_ms, 9) if start_ms else in_unit(times, "ms")


def in_unit(quantity: Any, unit: str) -> Any:
    """A quantity's plain value in a unit, as if it had been typed in that unit."""
    if not hasattr(quantity, "rescale"):
        return np.asarray(quantity) / np.timedelta64(1, "s" if unit == "s" else "ms")
    try:
        size = float(quantity.units.rescale(unit).magnitude)
    except ValueError:
        raise InputError(
            f"a value in {quantity.dimensionality} was given where one in {unit} is needed."
        ) from None
    values = scaled(np.array(quantity.magnitude, dtype=float), size)
    return values if values.ndim else float(values)


def unit_of_key(key: str) -> str | None:
    """The unit that ends a key's name, if it is a simple one."""
    name = key.rpartition(".")[2]
    return None if "_per_" in name or "_ohm_" in name else _UNITS.get(name.rpartition("_")[2])


def for_key(key: str, value: Any) -> Any:
    """A quantity in the unit that ends a key's name. Other values and keys are left alone."""
    if not carries_units(value):
        return value
    if isinstance(value, list | tuple):
        return [for_key(key, item) for item in value]
    if (unit := unit_of_key(key)) is None:
        return value
    try:
        return as_ms(value) if unit == "ms" else in_unit(value, unit)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def takes_quantities(function: Callable[P, T]) -> Callable[P, T]:
    """Convert each argument that carries a unit to the unit in its name, such as `times_ms`."""
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def converting(*args: P.args, **kwargs: P.kwargs) -> T:
        call: Callable[..., T] = function
        by_name = {name: for_key(name, value) for name, value in kwargs.items()}
        return call(*map(for_key, names, args), *args[len(names) :], **by_name)

    return converting


def scaled(values: np.ndarray, size: float) -> np.ndarray:
    """Values in another unit, rounded to 15 digits so that no trace of the product is left.

    >>> scaled(np.array([0.4907]), 1e3).tolist()
    [490.7]
    """
    if size == 1:
        return values
    products = (values * size).ravel()
    with np.errstate(all="ignore"):
        places = 14 - np.floor(np.log10(np.abs(products)))
        powers = _POWERS_OF_TEN[np.clip(np.nan_to_num(places), 0, 22).astype(int)]
        digits = np.abs(products * powers)
        # Division by an exact power rounds as parsing does. Near a tie, only printing can decide.
        is_sure = (digits > 1e14) & (digits < 1e15) & (np.abs(digits % 1 - 0.5) > 0.13)
        rounded = np.round(products * powers) / powers
    doubtful = ~is_sure & np.isfinite(products)
    rounded[doubtful] = [float(f"{value:.15g}") for value in products[doubtful].tolist()]
    return rounded.reshape(values.shape)
