# The targets `ensemble` and `calibration`.
