# A volley on 30 signal synapses, among 470 that receive background spikes, in the ball neuron.
# The regime is not that of the other figures: at one conductance the bursting ball is all but silent
# under the low background, which leaves two pairings with no SNR.
title: "Figure 1: a signal in background noise"
experiment: signal_in_noise
regime: in_vivo
engine: fast
trials: 50
signal: {count: 30}
background: {count: 470}
synapses:
  target_rate_hz: 3.5   # the mean of the four pairings, which share one conductance
sweep:
  background.p0: [high, low]
  signal.p0: [low, high]
