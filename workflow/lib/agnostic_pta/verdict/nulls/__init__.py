"""How often noise like the array's own gives as good a candidate.

`statistic` ranks candidates nearly as the verdict does, in under a millisecond, on the envelopes of a `bank`.
`trials` makes the data of the three nulls, and `false_alarms` counts those that do as well.
"""
