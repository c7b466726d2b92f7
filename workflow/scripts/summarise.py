from harness import job, origin, warn

from agnostic_pta.results.result import Result, read_posterior
from agnostic_pta.support.storage import read_json, write_json
from agnostic_pta.vetting import summarise

tests = [read_json(path) if (path := job.input.get(key)) else None for key in ("scrambles", "leave_one_out")]
summary = summarise(Result(read_posterior(job.input.posterior), read_json(job.input.run)), *tests).summary
write_json(job.output.summary, summary | origin())
warn(summary["warnings"])
