: An A current and an h current, invented for the benchmark.
NEURON {
    SUFFIX dendritic
    USEION k READ ek WRITE ik
    NONSPECIFIC_CURRENT i
    RANGE ga, gh
}
PARAMETER { ga = 0.01  gh = 0.00005 }
ASSIGNED { v ek ik i }
STATE { a b q }
INITIAL {
    a = steady(v, -5, 14)
    b = steady(v, -58, -8)
    q = steady(v, -80, -8)
}
BREAKPOINT {
    SOLVE gates METHOD cnexp
    ik = ga*a*b*(v - ek)
    i = gh*q*(v + 30)
}
DERIVATIVE gates {
    LOCAL ainf, binf, qinf, atau, btau, qtau
    ainf = steady(v, -5, 14)
    binf = steady(v, -58, -8)
    qinf = steady(v, -80, -8)
    atau = 0.2 + 2*bell(v, -10, 25)
    btau = 0.25*(v + 55)
    if (btau < 2) { btau = 2 }
    qtau = 2 + 80*bell(v, -75, 18)
    a' = (ainf - a)/atau
    b' = (binf - b)/btau
    q' = (qinf - q)/qtau
}
FUNCTION steady(u, half, slope) { steady = 1/(1 + exp((half - u)/slope)) }
FUNCTION bell(u, peak, width) { bell = 1/(exp((u - peak)/width) + exp(0.7*(peak - u)/width)) }
