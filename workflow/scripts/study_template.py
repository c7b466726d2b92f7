from harness import atomic_folder, job, settings

from agnostic_pta.studies.batches import run_batch
from agnostic_pta.studies.template import search_with_template

with atomic_folder(job.output.batch) as folder:
    run_batch(search_with_template, settings, job.wildcards.batch, job.params.store, folder)
