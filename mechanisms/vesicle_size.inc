: Part of receptors.mod.
: Vesicle sizes. A release between pulses draws a size, from the gamma distribution with mean 1
: and the NetCon's size_cv. The size scales what that pulse adds to the conductance: the synapse
: changes pool with weight * size at both ends of the pulse, so earlier releases keep their sizes.
: A release within a pulse prolongs it, and draws nothing.
: Random numbers (none if size_cv <= 1e-6): the stream has the NetCon's id1, id2, id3, and for the
: NetCon's release number k = 1, 2, ... it starts at position 256 k. Then, as in Marsaglia & Tsang
: 2000: a normal and a uniform, both again until they are accepted; and one more uniform if
: size_cv > 1.

: This is random_setids, which CoreNEURON lacks.
PROCEDURE choose_stream(first, second, third) {
    VERBATIM
    #ifdef CORENEURON_BUILD
    auto& counter = ((nrnran123_State*) rng)->c.v;
    counter[1] = _lthird;
    counter[2] = _lfirst;
    counter[3] = _lsecond;
    #else
    nrnran123_setids(rng, _lfirst, _lsecond, _lthird);
    #endif
    ENDVERBATIM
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
