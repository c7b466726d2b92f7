"""What runs of the workflow and their jobs do first, done once in the process that running.py forks."""

import gc
import sys
from importlib import import_module

from agnostic_pta.orchestration.sources import WORKFLOW, code_hash
from agnostic_pta.support.process import UNNEEDED_PACKAGES, tune_memory_management

# Not Snakemake's executors, which look at the environment: each run imports those itself.
FOR_SNAKEMAKE = ("snakemake.cli", "snakemake.report.html_reporter", "nbformat", "pandas", "smart_open", "yte")
FOR_JOBS = (
    *("arviz_stats.base", "corner", "healpy", "pyarrow.feather", "tqdm"),
    *("matplotlib.backends.backend_agg", "matplotlib.backends.backend_pdf", "fontTools.subset"),
    *("scipy.linalg.cython_blas", "scipy.signal", "scipy.stats"),
)

tune_memory_management()
gc.disable()
sys.modules.update(dict.fromkeys(UNNEEDED_PACKAGES))  # as in a job
for module in (*FOR_SNAKEMAKE, *FOR_JOBS, "agnostic_pta.cli.main"):
    import_module(module)
for package in UNNEEDED_PACKAGES:
    del sys.modules[package]
import_module("numba").njit(lambda: None)()  # Numba loads most of itself at its first use.
for script in (WORKFLOW / "workflow" / "scripts").glob("*.py"):
    code_hash(script)
gc.freeze()
gc.enable()
