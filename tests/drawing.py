"""For tests of which files a run writes. test_cli.py, test_workflow.py and test_figures.py draw them."""

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.layout_engine import ConstrainedLayoutEngine


def skip_drawing(patch):
    """Each figure is still built, but is neither laid out nor rendered."""
    patch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)
    patch.setattr(FigureCanvasBase, "print_figure", lambda _, path, **__: path.write_bytes(b"drawn"))
