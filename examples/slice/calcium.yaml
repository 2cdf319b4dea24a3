# Slices are usually kept in 2 mM calcium or more, and the living brain has about 1.2 mM.
title: "How does calcium change a Schaffer EPSC?"
experiment: slice
engine: fast
trials: 60
stimulus: {count: 2, rate_hz: 20}
synapses: {count: 5}
release: schaffer_to_pc
clamp: {voltage_mv: -70, series_resistance_mohm: 10}
sweep: {bath.calcium_millimolar: [1.2, 2.0, 2.5]}
