: Part of receptors.mod: the sum over all its synapses.
: Method (Lytton 1996, extended to five states). The schemes are linear while T is constant, so
: the weighted states of all synapses add up in two pools: those in a pulse and those between
: pulses. Only the pools are stepped. A synapse keeps its own state in its NetCon and brings it
: up to date when it changes pool, so each synapse saturates alone. The pools stand at the middle
: of a step, where NEURON evaluates currents, which makes events off the grid exact.
: Under CVode the pools stay at the latest event, and the conductance at any later time is computed
: from them, so the integrator may step and retreat as it likes.

: A fixed step, as if there were no transmitter. Whatever is rare is kept out of this path.
PROCEDURE advance(voltage (mV)) {
    LOCAL c2, d, o
    pool_time = pool_time + dt / 2 + dt / 2     : as NEURON sums it, so that it equals t
    : The trace that is added keeps a long silence from reaching subnormal numbers, which are slow.
    c2 = all_c2 + 1e-100 (uS)
    d = all_d
    o = all_o
    all_r = (all_r + 1e-100 (uS)) * ampa_decay
    all_c2 = carry[0] * c2 + carry[3] * d + carry[6] * o
    all_d = carry[1] * c2 + carry[4] * d + carry[7] * o
    all_o = carry[2] * c2 + carry[5] * d + carry[8] * o
    if (pulses > 0) {
        advance_on_pool()
        expand_block(voltage)
    } else if ((voltage - block_v) * (voltage - block_v) > 1 (mV2)) {
        expand_block(voltage)
    }
}

: The conductances when no plain step is due: under CVode, after an event, at finitialize, and after
: a change of dt, t or a parameter.
PROCEDURE conduct_off_the_grid(voltage (mV)) {
    if (variable_step()) {
        if (pool_dt > 0) {
            move_pools()
        }
        expand_block(voltage)
        conduct_after(t - pool_time)
        g_nmda = g_nmda * nmda_ratio / (nmda_scale * nmda_peak_open)
    } else {
        if (dt != pool_dt || (t != pool_time && t + dt / 2 != pool_time)) {
            move_pools()
            expand_block(voltage)
        }
        if (magnesium / (1 (mM)) + 7 * nmda_ratio + 100 (ms) * ampa_unbinding != fingerprint) {
            prepare()
            expand_block(voltage)
        }
        g_ampa = all_r
        g_nmda = all_o
    }
}

: Bring both pools to t. They go back by a step at most: any more means that t was reset.
PROCEDURE move_pools() {
    LOCAL span
    span = t - pool_time
    pool_time = t
    if (span > -1.01 * pool_dt && span > -2 (ms)) {
        load_off_pool()
        evolve(0 (mM), span)
        all_r = ampa_scale * x_r
        all_c2 = nmda_scale * x_c2
        all_d = nmda_scale * x_d
        all_o = nmda_scale * x_o
        clear_work()
        if (pulses > 0) {
            add_on_pool_to_work()
            evolve(pulse_height, span)
            add_to_all(x_r, x_c2, x_d, x_o)
        }
        work_to_on_pool()
    }
    prepare()
}

: The conductances this long after pool_time, with the pools left as they are.
PROCEDURE conduct_after(span (ms)) {
    LOCAL rise, bend, first, second, one, other
    load_off_pool()
    g_ampa = ampa_scale * x_r * exp(-ampa_unbinding * span)
    : O and its first two derivatives fix the amplitudes of its three exponentials.
    rise = nmda_opening * x_c2 - nmda_closing * x_o
    bend = nmda_opening * (nmda_resensitise * x_d - (nmda_unbinding + nmda_desensitise) * x_c2)
           - (nmda_opening + nmda_closing) * rise
    g_nmda = 0 (uS)
    FROM mode = 0 TO 2 {
        first = fmod(mode + 1, 3)
        second = fmod(mode + 2, 3)
        one = modes[first]
        other = modes[second]
        g_nmda = g_nmda + nmda_scale * exp(-modes[mode] * span)
                 * (bend + (one + other) * rise + one * other * x_o)
                 / ((one - modes[mode]) * (other - modes[mode]))
    }
    if (pulses > 0) {
        clear_work()
        add_on_pool_to_work()
        evolve(pulse_height, span)
        g_ampa = g_ampa + ampa_scale * x_r
        g_nmda = g_nmda + nmda_scale * x_o
    }
}

