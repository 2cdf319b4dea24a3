# Which buffer limits calcium and release on one spike? Each is removed in turn. A lobe of
# calmodulin is removed by letting it bind next to nothing.
experiment: synapse_train
title: "Chamberland et al. 2018, Figure S10: the effect of each buffer"
trials: 480
release: {model: calcium_sensor, calmodulin: mobile}
stimulus: {times_ms: [0]}
conditions:
  all_buffers: {}
  no_n_lobe: {release.buffers.n1_on_per_micromolar_ms: 1.0e-9}
  no_c_lobe: {release.buffers.c1_on_per_micromolar_ms: 1.0e-9}
  no_calbindin: {release.buffers.calbindin_micromolar: 0}
  no_atp: {release.buffers.atp_micromolar: 0}
