from harness import Job

from agnostic_pta.figures.efficiency import draw_stored_efficiency
from agnostic_pta.studies.efficiency.curves import measure_efficiency
from agnostic_pta.support.storage import read_json

job = Job(snakemake)
efficiency = measure_efficiency(job.input.batches, read_json(job.input.verdict))
efficiency.write(job.folder, job.origin(job.input.verdict))
draw_stored_efficiency(job.folder)
job.warn_unless_at_end(efficiency.warnings)
