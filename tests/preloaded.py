"""What each run of the workflow does first, done once in the process that running.py forks them from."""

from importlib import import_module

from agnostic_pta.orchestration.sources import WORKFLOW, code_hash

# Snakemake's plugins import these, and look at the environment too, so each run imports those itself.
PLUGINS_NEEDS = ("pandas", "nbformat", "smart_open")

for module in ("snakemake.cli", "agnostic_pta.cli.main", *PLUGINS_NEEDS):
    import_module(module)
for script in (WORKFLOW / "workflow" / "scripts").glob("*.py"):
    code_hash(script)
