"""tempo2 and PINT as their users run them, on the files as they are written."""

import subprocess
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


def with_tempo2(folder, timing):
    """The residuals and errors in s and the design matrix, of a.par and a.tim."""
    command = ["tempo2", "-npsr", "1", "-nobs", "99", "-clkdir", timing["clock"], "-f", "a.par", "a.tim"]
    command += ["-writeres", "-output", "general2", "-s", "TOA {pre} {err}\n"]
    text = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    rows = np.array([line.split()[1:] for line in text.split("\n") if line.startswith("TOA ")], float)
    assert len(rows), text
    design = np.loadtxt(folder / "design.matrix")[:, 2].reshape(len(rows), -1)
    is_timing = ["param_red" not in label for label in (folder / "param.labels").read_text().splitlines()]
    return rows[:, 0], rows[:, 1] * 1e-6, design[:, is_timing]


def with_pint(folder, timing):
    """The same."""
    from astropy.utils import data, iers
    from loguru import logger
    from pint.models import get_model_and_toas
    from pint.residuals import Residuals
    from pint.solar_system_ephemerides import load_kernel

    logger.disable("pint")
    with (
        pytest.MonkeyPatch.context() as patched,
        data.conf.set_temp("allow_internet", False),
        iers.conf.set_temp("auto_download", False),
        warnings.catch_warnings(action="ignore"),
    ):
        patched.setenv("PINT_CLOCK_OVERRIDE", timing["clock"])
        # PINT would download the list of clock files, though it has all that it needs.
        patched.setattr(
            "pint.observatory.global_clock_corrections.Index", lambda **_: SimpleNamespace(files={})
        )
        load_kernel(Path(timing["ephemeris"]).stem, path=timing["ephemeris"])
        model, toas = get_model_and_toas(folder / "a.par", folder / "a.tim")
        residuals = Residuals(toas, model).time_resids.to_value("s")
        design = model.designmatrix(toas)[0]
    return np.array(residuals, float), toas.get_errors().to_value("s"), np.array(design, float)
