: The currents that follow a spike: the M current, an afterhyperpolarisation, and a calcium
: current whose tail can fire a burst.
: Source: M current, Mainen & Sejnowski 1996 (ModelDB 2488), at 36 degC whatever NEURON's celsius.
: The gate q is that of the high-threshold calcium channel of Reuveni et al. 1993.
: Differs from the sources: one gate, a, stands for the calcium that enters in a spike and for the
: potassium channel that it opens, so that adaptation does not depend on the soma's size.
: The calcium current has a fixed reversal potential, and its gate s is closed by spikes and not by
: voltage, as by calcium-dependent inactivation. So a burst is likeliest after a silence.
:   i = (gbar_m p + gbar_ahp a) (v - e_k) + gbar_ca q^2 s (v - e_ca)
:   da/dt = ahp_rate q^2 (1 - a) - a / ahp_tau
:   ds/dt = (1 - s) / ca_tau - ca_rate q^2 s

NEURON {
    SUFFIX hippsyn_adaptation
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE gbar_m, gbar_ahp, ahp_rate, ahp_tau, e_k, gbar_ca, ca_rate, ca_tau, e_ca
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
    gbar_ca  = 0   (S/cm2)
    ca_rate  = 0.7 (/ms)    : fitted to the intervals of CA1 place cells
    ca_tau   = 320 (ms)     : the same
    e_ca     = 120 (mV)     : Nernst, for 2 mM outside and 240 nM inside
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
    s_beta (/ms)
}

STATE { p q a s }

INITIAL {
    rates(v)
    p = p_alpha / (p_alpha + p_beta)
    q = q_alpha / (q_alpha + q_beta)
    rates(v)
    a = a_alpha / (a_alpha + 1 / ahp_tau)
    s = 1 / (1 + s_beta * ca_tau)
}

BREAKPOINT {
    LOCAL g_k, g_ca
    SOLVE gates METHOD cnexp
    g_k = gbar_m * p + gbar_ahp * a
    g_ca = gbar_ca * q * q * s
    g = g_k + g_ca
    i = g_k * (v - e_k) + g_ca * (v - e_ca)
    CONDUCTANCE g
}

DERIVATIVE gates {
    rates(v)
    p' = p_alpha * (1 - p) - p_beta * p
    q' = q_alpha * (1 - q) - q_beta * q
    a' = a_alpha * (1 - a) - a / ahp_tau
    s' = (1 - s) / ca_tau - s_beta * s
}

PROCEDURE rates(voltage (mV)) {
    LOCAL u
    u = voltage / (1 (mV))
    p_alpha = 2.95e-4 (/ms) * linoid(-(u + 30), 9)
    p_beta = 2.95e-4 (/ms) * linoid(u + 30, 9)
    q_alpha = 0.055 (/ms) * linoid(-27 - u, 3.8)
    q_beta = 0.94 (/ms) * exp((-75 - u) / 17)
    a_alpha = ahp_rate * q * q
    s_beta = ca_rate * q * q
}

: z / (exp(z / k) - 1), with its limit at z = 0.
FUNCTION linoid(z, k) {
    if (fabs(z / k) < 1e-6) {
        linoid = k - z / 2
    } else {
        linoid = z / (exp(z / k) - 1)
    }
}
