: AMPA and NMDA receptors of every synapse on one segment. Each NetCon is one synapse, its weight
: is the peak AMPA conductance of one release from rest, and each of its events is a release.
: Source: Destexhe, Mainen & Sejnowski 1994, 1998 (ModelDB 18198); Mg block: Jahr & Stevens 1990.
:
: A release holds the transmitter T at pulse_height until pulse_width after the latest release.
:   AMPA   dr/dt = ampa_binding T (1 - r) - ampa_unbinding r
:   NMDA   C0 <-> C1 <-> C2 <-> O  and  C2 <-> D
:   i = (g_ampa + g_nmda B(v)) (v - reversal),  B = 1 / (1 + exp(-0.062 v) magnesium / 3.57)
:
: The RANGE parameters may change during a run. The others take effect at finitialize.
:
: This file has the events and the current. receptor_pools.inc sums the synapses,
: receptor_kinetics.inc solves the two schemes, and vesicle_size.inc draws the size of a release.

NEURON {
    POINT_PROCESS HippsynReceptors
    THREADSAFE
    NONSPECIFIC_CURRENT i
    RANGE ampa_binding, ampa_unbinding, nmda_ratio, magnesium, reversal, g_ampa, g_nmda, carry
    RANDOM rng
}

UNITS {
    (nA) = (nanoamp)
    (mV) = (millivolt)
    (uS) = (microsiemens)
    (mM) = (milli/liter)
}

PARAMETER {
    ampa_binding     = 1.1    (/mM-ms)
    ampa_unbinding   = 0.19   (/ms)
    nmda_ratio       = 0.65   (1)       : peak NMDA conductance, unblocked, over peak AMPA
    magnesium        = 1      (mM)
    reversal         = 0      (mV)
    pulse_height     = 1      (mM)
    pulse_width      = 1      (ms)
    nmda_binding     = 5      (/mM-ms)
    nmda_unbinding   = 0.0129 (/ms)
    nmda_desensitise = 0.0084 (/ms)
    nmda_resensitise = 0.0068 (/ms)
    nmda_opening     = 0.0465 (/ms)
    nmda_closing     = 0.0738 (/ms)
    nmda_peak_open   = 0.2726 (1)       : the peak of O after one pulse, at the rates above
}

ASSIGNED {
    v (mV)
    dt (ms)
    i (nA)
    g_ampa (uS)
    g_nmda (uS)         : before the Mg block
    pool_time (ms)
    pool_dt (ms)        : the fixed step; 0 under CVode
    fingerprint (1)     : shows with one comparison that a parameter has changed

    : All synapses together. C0 and C1 cannot reach O without transmitter, so they are left out.
    : The pool between pulses is this less the pool in a pulse.
    all_r (uS)
    all_c2 (uS)
    all_d (uS)
    all_o (uS)

    : The pool in a pulse: how many synapses it holds, and their states.
    pulses (1)
    on_free (uS)
    on_r (uS)
    on_c0 (uS)
    on_c1 (uS)
    on_c2 (uS)
    on_d (uS)
    on_o (uS)

    : What evolve() works on.
    x_free (uS)
    x_r (uS)
    x_c0 (uS)
    x_c1 (uS)
    x_c2 (uS)
    x_d (uS)
    x_o (uS)

    : One step without transmitter, as a factor for AMPA and a matrix over (C2, D, O).
    ampa_decay (1)
    carry[9] (1)
    ampa_scale (1)
    nmda_scale (1)
    modes[3] (/ms)      : the rates of the three exponentials that O follows without transmitter

    : B as a parabola around block_v. Within 1 mV of it, the relative error is below 5e-5.
    block_v (mV)
    block_0 (1)
    block_1 (/mV)
    block_2 (/mV2)
}

INITIAL {
    LOCAL rate
    rate = ampa_binding * pulse_height + ampa_unbinding
    ampa_scale = rate / (ampa_binding * pulse_height * (1 - exp(-rate * pulse_width)))
    nmda_scale = 1
    all_r = 0
    all_c2 = 0
    all_d = 0
    all_o = 0
    pulses = 0
    clear_work()
    work_to_on_pool()
    prepare()
    pool_time = t + pool_dt / 2
    expand_block(v)
}

