: Calcium in a shell of 0.5 um, invented for the benchmark.
NEURON {
    SUFFIX pool
    USEION ca READ ica WRITE cai
}
ASSIGNED { ica }
STATE { cai }
INITIAL { cai = 0.00005 }
BREAKPOINT {
    SOLVE shell METHOD cnexp
}
DERIVATIVE shell { cai' = -0.104*ica + (0.00005 - cai)/40 }
