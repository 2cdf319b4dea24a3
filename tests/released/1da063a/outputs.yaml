# Each experiment's metrics in release 1da063a, and its stored arrays with their units.

place_field:
  metrics: [rate_hz, reliability, chance_reliability, precision_hz, chance_precision_hz, jitter_ms,
    events, isi_cv2, burst_share, fano_factor, schreiber_correlation, bits_per_s, chance_bits_per_s,
    bits_per_vesicle, releases_per_s, share_in_windows, conductance_ns, unitary_epsp_mv,
    input_rate_hz, rest_mv, input_resistance_mohm, time_constant_ms, compartments,
    synaptic_current_pa, holding_current_pa]
  per_trial: {spike_times_ms: ms, voltage_mv: mV, release_probability: "1", released: "1",
    dendrite_voltage_mv: mV, clamp_current_pa: pA}
  per_condition: {input_times_ms: ms, input_synapse: "1", conductance_ns: nS, rest_mv: mV,
    input_resistance_mohm: MOhm, time_constant_ms: ms, morphology_name: "", morphology_checksum: "",
    compartments: "1", unitary_epsp_mv: mV, cell_points_um: um, cell_diameters_um: um,
    cell_point_section: "1", section_kind: "", section_parent: "1", section_parent_x: "1",
    soma_centre_um: um, apical_axis: "1", layers_by_path: "1", synapse_section: "1", synapse_x: "1",
    synapse_position_um: um, synapse_train: "1", synapse_parameters: "1",
    synapse_parameter_names: "", initial_mv: mV, temperature_celsius: degC,
    dendrite_distance_um: um, holding_current_pa: pA}

signal_in_noise:
  metrics: [snr, rate_hz, response_probability, conductance_ns, input_resistance_mohm,
    reference_input_resistance_mohm, rest_mv, reference_rest_mv]
  per_trial: {spike_times_ms: ms, voltage_mv: mV, release_probability: "1", released: "1"}
  per_condition: {input_times_ms: ms, input_synapse: "1", conductance_ns: nS, rest_mv: mV,
    input_resistance_mohm: MOhm, time_constant_ms: ms, morphology_name: "", morphology_checksum: "",
    synapse_is_signal: "1", synapse_p0: "1", reference_rest_mv: mV,
    reference_input_resistance_mohm: MOhm}

synapse_train:
  metrics: [release_per_spike, paired_pulse_ratio, late_release, exact_release_per_spike,
    exact_paired_pulse_ratio, failure_rate, response_variance, relative_epsc,
    peak_calcium_micromolar, residual_calcium_micromolar, epsc_pa, synchronous_release,
    asynchronous_release, occupancy, exact_relative_epsc]
  per_trial: {response_quanta: "1", release_times_ms: ms, vesicle_sizes: "1", vesicles: "1"}
  per_condition: {sensor_time_ms: ms, calcium_micromolar: uM, exact_released: "1",
    exact_occupancy: "1", exact_current_pa: pA, exact_epsc_pa: pA, recorded_epsc: "1",
    box_time_ms: ms, box_calcium_micromolar: uM, box_total_micromolar: uM, buffer_names: "",
    buffer_saturation: "1", grid_x_um: um, grid_y_um: um, grid_z_um: um, section_micromolar: uM,
    floor_calmodulin_micromolar: uM, stimulus_times_ms: ms, exact_release: "1"}

information_rate:
  metrics: [relative_information, bits_per_s, bits_per_vesicle, releases_per_s, cost,
    releases_per_bit, bias_bits_per_s, input_bits_per_s]
  per_trial: {bits_per_s: "bit/s", bias_bits_per_s: "bit/s", input_bits_per_s: "bit/s",
    releases_per_s: "1/s"}
  per_condition: {}

detonation:
  metrics: [first_spike_stimulus, firing_probability, spike_probability, first_spike_probability,
    probability_by_place, probability_by_rate, output_rate_hz, release_per_spike, time_constant_ms,
    input_resistance_mohm, rest_mv, synaptic_current_pa, holding_current_pa]
  per_trial: {spike_times_ms: ms, voltage_mv: mV, vesicles: "1", spike_stimulus: "1",
    dendrite_voltage_mv: mV, clamp_current_pa: pA}
  per_condition: {stimulus_times_ms: ms, stimulus_train: "1", rest_mv: mV,
    input_resistance_mohm: MOhm, time_constant_ms: ms, initial_mv: mV, temperature_celsius: degC,
    dendrite_distance_um: um, holding_current_pa: pA}

