# What happens before and after the jobs of a run.

import os
from importlib.util import find_spec

from agnostic_pta.cli.interruption import Interruption
from agnostic_pta.orchestration.configuration import current_summaries
from agnostic_pta.report.findings import terminal_lines
from agnostic_pta.results.folder import claim, drop_earlier, drop_superseded, has_earlier, keep_earlier
from agnostic_pta.support.process import tune_memory_management
from agnostic_pta.support.storage import read_json

CHANGED = []
INTERRUPTION = Interruption(workflow)
tune_memory_management()

if IS_MAIN_PROCESS and find_spec("snakemake_executor_plugin_slurm"):
    from agnostic_pta.cli.slurm import check_cluster, use_mended_executor

    use_mended_executor()


def check_submissions(jobs):
    """The SLURM plugin puts a job's wildcards into a shell command, in double quotes at best."""
    for name in (value for job in jobs for value in job.wildcards):
        if found := re.search(r"[^\w .+/-]", name):
            raise InputError(
                f"{name}: on a cluster, a name cannot hold {found[0]!r}. Rename the dataset (--name)."
            )
    if jobs and snakemake_internals.executor_name(workflow) == "slurm":
        check_cluster(jobs)


def our_jobs():
    """Those that are planned, without the jobs of a user's own rules."""
    jobs = snakemake_internals.planned_jobs(workflow)
    return [job for job in jobs if snakemake_internals.rule_file(job).parent == ROOT / "workflow" / "rules"]


def planned_datasets():
    planned = {job.wildcards.get("dataset") for job in our_jobs()}
    return [name for name in DATASETS if name in planned]


def claim_outputs():
    """Snakemake deletes a job's outputs and its log before it starts, whoever made them."""
    paths = [Path(file) for job in our_jobs() for file in (*job.output, *job.log)]
    for folder in (Path("results", name) for name in planned_datasets()):
        claim(folder, [path for path in paths if path.is_relative_to(folder)])


def refuse_or_start():
    try:
        check_submissions(snakemake_internals.jobs_to_submit(workflow))
        claim_outputs()
    except InputError as error:
        sys.exit(f"error: {error}")


snakemake_internals.add_start_hook_if_module(workflow, refuse_or_start)


def conclude(name):
    """Give the dataset's result if its page was made, and otherwise the warnings of what was."""
    folder, made = Path("results", name), snakemake_internals.files_made(workflow)
    if folder / "index.html" in made:
        drop_earlier(folder)
        drop_superseded(folder)
        lines = terminal_lines(folder, current_summaries(folder, DATASETS[name]))
        snakemake_internals.announce("\n".join(lines))
        return
    for file in (
        "verdict.json",
        "agnostic/summary.json",
        "template/summary.json",
        outputs.EFFICIENCY_SUMMARY,
        outputs.TARGETS_SUMMARY,
    ):
        for line in read_json(folder / file)["warnings"] if folder / file in made else ():
            print(f"warning: {name}: {line}", file=sys.stderr)


onstart:
    os.environ.update(AGNOSTIC_PTA_WARNS_AT_END="1")
    refuse_or_start()
    CHANGED.extend(planned_datasets())
    for name in CHANGED:
        keep_earlier(Path("results", name))
    INTERRUPTION.listen()


onsuccess:
    INTERRUPTION.stop_listening()
    snakemake_internals.cancel_wake_up_call()
    for name in CHANGED:
        conclude(name)


onerror:
    INTERRUPTION.stop_listening()
    snakemake_internals.cancel_wake_up_call()
    for name in CHANGED:
        if has_earlier(Path("results", name)):
            print(f"The earlier results of {name} are kept in results/{name}/earlier.", file=sys.stderr)
    INTERRUPTION.exit_if_interrupted()
