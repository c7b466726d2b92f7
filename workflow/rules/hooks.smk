# What happens before and after the jobs of a run.

from snakemake.logging import logger

from agnostic_pta.orchestration.directory import EARLIER, drop_earlier, keep_earlier
from agnostic_pta.orchestration.preloading import start_server
from agnostic_pta.report.findings import terminal_lines

CHANGED = []
FEWEST_JOBS_TO_PRELOAD = 6


def refuse_shell_characters(names):
    """The SLURM plugin puts a job's wildcards into a shell command, in double quotes at best."""
    for name in names:
        if found := re.search(r"[^\w .+/-]", name):
            sys.exit(
                f"error: {name}: on a cluster, a name cannot hold {found[0]!r}. Rename the dataset (--name)."
            )


onstart:
    jobs = list(workflow.dag.needrun_jobs())
    if not workflow.local_exec:
        refuse_shell_characters(value for job in jobs if not job.is_local for value in job.wildcards)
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
        if f"results/{name}/{outputs.PAGE}" in made:
            drop_earlier(Path("results", name))
            dataset = DATASETS[name]
            logger.info(
                "\n".join(terminal_lines(Path("results", name), bool(dataset.template), not dataset.mock))
            )


onerror:
    for name in CHANGED:
        if Path("results", name, EARLIER).is_dir():
            print(f"The earlier results of {name} are kept in results/{name}/{EARLIER}.", file=sys.stderr)
