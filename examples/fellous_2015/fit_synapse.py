"""Fit the facilitation and depression synapse. The result is hippsyn's default.

    python -m hippsyn.examples.fellous_2015.fit_synapse

Fellous & Corral-Frias 2015 give no values, so they come from measurements on Schaffer collateral
synapses. No result of the CA1 simulations enters the fit.

Firm constraints: the paired-pulse curve within its error, for p0 from 0.05 to 0.9; in a 10 Hz
train, weak synapses first facilitate and all end depressed; time constants from 40 ms to 2 s.

These fix f_mag once the rest is chosen, and leave the rest loose: the last table shows how loose.
Three rough figures pin it, each as one more residual.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares

from hippsyn.synapses.facilitation_depression import FacilitationDepression, default_f_mag
from hippsyn.synapses.paired_pulse import INTERVAL_MS, measured_ratio

P0 = np.linspace(0.05, 0.9, 18)
RATIO_ERROR = (measured_ratio(P0, errors=1) - measured_ratio(P0, errors=-1)) / 2
TYPICAL_P0 = 0.28
TRAIN_HZ = 10
TRAIN_MS = np.arange(60) * 1000 / TRAIN_HZ
CLEAR_CHANGE = 0.1  # the least rise or fall that counts as facilitation or depression (assumed)

# The rough figures, as (value, error).
TAU_F_MS = (129, 68)  # facilitation of Schaffer input, Wierenga & Wadman 2003
TAU_D_MS = (2800, 1400)  # refilling, Dobrunz & Stevens 1997; the error is assumed
# An emptied pool releases as fast as it refills: about 5 vesicles, each within 2.8 s (Dobrunz &
# Stevens 1997) or at up to 0.24 /s (Wesseling & Lo 2002). That is 1.8 or 1.2 vesicles a second.
SUSTAINED_PER_S = (1.5, 0.3)

# Name -> start, lower bound, upper bound. f_mag is scale p0^power exp(growth p0).
PARAMETERS = {
    "scale": (1, 1e-3, 1e3),
    "power": (0.5, 0, 3),
    "growth": (1, 0, 20),
    "d_mag": (1, 0, 100),
    "tau_f_ms": (300, 40, 2000),
    "tau_d_ms": (300, 40, 2000),
}
Values = Mapping[str, float]


def mean_release(values: Values, p0: float, times_ms: np.ndarray) -> np.ndarray:
    f_mag = default_f_mag(p0, (values["scale"], values["power"], values["growth"]))
    shared = {name: values[name] for name in ("d_mag", "tau_f_ms", "tau_d_ms")}
    synapse = FacilitationDepression.model_validate({"p0": p0, "f_mag": f_mag, **shared})
    return synapse.mean_release(times_ms)


def paired_pulse_misses(values: Values) -> np.ndarray:
    """The model's ratio minus the measured one at each p0, in errors of the measurement."""
    second = np.array([mean_release(values, p0, np.array([0, INTERVAL_MS]))[1] for p0 in P0])
    return (second / P0 - measured_ratio(P0)) / RATIO_ERROR


def train_shortfalls(values: Values) -> np.ndarray:
    """How far the 10 Hz trains are from rising and then falling. Zero where they do."""
    changes = []
    for p0 in (P0[0], TYPICAL_P0, P0[-1]):
        release = mean_release(values, p0, TRAIN_MS)
        if p0 <= TYPICAL_P0:
            changes.append(release.max() / p0 - 1)
        # The weakest synapses release too seldom to sink below their first response.
        changes.append(1 - release[-1] / (release.max() if p0 < TYPICAL_P0 else p0))
    return np.maximum(CLEAR_CHANGE - np.array(changes), 0)


def sustained_per_s(values: Values) -> float:
    return TRAIN_HZ * mean_release(values, TYPICAL_P0, TRAIN_MS)[-1]


def meets_firm_constraints(values: Values) -> bool:
    return bool(np.all(abs(paired_pulse_misses(values)) < 1) and not train_shortfalls(values).any())


def residuals(values: Values) -> np.ndarray:
    rough = [
        (values["tau_f_ms"] - TAU_F_MS[0]) / TAU_F_MS[1],
        (values["tau_d_ms"] - TAU_D_MS[0]) / TAU_D_MS[1],
        (sustained_per_s(values) - SUSTAINED_PER_S[0]) / SUSTAINED_PER_S[1],
    ]
    # The curve is one measurement of two numbers, however many points are taken along it.
    curve = paired_pulse_misses(values) * np.sqrt(2 / len(P0))
    return np.concatenate([curve, 100 * train_shortfalls(values), rough])


def fit(**held: float) -> dict[str, float]:
    """The best values. With the three loose ones held, f_mag is fitted to paired pulses alone."""
    free = [name for name in PARAMETERS if name not in held]
    start, lower, upper = np.array([PARAMETERS[name] for name in free], dtype=float).T
    misses = paired_pulse_misses if held else residuals

    def named(numbers: np.ndarray) -> dict[str, float]:
        return dict(zip(free, numbers.tolist(), strict=True)) | held

    best = least_squares(lambda x: misses(named(x)), start, bounds=(lower, upper), x_scale=start)
    return named(best.x)


def main() -> None:
    best = fit()
    print("Fitted:", ", ".join(f"{name} {value:.4g}" for name, value in best.items()))
    print(f"Firm constraints met: {meets_firm_constraints(best)}")
    print(f"Largest paired-pulse miss: {abs(paired_pulse_misses(best)).max():.2f} errors")
    print(f"Sustained release at 10 Hz: {sustained_per_s(best):.2f} vesicles/s")

    print("\nValues that also meet the firm constraints, one at a time, with f_mag fitted again:")
    loose = {name: best[name] for name in ("d_mag", "tau_f_ms", "tau_d_ms")}
    times_ms = (40, 60, 100, 150, 200, 300, 500, 700, 1000, 1500, 2000)
    for name in loose:
        tried = (0, 0.1, 0.2, 0.3, 0.5, 1, 2, 5, 10, 20, 50) if name == "d_mag" else times_ms
        passing = [x for x in tried if meets_firm_constraints(fit(**loose | {name: x}))]
        print(f"  {name}: {passing} of {list(tried)}")


if __name__ == "__main__":
    main()
