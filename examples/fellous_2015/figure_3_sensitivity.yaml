# Does low release probability give more reliable spikes than high (the paper's Figure 3) for any
# plausible values of the constants that its supplement held? Each draw has its own inputs and
# synapse positions, and both of its conditions are calibrated to 3.5 Hz.
# For a real cell and recorded trains, add
#   --set cell.morphology=n123.CNG.swc --set input.spikes=traversals.csv
title: "Figure 3 across the unknown constants"
experiment: place_field
engine: fast
regime: bursting
trials: 40
record_voltage: none
synapses: {count: 500, target_rate_hz: 3.5, calibrate_per: [release.p0]}
sweep:
  release.p0: [low, high]
sample:
  count: 64
  ranges:
    seed: [1, 1000000]
    # One f_mag for both. The fitted curve gives 0.75 at low p0 and 3.1 at high.
    release.f_mag: {log: [0.1, 4]}
    release.tau_f_ms: {log: [40, 400]}
    release.d_mag: {log: [0.3, 10]}
    release.tau_d_ms: {log: [200, 2000]}
    synapses.nmda_ratio: {log: [0.15, 1.5]}
    cell.channels.ahp_ns: {log: [4, 30]}
    cell.channels.ahp_tau_ms: {log: [80, 400]}
    inhibition.mean_ns: {log: [1.5, 10]}
    inhibition.sd_ns: {log: [0.15, 2.3]}
