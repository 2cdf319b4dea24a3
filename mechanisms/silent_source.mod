: The source of NetCons whose events are queued by hand. Nothing drives it, so it never fires.
: Source: none. CoreNEURON lacks IntFire1, and a NetStim would shift the default ids of all streams.

NEURON {
    ARTIFICIAL_CELL HippsynSilentSource
    THREADSAFE
}

NET_RECEIVE(unused) {
    net_event(t)
}
