presynaptic: CA1 pyramidal cell
postsynaptic: OLM interneuron
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The dynamics are thought to be borrowed from neocortex. The conductance was fitted by the
  authors to recorded PSPs.
release:
  model: tsodyks_markram
  u: 0.09
  tau_d_ms: 138
  tau_f_ms: 670
  sites: 1
  bath_curves:
    calcium_half_millimolar: 2.79
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 1
receptor: ampa_nmda
decay_ms: 1.7
nmda_ratio: 0.28
sd: {u: 0.12, tau_d_ms: 211, tau_f_ms: 830, conductance_ns: 0.05, decay_ms: 0.14}
