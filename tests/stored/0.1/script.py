"""A script for release 0.1.0, with every public name. It takes a stored dataset and an empty folder."""

import sys
from pathlib import Path

import numpy as np
import pytest

from agnostic_pta import (
    SNAKEFILE,
    AgnosticModel,
    InputError,
    __version__,
    load_pulsars,
    load_result,
    register_envelope,
    register_waveform,
    save_pulsars,
)

dataset, scratch = map(Path, sys.argv[1:])
assert Path(SNAKEFILE).is_file() and __version__ >= "0.1.0"

register_waveform("old_bump", lambda t, t0: np.exp(-(((t - t0) / 2e7) ** 2)), {"t0": (4.65e9, 4.85e9)})
register_envelope("old_falling", lambda k, n, p: np.exp(-k / p[0]), {"k_0": (1, 30)})

save_pulsars(load_pulsars(dataset / "pulsars", exclude=["P03"]), scratch)
model = AgnosticModel(
    load_pulsars(scratch, pulsars=["P00", "P01", "P02"]),
    noise=None,
    background="hd",
    envelope="old_falling",
    priors={"log10_q_plus": (-9, -6)},
    cutoffs={"common": 3, "signal": 3},
)
assert model.param_names[-5:] == ["cos_theta", "phi", "log10_q_plus", "log10_q_cross", "k_0"]
middle = {name: sum(bounds) / 2 for name, bounds in model.priors.items()}
louder = np.array(list((middle | {"log10_q_plus": -6.2}).values()))
assert model.get_lnlikelihood(louder) - model.get_lnlikelihood(middle) == pytest.approx(-3.818180, abs=1e-5)
assert model.get_lnprior(middle) == pytest.approx(-18.335921, abs=1e-5)
with pytest.raises(InputError, match="envelope"):
    AgnosticModel(load_pulsars(scratch), envelope="square")

result = load_result(dataset)
assert result.folder == dataset / "agnostic" and result.pulsars == ["P00", "P01", "P02", "P03"]
assert list(result.posterior) == [*result.param_names, "chain", "draw"]
assert result.converged == result.summary["converged"]
assert all(isinstance(line, str) for line in result.summary["warnings"])
assert result.to_arviz().posterior["phi"].shape[0] == 4
for run in (result, load_result(dataset / "template")):
    assert run.to_la_forge().get_param_median("phi") == run.posterior["phi"].median()
