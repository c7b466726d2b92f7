# For the DMX par files of InPTA's second data release. Set timing.marginalise too: most leave F1 and DMX unfitted.
# Source: the T2EFAC lines of the par files in github.com/inpta/InPTA.DR2, which has no noise files.
# Unconfirmed: all else. The red noise is the usual one, and is not taken from an analysis of InPTA's.

fit: misfit

red:
  mode: sampled
  frequencies: 30
  span: array
