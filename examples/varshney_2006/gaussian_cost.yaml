# A check of the inverse method. A Gaussian channel's cost is a constant plus a square
# (equation 4.2), so offset_cost_exponent should be 2.
experiment: storage_cost
title: "Varshney et al. 2006, equation 4.2: the quadratic cost of a Gaussian channel"
filling_fraction: 1
simulated: {gaussian_snr: 1, synapses: 2000, min_responses: 200, max_responses: 200}
