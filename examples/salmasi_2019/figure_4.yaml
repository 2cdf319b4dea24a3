# The regimes over p1 and u: by the paper's bounds, and again by the exact rate.
experiment: facilitating_channel
title: "Salmasi et al. 2019, Figure 4: regimes of evoked release"
channel: {q1: 0.05, v: 0.5, p_max: 1, q_max: 0.2}
map: {x: p1, y: u, points: 200}
sweep:
  channel.spike_probability: [0.1, 0.3, 0.5]  # assumed: the paper's text does not list them