PROCEDURE load_off_pool() {
    clear_work()
    if (ampa_scale > 0) {       : it is 0 until finitialize
        x_r = all_r / ampa_scale - on_r
        x_c2 = all_c2 / nmda_scale - on_c2
        x_d = all_d / nmda_scale - on_d
        x_o = all_o / nmda_scale - on_o
    }
}

: Take back the decay of the synapses that are in a pulse, and step them with transmitter.
PROCEDURE advance_on_pool() {
    LOCAL c2, d, o
    c2 = carry[0] * on_c2 + carry[3] * on_d + carry[6] * on_o
    d = carry[1] * on_c2 + carry[4] * on_d + carry[7] * on_o
    o = carry[2] * on_c2 + carry[5] * on_d + carry[8] * on_o
    clear_work()
    add_on_pool_to_work()
    evolve(pulse_height, dt)
    add_to_all(x_r - on_r * ampa_decay, x_c2 - c2, x_d - d, x_o - o)
    work_to_on_pool()
}

PROCEDURE add_to_all(r (uS), c2 (uS), d (uS), o (uS)) {
    all_r = all_r + ampa_scale * r
    all_c2 = all_c2 + nmda_scale * c2
    all_d = all_d + nmda_scale * d
    all_o = all_o + nmda_scale * o
}

: Add the working state, which stands at the time of the event, to one of the pools.
PROCEDURE add_to_pool(in_pulse, members) {
    evolve(in_pulse * pulse_height, pool_time - t)
    add_to_all(x_r, x_c2, x_d, x_o)
    if (in_pulse) {
        pulses = pulses + members
        add_on_pool_to_work()
        work_to_on_pool()
    }
}

PROCEDURE prepare() {
    LOCAL scale
    : At a ratio of 0 a trace is kept, from which the states come back if the ratio is raised.
    scale = (nmda_ratio + 1e-50) / nmda_peak_open
    if (nmda_scale > 0) {
        all_c2 = all_c2 * (scale / nmda_scale)
        all_d = all_d * (scale / nmda_scale)
        all_o = all_o * (scale / nmda_scale)
    }
    nmda_scale = scale
    if (variable_step()) {
        find_modes()
        pool_dt = 0
        fingerprint = -1    : so that no step is ever due
    } else {
        pool_dt = dt
        fingerprint = magnesium / (1 (mM)) + 7 * nmda_ratio + 100 (ms) * ampa_unbinding
        ampa_decay = exp(-ampa_unbinding * dt)
        FROM column = 0 TO 2 {
            load_work(1 (uS), 0, 0, 0, column == 0, column == 1, column == 2)
            evolve(0 (mM), dt)
            carry[3 * column] = x_c2 / (1 (uS))
            carry[3 * column + 1] = x_d / (1 (uS))
            carry[3 * column + 2] = x_o / (1 (uS))
        }
    }
}

PROCEDURE add_on_pool_to_work() {
    x_free = x_free + on_free
    x_r = x_r + on_r
    x_c0 = x_c0 + on_c0
    x_c1 = x_c1 + on_c1
    x_c2 = x_c2 + on_c2
    x_d = x_d + on_d
    x_o = x_o + on_o
}

PROCEDURE work_to_on_pool() {
    on_free = x_free
    on_r = x_r
    on_c0 = x_c0
    on_c1 = x_c1
    on_c2 = x_c2
    on_d = x_d
    on_o = x_o
}
