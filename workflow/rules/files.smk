# The files that rules and targets read, where those depend on a dataset's settings.

CHECK_FIGURE = {"residuals": "The data check: the pulsars on the sky, and each one's post-fit residuals."}


def made_by_a_rule(wildcards):
    # A user's own folder is no input: its name may be anything, and its files' hashes rerun the rules.
    return DATASETS[wildcards.dataset].rule_output or []


def data_check(wildcards):
    """Real data are checked before they are sampled."""
    # Not ancient(): while the job behind such an input must rerun, Snakemake overlooks this job's own reasons.
    return [] if DATASETS[wildcards.dataset].mock else f"results/{wildcards.dataset}/check/check.json"


def chain_files(wildcards):
    parts = f"results/{wildcards.dataset}/{wildcards.search}/parts"
    chains = range(DATASETS[wildcards.dataset].sampler.chains)
    return {
        "samples": [f"{parts}/chain_{chain}.feather" for chain in chains],
        "costs": [f"{parts}/chain_{chain}.json" for chain in chains],
    }


def agnostic_start(wildcards):
    template = DATASETS[wildcards.dataset].template
    return f"results/{wildcards.dataset}/agnostic/posterior.feather" if template.needs_agnostic else []


def false_alarm_tests(wildcards):
    values, parts = entry(wildcards), f"results/{wildcards.dataset}/agnostic/parts"
    wanted = {"scrambles": values["scrambles"], "leave_one_out": values["leave_one_out"] != "never"}
    return {test: f"{parts}/{test}.json" for test in wanted if wanted[test]}


def searches(name):
    """Each envelope of a dataset, and the folder of its search."""
    dataset = DATASETS[name]
    others = [envelope for envelope in dataset.compare_envelopes if envelope != dataset.model.envelope]
    return {dataset.model.envelope: f"results/{name}/agnostic"} | {
        envelope: f"results/{name}/envelopes/{envelope}" for envelope in others
    }


def run_files(name):
    """What a dataset's runs found, and what was put in."""
    models = ["agnostic", "template"] if DATASETS[name].template else ["agnostic"]
    files = [f"{model}/{file}" for model in models for file in ("summary.json", "posterior.feather")]
    return [f"results/{name}/{file}" for file in ("truth.json", *files)]


def search_figures(name):
    """The caption of each of a dataset's figures, by the path of its image."""
    dataset, folder = DATASETS[name], f"results/{name}"
    search = outputs.SEARCH_FIGURES | (outputs.SCRAMBLE_FIGURE if dataset.scrambles else {})
    check = {} if dataset.mock else CHECK_FIGURE
    return {f"{folder}/agnostic/{stem}.png": caption for stem, caption in search.items()} | {
        f"{folder}/check/{stem}.png": caption for stem, caption in check.items()
    }


def stage_files(name):
    """An output of every job of a dataset but its page."""
    dataset, folder = DATASETS[name], f"results/{name}"
    files = [
        "pulsars",
        "truth.json",
        "compressed.npz",
        *(f"agnostic/{file}" for file in outputs.PRODUCT_FILES),
    ]
    files += [] if dataset.mock else ["check/check.tsv", "check/check.json"]
    files += ["agnostic/parts/scrambles.json"] if dataset.scrambles else []
    files += ["agnostic/parts/leave_one_out.json"] if dataset.leave_one_out != "never" else []
    files += ["template/summary.json", "noise/summary.json"] if dataset.template else []
    files += ["envelopes.tsv"] if dataset.compare_envelopes else []
    parts = ["posterior.feather", "summary.json"]
    if dataset.sampler.method == "ptmcmc":
        parts += [f"parts/chain_{chain}.feather" for chain in range(dataset.sampler.chains)]
    return [
        *(f"{folder}/{file}" for file in files),
        *(f"{search}/{part}" for search in searches(name).values() for part in parts),
        *search_figures(name),
    ]


def missing_stages(name):
    """What a failed job left missing. As a parameter of the page, this has it made again.

    Snakemake records a failed job's new parameters, and makes a missing file only for a job that must run.
    Without this, results from before the failure would pass as up to date.
    """
    return [file for file in stage_files(name) if not Path(file).exists()]
