"""Python runs this first in each job of a run that has the environment `drawing.UNDRAWN`."""

import sys
from types import SimpleNamespace

DRAWING_JOBS = ("_figure.py", "_figures.py", ".products.py")

if sys.orig_argv[-1].endswith(DRAWING_JOBS):
    from drawing import skip_drawing

    skip_drawing(SimpleNamespace(setattr=setattr))
