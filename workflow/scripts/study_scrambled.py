from harness import atomic_folder, job, settings

from agnostic_pta.studies.batches import run_batch
from agnostic_pta.studies.scrambled import search_scrambled

with atomic_folder(job.output.batch) as folder:
    run_batch(search_scrambled, settings, job.wildcards.batch, job.params.store, folder)
