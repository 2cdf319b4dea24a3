# The bounds less the rate without facilitation. In the report's gain_from_facilitation, panel A
# is the first of the row v = u, and B and C are the last two of the row v = 0.5.
experiment: facilitating_channel
title: "Salmasi et al. 2019, Figure 3: when facilitation helps"
channel: {p1: 0.5, q1: 0.05, p_max: 1, q_max: 0.2}
sweep:
  channel.v: [u, 0.5]
  channel.u: [0, 0.1, 0.25, 0.5, 0.75, 1]
  channel.spike_probability: [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5,
    0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95]
