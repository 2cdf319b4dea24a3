# Every protocol key of release 1da063a, in the form of ../6de8005/keys.yaml. No line is ever removed.

- protocols:
    - {experiment: place_field}
    - {experiment: signal_in_noise}
    - {experiment: synapse_train}
    - {experiment: information_rate}
    - {experiment: detonation}
    - {experiment: calcium_imaging}
    - {experiment: facilitating_channel}
    - {experiment: storage_capacity}
    - {experiment: storage_cost}
    - {experiment: fit}
  defaults:
    title: ""
    seed: 1

- protocols:
    - {experiment: place_field}
  defaults:
    trials: 40
    duration_ms: 2500.0
    synapses.calibrate_per: [release.p0, release.pv0]
    synapses.count: 500
    synapses.unitary_epsp_mv: null
    synapses.layer_um: [30.0, 310.0]
    input.spikes: null
    input.columns: null
    input.pattern: 0
    input.remapping: 0
    input.rate_change_hz: 0.0
    input.time_unit: null
    input.sampling_rate_hz: null
    input.layout: auto
    input.area: null
    input.start_ms: 0.0
    input.position: null
    input.position_columns: null
    input.passes.min_speed_cm_per_s: 4.0
    input.passes.min_spikes: 25
    input.passes.bin_cm: 2.0
    input.passes.smoothing_cm: 4.0
    input.passes.field_threshold: 0.2
    input.passes.min_field_bins: 15
    input.passes.min_peak_hz: 1.0
    input.passes.min_duration_ms: 250.0
    input.passes.min_length_cm: 5.0
    input.passes.max_rate_hz: 20.0
    analysis.event_threshold: 2.0
    analysis.envelope_ms: 150.0
    analysis.surrogates: 20
    analysis.schreiber_sigma_ms: 10.0
    analysis.cause_window_ms: 50.0
    analysis.information_bin_ms: 10.0
    analysis.information_word_bins: 4
  choices:
    input.layout: [auto]

- protocols:
    - {experiment: place_field}
    - {experiment: signal_in_noise}
  defaults:
    regime: regular
    engine: neuron
    record_voltage: first
    cell.capacitance_uf_per_cm2: 1.06
    cell.near_resistivity_ohm_cm2: 62901.0
    cell.leak_midpoint_um: 100.0
    cell.leak_reversal_mv: -62.0
    cell.channels.shift_mv: -58.0
    inhibition.mean_ns: 5.7
    inhibition.sd_ns: 0.66
    inhibition.tau_ms: 10.49
    inhibition.reversal_mv: -75.0
    synapses.nmda_ratio: 0.65
    synapses.magnesium_millimolar: 1.0
    synapses.conductance_ns: null
    synapses.target_rate_hz: null
    synapses.calibrate_each_draw: true
  choices:
    engine: [neuron, fast]
    record_voltage: [first, all, none]

- protocols:
    - {experiment: place_field}
    - {experiment: signal_in_noise}
    - {experiment: detonation}
  defaults:
    dt_ms: 0.1
    cell.morphology: auto
    cell.swc_types: {}
    cell.section_kinds: {}
    cell.template: null
    cell.biophysics: built_in
    cell.builder: null
    cell.mechanisms: null
    cell.temperature_celsius: null
    cell.initial_mv: null
    cell.max_compartment_um: 40.0
    cell.axial_resistivity_ohm_cm: 218.0
    cell.spine_factor: 2.0
    cell.spines_from_um: 100.0
    cell.far_resistivity_ohm_cm2: 31916.0
    cell.leak_width_um: 50.5
    cell.channels.sodium_ns: 15000.0
    cell.channels.potassium_ns: 4000.0
    cell.channels.m_current_ns: 20.0
    cell.channels.ahp_ns: 100.0
    cell.channels.ahp_tau_ms: 100.0
    cell.channels.calcium_ns: 0.0
    cell.channels.calcium_inactivation_per_ms: 0.7
    cell.channels.calcium_recovery_ms: 320.0
  choices:
    cell.biophysics: [built_in]

