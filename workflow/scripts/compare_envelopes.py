from harness import Job

job = Job(snakemake)

from agnostic_pta.report.tables import envelope_rows, write_rows
from agnostic_pta.support.storage import read_json

write_rows(envelope_rows([read_json(path) for path in job.input.summaries]), job.output.table)
