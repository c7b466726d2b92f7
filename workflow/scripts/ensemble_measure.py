from harness import job

from agnostic_pta.results.result import write_tsv
from agnostic_pta.studies.measure import measure_ensemble

rows, verdicts = measure_ensemble(job.params.series)
write_tsv(rows, job.output.rows)
write_tsv(verdicts, job.output.verdicts)
