# The noise model of the EPTA's second data release. Each pulsar's dictionary says which processes
# it has, and with how many frequencies.
# For another release, copy this file, edit it, and give its path as the noise setting.

# Inferred from the likelihood, not confirmed against the release: despite their name,
# the stored log10_t2equad values are TempoNest's.
t2equad: temponest

red:
  mode: sampled
  frequencies: stored
  span: array
  stored_as: [rn, red_noise]
  log10_A_prior: [-18, -10]
  gamma_prior: [0, 7]

dm:
  mode: fixed
  frequencies: stored
  span: pulsar
  index: 2
  normalisation: temponest  # inferred from the likelihood too
  stored_as: [dm_gp]
  log10_A_prior: [-18, -10]
  gamma_prior: [0, 7]

chromatic:
  mode: fixed
  frequencies: stored
  span: pulsar
  index: 4
  normalisation: enterprise
  stored_as: [cn_4.0_gp]
  log10_A_prior: [-18, -10]
  gamma_prior: [0, 7]

dips: true
common_frequencies: 30
