from pathlib import Path

from harness import job

from agnostic_pta.report.pages import write_search_page

write_search_page(Path(job.output.page), job.params.captions, [Path(file) for file in job.input])
