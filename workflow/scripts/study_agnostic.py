from harness import atomic_folder, job, settings

from agnostic_pta.studies.agnostic import search_agnostic
from agnostic_pta.studies.batches import run_batch

with atomic_folder(job.output.batch) as folder:
    run_batch(search_agnostic, settings, job.wildcards.batch, job.params.store, folder)