BREAKPOINT {
    LOCAL offset, chord, slope, c2, d, o
    if (t == pool_time + dt / 2 + dt / 2
        && magnesium / (1 (mM)) + 7 * nmda_ratio + 100 (ms) * ampa_unbinding == fingerprint) {
        : This is advance(), written out because calling it would cost 4% of a cell's trial.
        pool_time = t
        if (all_r != 0 || pulses > 0) {     : nothing decays before the first release
            c2 = all_c2 + 1e-100 (uS)
            d = all_d
            o = all_o
            all_r = (all_r + 1e-100 (uS)) * ampa_decay
            all_c2 = carry[0] * c2 + carry[3] * d + carry[6] * o
            all_d = carry[1] * c2 + carry[4] * d + carry[7] * o
            all_o = carry[2] * c2 + carry[5] * d + carry[8] * o
        }
        if (pulses > 0) {
            advance_on_pool()
            expand_block(v)
        } else if ((v - block_v) * (v - block_v) > 1 (mV2)) {
            expand_block(v)
        }
        g_ampa = all_r
        g_nmda = all_o
    } else {
        conduct_off_the_grid(v)
    }
    offset = v - block_v
    chord = g_ampa + g_nmda * (block_0 + offset * (block_1 + offset * block_2))
    slope = chord + g_nmda * (v - reversal) * (block_1 + 2 * offset * block_2)
    i = chord * (v - reversal)
    CONDUCTANCE slope
}

NET_RECEIVE(weight (uS), releases, in_pulse, since (ms), held (uS), r, c0, c1, c2, d, o,
            size_cv, id1, id2, id3) {
    INITIAL {
        releases = 0
        in_pulse = 0
        since = t
        held = 0 (uS)
        r = 0
        c0 = 1
        c1 = 0
        c2 = 0
        d = 0
        o = 0
    }
    if (t > pool_time) {
        if (dt == pool_dt && t <= pool_time + dt / 2 + dt / 2) {
            advance(v)
        } else {
            move_pools()
            expand_block(v)
        }
    }
    if (flag == 0) {
        releases = releases + 1
        net_send(pulse_width, releases)
    }
    : A pulse starts at a release between pulses, and ends at the latest release's own event.
    if ((flag == 0 && in_pulse == 0) || flag == releases) {
        load_work(1 (uS), r, c0, c1, c2, d, o)
        evolve(in_pulse * pulse_height, t - since)
        since = t
        r = x_r / (1 (uS))
        c0 = x_c0 / (1 (uS))
        c1 = x_c1 / (1 (uS))
        c2 = x_c2 / (1 (uS))
        d = x_d / (1 (uS))
        o = x_o / (1 (uS))

        if (in_pulse == 0) {
            held = weight
            if (size_cv > 1e-6) {
                choose_stream(id1, id2, id3)
                random_setseq(rng, 256 * releases)
                held = weight * vesicle_size(size_cv)
            }
        }
        load_work(-held, r, c0, c1, c2, d, o)
        add_to_pool(in_pulse, -1)
        in_pulse = 1 - in_pulse
        load_work(held, r, c0, c1, c2, d, o)
        add_to_pool(in_pulse, 1)
    }
}

PROCEDURE expand_block(voltage (mV)) {
    LOCAL steepness
    steepness = 0.062 (/mV)
    block_v = voltage
    block_0 = 1 / (1 + exp(-steepness * voltage) * magnesium / (3.57 (mM)))
    block_1 = steepness * block_0 * (1 - block_0)
    block_2 = steepness * block_1 * (0.5 - block_0)
}

INCLUDE "variable_step.inc"
INCLUDE "receptor_pools.inc"
INCLUDE "receptor_kinetics.inc"
INCLUDE "vesicle_size.inc"
