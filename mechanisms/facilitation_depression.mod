: Stochastic release with facilitation and depression: at most one vesicle a spike.
: Source: Fellous & Corral-Frias 2015, doi:10.4236/jbise.2015.83017, equation 1. F and D take the
: form of Maass & Zador 1999, because the paper's supplement is not available.
: Differs from the source: a vesicle is released when the random number is below Pr (the text
: says above).
:   Pr = 1 - exp(-F / D)
:   F  = -ln(1 - p0) + f_mag * sum over earlier spikes   of exp(-(t - ti) / tau_f_ms)
:   D  = 1           + d_mag * sum over earlier releases of exp(-(t - tj) / tau_d_ms)
: Each event is a presynaptic spike, and leaves its Pr and its outcome in the NetCon that brought
: it. Each release is sent on as an event.
: One instance is one site. Site s = 0, 1, ... of a synapse with the ids (a, b, c) has the stream
: (a, b + s K, c), and its vesicles' sizes have (a + K, b + s K, c), with K = 2654435769, mod 2^32.
: Draws, from position 0: one uniform for each spike.

NEURON {
    ARTIFICIAL_CELL HippsynFacilitationDepression
    THREADSAFE
    RANGE p0, f_mag, d_mag, tau_f_ms, tau_d_ms
    RANDOM rng
}

: The model's defaults are set from Python. These values make a static synapse.
PARAMETER {
    p0       = 0.28 (1)
    f_mag    = 0    (1)
    d_mag    = 0    (1)
    tau_f_ms = 100  (ms)
    tau_d_ms = 1000 (ms)
}

ASSIGNED {
    facilitation (1)    : F above its resting value
    depression (1)      : D above 1
    last_spike (ms)
}

INCLUDE "release_site.inc"

INITIAL {
    require_receptors()
    random_setseq(rng, 0)
    facilitation = 0
    depression = 0
    last_spike = t - 1e6 (ms)   : with threads, a spike at time 0 arrives just before it
}

NET_RECEIVE(unused, probability, released) {
    facilitation = facilitation * exp((last_spike - t) / tau_f_ms)
    depression = depression * exp((last_spike - t) / tau_d_ms)
    last_spike = t
    if (p0 < 1) {
        probability = 1 - exp((log(1 - p0) - facilitation) / (1 + depression))
    } else {
        probability = 1
    }
    released = 0
    if (random_uniform(rng) < probability) {
        released = 1
        depression = depression + d_mag
        net_event(t)
    }
    facilitation = facilitation + f_mag
}
