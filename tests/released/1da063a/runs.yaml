# The protocols from which release 1da063a wrote ../../results/formats/1da063a/NAME.h5.
# They never change, and nor do the files beside them that they read.
place_field:
  experiment: place_field
  trials: 3
  duration_ms: 400
  cell: {morphology: standin, max_compartment_um: 100}
  synapses: {count: 200, conductance_ns: 8}
place_field_fast:
  experiment: place_field
  engine: fast
  trials: 10
  duration_ms: 400
  cell: {morphology: standin, max_compartment_um: 100}
  synapses: {count: 200, conductance_ns: 8}
place_field_models:
  experiment: place_field
  seed: 2
  trials: 2
  duration_ms: 200
  cell: {morphology: small.swc}
  synapses: {count: 60, conductance_ns: 4, nmda_ratio: 1, magnesium_millimolar: 1.5}
  sweep:
    engine: [neuron, fast]
    release:
      - {model: facilitation_depression, sites: 3, quantal_cv: 0.3}
      - {model: vesicle_pool, pv0: 0.08, sites: 2}
      - {model: tsodyks_markram, u: 0.5}
      - {model: spike_response, p0: 0.4, quantal_cv: 0.2}
place_field_target_rate:
  experiment: place_field
  regime: in_vivo
  trials: 2
  duration_ms: 300
  cell: {morphology: small.swc}
  synapses: {count: 60, target_rate_hz: 15, calibrate_per: [engine, release.p0]}
  sweep:
    engine: [neuron, fast]
    release.p0: [low, high]
place_field_spike_file:
  experiment: place_field
  trials: 2
  duration_ms: 300
  dt_ms: 0.05
  cell: {morphology: small.swc}
  synapses: {count: 20, unitary_epsp_mv: 4, layer_um: [50, 200], calibrate_per: [engine]}
  input: {spikes: spikes.csv, remapping: 1}
  sweep:
    engine: [neuron, fast]
place_field_electrodes:
  experiment: place_field
  trials: 2
  duration_ms: 150
  record_voltage: all
  cell: {morphology: small.swc}
  synapses: {count: 60, conductance_ns: 8}
  record: {dendrite_um: [100, 250]}
  sweep:
    clamp: [{}, {voltage_mv: -70, series_resistance_mohm: 5}]
place_field_own_cell:
  experiment: place_field
  trials: 2
  duration_ms: 150
  dt_ms: 0.05
  synapses: {count: 60, conductance_ns: 8}
  record: {dendrite_um: [200]}
  sweep:
    cell:
      - {builder: "own_cell.py:make", temperature_celsius: 6.3}
      - {morphology: own_cell.hoc, biophysics: file, temperature_celsius: 10}
place_field_own_cell_target_rate:
  experiment: place_field
  trials: 2
  duration_ms: 150
  cell: {builder: "own_cell.py:make", temperature_celsius: 6.3}
  synapses: {count: 60, target_rate_hz: 20}
signal_in_noise:
  experiment: signal_in_noise
  trials: 3
  duration_ms: 300
  cell: {morphology: small.swc}
  synapses: {conductance_ns: 1}
  signal: {time_ms: 150, spread_ms: 2}
  background: {count: 120}
  sweep:
    engine: [neuron, fast]
    release:
      - {model: facilitation_depression}
      - {model: vesicle_pool, sites: 2, quantal_cv: 0.3}
signal_in_noise_target_rate:
  experiment: signal_in_noise
  regime: in_vivo
  trials: 2
  duration_ms: 300
  cell: {morphology: small.swc}
  synapses: {target_rate_hz: 12, calibrate_per: [engine]}
  signal: {time_ms: 150}
  background: {count: 120}
  sweep:
    engine: [neuron, fast]
detonation:
  experiment: detonation
  trials: 4
  voltage_trials: 2
  stimulus: {count: 3, rate_hz: 100}
  cell: {morphology: standin, max_compartment_um: 100}
  release: {model: calcium_sensor, refinement: 0.5}
  synapses: {conductance_ns: 4}
