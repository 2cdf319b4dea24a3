: A GHK calcium current and a potassium current that calcium opens, invented for the benchmark.
NEURON {
    SUFFIX calcium
    USEION ca READ cai, cao WRITE ica
    USEION k READ ek WRITE ik
    RANGE pca, gk
}
PARAMETER { pca = 0.001  gk = 0.0005  celsius }
ASSIGNED { v cai cao ica ek ik }
STATE { m w }
INITIAL {
    m = 0
    w = 0
}
BREAKPOINT {
    SOLVE gates METHOD cnexp
    ica = pca*m*m*ghk(23.2*v/(celsius + 273.15), cai, cao)
    ik = gk*w*(v - ek)
}
DERIVATIVE gates {
    LOCAL opening, closing, binding
    opening = linoid(-(v + 15)/6)
    closing = 0.3*exp(-(v + 15)/20)
    binding = 0.05*(cai/0.001)^2
    m' = opening*(1 - m) - closing*m
    w' = binding*(1 - w) - w/30
}
FUNCTION ghk(z, inside, outside) { ghk = (inside*exp(z) - outside)*linoid(z) }
FUNCTION linoid(z) {
    if (fabs(z) < 1e-4) { linoid = 1 - z/2 } else { linoid = z/(exp(z) - 1) }
}
