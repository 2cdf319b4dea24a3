# The protocols from which release 6de8005 wrote ../../results/formats/0.1.0/NAME.h5. They never change.
place_field:
  experiment: place_field
  trials: 12
  duration_ms: 600
  cell: {morphology: standin, max_compartment_um: 100}
  synapses: {count: 100, conductance_ns: 6}
signal_in_noise:
  experiment: signal_in_noise
  trials: 4
  duration_ms: 300
  cell: {morphology: standin, max_compartment_um: 100}
  synapses: {conductance_ns: 1}
  release: {model: vesicle_pool}
  signal: {time_ms: 150}
synapse_train:
  experiment: synapse_train
  trials: 20
  stimulus: {count: 4, rate_hz: 50}
  sweep:
    engine: [fast, neuron]
    release:
      - {model: facilitation_depression, p0: 0.3}
      - {model: vesicle_pool, pv0: 0.05}
sensor_train:
  experiment: synapse_train
  trials: 5
  stimulus: {count: 2, rate_hz: 100}
  release: {model: calcium_sensor, calmodulin: mobile, refinement: 0.5}
  sweep:
    engine: [fast, neuron]
information_rate:
  experiment: information_rate
  trials: 3
  duration_s: 500
detonation:
  experiment: detonation
  trials: 6
  voltage_trials: 1
  stimulus: {count: 2, rate_hz: 100}
  cell: {morphology: standin, max_compartment_um: 100}
  release: {model: calcium_sensor, calmodulin: mobile, refinement: 0.5}
  synapses: {conductance_ns: 4}
calcium_imaging:
  experiment: calcium_imaging
  duration_ms: 60
  stimulus: {count: 2, rate_hz: 100}
facilitating_channel:
  experiment: facilitating_channel
  trials: 3
  steps: 2000
  map: {points: 8}
  modulation: {}
  general: {}
  release: {model: vesicle_pool}
storage_capacity:
  experiment: storage_capacity
storage_cost:
  experiment: storage_cost
  resamples: 5
  simulated: {synapses: 30}
fit:
  experiment: fit
  trials: 5
  max_folds: 2
