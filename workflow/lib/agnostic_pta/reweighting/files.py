"""The weights in a dataset's folder of results."""

from pathlib import Path

import numpy as np
import pandas as pd

from agnostic_pta.results import outputs
from agnostic_pta.results.tables import read_tsv, read_with_header, write_posterior, write_tsv
from agnostic_pta.reweighting.weights import Weights
from agnostic_pta.support.storage import check_version


def write_weights(weights: Weights, dataset: Path) -> None:
    write_tsv(weights.outliers, dataset / outputs.OUTLIERS)
    write_tsv(weights.levels, dataset / outputs.WHITE_NOISE)
    counts = {name: len(added) for name, added in weights.added.items()}
    table = pd.DataFrame({"added_variance_s2": np.concatenate([*weights.added.values()])})
    write_posterior(table, dataset / outputs.WEIGHTS, rows=counts, summary=weights.summary)


def read_weights(dataset: Path) -> Weights:
    table, header = read_with_header(dataset / outputs.WEIGHTS)
    check_version(header.get("format_version"), dataset / outputs.WEIGHTS)
    each = np.split(table["added_variance_s2"].to_numpy(), np.cumsum([*header["rows"].values()])[:-1])
    tables = read_tsv(dataset / outputs.OUTLIERS), read_tsv(dataset / outputs.WHITE_NOISE)
    return Weights(dict(zip(header["rows"], each, strict=True)), *tables, header["summary"])
