# A theta place cell after Grienberger et al. 2017 (Nat Neurosci 20:417), on the passive CA1 cell.
# Does less inhibition widen the field and narrow the precession, as they found? And what does
# stochastic release cost in spatial information? docs/pathways.md says what is theirs and what is
# assumed, and what comes out.
title: "A theta place cell: less inhibition, and reliable release"
experiment: place_field
regime: bursting
engine: fast
trials: 64
duration_ms: 7500
theta_hz: 6.67
cell: {morphology: standin}
inhibition: {mean_ns: 0, sd_ns: 0}   # all inhibition is synaptic

synapses: {count: 2800, place: {path_um: [20, 400]}, target_rate_hz: 2.5}
# Their facilitating synapse as a spike_response model, to within 0.03 in probability.
release: &excitatory {model: spike_response, p0: 0.2, kernel: [76.3], taus_ms: [70]}
input:
  place_fields: {}
  theta: {depth: 0.7, phase_deg: 165, precession_deg: 360}
  each_trial: true

pathways:
  entorhinal:
    count: 400
    place: {layer: lacunosum_moleculare}
    release: *excitatory
    conductance_ns: 0.4
    input: {place_fields: {}, theta: {depth: 0.7, phase_deg: 0}, each_trial: true}
  perisomatic:
    count: 100
    place: {layer: soma}
    receptor: gaba_a
    release: &certain {p0: 1, d_mag: 0}
    conductance_ns: &gaba_ns 0.15   # assumed; from about 0.3 the phase recedes
    input: {rate_hz: 23.8, theta: {depth: 0.5, sharpness: 0.6, phase_deg: 135}, each_trial: true}
  bistratified:
    count: 400
    place: {path_um: [50, 400]}
    receptor: gaba_a
    release: *certain
    conductance_ns: *gaba_ns
    input: {rate_hz: 23.8, theta: {depth: 0.5, sharpness: 0.6, phase_deg: 200}, each_trial: true}
  olm:
    count: 60
    place: {layer: lacunosum_moleculare}
    receptor: gaba_a
    release: *certain
    conductance_ns: *gaba_ns
    input: {rate_hz: 23.8, theta: {depth: 0.5, sharpness: 0.6, phase_deg: 200}, each_trial: true}
  neurogliaform:
    count: 40
    place: {layer: lacunosum_moleculare}
    receptor: gaba_a
    release: *certain
    conductance_ns: *gaba_ns
    input: {rate_hz: 23.8, theta: {depth: 0.5, sharpness: 0.6, phase_deg: 340}, each_trial: true}

conditions:
  control: {}
  less_inhibition:   # their optogenetic experiment: 9 Hz off 25 in all but the neurogliaform cells
    pathways.perisomatic.input.rate_hz: {times: 0.64}
    pathways.bistratified.input.rate_hz: {times: 0.64}
    pathways.olm.input.rate_hz: {times: 0.64}
  reliable: {release.stochastic: false, pathways.entorhinal.release.stochastic: false}
compare: [field_width_ms, precession_deg, spatial_bits_per_spike]