- protocols:
    - {experiment: place_field}
    - {experiment: place_field, release.model: facilitation_depression}
    - {experiment: signal_in_noise}
    - {experiment: signal_in_noise, release.model: facilitation_depression}
    - {experiment: synapse_train}
    - {experiment: synapse_train, release.model: facilitation_depression}
    - {experiment: information_rate, release.model: facilitation_depression}
    - {experiment: detonation, release.model: facilitation_depression}
    - {experiment: facilitating_channel, release.model: facilitation_depression}
    - {experiment: storage_cost}
    - {experiment: storage_cost, release.model: facilitation_depression}
    - {experiment: fit}
    - {experiment: fit, release.model: facilitation_depression}
  defaults:
    release.model: facilitation_depression

- protocols:
    - {experiment: place_field}
    - {experiment: detonation}
  defaults:
    record.dendrite_um: []
    clamp.voltage_mv: null
    clamp.series_resistance_mohm: 0.001

- protocols:
    - {experiment: place_field}
    - {experiment: place_field, regime: in_vivo}
    - {experiment: signal_in_noise}
    - {experiment: signal_in_noise, regime: in_vivo}
  choices:
    regime: [regular, in_vivo]

- protocols:
    - {experiment: place_field, release.model: facilitation_depression}
    - {experiment: place_field, release.model: vesicle_pool}
    - {experiment: place_field, release.model: tsodyks_markram}
    - {experiment: place_field, release.model: spike_response}
    - {experiment: signal_in_noise, release.model: facilitation_depression}
    - {experiment: signal_in_noise, release.model: vesicle_pool}
    - {experiment: signal_in_noise, release.model: tsodyks_markram}
    - {experiment: signal_in_noise, release.model: spike_response}
    - {experiment: synapse_train, release.model: facilitation_depression}
    - {experiment: synapse_train, release.model: vesicle_pool}
    - {experiment: synapse_train, release.model: tsodyks_markram}
    - {experiment: synapse_train, release.model: spike_response}
    - {experiment: information_rate, release.model: facilitation_depression}
    - {experiment: information_rate, release.model: vesicle_pool}
    - {experiment: information_rate, release.model: tsodyks_markram}
    - {experiment: information_rate, release.model: spike_response}
    - {experiment: detonation, release.model: facilitation_depression}
    - {experiment: detonation, release.model: vesicle_pool}
    - {experiment: detonation, release.model: tsodyks_markram}
    - {experiment: detonation, release.model: spike_response}
    - {experiment: facilitating_channel, release.model: facilitation_depression}
    - {experiment: facilitating_channel, release.model: vesicle_pool}
    - {experiment: facilitating_channel, release.model: tsodyks_markram}
    - {experiment: facilitating_channel, release.model: spike_response}
    - {experiment: storage_cost, release.model: facilitation_depression}
    - {experiment: storage_cost, release.model: vesicle_pool}
    - {experiment: storage_cost, release.model: tsodyks_markram}
    - {experiment: storage_cost, release.model: spike_response}
    - {experiment: fit, release.model: facilitation_depression}
    - {experiment: fit, release.model: vesicle_pool}
    - {experiment: fit, release.model: tsodyks_markram}
    - {experiment: fit, release.model: spike_response}
  defaults:
    release.sites: 1

- protocols:
    - {experiment: place_field, release.model: facilitation_depression}
    - {experiment: place_field, release.model: vesicle_pool}
    - {experiment: place_field, release.model: tsodyks_markram}
    - {experiment: place_field, release.model: spike_response}
    - {experiment: signal_in_noise, release.model: facilitation_depression}
    - {experiment: signal_in_noise, release.model: vesicle_pool}
    - {experiment: signal_in_noise, release.model: tsodyks_markram}
    - {experiment: signal_in_noise, release.model: spike_response}
    - {experiment: synapse_train, release.model: facilitation_depression}
    - {experiment: synapse_train, release.model: vesicle_pool}
    - {experiment: synapse_train, release.model: tsodyks_markram}
    - {experiment: synapse_train, release.model: spike_response}
    - {experiment: synapse_train, release.model: calcium_sensor}
    - {experiment: information_rate, release.model: facilitation_depression}
    - {experiment: information_rate, release.model: vesicle_pool}
    - {experiment: information_rate, release.model: tsodyks_markram}
    - {experiment: information_rate, release.model: spike_response}
    - {experiment: information_rate, release.model: calcium_sensor}
    - {experiment: detonation, release.model: facilitation_depression}
    - {experiment: detonation, release.model: vesicle_pool}
    - {experiment: detonation, release.model: tsodyks_markram}
    - {experiment: detonation, release.model: spike_response}
    - {experiment: detonation, release.model: calcium_sensor}
    - {experiment: facilitating_channel, release.model: facilitation_depression}
    - {experiment: facilitating_channel, release.model: vesicle_pool}
    - {experiment: facilitating_channel, release.model: tsodyks_markram}
    - {experiment: facilitating_channel, release.model: spike_response}
    - {experiment: storage_cost, release.model: facilitation_depression}
    - {experiment: storage_cost, release.model: vesicle_pool}
    - {experiment: storage_cost, release.model: tsodyks_markram}
    - {experiment: storage_cost, release.model: spike_response}
    - {experiment: fit, release.model: facilitation_depression}
    - {experiment: fit, release.model: vesicle_pool}
    - {experiment: fit, release.model: tsodyks_markram}
    - {experiment: fit, release.model: spike_response}
    - {experiment: fit, release.model: calcium_sensor}
  defaults:
    release.quantal_cv: 0.0

