from pathlib import Path

from harness import job, settings, warn

from agnostic_pta.settings.studies import EnsembleSettings
from agnostic_pta.studies.tables import read_rows
from agnostic_pta.studies.write import write_ensemble
from agnostic_pta.support.provenance import provenance
from agnostic_pta.support.storage import write_json

rows, verdicts = read_rows(job.input.rows), read_rows(job.input.verdicts)
summary = write_ensemble(rows, verdicts, EnsembleSettings(**settings), Path(job.output.summary).parent)
write_json(job.output.summary, summary | provenance(settings, settings["seed"], job.input))
warn(summary["warnings"])
