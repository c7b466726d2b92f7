from harness import Job

from agnostic_pta.figures.verdict import draw_all_limits
from agnostic_pta.report.limit_tables import write_latex_limits
from agnostic_pta.results.limits import read_limits

job = Job(snakemake)
limits = read_limits(job.folder)
draw_all_limits(limits, job.folder)
write_latex_limits(limits, job.folder)