- protocols:
    - {experiment: place_field, release.model: facilitation_depression}
    - {experiment: signal_in_noise, release.model: facilitation_depression}
    - {experiment: detonation, release.model: facilitation_depression}
    - {experiment: storage_cost, release.model: facilitation_depression}
  defaults:
    release.p0: gamma

- protocols:
    - {experiment: place_field, release.model: facilitation_depression}
    - {experiment: signal_in_noise, release.model: facilitation_depression}
    - {experiment: synapse_train, release.model: facilitation_depression}
    - {experiment: information_rate, release.model: facilitation_depression}
    - {experiment: detonation, release.model: facilitation_depression}
    - {experiment: facilitating_channel, release.model: facilitation_depression}
    - {experiment: storage_cost, release.model: facilitation_depression}
    - {experiment: fit, release.model: facilitation_depression}
  defaults:
    release.f_mag: null
    release.d_mag: 1.84

- protocols:
    - {experiment: place_field, release.model: facilitation_depression}
    - {experiment: place_field, release.model: tsodyks_markram}
    - {experiment: signal_in_noise, release.model: facilitation_depression}
    - {experiment: signal_in_noise, release.model: tsodyks_markram}
    - {experiment: synapse_train, release.model: facilitation_depression}
    - {experiment: synapse_train, release.model: tsodyks_markram}
    - {experiment: information_rate, release.model: facilitation_depression}
    - {experiment: information_rate, release.model: tsodyks_markram}
    - {experiment: detonation, release.model: facilitation_depression}
    - {experiment: detonation, release.model: tsodyks_markram}
    - {experiment: facilitating_channel, release.model: facilitation_depression}
    - {experiment: facilitating_channel, release.model: tsodyks_markram}
    - {experiment: storage_cost, release.model: facilitation_depression}
    - {experiment: storage_cost, release.model: tsodyks_markram}
    - {experiment: fit, release.model: facilitation_depression}
    - {experiment: fit, release.model: tsodyks_markram}
  defaults:
    release.tau_f_ms: 130.0
    release.tau_d_ms: 2000.0

- protocols:
    - {experiment: place_field, release.model: facilitation_depression}
    - {experiment: place_field, release.model: spike_response}
    - {experiment: synapse_train, release.model: facilitation_depression}
    - {experiment: synapse_train, release.model: spike_response}
    - {experiment: information_rate, release.model: facilitation_depression}
    - {experiment: information_rate, release.model: spike_response}
    - {experiment: detonation, release.model: facilitation_depression}
    - {experiment: detonation, release.model: spike_response}
    - {experiment: facilitating_channel, release.model: facilitation_depression}
    - {experiment: facilitating_channel, release.model: spike_response}
    - {experiment: storage_cost, release.model: facilitation_depression}
    - {experiment: storage_cost, release.model: spike_response}
  choices:
    release.p0: [gamma, low, high]

