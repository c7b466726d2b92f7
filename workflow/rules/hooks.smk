# What happens before and after the jobs of a run.

import os
import threading
from importlib.util import find_spec

from snakemake.logging import logger

from agnostic_pta.orchestration.directory import EARLIER, drop_earlier, keep_earlier
from agnostic_pta.orchestration.preloading import spare_collector, start_server
from agnostic_pta.report.findings import terminal_lines
from agnostic_pta.support.storage import read_json

CHANGED = []
FEWEST_JOBS_TO_PRELOAD = 6
spare_collector()

if workflow.is_main_process and find_spec("snakemake_executor_plugin_slurm"):
    from agnostic_pta.cli.slurm import check_cluster, use_mended_executor

    use_mended_executor()


def conclude(name):
    """Give the dataset's result if its page was made, and otherwise the warnings of what was."""
    folder, dataset = Path("results", name), DATASETS[name]
    made = {Path(file) for job in workflow.dag.finished_jobs for file in job.output}
    if folder / outputs.PAGE in made:
        drop_earlier(folder)
        lines = terminal_lines(folder, dataset.verdict.enabled, bool(dataset.template), not dataset.mock)
        logger.info("\n".join(lines))
        return
    summaries = [folder / model / outputs.SUMMARY for model in (outputs.AGNOSTIC, outputs.TEMPLATE)]
    for file in made & {folder / outputs.VERDICT, *summaries}:
        for line in read_json(file)["warnings"]:
            print(f"warning: {name}: {line}", file=sys.stderr)


def check_submissions(jobs):
    """The SLURM plugin puts a job's wildcards into a shell command, in double quotes at best."""
    try:
        for name in (value for job in jobs for value in job.wildcards):
            if found := re.search(r"[^\w .+/-]", name):
                raise InputError(
                    f"{name}: on a cluster, a name cannot hold {found[0]!r}. Rename the dataset (--name)."
                )
        if jobs and workflow.executor_plugin.name == "slurm":
            check_cluster(jobs)
    except InputError as error:
        sys.exit(f"error: {error}")


onstart:
    os.environ.update(AGNOSTIC_PTA_WARNS_AT_END="1")
    jobs = list(workflow.dag.needrun_jobs())
    if not workflow.local_exec:
        check_submissions([job for job in jobs if not job.is_local])
    own_environments = workflow.deployment_settings.deployment_method
    if workflow.local_exec and not own_environments and len(jobs) >= FEWEST_JOBS_TO_PRELOAD:
        start_server()
    names = {job.wildcards.get("dataset") for job in jobs}
    CHANGED.extend(name for name in DATASETS if name in names)
    for name in CHANGED:
        keep_earlier(Path("results", name))


onsuccess:
    for name in CHANGED:
        conclude(name)
    for thread in threading.enumerate():  # Python would wait for the scheduler's last wake-up call.
        if isinstance(thread, threading.Timer):
            thread.cancel()


onerror:
    for name in CHANGED:
        if Path("results", name, EARLIER).is_dir():
            print(f"The earlier results of {name} are kept in results/{name}/{EARLIER}.", file=sys.stderr)
