# A volley on 30 signal synapses, among 470 that receive background spikes, in the ball neuron.
# At one conductance the bursting ball is all but silent under the low background, so those two
# pairings have no usable SNR. With `--set regime=in_vivo` it fires in all four.
title: "Figure 1: a signal in background noise"
experiment: signal_in_noise
regime: bursting
engine: fast
trials: 50
signal: {count: 30}
background: {count: 470}
synapses:
  target_rate_hz: 3.5   # the mean of the four pairings, which share one conductance
sweep:
  background.p0: [high, low]
  signal.p0: [low, high]