- protocols:
    - {experiment: place_field, release.model: facilitation_depression, release.p0: {}}
    - {experiment: place_field, release.model: spike_response, release.p0: {}}
    - {experiment: synapse_train, release.model: facilitation_depression, release.p0: {}}
    - {experiment: synapse_train, release.model: spike_response, release.p0: {}}
    - {experiment: information_rate, release.model: facilitation_depression, release.p0: {}}
    - {experiment: information_rate, release.model: spike_response, release.p0: {}}
    - {experiment: detonation, release.model: facilitation_depression, release.p0: {}}
    - {experiment: detonation, release.model: spike_response, release.p0: {}}
    - {experiment: facilitating_channel, release.model: facilitation_depression, release.p0: {}}
    - {experiment: facilitating_channel, release.model: spike_response, release.p0: {}}
    - {experiment: storage_cost, release.model: facilitation_depression, release.p0: {}}
    - {experiment: storage_cost, release.model: spike_response, release.p0: {}}
  defaults:
    release.p0.mean: 0.28
    release.p0.sd: 0.08

- protocols:
    - {experiment: place_field, release.model: vesicle_pool}
    - {experiment: signal_in_noise, release.model: vesicle_pool}
    - {experiment: synapse_train, release.model: vesicle_pool}
    - {experiment: information_rate}
    - {experiment: information_rate, release.model: vesicle_pool}
    - {experiment: detonation, release.model: vesicle_pool}
    - {experiment: facilitating_channel, release.model: vesicle_pool}
    - {experiment: storage_cost, release.model: vesicle_pool}
    - {experiment: fit, release.model: vesicle_pool}
  defaults:
    release.model: vesicle_pool

- protocols:
    - {experiment: place_field, release.model: vesicle_pool}
    - {experiment: signal_in_noise, release.model: vesicle_pool}
    - {experiment: synapse_train, release.model: vesicle_pool}
    - {experiment: information_rate, release.model: vesicle_pool}
    - {experiment: detonation, release.model: vesicle_pool}
    - {experiment: facilitating_channel, release.model: vesicle_pool}
    - {experiment: storage_cost, release.model: vesicle_pool}
    - {experiment: fit, release.model: vesicle_pool}
  defaults:
    release.pv0: 0.03
    release.gain: 0.03
    release.pool_size: 8
    release.tau_f_ms: 150.0
    release.tau_refill_ms: 2000.0

- protocols:
    - {experiment: place_field, release.model: vesicle_pool}
    - {experiment: synapse_train, release.model: vesicle_pool}
    - {experiment: information_rate, release.model: vesicle_pool}
    - {experiment: detonation, release.model: vesicle_pool}
    - {experiment: facilitating_channel, release.model: vesicle_pool}
    - {experiment: storage_cost, release.model: vesicle_pool}
  choices:
    release.pv0: [gamma, low, high]

- protocols:
    - {experiment: place_field, release.model: vesicle_pool, release.pv0: {}}
    - {experiment: synapse_train, release.model: vesicle_pool, release.pv0: {}}
    - {experiment: information_rate, release.model: vesicle_pool, release.pv0: {}}
    - {experiment: detonation, release.model: vesicle_pool, release.pv0: {}}
    - {experiment: facilitating_channel, release.model: vesicle_pool, release.pv0: {}}
    - {experiment: storage_cost, release.model: vesicle_pool, release.pv0: {}}
  defaults:
    release.pv0.mean: 0.28
    release.pv0.sd: 0.08

- protocols:
    - {experiment: place_field, release.model: tsodyks_markram}
    - {experiment: signal_in_noise, release.model: tsodyks_markram}
    - {experiment: synapse_train, release.model: tsodyks_markram}
    - {experiment: information_rate, release.model: tsodyks_markram}
    - {experiment: detonation, release.model: tsodyks_markram}
    - {experiment: facilitating_channel, release.model: tsodyks_markram}
    - {experiment: storage_cost, release.model: tsodyks_markram}
    - {experiment: fit, release.model: tsodyks_markram}
  defaults:
    release.model: tsodyks_markram
    release.u: 0.28
    release.f: null

- protocols:
    - {experiment: place_field, release.model: tsodyks_markram}
    - {experiment: synapse_train, release.model: tsodyks_markram}
    - {experiment: information_rate, release.model: tsodyks_markram}
    - {experiment: detonation, release.model: tsodyks_markram}
    - {experiment: facilitating_channel, release.model: tsodyks_markram}
    - {experiment: storage_cost, release.model: tsodyks_markram}
  choices:
    release.u: [gamma, low, high]

