: The baseline for mechanisms/receptors.mod: the same AMPA and NMDA schemes as a textbook writes
: them, with one instance a synapse and an implicit solve of the kinetic scheme at every step.
: Source: Destexhe, Mainen & Sejnowski 1998. The NetCon's weight is the peak AMPA conductance.

NEURON {
    POINT_PROCESS TextbookReceptors
    NONSPECIFIC_CURRENT i
    RANGE g_ampa, g_nmda
}

UNITS {
    (nA) = (nanoamp)
    (mV) = (millivolt)
    (uS) = (microsiemens)
    (mM) = (milli/liter)
}

PARAMETER {
    ampa_peak_open = 0.6180 (1)
    nmda_peak_open = 0.2726 (1)
    nmda_ratio     = 0.65   (1)
}

ASSIGNED {
    v (mV)
    i (nA)
    g_ampa (uS)
    g_nmda (uS)
    peak (uS)
    transmitter (mM)
    releases (1)
}

STATE { Closed Open C0 C1 C2 D O }

INITIAL {
    Closed = 1
    C0 = 1
    peak = 0
    transmitter = 0
    releases = 0
}

BREAKPOINT {
    SOLVE schemes METHOD sparse
    g_ampa = peak * Open / ampa_peak_open
    g_nmda = peak * nmda_ratio * O / nmda_peak_open
    i = (g_ampa + g_nmda / (1 + exp(-0.062 (/mV) * v) / 3.57)) * v
}

KINETIC schemes {
    ~ Closed <-> Open (1.1 (/mM-ms) * transmitter, 0.19 (/ms))
    ~ C0 <-> C1 (5 (/mM-ms) * transmitter, 0.0129 (/ms))
    ~ C1 <-> C2 (5 (/mM-ms) * transmitter, 0.0129 (/ms))
    ~ C2 <-> D (0.0084 (/ms), 0.0068 (/ms))
    ~ C2 <-> O (0.0465 (/ms), 0.0738 (/ms))
}

NET_RECEIVE(weight (uS)) {
    if (flag == 0) {
        peak = weight
        transmitter = 1
        releases = releases + 1
        net_send(1 (ms), releases)
    } else if (flag == releases) {
        transmitter = 0
    }
}
