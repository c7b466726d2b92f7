from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.report.pages import write_overview

write_overview(Path(job.output.page), [Path(file) for file in job.input.summaries], job.input.claims or None)
