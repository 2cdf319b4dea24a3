: Tonic inhibition: a conductance that follows an Ornstein-Uhlenbeck process.
: Source: Destexhe, Rudolph, Fellous & Sejnowski 2001 (ModelDB 8115).
: Differs from the source: x starts from its stationary distribution, not from 0.
:   i = max(0, mean + x) (v - reversal)
:   x <- x exp(-dt / tau) + sd sqrt(1 - exp(-2 dt / tau)) N(0, 1), which is exact at any fixed dt
: Under CVode, events renew x every update_ms, so it takes the values that it has with that dt.
: Draws, from position 0: a normal at the start, and one for each renewal.

NEURON {
    POINT_PROCESS HippsynInhibition
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE mean, sd, tau, reversal, update_ms, g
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
    update_ms = 0.1   (ms)
}

ASSIGNED {
    v (mV)
    dt (ms)
    i (nA)
    g (uS)
    x (uS)
    by_events (1)
}

INITIAL {
    random_setseq(rng, 0)
    x = sd * random_normal(rng)
    by_events = variable_step()
    if (by_events) {
        net_send(update_ms, 1)
    }
}

BREAKPOINT {
    SOLVE advance METHOD after_cvode
    g = mean + x
    if (g < 0) {
        g = 0
    }
    i = g * (v - reversal)
    CONDUCTANCE g
}

: Having this block also makes SaveState keep x.
NET_RECEIVE(unused) {
    if (flag == 1) {
        by_events = variable_step()
        if (by_events) {
            fluctuate(update_ms)
            net_send(update_ms, 1)
        }
    } else {
        refuse_spikes()
    }
}

PROCEDURE refuse_spikes() {
    VERBATIM
    hoc_execerror("HippsynInhibition is a tonic conductance, and takes no spikes.",
                  "For an inhibitory synapse, call hippsyn.cells.add_synapse.");
    ENDVERBATIM
}

INCLUDE "variable_step.inc"

PROCEDURE advance() {
    if (variable_step() == 0) {
        fluctuate(dt)
    } else if (by_events == 0 && sd > 0) {
        VERBATIM
        hoc_execerror("hippsyn's inhibition cannot fluctuate if CVode is switched on in mid-run.",
                      "Switch it on before finitialize.");
        ENDVERBATIM
    }
}

PROCEDURE fluctuate(span (ms)) {
    LOCAL decay
    decay = exp(-span / tau)
    x = x * decay + sd * sqrt(1 - decay * decay) * random_normal(rng)
}
