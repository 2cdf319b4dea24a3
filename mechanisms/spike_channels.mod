: The fast sodium and delayed-rectifier potassium currents of an action potential.
: Source: Traub & Miles 1991, as in Pospischil et al. 2008 (ModelDB 123623); hippocampal
: pyramidal cell. The rates are those at 36 degC, whatever NEURON's celsius.
:   i = gbar_na m^3 h (v - e_na) + gbar_k n^4 (v - e_k),   dx/dt = alpha (1 - x) - beta x
: The rates are functions of v - v_shift, so v_shift moves the threshold.

NEURON {
    SUFFIX hippsyn_spike
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE gbar_na, gbar_k, v_shift, e_na, e_k
}

UNITS {
    (mA) = (milliamp)
    (mV) = (millivolt)
    (S) = (siemens)
}

PARAMETER {
    gbar_na = 0.05  (S/cm2)
    gbar_k  = 0.005 (S/cm2)
    v_shift = -55   (mV)
    e_na    = 50    (mV)
    e_k     = -90   (mV)
}

ASSIGNED {
    v (mV)
    i (mA/cm2)
    g (S/cm2)
    m_alpha (/ms)
    m_beta (/ms)
    h_alpha (/ms)
    h_beta (/ms)
    n_alpha (/ms)
    n_beta (/ms)
}

STATE { m h n }

INITIAL {
    rates(v)
    m = m_alpha / (m_alpha + m_beta)
    h = h_alpha / (h_alpha + h_beta)
    n = n_alpha / (n_alpha + n_beta)
}

BREAKPOINT {
    LOCAL g_na, g_k
    SOLVE gates METHOD cnexp
    g_na = gbar_na * m * m * m * h
    g_k = gbar_k * n * n * n * n
    g = g_na + g_k
    i = g_na * (v - e_na) + g_k * (v - e_k)
    CONDUCTANCE g
}

DERIVATIVE gates {
    rates(v)
    m' = m_alpha * (1 - m) - m_beta * m
    h' = h_alpha * (1 - h) - h_beta * h
    n' = n_alpha * (1 - n) - n_beta * n
}

PROCEDURE rates(voltage (mV)) {
    LOCAL u
    u = (voltage - v_shift) / (1 (mV))
    m_alpha = 0.32 (/ms) * linoid(13 - u, 4)
    m_beta = 0.28 (/ms) * linoid(u - 40, 5)
    h_alpha = 0.128 (/ms) * exp((17 - u) / 18)
    h_beta = 4 (/ms) / (1 + exp((40 - u) / 5))
    n_alpha = 0.032 (/ms) * linoid(15 - u, 5)
    n_beta = 0.5 (/ms) * exp((10 - u) / 40)
}

: z / (exp(z / k) - 1), with its limit at z = 0.
FUNCTION linoid(z, k) {
    if (fabs(z / k) < 1e-6) {
        linoid = k - z / 2
    } else {
        linoid = z / (exp(z / k) - 1)
    }
}