- protocols:
    - {experiment: place_field, release.model: tsodyks_markram, release.u: {}}
    - {experiment: synapse_train, release.model: tsodyks_markram, release.u: {}}
    - {experiment: information_rate, release.model: tsodyks_markram, release.u: {}}
    - {experiment: detonation, release.model: tsodyks_markram, release.u: {}}
    - {experiment: facilitating_channel, release.model: tsodyks_markram, release.u: {}}
    - {experiment: storage_cost, release.model: tsodyks_markram, release.u: {}}
  defaults:
    release.u.mean: 0.28
    release.u.sd: 0.08

- protocols:
    - {experiment: place_field, release.model: spike_response}
    - {experiment: signal_in_noise, release.model: spike_response}
    - {experiment: synapse_train, release.model: spike_response}
    - {experiment: information_rate, release.model: spike_response}
    - {experiment: detonation, release.model: spike_response}
    - {experiment: facilitating_channel, release.model: spike_response}
    - {experiment: storage_cost, release.model: spike_response}
    - {experiment: fit, release.model: spike_response}
  defaults:
    release.model: spike_response
    release.baseline: -1.91249
    release.kernel: null
    release.taus_ms: [15.0, 100.0, 650.0]
    release.p0: null

- protocols:
    - {experiment: place_field, regime: in_vivo}
    - {experiment: signal_in_noise, regime: in_vivo}
  defaults:
    regime: in_vivo
    cell.leak_reversal_mv: -54.5
    cell.channels.potassium_ns: 8400.0
    cell.channels.ahp_ns: 200.0
    cell.channels.ahp_tau_ms: 6.9
    cell.channels.calcium_ns: 134.0
    inhibition.sd_ns: 2.3

- protocols:
    - {experiment: signal_in_noise}
  defaults:
    trials: 50
    duration_ms: 1000.0
    synapses.calibrate_per: []
    signal.count: 30
    signal.p0: high
    signal.time_ms: 500.0
    signal.spread_ms: 0.0
    background.count: 470
    background.p0: low
    background.rate_hz: 4.7
    background.pattern: 0
    analysis.window_ms: 50.0
  choices:
    signal.p0: [gamma, low, high]
    background.p0: [gamma, low, high]

- protocols:
    - {experiment: signal_in_noise, release.model: facilitation_depression}
  choices:
    release.p0: [gamma]

- protocols:
    - {experiment: signal_in_noise, signal.p0: {}}
  defaults:
    signal.p0.mean: 0.28
    signal.p0.sd: 0.08

- protocols:
    - {experiment: signal_in_noise, background.p0: {}}
  defaults:
    background.p0.mean: 0.28
    background.p0.sd: 0.08

- protocols:
    - {experiment: synapse_train}
  defaults:
    trials: 1000
    engine: fast
    dt_ms: 0.025
    conductance_ns: null
  choices:
    engine: [fast, neuron]

- protocols:
    - {experiment: synapse_train}
    - {experiment: detonation}
    - {experiment: calcium_imaging}
  defaults:
    stimulus.times_ms: null
    stimulus.count: null
    stimulus.rate_hz: null
    stimulus.granule_cell: null
    stimulus.spikes: null
    stimulus.train: 0
    stimulus.start_ms: 0.0
    stimulus.time_unit: null
    stimulus.sampling_rate_hz: null
    stimulus.layout: auto
    stimulus.columns: null
    stimulus.area: null
    duration_ms: null
  choices:
    stimulus.layout: [auto]

- protocols:
    - {experiment: synapse_train}
    - {experiment: storage_cost}
    - {experiment: fit}
  defaults:
    amplitudes: null

- protocols:
    - {experiment: synapse_train}
    - {experiment: calcium_imaging}
    - {experiment: facilitating_channel}
    - {experiment: storage_cost}
    - {experiment: fit}
  defaults:
    columns: null

- protocols:
    - {experiment: synapse_train, stimulus.granule_cell: {}}
    - {experiment: detonation, stimulus.granule_cell: {}}
    - {experiment: calcium_imaging, stimulus.granule_cell: {}}
  defaults:
    stimulus.granule_cell.duration_s: 60.0
    stimulus.granule_cell.mean_rate_hz: 0.5
    stimulus.granule_cell.spikes_per_burst: 3.0
    stimulus.granule_cell.lowest_rate_hz: 15.0
    stimulus.granule_cell.highest_rate_hz: 150.0
    stimulus.granule_cell.interval_cv: 0.3

