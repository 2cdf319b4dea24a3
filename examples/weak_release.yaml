# Release probability is 40% lower. Does the place field degrade, and does less inhibition, or
# entorhinal input, restore it? The counts and rates are assumed: put in your own.
title: "What restores a place field when release is weak?"
experiment: place_field
regime: bursting
engine: fast
trials: 32
duration_ms: 5000
inhibition: {mean_ns: 0, sd_ns: 0}   # all inhibition is synaptic
synapses: {count: 2000, target_rate_hz: 3}
input: &fields {place_fields: {}, each_trial: true}
pathways:
  basket:
    count: 200
    place: {layer: soma}
    release: pv_basket_to_pc
    input: {rate_hz: 20, each_trial: true}

conditions:
  control: {}
  weak: {release.p0: {times: 0.6}}
  weak_less_inhibition: {release.p0: {times: 0.6}, pathways.basket.count: {times: 0.5}}
  weak_with_entorhinal:
    release.p0: {times: 0.6}
    pathways.entorhinal:
      {count: 400, place: {layer: lacunosum_moleculare}, conductance_ns: 0.4, input: *fields}
compare: [rate_hz, field_width_ms, spatial_bits_per_spike]
