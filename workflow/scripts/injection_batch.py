from harness import Job

from agnostic_pta.settings.config import Analysis
from agnostic_pta.studies.efficiency.campaign import Campaign
from agnostic_pta.studies.efficiency.quiet import Quiet

job = Job(snakemake)
settings = Analysis(**job.only("model", "verdict", "seed", "sampler", "efficiency"))
Campaign(Quiet.read(job.folder), settings).run(job.wildcards.batch, job.folder, job.params.code)
