"""Calcium binding by mass action, as matrices that every solver here shares.

Each reaction is linear in the state, apart from a factor of free calcium where an ion binds:

    d state / dt = (first_order + calcium * binding) @ [*state, 1] + anchoring

The state is free calcium, the bound form of each one-site buffer, the mobile calmodulin whose
N lobe or C lobe holds one or two ions, all mobile calmodulin, and last the 3 x 3 lobe states of
calmodulin on the membrane. Empty forms follow from the totals. `anchoring` is the constant part of
calmodulin's exchange with the membrane, and so holds only where the membrane is.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from .buffers import Buffers

LOBE_STATES = list(product(range(3), repeat=2))  # ions on the N lobe, ions on the C lobe


class Membrane(NamedTuple):
    """Calmodulin that starts on the membrane."""

    share: float = 0.0
    dislocation_rate_per_ms: float = 0.0
    c2_off_per_ms: float = 1.0
    return_rate_per_ms: float = 0.0


class _Lobe(NamedTuple):
    on: tuple[float, float]  # 0 -> 1 and 1 -> 2 ions
    off: tuple[float, float]  # 1 -> 0 and 2 -> 1

    @classmethod
    def of_sites(cls, on_1: float, off_1: float, on_2: float, off_2: float) -> "_Lobe":
        return cls((2 * on_1, on_2), (off_1, 2 * off_2))

    def equilibrium(self, calcium: float) -> np.ndarray:
        odds = np.cumprod([1, *(calcium * np.divide(self.on, self.off))])
        return odds / odds.sum()


@dataclass(frozen=True)
class Reactions:
    """The scheme. Membrane states are in µM as if spread over the whole volume."""

    first_order: np.ndarray
    binding: np.ndarray
    anchoring: np.ndarray
    rest: np.ndarray  # the state in equilibrium with resting calcium
    ions: np.ndarray  # calcium in each state
    diffusion_um2_per_ms: tuple[float, ...]  # of the states that are not on the membrane
    saturation: dict[str, np.ndarray]  # buffer -> weights that give its share of filled sites

    @property
    def mobile(self) -> int:
        """How many states are not on the membrane."""
        return len(self.diffusion_um2_per_ms)

    def rates(self, state: np.ndarray) -> np.ndarray:
        """The rate of change of one whole state."""
        extended = np.concatenate((state, (1.0,)))
        return self.first_order @ extended + state[0] * (self.binding @ extended) + self.anchoring

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        """The derivative of `rates`."""
        matrix = (self.first_order + state[0] * self.binding)[:, :-1]
        matrix[:, 0] += self.binding @ np.append(state, 1)
        return matrix


def _one_site_buffers(buffers: Buffers) -> dict[str, tuple[float, float, float, float]]:
    """Name -> amount, on rate, off rate, diffusion coefficient."""
    b = buffers
    calbindin, diffusion = 2 * b.calbindin_micromolar, b.calbindin_diffusion_um2_per_ms
    atp = b.atp_on_per_micromolar_ms, b.atp_off_per_ms, b.atp_diffusion_um2_per_ms
    return {
        "ATP": (b.atp_micromolar, *atp),
        "calbindin, fast": (calbindin, b.fast_on_per_micromolar_ms, b.fast_off_per_ms, diffusion),
        "calbindin, slow": (calbindin, b.slow_on_per_micromolar_ms, b.slow_off_per_ms, diffusion),
    } | {
        f"added buffer {number}": (
            added.micromolar,
            added.on_per_micromolar_ms,
            added.off_per_ms,
            added.diffusion_um2_per_ms,
        )
        for number, added in enumerate(b.added, start=1)
    }


def build_reactions(
    buffers: Buffers,
    calmodulin_micromolar: float,
    resting_micromolar: float,
    calcium_diffusion_um2_per_ms: float = 0.0,
    membrane: Membrane = Membrane(),  # noqa: B008 (immutable)
) -> Reactions:
    """The scheme of these buffers, starting from equilibrium with resting calcium."""
    sites = _one_site_buffers(buffers)
    first_lobe = 1 + len(sites)
    size = first_lobe + 5 + len(LOBE_STATES)
    # Every chemical form is a row of weights on [*state, 1].
    *states, constant = np.eye(size + 1)
    calcium, (n1, n2, c1, c2, mobile) = states[0], states[first_lobe : first_lobe + 5]
    on_membrane = dict(zip(LOBE_STATES, states[first_lobe + 5 :], strict=True))
    first_order, binding, exchange = np.zeros((3, size + 1, size + 1))
    rest, ions = resting_micromolar * calcium, calcium.copy()
    saturation = {}

    def bind(empty: np.ndarray, full: np.ndarray, gain: np.ndarray, on: float, off: float) -> None:
        binding[:] += on * np.outer(gain - calcium, empty)
        first_order[:] -= off * np.outer(gain - calcium, full)

    for (name, (amount, on, off, _)), bound in zip(sites.items(), states[1:], strict=False):
        bind(amount * constant - bound, bound, bound, on, off)
        rest += amount * resting_micromolar / (resting_micromolar + off / on) * bound
        ions += bound
        if amount:
            saturation[name] = bound / amount

    b, total = buffers, calmodulin_micromolar
    n_lobe = _Lobe.of_sites(
        b.n1_on_per_micromolar_ms, b.n1_off_per_ms, b.n2_on_per_micromolar_ms, b.n2_off_per_ms
    )
    c_sites = b.c1_on_per_micromolar_ms, b.c1_off_per_ms, b.c2_on_per_micromolar_ms
    c_lobe = _Lobe.of_sites(*c_sites, b.c2_off_per_ms)
    bound_c_lobe = _Lobe.of_sites(*c_sites, membrane.c2_off_per_ms)
    rest += total * (1 - membrane.share) * mobile
    for axis, (name, lobe, single, double) in enumerate(
        [("N", n_lobe, n1, n2), ("C", c_lobe, c1, c2)]
    ):
        bind(mobile - single - double, single, single, lobe.on[0], lobe.off[0])
        bind(single, double, double - single, lobe.on[1], lobe.off[1])
        shares = lobe.equilibrium(resting_micromolar)
        rest += total * (1 - membrane.share) * (shares[1] * single + shares[2] * double)
        on_lobe = single + 2 * double + sum(key[axis] * form for key, form in on_membrane.items())
        ions += on_lobe
        if total:
            saturation[f"calmodulin, {name} lobe"] = on_lobe / (2 * total)

    shares = np.outer(*(lobe.equilibrium(resting_micromolar) for lobe in (n_lobe, bound_c_lobe)))
    for (n, c), form in on_membrane.items():
        rest += total * membrane.share * shares[n, c] * form
        if n < 2:
            bind(
                form,
                on_membrane[n + 1, c],
                on_membrane[n + 1, c] - form,
                n_lobe.on[n],
                n_lobe.off[n],
            )
        if c < 2:
            bind(
                form,
                on_membrane[n, c + 1],
                on_membrane[n, c + 1] - form,
                bound_c_lobe.on[c],
                bound_c_lobe.off[c],
            )
        else:  # it leaves the membrane, and keeps its calcium
            freed = mobile + c2 + (0 * constant, n1, n2)[n]
            exchange += membrane.dislocation_rate_per_ms * np.outer(freed - form, form)
        # Each place on the membrane that has been vacated takes up calmodulin without calcium.
        exchange += membrane.return_rate_per_ms * np.outer(mobile - on_membrane[0, 0], form)

    # Like extrusion, the exchange acts on the departure from rest, so rest is a steady state.
    return Reactions(
        (first_order + exchange)[:-1],
        binding[:-1],
        -(exchange @ rest)[:-1],
        rest[:-1],
        ions[:-1],
        (
            float(calcium_diffusion_um2_per_ms),
            *(float(site[3]) for site in sites.values()),
            *[float(b.calmodulin_diffusion_um2_per_ms)] * 5,
        ),
        {name: weights[:-1] for name, weights in saturation.items()},
    )
