"""Numbers, text and tables for LaTeX."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from agnostic_pta.support.storage import atomic


def latex_number(value: float) -> str:
    for exact, symbol in ((math.pi, r"\pi"), (2 * math.pi, r"2\pi"), (13 / 3, "13/3")):
        if math.isclose(value, exact):
            return symbol
    mantissa, _, exponent = f"{value:.3g}".partition("e")
    return rf"{mantissa}\times10^{{{int(exponent)}}}" if exponent else mantissa


def latex_text(text: str) -> str:
    """A user's name, which LaTeX prints and never runs."""
    words = {
        "\\": "backslash",
        "~": "asciitilde",
        "^": "asciicircum",
        "<": "less",
        ">": "greater",
        "|": "bar",
    }
    return re.sub(
        r"[\\~^<>|&%$#_{}]", lambda m: rf"\text{words[m[0]]}{{}}" if m[0] in words else "\\" + m[0], text
    )


def write_long_table(path: Path, caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """For the package longtable. The texts are LaTeX already."""
    lines = [
        rf"\begin{{longtable}}{{{'l' * len(header)}}}",
        rf"\caption{{{caption}}}\label{{tab:{path.stem}}} \\",
        r"\hline\hline",
        " & ".join(header) + r" \\",
        r"\hline\endhead",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        r"\end{longtable}",
    ]
    with atomic(path) as aside:
        aside.write_text("\n".join([*lines, ""]), encoding="utf-8")
