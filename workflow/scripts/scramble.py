from harness import Job

job = Job(snakemake)

from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.support.storage import write_json
from agnostic_pta.vetting.scrambles import scramble

likelihood = load_likelihood(job.input.array, job.settings["model"])
write_json(job.output.scrambles, scramble(likelihood, job.settings["scrambles"], job.settings["seed"]))
