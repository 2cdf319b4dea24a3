# A volley on 30 signal synapses, among 470 that receive background spikes, in the ball neuron.
title: "Figure 1: a signal in background noise"
experiment: signal_in_noise
regime: bursting
engine: fast
trials: 50
signal: {count: 30}
background:
  count: 470
  rate_hz: 1            # assumed: at 2 and 4.7 Hz the ball is all but silent with both p0 low
synapses:
  target_rate_hz: 3.5   # the mean of the four pairings, which share one conductance
sweep:
  background.p0: [high, low]
  signal.p0: [low, high]
