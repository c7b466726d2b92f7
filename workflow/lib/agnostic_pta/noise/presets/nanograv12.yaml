# The noise model of NANOGrav's 12.5-year data set. DM variations are in the timing model (DMX).
# Source: the tutorials of github.com/nanograv/12p5yr_stochastic_analysis, whose common process has 5 frequencies.
# Unconfirmed: a bare log10_equad is read as enterprise read it at the time. The tutorials' own file says tnequad.

equad: temponest

# The par files say DE436, but the analyses load them with this.
ephemeris: DE438

red:
  mode: sampled
  frequencies: 30
  span: array

common_frequencies: 5
