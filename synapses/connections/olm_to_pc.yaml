presynaptic: OLM interneuron
postsynaptic: CA1 pyramidal cell
source: Blue Brain's rat CA1, as its portal had it in 2024 (Ecker et al. 2020; Romani et al. 2024)
remarks: >-
  The dynamics are thought to be borrowed from neocortex. The conductance is that fitted for
  trilaminar cells. The decay is 8.3 ms, although 20.8 ms was measured (Maccaferri et al. 2000).
release:
  model: tsodyks_markram
  u: 0.3
  tau_d_ms: 1250
  tau_f_ms: 2
  sites: 1
  bath_curves:
    calcium_half_millimolar: 1.94
    calcium_reference_millimolar: 2
    acetylcholine_half_micromolar: 4.541
conductance_ns: 1.61
receptor: gaba_a
decay_ms: 8.3
sd: {u: 0.08, tau_d_ms: 520, tau_f_ms: 14, conductance_ns: 0.3, decay_ms: 2.2}
