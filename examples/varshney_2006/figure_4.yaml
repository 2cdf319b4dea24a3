# The cost of a weight (Figure 4), the noise (S1) and the distribution of weights (S4).
# The paper's 637 recordings are not public, so these EPSPs are SIMULATED.
experiment: storage_cost
title: "Varshney et al. 2006, Figure 4: the cost function, from simulated EPSPs"
filling_fraction: 0.116
simulated:
  lognormal: {sd_mv: 0.2}  # the published weights; the size of their noise is assumed
# amplitudes: my_epsps.csv  # in place of `simulated`, your own recordings: columns synapse,amplitude, in mV
