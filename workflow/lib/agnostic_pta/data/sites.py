"""The telescopes' names."""

# tempo2's code for each site, and its other names there and in PINT.
_SITES = {
    "gbt": "1 gb",
    "ao": "3 arecibo arecebo aoutc",
    "pks": "7 pk parkes",
    "jb": "8 jodrell",
    "vla": "6 c vl jvla",
    "ncy": "f nc nancay",
    "eff": "g ef effelsberg",
    "effix": "effelsberg_asterix",
    "jbdfb": "q jbodfb",
    "jbroach": "jboroach",
    "wsrt": "i ws we",
    "ncyobs": "w nuppi",
    "srt": "z",
    "meerkat": "m mk",
    "gmrt": "r gm",
    "chime": "ch",
    "axi": "axis",
    "@": "bat ssb barycenter",
}
_SITE_CODES = {alias: code for code, aliases in _SITES.items() for alias in aliases.split()}
SITES_ON_UTC = {"axi", "coe", "gmrt", "chime", "ncy"}
"""They need no clock file."""


def site_code(name: str) -> str:
    return _SITE_CODES.get(name.lower(), name.lower())
