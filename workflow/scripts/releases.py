from harness import Job

from agnostic_pta.releases.compare import compare_releases

job = Job(snakemake)
folders, present = job.params.folders, job.params.present
job.warn(f"releases.{name}: there is no folder {folders[name]}" for name in folders if name not in present)
compare_releases("results", present)
