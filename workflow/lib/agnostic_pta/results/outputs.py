"""The name of every file in results/, and each figure's caption. Quick to import: the Snakefile does."""

from collections.abc import Iterable
from pathlib import Path

# In results/{dataset}/.
PULSARS, TRUTH, ARRAY, PAGE = "pulsars", "truth.json", "compressed.npz", "index.html"
AGNOSTIC, TEMPLATE, NOISE, ENVELOPES, ENVELOPE_TABLE = (
    "agnostic",
    "template",
    "noise",
    "envelopes",
    "envelopes.tsv",
)
CHECKPOINTS, CHECKPOINT = "checkpoints", "checkpoint.npz"
VERDICT_KEY = ".verdict-key.json"
LOGS, EARLIER, READING_CACHE = "logs", "earlier", ".reading"
VERDICT, EVENTS, EVENT_FIGURES = "verdict.json", "events", "event_figures"
# Stems in those two folders, beside those of each event.
TIME_FREQUENCY, BURST_LIMITS, UNSEEN_SOURCE = "time_frequency", "burst_limits", "unseen_source_posterior"
EVENT_CAPTIONS = {
    "weights": "its measured weight in each pulsar, beside that of the source which fits it best.",
    "split": "its size in each array, telescope and radio band. A wave's is the same in all.",
    "skymap": "probability of its position, with the other events taken out.",
    "waveform": "both polarisations as residual and as strain, with the other events taken out.",
}
"""Each event's, as `event1_weights`. An array of one telescope and band has no split, and only a source has
the last two."""
MAP_CAPTIONS = {
    BURST_LIMITS: "95% upper limits on the peak strain of a burst, against its time and duration.",
    TIME_FREQUENCY: "Rough evidence for a wave packet that the pulsars share, by time and frequency.",
}
FALSE_ALARMS, WITHOUT_EACH_PULSAR = "false_alarms", "without_each_pulsar"
CANDIDATE_CAPTIONS = {
    FALSE_ALARMS: "The best candidate against each null: the share of trials whose quick ln odds for a "
    "source exceed each value. The false-alarm probability is the largest share with the candidate in.",
    WITHOUT_EACH_PULSAR: "The best candidate's quick ln odds for a source, without each pulsar in turn.",
}
TRANSIENTS = "transients"
TRANSIENTS_CAPTION = (
    "The strongest of the pulsars' own transients, on daily means of the residuals. Both are what a fit of "
    "the timing model and the noise leaves."
)
CHECK = "check"
CHECK_TABLE, CHECK_SUMMARY, CHECK_TEXT = (f"{CHECK}/check.{suffix}" for suffix in ("tsv", "json", "txt"))
CHECK_RESIDUALS, FITTED_NOISE = "residuals.tsv", "fitted_noise.json"
CHECK_FIGURE = {
    "residuals": "The data check: the pulsars on the sky, and each one's post-fit residuals. "
    "A cross marks the day of an outlier."
}
OUTLIERS, WHITE_NOISE, WEIGHTS = (
    f"{CHECK}/outliers.tsv",
    f"{CHECK}/white_noise.tsv",
    f"{CHECK}/weights.feather",
)
LIMITS = "limits"
LIMITS_SUMMARY = f"{LIMITS}/limits.json"
LIMIT_TABLES = {
    name: f"{LIMITS}/{name}.tsv"
    for name in (
        "upper_limits",
        "upper_limits_sky",
        "memory",
        "memory_sky",
        "memory_pulsars",
        "cusps",
        "bursts",
    )
}
LIMIT_LATEX = {name: f"{LIMITS}/{name}.tex" for name in ("upper_limits", "memory", "cusps", "bursts")}
LIMIT_MARKS = (
    "A triangle marks a limit that the prior sets, and a cross one whose Monte Carlo error exceeds 10%."
)
LIMIT_FIGURES = {
    "upper_limits": "95% upper limits on a circular binary's h0, with its pulsar terms and without, and on a "
    "linearly polarised sinusoid; and on the binary over the sky, with the distance that it excludes. "
    f"{LIMIT_MARKS}",
    "memory": "95% upper limits on the strain of memory: by epoch, with the direction and polarisation "
    f"marginalised or pooled; and by direction, with the epoch and polarisation pooled. {LIMIT_MARKS}",
    "memory_pulsars": "95% upper limits on memory in each pulsar by itself, as a fractional step in its spin "
    "frequency. There are none where it is blank.",
    "bursts": "95% upper limits on a cusp's peak strain, by epoch and width; and on a wave packet's hrss "
    f"at any date, by frequency and duration. {LIMIT_MARKS}",
}
TARGETS_TABLE, TARGETS_SUMMARY = "targets.tsv", "targets.json"
EFFICIENCY = "efficiency"
EFFICIENCY_SUMMARY = f"{EFFICIENCY}/efficiency.json"
EFFICIENCY_TABLES = {
    name: f"{EFFICIENCY}/{name}.tsv" for name in ("injections", "by_strain", "by_date", "curves")
}
EFFICIENCY_FIGURE = {
    "efficiency": "Sources that were injected into these data: the share that the verdict finds, with 68% "
    "intervals and a logistic fit; the same for bursts by date; and the 95% limit on their rate."
}
QUIET_ARRAY, QUIET_RECORD = f"{EFFICIENCY}/quiet.npz", f"{EFFICIENCY}/quiet.json"
INJECTION_BATCHES, INJECTION_STORE = f"{EFFICIENCY}/batches", f"{EFFICIENCY}/store"

