# Which batches the studies and the campaigns of injections have, and where their realisations are kept.

# A batch's folder holds links to files in results/{study}/store, which outlive a failed job. So an
# interrupted or enlarged study searches no realisation twice.

import json

from agnostic_pta.orchestration.sources import PACKAGE
from agnostic_pta.settings.efficiency import EfficiencySettings
from agnostic_pta.settings.studies import EnsembleSettings
from agnostic_pta.studies import plan

STUDIES = {"ensemble": SETTINGS.ensemble, plan.TRIALS: SETTINGS.ensemble, "calibration": SETTINGS.calibration}


@cache
def study_series(study):
    try:
        if study != "calibration":
            listed = plan.trial_series if study == plan.TRIALS else plan.ensemble_series
            return {series.name: series for series in listed(SETTINGS.ensemble, DATASETS)}
        return {series.name: series for series in plan.calibration_series(SETTINGS.calibration)}
    except InputError as error:
        sys.exit(f"error: {error}")


# The default ensemble names the paper's datasets, which may be absent or changed as long as nobody asks for it.
study_series("calibration")
if SETTINGS.ensemble != EnsembleSettings():
    study_series("ensemble")


def layout(study):
    """Each series, with the folders of its batches."""
    return [
        {"search": one.search, "dataset": one.dataset, "snr": one.snr}
        | {"folders": [f"results/{study}/batches/{name}/{b}" for b in one.batches(STUDIES[study].batch_size)]}
        for name, one in study_series(study).items()
    ]


def study_inputs(study):
    """Its batches. The ensemble includes the trials."""
    has_trials = study == "ensemble" and SETTINGS.ensemble.trials
    batches = [folder for one in layout(study) for folder in one["folders"]]
    return batches + [f"results/{plan.TRIALS}/summary.json"] * bool(has_trials)


def series_of(wildcards):
    return study_series(wildcards.study)[wildcards.series]


def series_settings(wildcards):
    chosen = series_of(wildcards).settings
    return chosen | {"plugins": plugins_used(SETTINGS.plugins, chosen)}


def store(wildcards):
    """The folder of a series' finished realisations. Its name changes with their settings and their code."""
    search = code_hash(PACKAGE / "studies" / f"{series_of(wildcards).search}.py")
    key = json.dumps([series_settings(wildcards), search, code("study_batch.py")(wildcards)], sort_keys=True)
    return (
        f"results/{wildcards.study}/store/{wildcards.series}/{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    )


def batch_minutes(wildcards, attempt):
    first, last = map(int, wildcards.batch.split("-"))
    return attempt * (6 + last - first)


def campaign_of(wildcards):
    return DATASETS[wildcards.dataset].efficiency or EfficiencySettings()


def campaign_settings(without=()):
    def select(wildcards):
        chosen = settings("model", "verdict", "seed", "sampler", without=UNUSED_BY_VERDICT)(wildcards)
        chosen["efficiency"] = campaign_of(wildcards).model_dump(mode="json", exclude=set(without))
        return chosen | {"plugins": plugins_used(SETTINGS.plugins, chosen)}

    return select


def injection_batches(wildcards):
    campaign = campaign_of(wildcards)
    batches = plan.batch_names(campaign.injections, campaign.batch_size)
    return expand(rules.injection_batch.output.batch, dataset=wildcards.dataset, batch=batches)
