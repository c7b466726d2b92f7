# The noise model of the IPTA's second data release. Without a dictionary, its values are fitted.
# Source: exe/gwb_analysis.py in github.com/ipta/IPTA_DR2_analysis.
# Unconfirmed: that is the analysts' working script, and no published noise file has been tried. It gives only
# NANOGrav's backends an ECORR, while the fit gives one to any with TOAs in the same second. It samples the DM noise.
# The dip of J1713+0747 is subtracted only if the dictionary has it.

# The annual DM term: at its stored values, or else marginalised.
model: ipta_dr2

equad: temponest

red:
  mode: sampled
  frequencies: 30
  span: array

dm:
  mode: fixed
  frequencies: 30
  span: array

dips: true
common_frequencies: 30
