"""A finished run: its files, and its conversion to ArviZ and la_forge."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
from pyarrow import feather

from agnostic_pta.model.physics import Array
from agnostic_pta.results.bayes_factor import BayesFactor
from agnostic_pta.results.caveats import Caveat, caveat_keys, caveats_in
from agnostic_pta.support.errors import InputError
from agnostic_pta.support.storage import FORMAT_VERSION, PathLike, atomic, check_version, read_json

INDEX_COLUMNS = ("chain", "draw")
FLAT_SUFFIX = "_un_log10_A"


def write_posterior(posterior: pd.DataFrame, path: PathLike) -> None:
    """Write a feather file with its format version. Equal samples give equal bytes."""
    table = pa.Table.from_pandas(posterior, preserve_index=False)
    with atomic(path) as aside:
        feather.write_feather(table.replace_schema_metadata({"format_version": str(FORMAT_VERSION)}), aside)


def read_posterior(path: PathLike) -> pd.DataFrame:
    """Read a file that `write_posterior` wrote."""
    try:
        table = feather.read_table(Path(path))
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    version = (table.schema.metadata or {}).get(b"format_version", b"").decode(errors="replace")
    check_version(int(version) if version.isdecimal() else None, path)
    return table.to_pandas()


def write_tsv(table: pd.DataFrame, path: PathLike) -> None:
    with atomic(path) as aside:
        table.to_csv(aside, sep="\t", index=False, float_format="%.7g", lineterminator="\n")


def read_tsv(path: PathLike) -> pd.DataFrame:
    return pd.read_csv(path, sep="\t", keep_default_na=False)


@dataclass(frozen=True)
class Result:
    """One model's run on one dataset."""

    posterior: pd.DataFrame = field(repr=False)
    """Equally weighted samples: a column for each parameter, and `chain` and `draw`."""
    summary: dict[str, Any] = field(repr=False)
    """The content of summary.json."""
    folder: Path | None = None
    null_posterior: pd.DataFrame | None = field(default=None, repr=False)
    """Samples of the noise parameters in the model without a signal."""
    ln_likelihood: Array | None = field(default=None, repr=False)
    """At each row of `posterior`, up to a constant."""
    truth: dict[str, Any] | None = field(default=None, repr=False)
    """What was injected: the content of truth.json."""

    @property
    def bayes_factor(self) -> BayesFactor:
        return BayesFactor.of(self.summary)

    @property
    def warnings(self) -> list[Caveat]:
        return caveats_in(self.summary)

    def extended(self, caveats: Iterable[Caveat] = (), **keys: Any) -> Self:
        """A copy whose summary has these warnings and keys as well."""
        return replace(self, summary=self.summary | keys | caveat_keys([*caveats_in(self.summary), *caveats]))

    @property
    def param_names(self) -> list[str]:
        return [name for name in self.posterior.columns if name not in INDEX_COLUMNS]

    @property
    def pulsars(self) -> list[str]:
        """Of an agnostic search, in which each has a flat spectrum."""
        return [name.removesuffix(FLAT_SUFFIX) for name in self.param_names if name.endswith(FLAT_SUFFIX)]

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    def to_arviz(self) -> Any:
        """The posterior as `arviz.InferenceData`. Chains are cut to the length of the shortest."""
        import arviz

        chains = [chain.sort_values("draw") for _, chain in self.posterior.groupby("chain")]
        length = min(len(chain) for chain in chains)
        draws = {name: [chain[name].to_numpy()[:length] for chain in chains] for name in self.param_names}
        return arviz.from_dict(posterior=draws, posterior_attrs={"converged": int(self.converged)})

    def to_la_forge(self) -> Any:
        """The posterior as `la_forge.core.Core`, with no burn-in: the warm-up is already gone."""
        from la_forge.core import Core

        names = self.param_names
        label = "/".join(self.folder.resolve().parts[-2:]) if self.folder else None
        return Core(chain=self.posterior[names].to_numpy(), params=names, burn=0, label=label)


def load_result(folder: PathLike) -> Result:
    """Load `results/{dataset}/{model}`. Given `results/{dataset}`, load its agnostic search."""
    path = Path(folder)
    if (path / "agnostic").is_dir() and not (path / "summary.json").exists():
        path /= "agnostic"
    if not (path / "summary.json").is_file():
        raise InputError(f"{folder}: holds no finished run (there is no summary.json)")
    summary = read_json(path / "summary.json")
    return Result(read_posterior(path / "posterior.feather"), summary, path)