- protocols:
    - {experiment: synapse_train, release.model: facilitation_depression}
    - {experiment: information_rate, release.model: facilitation_depression}
    - {experiment: facilitating_channel, release.model: facilitation_depression}
    - {experiment: fit, release.model: facilitation_depression}
  defaults:
    release.p0: 0.28

- protocols:
    - {experiment: synapse_train, release.model: calcium_sensor}
    - {experiment: information_rate, release.model: calcium_sensor}
    - {experiment: detonation}
    - {experiment: detonation, release.model: calcium_sensor}
    - {experiment: fit, release.model: calcium_sensor}
  defaults:
    release.model: calcium_sensor

- protocols:
    - {experiment: synapse_train, release.model: calcium_sensor}
    - {experiment: information_rate, release.model: calcium_sensor}
    - {experiment: detonation, release.model: calcium_sensor}
    - {experiment: fit, release.model: calcium_sensor}
  defaults:
    release.sites: 125
    release.refill_rate_hz: 20.0
    release.refractory_ms: 1.0
    release.potentiation: 1.0
    release.potentiation_decay_s: 89.0
    release.since_tetanus_s: 0.0
    release.calcium_trace: null
    release.columns: null
    release.synchronous_ms: 5.0
    release.sensor.on_per_micromolar_ms: 0.1
    release.sensor.off_per_ms: 4.0
    release.sensor.cooperativity: 0.5
    release.sensor.fusion_factor: 31.3
    release.sensor.fusion_per_ms: 2.0e-07
    release.quantum.peak_pa: 30.0
    release.quantum.rise_ms: 0.63
    release.quantum.decay_ms: 6.8
    release.influx_micromolar: 33.3
    release.influx_sd_ms: 0.225
    release.influx_delay_ms: 1.5
    release.removal_rate_per_ms: 0.4
    release.resting_micromolar: 0.075
    release.calmodulin: mixed
    release.coupling_nm: 90.0
    release.membrane_share: null
    release.calmodulin_micromolar: null
    release.diffusion_um2_per_ms: 0.22
    release.box_width_um: 0.5
    release.box_height_um: 0.79
    release.cluster_width_nm: 40.0
    release.cluster_length_nm: 80.0
    release.sensor_height_nm: 10.0
    release.membrane_layer_nm: 10.0
    release.dislocation_rate_per_ms: 0.65
    release.return_rate_hz: 0.1
    release.membrane_c2_off_per_ms: 0.325
    release.buffers.atp_micromolar: 58.0
    release.buffers.atp_on_per_micromolar_ms: 0.5
    release.buffers.atp_off_per_ms: 100.0
    release.buffers.atp_diffusion_um2_per_ms: 0.22
    release.buffers.calbindin_micromolar: 40.0
    release.buffers.fast_on_per_micromolar_ms: 0.087
    release.buffers.fast_off_per_ms: 0.0358
    release.buffers.slow_on_per_micromolar_ms: 0.011
    release.buffers.slow_off_per_ms: 0.0026
    release.buffers.calbindin_diffusion_um2_per_ms: 0.02
    release.buffers.n1_on_per_micromolar_ms: 0.77
    release.buffers.n1_off_per_ms: 160.0
    release.buffers.n2_on_per_micromolar_ms: 32.0
    release.buffers.n2_off_per_ms: 22.0
    release.buffers.c1_on_per_micromolar_ms: 0.084
    release.buffers.c1_off_per_ms: 2.6
    release.buffers.c2_on_per_micromolar_ms: 0.025
    release.buffers.c2_off_per_ms: 0.0065
    release.buffers.calmodulin_diffusion_um2_per_ms: 0.02
    release.buffers.added: []
    release.refinement: 1.0
    release.calcium_model: full
  choices:
    release.calmodulin: [mobile, dislocating, mixed]
    release.calcium_model: [full, reduced]

- protocols:
    - {experiment: synapse_train, release.model: calcium_sensor, release.buffers.added: [{}]}
    - {experiment: information_rate, release.model: calcium_sensor, release.buffers.added: [{}]}
    - {experiment: detonation, release.model: calcium_sensor, release.buffers.added: [{}]}
    - {experiment: fit, release.model: calcium_sensor, release.buffers.added: [{}]}
  defaults:
    release.buffers.added.0.micromolar: 300.0
    release.buffers.added.0.on_per_micromolar_ms: 0.4
    release.buffers.added.0.off_per_ms: 0.088
    release.buffers.added.0.diffusion_um2_per_ms: 0.22

