"""What each run of the workflow does first, done once in the process that running.py forks them from."""

from importlib import import_module

from agnostic_pta.orchestration.sources import WORKFLOW, code_hash
from agnostic_pta.support.process import tune_memory_management

tune_memory_management()

# Not Snakemake's executors, which look at the environment: each run imports those itself.
for module in ("snakemake.cli", "snakemake.report.html_reporter", "agnostic_pta.cli.main"):
    import_module(module)
for needed_by_snakemake in ("nbformat", "pandas", "smart_open", "yte"):
    import_module(needed_by_snakemake)
for needed_by_benchmarks in ("numba", "scipy.stats", "scipy.signal", "healpy"):
    import_module(needed_by_benchmarks)
for script in (WORKFLOW / "workflow" / "scripts").glob("*.py"):
    code_hash(script)
