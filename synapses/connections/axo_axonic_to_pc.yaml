presynaptic: axo-axonic cell
postsynaptic: CA1 pyramidal cell
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The conductance was fitted by the authors to recorded PSPs.
release:
  model: tsodyks_markram
  u: 0.1
  tau_d_ms: 1278
  tau_f_ms: 10
  sites: 1
  bath_curves:
    calcium_half_millimolar: 1.94
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 2.01
receptor: gaba_a
decay_ms: 11.2
sd: {u: 0.01, tau_d_ms: 760, tau_f_ms: 6.7, conductance_ns: 0.1, decay_ms: 0.9}
