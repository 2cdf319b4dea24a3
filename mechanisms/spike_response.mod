: One release site whose probability follows the spike-response plasticity (SRP) model.
: Source: Rossbroich et al. 2021, PLoS Comput Biol 17:e1008013, the model of the mean.
: Differs from the source: the sigmoid is a site's release probability, so the variance is that of
: the sites, and has no kernel of its own.
:   Pr = 1 / (1 + exp(-x)), with x = ln(p0 / (1 - p0)) + the sum of the terms before the spike
:   each spike adds kernel_i / tau_i_ms to term i, which decays to 0 with tau_i_ms
: Each event is a presynaptic spike, and leaves its Pr and its outcome in the NetCon that brought
: it. Each release is sent on as an event.
: Draws, from position 0: one uniform for each spike.

NEURON {
    ARTIFICIAL_CELL HippsynSpikeResponse
    THREADSAFE
    RANGE p0, kernel_1, kernel_2, kernel_3, kernel_4, kernel_5
    RANGE tau_1_ms, tau_2_ms, tau_3_ms, tau_4_ms, tau_5_ms
    RANDOM rng
}

: The model's defaults are set from Python. These values make a static synapse.
PARAMETER {
    p0       = 0.5 (1)
    kernel_1 = 0   (ms)
    kernel_2 = 0   (ms)
    kernel_3 = 0   (ms)
    kernel_4 = 0   (ms)
    kernel_5 = 0   (ms)
    tau_1_ms = 1   (ms)
    tau_2_ms = 1   (ms)
    tau_3_ms = 1   (ms)
    tau_4_ms = 1   (ms)
    tau_5_ms = 1   (ms)
}

ASSIGNED {
    term[5] (1)
    drive (1)
    last_spike (ms)
}

INCLUDE "release_site.inc"

INITIAL {
    require_receptors()
    random_setseq(rng, 0)
    FROM i = 0 TO 4 {
        term[i] = 0
    }
    last_spike = t - 1e6 (ms)   : with threads, a spike at time 0 arrives just before it
}

PROCEDURE meet(i, kernel (ms), tau_ms (ms)) {
    term[i] = term[i] * exp((last_spike - t) / tau_ms)
    drive = drive + term[i]
    term[i] = term[i] + kernel / tau_ms
}

NET_RECEIVE(unused, probability, released) {
    drive = 0
    meet(0, kernel_1, tau_1_ms)
    meet(1, kernel_2, tau_2_ms)
    meet(2, kernel_3, tau_3_ms)
    meet(3, kernel_4, tau_4_ms)
    meet(4, kernel_5, tau_5_ms)
    last_spike = t
    if (fabs(drive) > 500) {    : keeps the exponential finite and above 0
        drive = 500 * drive / fabs(drive)
    }
    probability = p0 / (p0 + (1 - p0) * exp(-drive))
    released = 0
    if (random_uniform(rng) < probability) {
        released = 1
        net_event(t)
    }
}
