# The noise model of the PPTA's third data release, at the values in its noiseFiles_maxlike.
# Source: analysis_codes/singlePsrNoise.py and ppta_dr3_models.py in github.com/danielreardon/PPTA-DR3.
# Unconfirmed: the solar wind's frequencies are spaced logarithmically, which the source leaves to the default of
# enterprise_extensions; and the common process has this project's default cut-off.

# Overlapping ECORRs; band, group, chromatic and high-frequency noise; the solar wind; annual and Gaussian DM terms.
model: ppta_dr3

# The par files say DE436, but singlePsrNoise.py loads them with this.
ephemeris: DE440

red:
  mode: sampled
  frequencies: 240d
  span: pulsar

dm:
  mode: fixed
  frequencies: 60d
  span: pulsar

dips: true
