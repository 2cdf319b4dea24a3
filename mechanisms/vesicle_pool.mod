: A facilitating pool of vesicles: at most one is released on a spike, and each refills on its own.
: Source: Mahajan & Nadkarni 2019, "Local design principles at hippocampal synapses revealed by an
: energy-information trade-off", equation 3 and Methods; rat CA3-CA1 synapses.
:   Pr = 1 - (1 - pv)^docked, with the pv from before the spike's own increment
:   each spike adds gain * (1 - pv) to pv, which decays to pv0 with tau_f_ms
:   P(an empty site refills within d) = 1 - exp(-d / tau_refill_ms)
: Each event is a presynaptic spike, and leaves its Pr and its outcome in the NetCon that brought
: it. Each release is sent on as an event. pv and docked are brought up to date only at spikes.
: One instance is one site. Site s = 0, 1, ... of a synapse with the ids (a, b, c) has the stream
: (a, b + s K, c), and its vesicles' sizes have (a + K, b + s K, c), with K = 2654435769, mod 2^32.
: Draws, from position 0, for each spike: a uniform for each missing vesicle, then one for release.

NEURON {
    ARTIFICIAL_CELL HippsynVesiclePool
    THREADSAFE
    RANGE pv0, gain, pool_size, tau_f_ms, tau_refill_ms, pv, docked
    RANDOM rng
}

: The model's defaults are set from Python. These values make a static synapse with one site.
PARAMETER {
    pv0           = 0.5  (1)
    gain          = 0    (1)
    pool_size     = 1    (1)
    tau_f_ms      = 100  (ms)
    tau_refill_ms = 1000 (ms)
}

ASSIGNED {
    pv (1)          : fusion probability of one vesicle
    docked (1)      : vesicles ready for release
    last_spike (ms)
}

INCLUDE "release_site.inc"

INITIAL {
    require_receptors()
    random_setseq(rng, 0)
    pv = pv0
    docked = pool_size
    last_spike = t - 1e6 (ms)   : with threads, a spike at time 0 arrives just before it
}

NET_RECEIVE(unused, probability, released) {
    LOCAL empty, refill_chance
    pv = pv0 + (pv - pv0) * exp((last_spike - t) / tau_f_ms)
    refill_chance = 1 - exp((last_spike - t) / tau_refill_ms)
    last_spike = t
    empty = pool_size - docked
    while (empty > 0) {
        if (random_uniform(rng) < refill_chance) {
            docked = docked + 1
        }
        empty = empty - 1
    }
    probability = 1 - pow(1 - pv, docked)
    released = 0
    if (random_uniform(rng) < probability) {
        released = 1
        docked = docked - 1
        net_event(t)
    }
    pv = pv + gain * (1 - pv)
}
