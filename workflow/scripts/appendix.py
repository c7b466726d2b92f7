from pathlib import Path

from harness import job

from agnostic_pta.paper.appendix import draw_appendix

draw_appendix(Path(job.output[0]).parent)
