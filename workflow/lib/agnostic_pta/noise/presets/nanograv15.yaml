# The noise model of NANOGrav's 15-year data set. DM variations are in the timing model (DMX).
# For another release, copy this file, edit it, and give its path as the noise setting.

# This release writes log10_t2equad. For one that writes a bare log10_equad, say which it is, as in:
# equad: temponest

red:
  mode: sampled
  frequencies: 30
  span: array
  log10_A_prior: [-20, -11]
  gamma_prior: [0, 7]

common_frequencies: 14
