"""White noise as real pulsars have it: outliers, wrong levels, and scatter from one epoch to the next."""
