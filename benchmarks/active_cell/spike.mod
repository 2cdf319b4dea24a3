: Sodium and delayed-rectifier currents, invented for the benchmark. NEURON and Arbor both read it.
NEURON {
    SUFFIX spike
    USEION na READ ena WRITE ina
    USEION k READ ek WRITE ik
    RANGE gna, gk
}
PARAMETER { gna = 0.02  gk = 0.01  celsius }
ASSIGNED { v ena ek ina ik }
STATE { m h n }
INITIAL {
    m = steady(v, -35, 6)
    h = steady(v, -50, -5)
    n = steady(v, -15, 9)
}
BREAKPOINT {
    SOLVE gates METHOD cnexp
    ina = gna*m*m*m*h*(v - ena)
    ik = gk*n*(v - ek)
}
DERIVATIVE gates {
    LOCAL warmth, minf, hinf, ninf, mtau, htau, ntau
    warmth = 2^((celsius - 35)/10)
    minf = steady(v, -35, 6)
    hinf = steady(v, -50, -5)
    ninf = steady(v, -15, 9)
    mtau = (0.02 + 0.2*bell(v, -35, 14))/warmth
    htau = (0.5 + 12*bell(v, -52, 9))/warmth
    ntau = (1.5 + 4*bell(v, -20, 22))/warmth
    m' = (minf - m)/mtau
    h' = (hinf - h)/htau
    n' = (ninf - n)/ntau
}
FUNCTION steady(u, half, slope) { steady = 1/(1 + exp((half - u)/slope)) }
FUNCTION bell(u, peak, width) { bell = 1/(exp((u - peak)/width) + exp(0.7*(peak - u)/width)) }
