: The slow potassium currents of adaptation: the M current and an afterhyperpolarisation.
: Source: M current, Mainen & Sejnowski 1996 (ModelDB 2488), at 36 degC whatever NEURON's celsius.
: The gate q is that of the high-threshold calcium channel of Reuveni et al. 1993.
: Differs from the sources: one gate, a, stands for the calcium that enters in a spike and for the
: potassium channel that it opens, so that adaptation does not depend on the soma's size.
:   i = (gbar_m p + gbar_ahp a) (v - e_k)
:   da/dt = ahp_rate q^2 (1 - a) - a / ahp_tau

NEURON {
    SUFFIX hippsyn_adaptation
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE gbar_m, gbar_ahp, ahp_rate, ahp_tau, e_k
}

UNITS {
    (mA) = (milliamp)
    (mV) = (millivolt)
    (S) = (siemens)
}

PARAMETER {
    gbar_m   = 0   (S/cm2)
    gbar_ahp = 0   (S/cm2)
    ahp_rate = 0.1 (/ms)    : assumed; a spike opens about a tenth of the channels
    ahp_tau  = 100 (ms)     : assumed
    e_k      = -90 (mV)
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
    g (S/cm2)
    p_alpha (/ms)
    p_beta (/ms)
    q_alpha (/ms)
    q_beta (/ms)
    a_alpha (/ms)
}

STATE { p q a }

INITIAL {
    rates(v)
    p = p_alpha / (p_alpha + p_beta)
    q = q_alpha / (q_alpha + q_beta)
    rates(v)
    a = a_alpha / (a_alpha + 1 / ahp_tau)
}

BREAKPOINT {
    SOLVE gates METHOD cnexp
    g = gbar_m * p + gbar_ahp * a
    i = g * (v - e_k)
    CONDUCTANCE g
}

DERIVATIVE gates {
    rates(v)
    p' = p_alpha * (1 - p) - p_beta * p
    q' = q_alpha * (1 - q) - q_beta * q
    a' = a_alpha * (1 - a) - a / ahp_tau
}

PROCEDURE rates(voltage (mV)) {
    LOCAL u
    u = voltage / (1 (mV))
    p_alpha = 2.95e-4 (/ms) * linoid(-(u + 30), 9)
    p_beta = 2.95e-4 (/ms) * linoid(u + 30, 9)
    q_alpha = 0.055 (/ms) * linoid(-27 - u, 3.8)
    q_beta = 0.94 (/ms) * exp((-75 - u) / 17)
    a_alpha = ahp_rate * q * q
}

: z / (exp(z / k) - 1), with its limit at z = 0.
FUNCTION linoid(z, k) {
    if (fabs(z / k) < 1e-6) {
        linoid = k - z / 2
    } else {
        linoid = z / (exp(z / k) - 1)
    }
}
