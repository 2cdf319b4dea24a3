: One release site whose mean response follows the Tsodyks-Markram equations.
: Source: Tsodyks & Markram 1997, in the four-parameter form, where f is free of u.
: Differs from the source: the site is full or empty, and R is the probability that it is full.
:   Pr = utilisation if the site is full, else 0, with the utilisation from before the spike
:   each spike adds f * (1 - utilisation) to the utilisation, which decays to u with tau_f_ms
:   P(an empty site refills within d) = 1 - exp(-d / tau_d_ms)
: Each event is a presynaptic spike, and leaves its Pr and its outcome in the NetCon that brought
: it. Each release is sent on as an event.
: One instance is one site. Site s = 0, 1, ... of a synapse with the ids (a, b, c) has the stream
: (a, b + s K, c), and its vesicles' sizes have (a + K, b + s K, c), with K = 2654435769, mod 2^32.
: Draws, from position 0, for each spike: a uniform if the site is empty, then one for release.

NEURON {
    ARTIFICIAL_CELL HippsynTsodyksMarkram
    THREADSAFE
    RANGE u, f, tau_f_ms, tau_d_ms, utilisation, full
    RANDOM rng
}

: The model's defaults are set from Python. These values make a synapse that only depresses.
PARAMETER {
    u        = 0.5  (1)
    f        = 0    (1)
    tau_f_ms = 100  (ms)
    tau_d_ms = 1000 (ms)
}

ASSIGNED {
    utilisation (1)
    full (1)        : 1 while the site holds a vesicle
    last_spike (ms)
}

INCLUDE "release_site.inc"

INITIAL {
    require_receptors()
    random_setseq(rng, 0)
    utilisation = u
    full = 1
    last_spike = t - 1e6 (ms)   : with threads, a spike at time 0 arrives just before it
}

NET_RECEIVE(unused, probability, released) {
    utilisation = u + (utilisation - u) * exp((last_spike - t) / tau_f_ms)
    if (full == 0) {
        if (random_uniform(rng) < 1 - exp((last_spike - t) / tau_d_ms)) {
            full = 1
        }
    }
    last_spike = t
    probability = utilisation * full
    released = 0
    if (random_uniform(rng) < probability) {
        released = 1
        full = 0
        net_event(t)
    }
    utilisation = utilisation + f * (1 - utilisation)
}
