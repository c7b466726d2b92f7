from pathlib import Path

from harness import job, settings, warn

from agnostic_pta.settings.studies import CalibrationSettings
from agnostic_pta.studies.tables import read_rows
from agnostic_pta.studies.write import write_calibration
from agnostic_pta.support.provenance import provenance
from agnostic_pta.support.storage import write_json

rows, quantiles = read_rows(job.input.rows), read_rows(job.input.quantiles)
summary = write_calibration(rows, quantiles, CalibrationSettings(**settings), Path(job.output.summary).parent)
write_json(job.output.summary, summary | provenance(settings, settings["seed"], job.input))
warn(summary["warnings"])
