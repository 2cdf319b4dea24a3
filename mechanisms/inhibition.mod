: Tonic inhibition: a conductance that follows an Ornstein-Uhlenbeck process.
: Source: Destexhe, Rudolph, Fellous & Sejnowski 2001 (ModelDB 8115).
: Differs from the source: x starts from its stationary distribution, not from 0.
:   i = max(0, mean + x) (v - reversal)
:   x <- x exp(-dt / tau) + sd sqrt(1 - exp(-2 dt / tau)) N(0, 1), which is exact at any fixed dt

NEURON {
    POINT_PROCESS HippsynInhibition
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE mean, sd, tau, reversal, g
    RANDOM rng
}

UNITS {
    (nA) = (nanoamp)
    (mV) = (millivolt)
    (uS) = (microsiemens)
}

: The source's neocortical cell. The values for CA1 are set from Python.
PARAMETER {
    mean     = 0.0573 (uS)
    sd       = 0.0066 (uS)
    tau      = 10.49  (ms)
    reversal = -75    (mV)
}

ASSIGNED {
    v (mV)
    dt (ms)
    i (nA)
    g (uS)
    x (uS)
}

INITIAL {
    random_setseq(rng, 0)
    x = sd * random_normal(rng)
}

BREAKPOINT {
    SOLVE fluctuate
    g = mean + x
    if (g < 0) {
        g = 0
    }
    i = g * (v - reversal)
    CONDUCTANCE g
}

PROCEDURE fluctuate() {
    LOCAL decay
    decay = exp(-dt / tau)
    x = x * decay + sd * sqrt(1 - decay * decay) * random_normal(rng)
}
