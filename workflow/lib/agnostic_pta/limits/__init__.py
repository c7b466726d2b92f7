"""Upper limits on any shape of signal, with its direction, its orientation and the noise marginalised.

`upper_limit` is the one function that finds them, from a `likelihood` of `shapes` and one of the `sources`.
`sinusoids` and `bursts` make the tables.
"""
