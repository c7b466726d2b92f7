from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.results import outputs
from agnostic_pta.results.result import read_result
from agnostic_pta.support.storage import read_json, write_json
from agnostic_pta.vetting import summarise

tests = [read_json(path) if (path := job.input.get(key)) else None for key in ("scrambles", "leave_one_out")]
result = summarise(read_result(Path(job.input.posterior).parent, outputs.RUN), *tests)
write_json(job.output.summary, result.summary | job.origin())
job.warn(result.warnings)
