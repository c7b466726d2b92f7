from pathlib import Path

from harness import job

from agnostic_pta.figures.search import draw_scrambles

draw_scrambles(Path(job.input.summary).parent)
