# The inputs, settings and resources of rules, where those depend on a dataset's own settings.

DATA_KEYS = (
    "mock",
    "folder",
    "rule_output",
    "join",
    "pulsars",
    "exclude",
    "timing",
    "cuts",
    "inject",
    "trials",
)


def par_files(wildcards):
    return [name for name in user_files(wildcards) if name.lower().endswith(".par")]


def may_use_tempo2(wildcards):
    """Its environment takes 0.7 GB more, which feather files do not need."""
    return bool(par_files(wildcards)) and DATASETS[wildcards.dataset].timing.reader != "pint"


def load_settings(wildcards):
    """Only trials are drawn from the seed, so without them a new seed reads no file again."""
    keys = ("folder", "pulsars", "exclude", "timing", "cuts", "noise", "model.cutoffs", "inject", "trials")
    dataset = DATASETS[wildcards.dataset]
    return settings(*keys, *["join"] * bool(dataset.join), *["seed"] * bool(dataset.trials))(wildcards)


def data_check(wildcards):
    """An input of the long jobs, so that real data are checked before them."""
    # Not ancient(): while the job behind such an input must rerun, Snakemake overlooks this job's own reasons.
    return [] if DATASETS[wildcards.dataset].mock else f"results/{wildcards.dataset}/check/check.json"


def found_weights(wildcards):
    """A mock has no data check, and its weights take less time to find than a job does to start."""
    return (
        [] if DATASETS[wildcards.dataset].mock else expand(rules.reweight.output, dataset=wildcards.dataset)
    )


def shared_weights(wildcards):
    """For the paper's model and the templates."""
    is_shared = DATASETS[wildcards.dataset].verdict.share_weights
    return expand(rules.reweight.output, dataset=wildcards.dataset) if is_shared else []


def followed_verdict(wildcards):
    folder = followed_folder(DATASETS[wildcards.dataset])
    return str(folder / outputs.VERDICT) if folder else []


def files_with_targets(wildcards):
    dataset = DATASETS[wildcards.dataset]
    is_table = isinstance(dataset.targets, str) and not followed_folder(dataset)
    return user_files(wildcards) | file_hashes([dataset.targets] * is_table)


def uses_ptmcmc(wildcards):
    return DATASETS[wildcards.dataset].sampler.method == "ptmcmc"


def sampler_settings(wildcards):
    """The other method's budget reruns nothing."""
    unused = [
        "sampler.checkpoint_seconds",
        "sampler.max_sweeps" if uses_ptmcmc(wildcards) else "sampler.ptmcmc_steps",
    ]
    return settings("model", "sampler", "seed", without=unused)(wildcards)


def sampler_minutes(wildcards, input, attempt):
    return (3 if uses_ptmcmc(wildcards) else 1) * growing(15, per_input_mb=5)(wildcards, input, attempt)


def agnostic_start(wildcards):
    needed = DATASETS[wildcards.dataset].template.needs_agnostic
    return f"results/{wildcards.dataset}/agnostic/posterior.feather" if needed else []


def searches(name):
    """The folder of a dataset's search with each envelope."""
    dataset = DATASETS[name]
    others = [envelope for envelope in dataset.compare_envelopes if envelope != dataset.model.envelope]
    return [f"results/{name}/agnostic", *(f"results/{name}/envelopes/{one}" for one in dict.fromkeys(others))]


def check_files(name):
    files = [*rules.check.output, *rules.reweight.output, "results/{dataset}/check/residuals.png"]
    return expand(files, dataset=name)


def stage_files(name):
    """The outputs of a dataset's jobs that its settings ask for, all but its page."""
    dataset = DATASETS[name]
    files = ["results/{dataset}/pulsars", "results/{dataset}/truth.json", "results/{dataset}/compressed.npz"]
    if dataset.verdict.enabled:
        files += [*rules.verdict.output, *rules.verdict_figures.output]
    if dataset.targets:
        files += rules.targets.output
    if dataset.efficiency:
        files += rules.efficiency_curves.output
    if dataset.paper_model:
        files += rules.products.output
        files += rules.template.output if dataset.template else []
        files += rules.compare_envelopes.output if dataset.compare_envelopes else []
    if dataset.has_limits:
        files += [*rules.limits.output, *rules.limits_figure.output]
    runs = searches(name) if dataset.paper_model else []
    return [
        *(file.format(dataset=name) for file in map(str, files)),
        *(f"{run}/{file}" for run in runs for file in ("posterior.feather", "summary.json")),
        *([] if dataset.mock else check_files(name)),
    ]


def missing_stages(wildcards):
    """What a failed job left missing. As a parameter of the page, this has it made again.

    Snakemake records a failed job's new parameters, and makes a missing file only for a job that must run.
    Without this, results from before the failure would pass as up to date.
    """
    return [file for file in stage_files(wildcards.dataset) if not Path(file).exists()]


def summaries(name):
    """Of each of a dataset's searches with the paper's model or a template."""
    if not DATASETS[name].paper_model:
        return []
    runs = searches(name) + ([f"results/{name}/template"] if DATASETS[name].template else [])
    return [f"{run}/summary.json" for run in runs]
