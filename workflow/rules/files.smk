# The files that rules and targets read, where those depend on a dataset's settings.


def of(name, *files):
    """Patterns of files, for one dataset."""
    return [file.replace("{dataset}", name) for file in files]


def made_by_a_rule(wildcards):
    # A user's own folder is no input: its name may be anything, and its files' hashes rerun the rules.
    return DATASETS[wildcards.dataset].rule_output or []


def par_files(wildcards):
    return [name for name in user_files(wildcards) if name.lower().endswith(".par")]


def may_use_tempo2(wildcards):
    """Its environment takes 0.7 GB more, which feather files do not need."""
    return bool(par_files(wildcards)) and DATASETS[wildcards.dataset].timing.reader != "pint"


def reading_threads(wildcards):
    """Each reads one pulsar at a time, in up to 0.5 GB."""
    return min(len(par_files(wildcards)) or 4, 4)


def data_check(wildcards):
    """Real data are checked before they are sampled."""
    # Not ancient(): while the job behind such an input must rerun, Snakemake overlooks this job's own reasons.
    return [] if DATASETS[wildcards.dataset].mock else of(wildcards.dataset, DATASET + outputs.CHECK_SUMMARY)


def agnostic_start(wildcards):
    needed = DATASETS[wildcards.dataset].template.needs_agnostic
    return (AGNOSTIC + outputs.POSTERIOR).format(**wildcards) if needed else []


def left_out(wildcards):
    wanted = entry(wildcards)["leave_one_out"] != "never"
    return (AGNOSTIC + outputs.LEAVE_ONE_OUT).format(**wildcards) if wanted else []


def searches(name):
    """The folder of a dataset's search with each envelope."""
    dataset = DATASETS[name]
    others = [envelope for envelope in dataset.compare_envelopes if envelope != dataset.model.envelope]
    return of(
        name, AGNOSTIC, *(f"{DATASET}{outputs.ENVELOPES}/{envelope}/" for envelope in dict.fromkeys(others))
    )


def template_folder(name):
    return of(name, TEMPLATE) if DATASETS[name].template else []


def verdict_file(name):
    return of(name, DATASET + outputs.VERDICT) if DATASETS[name].verdict.enabled else []


def run_files(name):
    """What a dataset's runs found, and what was put in."""
    models = of(name, AGNOSTIC) + template_folder(name)
    files = [model + file for model in models for file in (outputs.SUMMARY, outputs.POSTERIOR)]
    return files + of(name, DATASET + outputs.TRUTH)


def check_files(name):
    images = [f"{outputs.CHECK}/{stem}.png" for stem in outputs.CHECK_FIGURE]
    files = [outputs.CHECK_TABLE, outputs.CHECK_SUMMARY, outputs.CHECK_TEXT, *images]
    return of(name, *(DATASET + file for file in files))


def stage_files(name):
    """An output of every job of a dataset but its page."""
    dataset = DATASETS[name]
    files = [DATASET + file for file in (outputs.PULSARS, outputs.TRUTH, outputs.ARRAY)]
    files += [
        AGNOSTIC + file for file in (*outputs.PRODUCT_FILES, *outputs.figure_files(outputs.SEARCH_FIGURES))
    ]
    files += [DATASET + outputs.VERDICT, DATASET + outputs.EVENT_FIGURES] if dataset.verdict.enabled else []
    files += [TEMPLATE + outputs.SUMMARY, NOISE + outputs.SUMMARY] if dataset.template else []
    files += [DATASET + outputs.ENVELOPE_TABLE] if dataset.compare_envelopes else []
    files += [AGNOSTIC + outputs.LEAVE_ONE_OUT] if dataset.leave_one_out != "never" else []
    files += [search + part for search in searches(name) for part in (outputs.POSTERIOR, outputs.SUMMARY)]
    return of(name, *files) + ([] if dataset.mock else check_files(name))


def missing_stages(wildcards):
    """What a failed job left missing. As a parameter of the page, this has it made again.

    Snakemake records a failed job's new parameters, and makes a missing file only for a job that must run.
    Without this, results from before the failure would pass as up to date.
    """
    return [file for file in stage_files(wildcards.dataset) if not Path(file).exists()]
