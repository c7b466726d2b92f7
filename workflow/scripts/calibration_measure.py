from harness import job

from agnostic_pta.results.result import write_tsv
from agnostic_pta.studies.measure import measure_calibration

rows, quantiles = measure_calibration(job.input.batches)
write_tsv(rows, job.output.rows)
write_tsv(quantiles, job.output.quantiles)