detonation_fibres:
  experiment: detonation
  seed: 3
  trials: 2
  voltage_trials: 1
  stimulus: {count: 3, rate_hz: 50}
  cell: {morphology: small.swc}
  synapses: {conductance_ns: 2}
  inhibition: {conductance_ns: 0.5}
  sweep:
    release:
      - {model: calcium_sensor, calcium_model: reduced, quantal_cv: 0.3}
      - {model: facilitation_depression, sites: 4, quantal_cv: 0.2}
      - {model: vesicle_pool, pv0: 0.1}
    synapses.fibres: [1, 3]
detonation_trains:
  experiment: detonation
  trials: 2
  voltage_trials: 1
  cell: {morphology: small.swc}
  release: {calcium_model: reduced}
  synapses: {conductance_ns: 2, fibres: 3}
  inhibition: {conductance_ns: 2, follows: stimulus}
  sweep:
    stimulus:
      - {granule_cell: {duration_s: 1, mean_rate_hz: 5}}
      - {spikes: spikes.csv, train: 2}
detonation_electrodes:
  experiment: detonation
  trials: 2
  voltage_trials: 1
  stimulus: {count: 3, rate_hz: 100}
  release: {calcium_model: reduced}
  synapses: {conductance_ns: 4}
  record: {dendrite_um: [100]}
  sweep:
    cell:
      - {morphology: small.swc}
      - {builder: "own_cell.py:make", temperature_celsius: 6.3}
    clamp: [{}, {voltage_mv: -70}]
synapse_train:
  experiment: synapse_train
  trials: 20
  stimulus: {count: 4, rate_hz: 50}
  sweep:
    engine: [fast, neuron]
    release:
      - {model: facilitation_depression, p0: 0.3}
      - {model: facilitation_depression, p0: 0.3, sites: 4, quantal_cv: 0.3}
      - {model: vesicle_pool, pv0: 0.05, sites: 2}
      - {model: tsodyks_markram, sites: 3}
      - {model: spike_response, p0: 0.3}
synapse_train_sample:
  experiment: synapse_train
  trials: 10
  sample:
    count: 4
    ranges:
      release.tau_f_ms: [30, 300]
      stimulus.rate_hz: {log: [2, 100]}
      release.sites: [1, 4]
sensor_train:
  experiment: synapse_train
  trials: 5
  stimulus: {times_ms: [0, 10, 400]}
  release: {model: calcium_sensor, refinement: 0.5, quantal_cv: 0.2}
  sweep:
    engine: [fast, neuron]
information_rate:
  experiment: information_rate
  trials: 3
  duration_s: 200
  signal: {levels: 4}
  sweep:
    signal.code: [rate, duration]
    release:
      - {model: vesicle_pool}
      - {model: facilitation_depression, sites: 2}
sensor_information_rate:
  experiment: information_rate
  trials: 2
  duration_s: 60
  signal: {levels: 3}
  release: {model: calcium_sensor, calcium_model: reduced}
calcium_imaging:
  experiment: calcium_imaging
  duration_ms: 60
  stimulus: {count: 2, rate_hz: 100}
facilitating_channel:
  experiment: facilitating_channel
  trials: 3
  steps: 2000
  map: {points: 4}
  modulation: {}
  general: {}
  release: {model: tsodyks_markram}
storage_capacity:
  experiment: storage_capacity
storage_cost:
  experiment: storage_cost
  resamples: 5
  simulated: {synapses: 30}
fit:
  experiment: fit
  trials: 3
  max_folds: 2
fit_sweeps:
  experiment: fit
  trials: 2
  max_folds: 2
  amplitudes: sweeps.csv
  driving_force_mv: 70
  sweep:
    release.model: [facilitation_depression, tsodyks_markram]
