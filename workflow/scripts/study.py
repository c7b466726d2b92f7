from pathlib import Path

from harness import Job

job = Job(snakemake)

from agnostic_pta.results.tables import read_tsv, write_tsv
from agnostic_pta.settings.studies import CalibrationSettings, EnsembleSettings
from agnostic_pta.studies.measure import measure_calibration, measure_ensemble
from agnostic_pta.studies.write import write_calibration, write_ensemble
from agnostic_pta.support.provenance import provenance
from agnostic_pta.support.storage import write_json

is_ensemble, folder = job.params.study == "ensemble", Path(job.output.summary).parent
measured = measure_ensemble(job.params.series) if is_ensemble else measure_calibration(job.input)
for table, path in zip(measured, job.output.measured, strict=True):
    write_tsv(table, path)
rows, details = map(read_tsv, job.output.measured)
if is_ensemble:
    summary = write_ensemble(rows, details, EnsembleSettings(**job.settings), folder)
else:
    summary = write_calibration(rows, details, CalibrationSettings(**job.settings), folder)
write_json(job.output.summary, summary | provenance(job.settings, job.settings["seed"], job.output.measured))
job.warn(summary["warnings"])
