from pathlib import Path

from harness import job

from agnostic_pta.paper.claims import write_claims
from agnostic_pta.paper.tables import write_tables
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.support.storage import read_json

tables = Path(job.output.claims).parent
folders = {name: tables.parent / name for name in job.params.mocks}
template = folders["BURST"] / "template" / "summary.json"
write_tables(
    {name: MockSettings(**mock) for name, mock in job.params.mocks.items()},
    {name: read_json(folder / "truth.json") for name, folder in folders.items()},
    read_json(folders["SINC"] / "agnostic" / "summary.json")["priors"],
    read_json(template)["priors"] if str(template) in job.input else None,
    tables,
)
write_claims(folders, job.output.claims)
