: AMPA and NMDA receptors of every synapse on one segment. Each NetCon is one synapse, its weight
: is the peak AMPA conductance of one release from rest, and each of its events is a release.
: Source: Destexhe, Mainen & Sejnowski 1994, 1998 (ModelDB 18198); Mg block: Jahr & Stevens 1990.
:
: A release holds the transmitter T at pulse_height until pulse_width after the latest release.
:   AMPA   dr/dt = ampa_binding T (1 - r) - ampa_unbinding r
:   NMDA   C0 <-> C1 <-> C2 <-> O  and  C2 <-> D
:   i = (g_ampa + g_nmda B(v)) (v - reversal),  B = 1 / (1 + exp(-0.062 v) magnesium / 3.57)
:
: Method (Lytton 1996, extended to five states). The schemes are linear while T is constant, so
: the weighted states of all synapses add up in two pools: those in a pulse and those between
: pulses. Only the pools are stepped. A synapse keeps its own state in its NetCon and brings it
: up to date when it changes pool, so each synapse saturates alone. The pools stand at the middle
: of a step, where NEURON evaluates currents, which makes events off the grid exact.
: Under CVode the pools stay at the latest event, and the conductance at any later time is computed
: from them, so the integrator may step and retreat as it likes.
: The RANGE parameters may change during a run. The others take effect at finitialize.
:
: Vesicle sizes. A release between pulses draws a size, from the gamma distribution with mean 1
: and the NetCon's size_cv. The size scales what that pulse adds to the conductance: the synapse
: changes pool with weight * size at both ends of the pulse, so earlier releases keep their sizes.
: A release within a pulse prolongs it, and draws nothing.
: Random numbers (none if size_cv <= 1e-6): the stream has the NetCon's id1, id2, id3, and for the
: NetCon's release number k = 1, 2, ... it starts at position 256 k. Then, as in Marsaglia & Tsang
: 2000: a normal and a uniform, both again until they are accepted; and one more uniform if
: size_cv > 1.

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
                random_setids(rng, id1, id2, id3)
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

FUNCTION vesicle_size(cv) {
    LOCAL shape, base, x, u, cube, accepted
    shape = 1 / (cv * cv)
    base = shape - 1 / 3
    if (cv > 1) {
        base = base + 1
    }
    accepted = 0
    while (accepted == 0) {
        x = random_normal(rng)
        u = random_uniform(rng)
        cube = 1 + x / sqrt(9 * base)
        cube = cube * cube * cube
        if (cube > 0) {
            accepted = log(u) < x * x / 2 + base * (1 - cube + log(cube))
        }
    }
    vesicle_size = base * cube / shape
    if (cv > 1) {
        vesicle_size = vesicle_size * pow(random_uniform(rng), cv * cv)
    }
}

FUNCTION variable_step() {
    VERBATIM
    _lvariable_step = cvode_active_;
    ENDVERBATIM
}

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

: The roots of k^3 - a k^2 + b k - c, which are real because D <-> C2 <-> O is a chain.
PROCEDURE find_modes() {
    LOCAL a, b, c, radius, angle
    a = nmda_unbinding + nmda_desensitise + nmda_resensitise + nmda_opening + nmda_closing
    b = nmda_resensitise * (nmda_unbinding + nmda_opening + nmda_closing)
        + nmda_closing * (nmda_unbinding + nmda_desensitise)
    c = nmda_unbinding * nmda_resensitise * nmda_closing
    radius = sqrt((a * a - 3 * b) * 1 (ms2)) / (3 (ms))
    angle = acos((2 * a * a * a - 9 * a * b + 27 * c) / (54 * radius * radius * radius))
    FROM mode = 0 TO 2 {
        modes[mode] = a / 3 + 2 * radius * cos((angle + 6.283185307179586 * mode) / 3)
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

: Advance the working state at a constant transmitter level. NMDA goes by uniformisation: the
: matrix exponential is a Poisson-weighted sum of powers of a stochastic matrix.
PROCEDURE evolve(transmitter (mM), span (ms)) {
    LOCAL rate, total, steady
    if (span > 0 || span < -1e-6 (ms)) {
        rate = ampa_binding * transmitter + ampa_unbinding
        total = x_free + x_r
        steady = total * ampa_binding * transmitter / rate
        x_r = steady + (x_r - steady) * exp(-rate * span)
        x_free = total - x_r
        evolve_nmda(nmda_binding * transmitter, span)
    }
}

PROCEDURE evolve_nmda(binding (/ms), span (ms)) {
    LOCAL rate, left, jumps
    : No state is left faster than this.
    rate = binding + nmda_unbinding + nmda_desensitise + nmda_resensitise
           + nmda_opening + nmda_closing
    left = rate * span
    if (left > 2e5) {
        left = 2e5          : all has settled by then; some initialisations take steps of 1e9 ms
    }
    while (left != 0) {
        jumps = left
        if (jumps > 200) {
            jumps = 200     : keeps exp(-jumps) far from underflow
        }
        sum_jumps(jumps, binding / rate, 1 / rate)
        left = left - jumps
    }
}

: Each jump is a forward step of length tick. The s are the sums, and the f the net flows.
PROCEDURE sum_jumps(mean, bind, tick (ms)) {
    LOCAL n, chance, c0, c1, c2, d, o, s0, s1, s2, sd, so,
          unbind, desens, resens, open, close, f01, f12, f2d, f2o
    unbind = nmda_unbinding * tick
    desens = nmda_desensitise * tick
    resens = nmda_resensitise * tick
    open = nmda_opening * tick
    close = nmda_closing * tick
    c0 = x_c0
    c1 = x_c1
    c2 = x_c2
    d = x_d
    o = x_o
    s0 = 0 (uS)
    s1 = 0 (uS)
    s2 = 0 (uS)
    sd = 0 (uS)
    so = 0 (uS)
    n = 0
    chance = exp(-mean)
    while (n < mean || fabs(chance) > 1e-13) {
        s0 = s0 + chance * c0
        s1 = s1 + chance * c1
        s2 = s2 + chance * c2
        sd = sd + chance * d
        so = so + chance * o
        f01 = bind * c0 - unbind * c1
        f12 = bind * c1 - unbind * c2
        f2d = desens * c2 - resens * d
        f2o = open * c2 - close * o
        c0 = c0 - f01
        c1 = c1 + f01 - f12
        c2 = c2 + f12 - f2d - f2o
        d = d + f2d
        o = o + f2o
        n = n + 1
        chance = chance * (mean / n)
    }
    x_c0 = s0
    x_c1 = s1
    x_c2 = s2
    x_d = sd
    x_o = so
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

PROCEDURE expand_block(voltage (mV)) {
    LOCAL steepness
    steepness = 0.062 (/mV)
    block_v = voltage
    block_0 = 1 / (1 + exp(-steepness * voltage) * magnesium / (3.57 (mM)))
    block_1 = steepness * block_0 * (1 - block_0)
    block_2 = steepness * block_1 * (0.5 - block_0)
}

PROCEDURE load_work(size (uS), r, c0, c1, c2, d, o) {
    x_free = size * (1 - r)
    x_r = size * r
    x_c0 = size * c0
    x_c1 = size * c1
    x_c2 = size * c2
    x_d = size * d
    x_o = size * o
}

PROCEDURE clear_work() {
    load_work(0 (uS), 0, 0, 0, 0, 0, 0)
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
