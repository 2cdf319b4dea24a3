# The same 8 sites, on the soma or in stratum radiatum, under a perfect clamp or through 15 MΩ.
# quantal_analysis.py runs this, and then measures and fits each condition as if it were recorded.
title: "What do dendrites and series resistance do to a quantal analysis?"
experiment: slice
engine: fast
trials: 100
stimulus: {times_ms: [0, 25, 50, 75, 300]}
synapses: {count: 8, conductance_ns: 0.5, nmda_ratio: 0}
release: {model: tsodyks_markram, u: 0.4, tau_d_ms: 300, tau_f_ms: 20, quantal_cv: 0.15}
clamp: {voltage_mv: -70}
conditions:
  soma: {synapses.place.layer: soma}
  soma_15_mohm: {synapses.place.layer: soma, clamp.series_resistance_mohm: 15}
  radiatum: {}
  radiatum_15_mohm: {clamp.series_resistance_mohm: 15}
