# The fitted synapse's paired-pulse ratio, at the interval that Dobrunz & Stevens 1997 used.
# fit_synapse.py, beside this file, is the fit.
title: "The synapse: paired-pulse ratio against release probability"
experiment: synapse_train
trials: 20000
stimulus: {times_ms: [0, 40]}
sweep:
  release.p0: [0.05, 0.1, 0.2, 0.28, 0.4, 0.5, 0.65, 0.8, 0.9]
