: Part of each release mechanism. A site has no conductance, and NEURON ignores the place that it is
: given. So one that has a place and no receptors, as NetPyNE makes of a synMech, is refused.

ASSIGNED {
    has_place (1)
}

CONSTRUCTOR {
    VERBATIM
    #ifndef CORENEURON_BUILD
    has_place = ifarg(1);
    #endif
    ENDVERBATIM
}

PROCEDURE require_receptors() {
    VERBATIM
    #ifndef CORENEURON_BUILD
    if (has_place && !_ppvar[1].get<Point_process*>()->presyn_) {
        hoc_execerror("a hippsyn release site has no conductance, so it cannot be a synapse alone.",
                      "Call hippsyn.cells.add_synapse, or in NetPyNE use_in_netpyne.");
    }
    #endif
    ENDVERBATIM
}
