# CA3 spike trains drive a CA1 pyramidal cell through 500 stochastic synapses, 40 times over.
# What does the randomness of release cost the timing of its spikes? (The model follows Fellous &
# Corral-Frias 2015.)
#
#   python run.py protocol.yaml           run it, then open output/protocol/report.html
#   python run.py check protocol.yaml     see how it was understood, without running it
#   python run.py new place_field --all   print every setting, with its default and its source
experiment: place_field
regime: bursting           # irregular spikes and bursts, as place cells fire; or regular, in_vivo
seed: 1                    # the same seed repeats a run exactly
trials: 40                 # the same input each time; release and inhibition are drawn anew
duration_ms: 2500          # one pass through the place field
dt_ms: 0.1
record_voltage: first      # or all, or none

conditions:                # each with the keys that it changes; the first is the control
  stochastic: {}
  reliable: {release.stochastic: false}   # every spike gives its mean response
  # disease: {release.p0: {times: 0.6}}
compare: [timing_correlation, reliability, jitter_ms, rate_hz]   # what the finding states

cell:
  # An SWC, ASC or HOC file, n180 (the paper's cell: `python run.py fetch n180`), standin (a
  # generated cell of its size), or auto: n180 if it is on this machine, else the stand-in.
  morphology: auto
  max_compartment_um: 40   # about 600 compartments

synapses:
  count: 500               # placed by length in stratum radiatum
  # A few trials first find the conductance at which the control fires at 3.5 Hz. All share it.
  # For something else, give one of these:
  # target_rate_hz: 5
  # conductance_ns: 1.2    # the peak AMPA conductance of one release
  # unitary_epsp_mv: 0.2   # the mean EPSP of one release, at the soma

release:
  model: facilitation_depression   # or vesicle_pool, with pv0 in place of p0
  p0: gamma                # or low, high, a number, or {mean: 0.4, sd: 0.1}

input:
  # spikes: my_trains.csv  # columns train,time_ms. Left out: generated place-field passes
  pattern: 0               # which draw of trains, and which synapse gets each

# A sweep crosses lists of values into conditions. Here each p0 gets a conductance of its own.
# sweep:
#   release.p0: [low, gamma, high]