- protocols:
    - {experiment: information_rate}
  defaults:
    trials: 20
    duration_s: 30000.0
    signal.code: rate
    signal.pass_rate_hz: 0.1
    signal.noise_rate_hz: 0.1
    signal.step_ms: null
    signal.levels: 20
    signal.lowest_rate_hz: 6.0
    signal.highest_rate_hz: 60.0
    signal.field_rate_hz: 30.0
    signal.shortest_pass_ms: 100.0
    signal.longest_pass_ms: 1000.0
    count_resolution: 0.1
  choices:
    signal.code: [rate, duration]

- protocols:
    - {experiment: detonation}
  defaults:
    trials: 100
    cell.capacitance_uf_per_cm2: 0.8
    cell.near_resistivity_ohm_cm2: 68000.0
    cell.leak_midpoint_um: 1000000.0
    cell.leak_reversal_mv: -70.0
    cell.channels.shift_mv: -52.0
    synapses.conductance_ns: 0.73
    synapses.distance_um: 50.0
    synapses.fibres: 1
    synapses.spread_um: 30.0
    synapses.ampa_decay_ms: 6.8
    synapses.nmda_ratio: 0.25
    synapses.magnesium_millimolar: 2.5
    synapses.active_zones: 25
    inhibition.conductance_ns: 0.0
    inhibition.follows: release
    inhibition.delay_ms: 3.0
    inhibition.rise_ms: 1.0
    inhibition.decay_ms: 15.0
    inhibition.reversal_mv: -70.0
    voltage_trials: 5
    analysis.burst_gap_ms: 150.0
  choices:
    inhibition.follows: [release, stimulus]

- protocols:
    - {experiment: calcium_imaging}
    - {experiment: storage_capacity}
    - {experiment: storage_cost}
  defaults:
    trials: 1

- protocols:
    - {experiment: calcium_imaging}
  defaults:
    influx_micromolar: 33.3
    influx_sd_ms: 0.225
    influx_delay_ms: 1.5
    removal_rate_per_ms: 0.4
    resting_micromolar: 0.075
    buffers.atp_micromolar: 58.0
    buffers.atp_on_per_micromolar_ms: 0.5
    buffers.atp_off_per_ms: 100.0
    buffers.atp_diffusion_um2_per_ms: 0.22
    buffers.calbindin_micromolar: 40.0
    buffers.fast_on_per_micromolar_ms: 0.087
    buffers.fast_off_per_ms: 0.0358
    buffers.slow_on_per_micromolar_ms: 0.011
    buffers.slow_off_per_ms: 0.0026
    buffers.calbindin_diffusion_um2_per_ms: 0.02
    buffers.n1_on_per_micromolar_ms: 0.77
    buffers.n1_off_per_ms: 160.0
    buffers.n2_on_per_micromolar_ms: 32.0
    buffers.n2_off_per_ms: 22.0
    buffers.c1_on_per_micromolar_ms: 0.084
    buffers.c1_off_per_ms: 2.6
    buffers.c2_on_per_micromolar_ms: 0.025
    buffers.c2_off_per_ms: 0.0065
    buffers.calmodulin_diffusion_um2_per_ms: 0.02
    buffers.added: []
    buffers.calmodulin_micromolar: 150.0
    dye.micromolar: 375.0
    dye.on_per_micromolar_ms: 0.6
    dye.off_per_ms: 5.82
    dye.dynamic_range: 100.0
    fluorescence: null
    simulated.noise_sd: 0.1
    simulated.interval_ms: 1.0
    simulated.buffers: null

- protocols:
    - {experiment: calcium_imaging}
    - {experiment: fit}
  defaults:
    held: []

- protocols:
    - {experiment: calcium_imaging, buffers.added: [{}]}
  defaults:
    buffers.added.0.micromolar: 300.0
    buffers.added.0.on_per_micromolar_ms: 0.4
    buffers.added.0.off_per_ms: 0.088
    buffers.added.0.diffusion_um2_per_ms: 0.22

