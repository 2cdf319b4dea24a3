# The regimes on correlated spikes, estimated by context-tree weighting. A few minutes.
experiment: facilitating_channel
title: "Salmasi et al. 2019, Figure 6: correlated input"
channel: {spike_probability: 0.3, q1: 0.05, v: 0.5, p_max: 1, q_max: 0.2}
modulation: {frequency_hz: 1}
bin_ms: 10  # assumed: the paper gives no bin width
steps: 500000
trials: 4
sweep:
  modulation.amplitude: [0, 0.075, 0.15]
  channel.p1: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
    0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95]
  channel.u: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
    0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95]
