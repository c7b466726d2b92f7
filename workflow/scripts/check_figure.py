from pathlib import Path

from harness import Job

job = Job(snakemake)

import pandas as pd

from agnostic_pta.figures.data_check import draw_tables
from agnostic_pta.support.storage import read_json

table = pd.DataFrame(read_json(job.input.summary)["pulsars"])
daily = pd.read_csv(job.input.residuals, sep="\t", dtype={"pulsar": str}, keep_default_na=False)
draw_tables(table, daily, Path(job.output[0]).with_suffix(""))
