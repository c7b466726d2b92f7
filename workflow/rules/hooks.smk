# What happens before and after the jobs of a run.

from snakemake.logging import logger

from agnostic_pta.orchestration.directory import EARLIER, drop_earlier, keep_earlier
from agnostic_pta.orchestration.preloading import start_server
from agnostic_pta.report.verdict import verdict

CHANGED = []
FEWEST_JOBS_TO_PRELOAD = 6


onstart:
    jobs = list(workflow.dag.needrun_jobs())
    own_environments = workflow.deployment_settings.deployment_method
    if workflow.local_exec and not own_environments and len(jobs) >= FEWEST_JOBS_TO_PRELOAD:
        start_server()
    names = {job.wildcards.get("dataset") for job in jobs}
    CHANGED.extend(name for name in DATASETS if name in names)
    for name in CHANGED:
        keep_earlier(Path("results", name))


onsuccess:
    made = {str(file) for job in workflow.dag.finished_jobs for file in job.output}
    for name in CHANGED:
        if f"results/{name}/index.html" in made:
            drop_earlier(Path("results", name))
            logger.info("\n".join(verdict(Path("results", name), bool(DATASETS[name].template))))


onerror:
    for name in CHANGED:
        if Path("results", name, EARLIER).is_dir():
            print(f"The earlier results of {name} are kept in results/{name}/{EARLIER}.", file=sys.stderr)
