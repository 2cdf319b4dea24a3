presynaptic: PV basket cell
postsynaptic: CA1 pyramidal cell
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The dynamics are thought to be fitted to mouse CA3 (Kohus et al. 2016). The conductance was
  fitted by the authors to recorded PSPs.
release:
  model: tsodyks_markram
  u: 0.16
  tau_d_ms: 965
  tau_f_ms: 8.6
  sites: 9
  bath_curves:
    calcium_half_millimolar: 1.94
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 0.2078  # of one vesicle: 1.87 nS over 9 sites
receptor: gaba_a
decay_ms: 5.94
sd: {u: 0.02, tau_d_ms: 185, tau_f_ms: 4.3, conductance_ns: 0.0222, decay_ms: 0.47}
