# The noise of the IPTA's second mock data challenge. Give its noise file as the dictionary.
# Source: group1_psr_noise.json and the README of github.com/ipta/mdc2.
# Unconfirmed: the file does not say which EQUAD it holds. In dataset 3b, J1939+2134 has a χ²/dof of 1.21 with
# tempo2's and 1.77 with TempoNest's. The numbers of frequencies are the usual 30, not the challenge's own.

equad: tempo2

red:
  mode: sampled
  frequencies: 30
  span: array

common_frequencies: 30
