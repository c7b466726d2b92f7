"""The same search on many realisations: the targets `ensemble`, `calibration` and `efficiency`.

`plan` lists the series of realisations, and `batches` runs and stores them. Each kind of search has a module
of its own with a function `realise`, so that editing one reruns no other.
`measure` reads the stored posteriors, `tables` sums up what it found, and `write` stores that.
"""
