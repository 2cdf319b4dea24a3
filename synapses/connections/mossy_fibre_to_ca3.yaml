presynaptic: mossy fibre
postsynaptic: CA3 pyramidal cell
source: fitted here, to the EPSCs of Chamberland et al. 2018 as in Rossbroich et al. 2021
remarks: >-
  The kernel was fitted to five burst protocols in 1.2 mM calcium. The bursts cannot tell 650 ms
  from 10 s, so a ratio of 3.4 between 1 Hz and 0.1 Hz was imposed (Lituma et al. 2021): it is no
  prediction. The sites are the 25 active zones of Rollenhagen et al. 2007, and their conductance
  gives the first EPSC of 68 pA at -70 mV (Chamberland et al. 2014). The decay is from Vyleta et
  al. 2016, and the NMDA ratio is assumed. The calcium curve is fitted to how the first EPSC grows
  from 1.2 to 2.5 mM (Chamberland et al. 2014).
release:
  model: spike_response
  p0: 0.1062  # a baseline of -2.130
  kernel: [6.1, 49.2, 111.4, 1743.6]  # the last is the slow facilitation: fitted, not predicted
  taus_ms: [15, 100, 650, 10000]
  sites: 25
  bath_curves:
    calcium_half_millimolar: 1.602
    calcium_reference_millimolar: 1.2
conductance_ns: 0.366  # of one vesicle
receptor: ampa_nmda
decay_ms: 6.0
nmda_ratio: 0.25
