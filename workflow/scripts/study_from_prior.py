from harness import atomic_folder, job, settings

from agnostic_pta.studies.batches import run_batch
from agnostic_pta.studies.from_prior import search_from_prior

with atomic_folder(job.output.batch) as folder:
    run_batch(search_from_prior, settings, job.wildcards.batch, job.params.store, folder)
