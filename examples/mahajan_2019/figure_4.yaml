# Mahajan & Nadkarni 2019, Figure 4: the share of capacity (A), vesicle use and cost (B), and what a
# tenfold change of gain buys (C, D). 18,720 conditions; the report holds Figures 2 and 3 too.
experiment: information_rate
title: "Mahajan & Nadkarni 2019, Figure 4: information against vesicle use"
trials: 20
duration_s: 30000
signal:
  code: rate  # or duration
release:
  model: vesicle_pool
sweep:
  signal.pass_rate_hz: [0.05, 0.1, 0.2]
  signal.noise_rate_hz: [0, 0.1, 0.5, 1]
  release.pool_size: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
  release.gain: [0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1]
  release.pv0: [0.0001, 0.0003, 0.001, 0.003, 0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1]
