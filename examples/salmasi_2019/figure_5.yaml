# The regimes with much (A) and little (B) asynchronous release, and over q1 and v (C).
experiment: facilitating_channel
title: "Salmasi et al. 2019, Figure 5: regimes of asynchronous release"
channel: {p1: 0.5, u: 0.5, v: 0.5, p_max: 1, q_max: {times_q1: 4}}
sweep:
  map: [{x: p1, y: u}, {x: q1, y: v}]  # the second is the same for each q1, and is drawn once
  channel.q1: [0.1, 0.01]
  channel.spike_probability: [0.1, 0.3, 0.5]  # assumed: the paper's text does not list them
