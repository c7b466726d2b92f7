# The usual model of a pulsar, for data with no published one. `fit-noise` uses it unless it is given another.
# Source: the defaults of enterprise_extensions' red_noise_block and dm_noise_block, on the array's span.

red:
  mode: sampled
  frequencies: 30
  span: array

dm:
  mode: fixed
  frequencies: 30
  span: array
