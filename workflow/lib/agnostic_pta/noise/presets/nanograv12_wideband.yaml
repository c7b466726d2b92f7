# The noise model of NANOGrav's 12.5-year wideband data set. The DM measurements constrain DMX, and there is no ECORR.
# Source: the T2EFAC, T2EQUAD, DMEFAC and DMJUMP lines of the release's par files, and its README.
# Unconfirmed: the red noise, the common process and the ephemeris are those of the narrowband set's analyses.

ephemeris: DE438

red:
  mode: sampled
  frequencies: 30
  span: array

common_frequencies: 5
