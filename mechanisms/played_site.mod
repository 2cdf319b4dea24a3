: A release site whose fusion times were drawn beforehand: each event that it receives is a vesicle.
: Source: none. It has no dynamics, so a terminal costs nothing while it is silent.

NEURON {
    ARTIFICIAL_CELL HippsynPlayedSite
    THREADSAFE
    RANDOM rng      : every release mechanism has one, whose ids also key the sizes of its vesicles
}

INCLUDE "release_site.inc"

INITIAL {
    require_receptors()
}

NET_RECEIVE(unused, probability, released) {
    probability = 1
    released = 1
    net_event(t)
}