calcium_imaging:
  metrics: [removal_rate_per_ms, influx_micromolar, rms_error, noise_sd, peak_fluorescence,
    fluorescence_rise, residual_fluorescence, peak_calcium_micromolar, residual_calcium_micromolar]
  per_trial: {}
  per_condition: {removal_rate_per_ms: "1/ms", influx_micromolar: uM, stimulus_times_ms: ms,
    sample_time_ms: ms, fluorescence: "1", residuals: "1", time_ms: ms, fitted_fluorescence: "1",
    calcium_micromolar: uM, calcium_without_dye_micromolar: uM}

facilitating_channel:
  metrics: [recorded_bits, release_model_bits, general_bits, estimated_bits, known_phase_bits,
    share_raising_both, exact_bits, baseline_bits, exact_bits_per_release,
    baseline_bits_per_release, release_probability, facilitated_bits, lower_bound_bits,
    upper_bound_bits, lower_bound_bits_per_release, upper_bound_bits_per_release, bracket_bits,
    share_raising_rate, share_undecided_by_bounds, share_undecided, estimated_bits_per_release,
    estimated_release_probability, estimated_baseline_bits, estimated_baseline_bits_per_release,
    estimated_baseline_release_probability, general_bits_per_release, general_release_probability,
    release_model_bits_per_release, release_model_release_probability, recorded_bits_per_release,
    recorded_release_probability, estimated_gain_bits, estimated_gain_bits_per_release]
  per_trial: {estimated_bits: "bit/step", estimated_release_probability: "1",
    estimated_baseline_bits: "bit/step", estimated_baseline_release_probability: "1",
    general_bits: "bit/step", general_release_probability: "1", release_model_bits: "bit/step",
    release_model_release_probability: "1", recorded_bits: "bit/step",
    recorded_release_probability: "1"}
  per_condition: {exact_bits: "bits/step", baseline_bits: "bits/step",
    lower_bound_bits: "bits/step", upper_bound_bits: "bits/step",
    release_probability: "releases/step", facilitated_bits: "bits/step",
    baseline_bits_per_release: "bits/release", bracket_bits: "bits/step", regime: "1",
    published_regime: "1", map_x: "1", map_y: "1", map_exact_bits: "bits/step",
    map_bracket_bits: "bits/step", map_regime: "1", map_published_regime: "1"}

storage_capacity:
  metrics: [nats_per_volume, mean_volume, nats_per_synapse, filling_fraction, accessory_volume,
    total_volume, share_of_gaussian, gap_nats, points, probabilities]
  per_trial: {}
  per_condition: {nats_per_volume: "nats/V_N", mean_volume: V_N, nats_per_synapse: nats,
    filling_fraction: "1", accessory_volume: V_N, total_volume: V_N, share_of_gaussian: "1",
    gap_nats: nats, volumes: V_N, points: "1", probabilities: "1", optimal: "1"}

storage_cost:
  metrics: [cost_exponent, noise_exponent, alpha, offset_cost_exponent, weight_exponent,
    weight_alpha, synapses]
  per_trial: {}
  per_condition: {synapses: "", responses: "1", amplitudes: amplitude, amplitude_unit: "",
    means: amplitude, mean_errors: amplitude, noises: amplitude, costs_nats: nats,
    cost_errors_below: nats, cost_errors_above: nats, cost_exponent: "1", noise_exponent: "1",
    alpha: "1", offset_cost_exponent: "1", weight_exponent: "1", weight_alpha: "1"}

fit:
  metrics: [mse, held_out_mse, baseline_held_out_mse, noise_floor_mse, parameters, baseline_mse,
    conductance_ns]
  per_trial: {resampled_values: "1", synapse_resampled: "1"}
  per_condition: {synapse_names: "", why_means_only: "", synapse_values: "1", synapse_loose: "1",
    synapse_by_likelihood: "1", synapse_probability: "1", single_amplitudes: "1",
    single_stimulus: "1", sweep_correlation: "1", undetermined: "1", protocol_names: "",
    parameter_names: "", baseline_parameter_names: "", stimulus_times_ms: ms, protocol: "1",
    train: "1", recorded_mean: "1", recorded_count: "1", recorded_scatter: "1", solved: "1",
    parameter_values: "1", predicted: "1", held_out: "1", baseline_parameter_values: "1",
    baseline_predicted: "1", baseline_held_out: "1"}
