# The figures and tables that the manual shows are copies of the workflow's own.

DOCS_FIGURES = {
    "fig03_sinc_reconstruction.png": "figures/fig03_sinc_reconstruction.png",
    "claims.tsv": "tables/claims.tsv",
    "sinc_skymap.png": "SINC/agnostic/skymap.png",
    "sinc_waveform.png": "SINC/agnostic/waveform.png",
    "leave_one_out.png": "SINC/agnostic/leave_one_out.png",
    "scrambles.png": "SINC/agnostic/scrambles.png",
    "d1_weights.png": "D1/event_figures/event1_weights.png",
    "sinc_weights.png": "SINC/event_figures/event1_weights.png",
    "sinc_false_alarms.png": "SINC/event_figures/false_alarms.png",
    "releases.png": "figures/releases.png",
    "releases_memory.png": "figures/releases_memory.png",
    "releases.tsv": "tables/releases.tsv",
    "binary_limits.png": "ng12_wideband/limits/upper_limits.png",
    "calibration_pp.png": "calibration/pp.png",
    "calibration_tests.tsv": "calibration/tests.tsv",
    "ensemble_detection.png": "ensemble/detection.png",
} | {
    f"ensemble_{name}.{suffix}": f"ensemble/{name}.{suffix}"
    for name in ("bayes_factors", "sensitivity", "claims", "sky", "scrambles")
    for suffix in ("png", "tsv")
}
DOCS_FIGURES |= {
    f"trials_{name}.{suffix}": f"ensemble/trials/{name}.{suffix}"
    for name in ("verdicts", "sensitivity", "pp")
    for suffix in ("png", "tsv")
}


rule docs_figures:
    """Copy those that exist to docs/figures. They are no inputs, since making some of them takes hours."""
    log:
        "results/logs/docs_figures.log",
    localrule: True
    conda:
        "../../envs/report.yaml"
    params:
        copies={f"docs/figures/{name}": f"results/{source}" for name, source in DOCS_FIGURES.items()},
    script:
        "../scripts/docs_figures.py"
