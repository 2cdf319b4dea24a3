presynaptic: CCK basket cell
postsynaptic: CA1 pyramidal cell
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The dynamics are thought to be fitted to mouse CA3 (Kohus et al. 2016). The conductance was
  fitted by the authors to recorded PSPs.
release:
  model: tsodyks_markram
  u: 0.16
  tau_d_ms: 153
  tau_f_ms: 12
  sites: 1
  bath_curves:
    calcium_half_millimolar: 1.94
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 1.7
receptor: gaba_a
decay_ms: 9.35
sd: {u: 0.04, tau_d_ms: 120, tau_f_ms: 3.5, conductance_ns: 0.3, decay_ms: 1.0}
