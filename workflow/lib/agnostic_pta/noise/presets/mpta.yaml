# The noise model of the MeerKAT Pulsar Timing Array. Each pulsar has the terms that its dictionary has.
# Source: ozstar2/enterprise_CRN.py in github.com/MattTMiles/MPTAGW, and its companions for the annual term.
# Unconfirmed: those are an author's working scripts, and no published dictionary beyond white noise has been tried.
# They give a pulsar without n_earth a solar wind of 4 cm⁻³; here it keeps its par file's. Gaussian events are lacking.

# Chromatic noise with an index for each pulsar, band noise, the solar wind and an annual chromatic term.
model: mpta

equad: temponest

red:
  mode: sampled
  frequencies: 120
  span: array

dm:
  mode: fixed
  frequencies: 120
  span: array

common_frequencies: 120
