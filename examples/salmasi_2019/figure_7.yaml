# The general model of facilitation beside the two-state one: see simulated_rates in the report.
experiment: facilitating_channel
title: "Salmasi et al. 2019, Figure 7: the general model"
channel: {q1: 0.05, u: 0.5, v: 0.5, p_max: 1, q_max: 0.2}
general: {tau_limit_p_ms: 250, tau_limit_q_ms: 250, tau_f_p_ms: 20, tau_f_q_ms: 20}
bin_ms: 10  # assumed: the paper gives no bin width, and the comparison depends on it
sweep:
  channel.p1: [0.3, 0.5, 0.7, 0.9]  # assumed: the paper's text does not list them
  channel.spike_probability: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
