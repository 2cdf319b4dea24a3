"""One time step of a mechanism's states, as a formula: NEURON's `cnexp` and `derivimplicit`."""

import math
from collections.abc import Callable, Sequence

from .expressions import ONE, ZERO, Expression, apply, derivative, exp, is_linear, node, select

NEWTON_STEPS = 6  # each doubles the correct digits
_CONVERGED, _NEGLIGIBLE = 1e-6, 1e-14  # the last change, relative as in NEURON, and absolute


def exponential_step(
    state: Expression, rate_at: Callable[[Expression], Expression], dt_ms: Expression
) -> Expression | None:
    """Exact while all else stands still. None if the rate is not linear in the state."""
    unknown = node("unknown", (state,), object())
    rate = rate_at(unknown)
    if not is_linear(rate, [unknown]):
        return None
    slope = derivative(rate, unknown)
    return state + (rate * dt_ms if slope is ZERO else (exp(slope * dt_ms) - 1) * (rate / slope))


def backward_euler(
    states: Sequence[Expression],
    rates_at: Callable[[Sequence[Expression]], list[Expression]],
    dt_ms: Expression,
) -> list[Expression]:
    """By Newton's method, whose first step is exact for linear equations.

    All lanes take as many steps. One that has not converged gets NaN, and the run stops.
    """
    guesses = list(states)
    for _ in range(NEWTON_STEPS):
        unknowns = [node("unknown", (guess,), object()) for guess in guesses]
        rates = rates_at(unknowns)
        rows = [
            [
                *(
                    (ONE if by is unknown else ZERO) - derivative(rate, by) * dt_ms
                    for by in unknowns
                ),
                rate * dt_ms + (ZERO if guess is state else state - guess),
            ]
            for unknown, rate, state, guess in zip(unknowns, rates, states, guesses, strict=True)
        ]
        changes = _solution(rows)
        guesses = [guess + change for guess, change in zip(guesses, changes, strict=True)]
        if all(is_linear(rate, unknowns) for rate in rates):
            return guesses
    return [
        select(
            apply(">", apply("fabs", change), apply("fabs", guess) * _CONVERGED + _NEGLIGIBLE),
            math.nan,
            guess,
        )
        for guess, change in zip(guesses, changes, strict=True)
    ]


def _solution(rows: list[list[Expression]]) -> list[Expression]:
    """Gauss-Jordan elimination. Each row ends in its right-hand side."""
    for column in range(len(rows)):
        pivot = [entry / rows[column][column] for entry in rows[column]]
        rows = [
            [entry - row[column] * above for entry, above in zip(row, pivot, strict=True)]
            for row in rows
        ]
        rows[column] = pivot
    return [row[-1] for row in rows]
