: Part of receptors.mod: the AMPA and NMDA schemes at a constant level of transmitter.
: They act on the working state, x_free to x_o.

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