- protocols:
    - {experiment: calcium_imaging, simulated.buffers: {}}
  defaults:
    simulated.buffers.atp_micromolar: 58.0
    simulated.buffers.atp_on_per_micromolar_ms: 0.5
    simulated.buffers.atp_off_per_ms: 100.0
    simulated.buffers.atp_diffusion_um2_per_ms: 0.22
    simulated.buffers.calbindin_micromolar: 40.0
    simulated.buffers.fast_on_per_micromolar_ms: 0.087
    simulated.buffers.fast_off_per_ms: 0.0358
    simulated.buffers.slow_on_per_micromolar_ms: 0.011
    simulated.buffers.slow_off_per_ms: 0.0026
    simulated.buffers.calbindin_diffusion_um2_per_ms: 0.02
    simulated.buffers.n1_on_per_micromolar_ms: 0.77
    simulated.buffers.n1_off_per_ms: 160.0
    simulated.buffers.n2_on_per_micromolar_ms: 32.0
    simulated.buffers.n2_off_per_ms: 22.0
    simulated.buffers.c1_on_per_micromolar_ms: 0.084
    simulated.buffers.c1_off_per_ms: 2.6
    simulated.buffers.c2_on_per_micromolar_ms: 0.025
    simulated.buffers.c2_off_per_ms: 0.0065
    simulated.buffers.calmodulin_diffusion_um2_per_ms: 0.02
    simulated.buffers.added: []
    simulated.buffers.calmodulin_micromolar: 150.0

- protocols:
    - {experiment: calcium_imaging, simulated.buffers: {}, simulated.buffers.added: [{}]}
  defaults:
    simulated.buffers.added.0.micromolar: 300.0
    simulated.buffers.added.0.on_per_micromolar_ms: 0.4
    simulated.buffers.added.0.off_per_ms: 0.088
    simulated.buffers.added.0.diffusion_um2_per_ms: 0.22

- protocols:
    - {experiment: facilitating_channel}
  defaults:
    trials: 5
    channel.spike_probability: 0.3
    channel.p1: 0.5
    channel.q1: 0.05
    channel.u: 0.5
    channel.v: 0.5
    channel.p_max: 1.0
    channel.q_max: 0.2
    map: null
    modulation: null
    general: null
    release: null
    records: null
    bin_ms: 10.0
    steps: 1000000
    context_depth: 6
  choices:
    channel.v: [u]

- protocols:
    - {experiment: facilitating_channel, channel.q_max: {}}
  defaults:
    channel.q_max.times_q1: 4.0

- protocols:
    - {experiment: facilitating_channel, map: {}}
  defaults:
    map.x: p1
    map.y: u
    map.points: 200
  choices:
    map.x: [spike_probability, p1, q1, v]
    map.y: [spike_probability, q1, u, v]

- protocols:
    - {experiment: facilitating_channel, modulation: {}}
  defaults:
    modulation.amplitude: 0.15
    modulation.frequency_hz: 1.0

- protocols:
    - {experiment: facilitating_channel, general: {}}
  defaults:
    general.tau_limit_p_ms: 250.0
    general.tau_limit_q_ms: 250.0
    general.tau_f_p_ms: 20.0
    general.tau_f_q_ms: 20.0

- protocols:
    - {experiment: storage_capacity}
  defaults:
    model: gaussian
    accessory_volume: null
    snr: null
    peak: 1.5
    state_volumes: null
    transitions: null
    filling_fraction: null
  choices:
    model: [gaussian, discrete, peak_limited, binary]

- protocols:
    - {experiment: storage_cost}
  defaults:
    filling_fraction: 0.116
    absent_noise: null
    bins: 10
    resamples: 50
    min_trials: 10
    simulated.synapses: 637
    simulated.min_responses: 40
    simulated.max_responses: 65
    simulated.contacts: 5.0
    simulated.quantum_mv: 0.5
    simulated.quantum_cv_between: 0.7
    simulated.quantum_cv_within: 0.25
    simulated.noise_mv: 0.1
    simulated.gaussian_snr: null

- protocols:
    - {experiment: fit}
  defaults:
    trials: 200
    time_unit: null
    max_folds: 20
    variability: null
    noise_sd: null
    driving_force_mv: null
    amplitude_unit: pA
  choices:
    amplitude_unit: [pA, nA, A]