# In a model's folder, such as results/{dataset}/agnostic/.
SUMMARY, POSTERIOR, NULL_POSTERIOR = "summary.json", "posterior.feather", "null_posterior.feather"
RUN, LEAVE_ONE_OUT = "parts/run.json", "parts/leave_one_out.json"
PRODUCTS, SKY_MAP, RECONSTRUCTION = "products.json", "skymap.fits", "reconstruction.feather"
PRODUCT_TABLES = {
    name: f"{name}.tsv"
    for name in ("waveform", "spectrum", "signal_to_noise", "upper_limits", "upper_limits_sky")
}
PRODUCT_FILES = (PRODUCTS, SKY_MAP, RECONSTRUCTION, *PRODUCT_TABLES.values())
SEARCH_FIGURES = {
    "skymap": "Probability of the source's position, with the 50% and 90% regions and the pulsars.",
    "waveform": "Both polarisations as residual and as strain, without what the timing models absorb.",
    "spectrum": "Amplitude spectrum of the waveform, and the share of it that survives the timing models.",
    "corner_sky": "The background and the source's position, with any injected values in blue.",
    "corner_spectrum": "Posterior of the signal's amplitudes and envelope. A red dashed line marks an "
    "injected frequency.",
    "reconstruction": "Post-fit residuals of the three pulsars in which the signal is strongest, with its "
    "median and 90% band.",
    "signal_to_noise": "Posterior of the signal's optimal S/N.",
    "upper_limits": "95% upper limits on a circular binary's h0 and on a linearly polarised sinusoid, "
    f"against frequency; and on the binary over the sky. Both have the Earth term only. {LIMIT_MARKS}",
    "diagnostics": "Traces and ranks of the shared parameters in each chain, and each chain's ln B.",
    "flat_spectra": "Posterior of each pulsar's flat-spectrum amplitude; red where a transient was injected.",
    "leave_one_out": "The change in ln B when each pulsar is left out.",
    "scrambles": "The statistic of the true pulsar positions among those of permuted ones.",
}
"""Each figure's stem and caption, in the order of the search's page."""

# In results/figures/. The appendix belongs to no dataset.
PAPER_FIGURES = {
    "SINC": {
        "fig01_sinc_corner": "SINC: background and sky position, with the injected values in blue.",
        "fig02_sinc_spectrum": "SINC: amplitudes and envelope. The sinc's top frequency is dashed.",
        "fig03_sinc_reconstruction": "SINC: the reconstructed and the injected signal in pulsars 0, 2 and 8.",
        "fig04_sinc_flat_spectra": "SINC: each pulsar's flat-spectrum amplitude. No transient was injected.",
    },
    "SINE": {
        "fig05_sine_corner": "SINE: background and sky position, with the injected values in blue.",
        "fig06_sine_spectrum": "SINE: amplitudes and envelope. The dashed line is the sinusoid's frequency.",
        "fig07_sine_reconstruction": "SINE: the reconstructed and the injected signal, and a transient.",
        "fig08_sine_flat_spectra": "SINE: each pulsar's flat-spectrum amplitude; red if it has a transient.",
    },
    "BURST": {
        "fig09_burst_corner": "BURST: the template search (orange) and the agnostic search (black).",
        "fig10_burst_amplitudes": "BURST: the amplitudes of the two polarisations.",
        "fig11_burst_reconstruction": "BURST: the reconstructed and injected burst in pulsars 0, 2 and 9.",
    },
    "D1": {
        "fig12_d1_corner": "D1, with no source: the shared parameters. The transients' frequency is dashed.",
        "fig13_d1_reconstruction": "D1: what the model makes of identical transients, in three pulsars.",
        "fig14_d1_flat_spectra": "D1: each pulsar's flat-spectrum amplitude; red for those with a transient.",
    },
    "D2": {"fig15_d2_corner": "D2, whose transients differ in frequency: all shared parameters."},
}
APPENDIX_FIGURE = {
    "fig16_appendix_waveforms": "Four sine-Gaussian strains, and their residuals before and after a fit."
}

# In results/tables/. Each of the paper's is there as LaTeX and as TSV.
PAPER_TABLES = {
    "injected": "What was put into each mock dataset.",
    "priors": "The priors of the agnostic model.",
}
CLAIMS = "claims.tsv"

# In results/, and in results/figures/.
RELEASES_TABLE, RELEASES_LATEX = "tables/releases.tsv", "tables/releases.tex"
RELEASES_CAPTION = (
    "Results on public releases: as published; ours with that paper's model; and ours with the default model."
)
RELEASES_FIGURES = {
    "releases": "Our results on public releases, as ratios to the published ones, with Monte Carlo errors.",
    "releases_memory": "Our 95% limit on memory by epoch, with directions pooled, and NANOGrav's own.",
}


def event_stem(number: int) -> str:
    return f"event{number}"


def dataset_of(model: Path) -> Path:
    """The dataset's folder, given a model's."""
    above = model.resolve().parent
    return above.parent if above.name == ENVELOPES and not (above / TRUTH).exists() else above


def figure_files(stems: Iterable[str]) -> list[str]:
    return [f"{stem}.{suffix}" for stem in stems for suffix in ("pdf", "png")]


SEARCH_FILES = (
    *(SUMMARY, POSTERIOR, NULL_POSTERIOR, RUN, LEAVE_ONE_OUT),
    *PRODUCT_FILES,
    *figure_files(SEARCH_FIGURES),
)
"""All that the paper's model leaves in its folder."""
LIMIT_FILES = (
    LIMITS_SUMMARY,
    *LIMIT_TABLES.values(),
    *LIMIT_LATEX.values(),
    *(f"{LIMITS}/{name}" for name in figure_files(LIMIT_FIGURES)),
)
EFFICIENCY_FILES = (
    EFFICIENCY_SUMMARY,
    *EFFICIENCY_TABLES.values(),
    *(f"{EFFICIENCY}/{name}" for name in figure_files(EFFICIENCY_FIGURE)),
)
