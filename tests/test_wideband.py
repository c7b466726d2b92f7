"""Wideband TOAs, whose DM measurements constrain DMX."""

import numpy as np
import pytest

from agnostic_pta.data import load_pulsars
from agnostic_pta.noise import array_noise
from agnostic_pta.support.errors import InputError

NAME, DM, N_EPOCHS = "J0101+1010", 10.0, 14
DMEFACS, DMJUMPS = {"low": 1.5, "high": 0.7}, {"low": 2e-4, "high": -1e-4}
DM_ERROR, TOA_ERROR = 3e-4, 1e-6


def write_wideband(folder, bands, lines=""):
    """Each epoch has its own DMX, of 1e-5 times its number, and TOAs in these bands."""
    rng = np.random.default_rng(0)
    par = [f"PSRJ {NAME}\nRAJ 1:1:0\nDECJ 10:10:0\nF0 200 1\nF1 0 1"]
    par += [f"PEPOCH 55000\nDM {DM}\nEPHVER 5\nEPHEM DE421\nT2EFAC -pta X 1", lines]
    par += [f"DMEFAC -f {band}_A {DMEFACS[band]}\nDMJUMP -fe {band} {DMJUMPS[band]}" for band in bands]
    tim = ["FORMAT 1"]
    for i in range(1, N_EPOCHS + 1):
        day = 55000 + 37 * i
        par.append(f"DMX_{i:04d} {i * 1e-5} 1\nDMXR1_{i:04d} {day - 1}\nDMXR2_{i:04d} {day + 1}")
        tim += [
            f"a {dict(low=800, high=1400)[band]} {day}.5 {TOA_ERROR * 1e6} @ -fe {band} -f {band}_A -pta X "
            f"-pp_dm {rng.normal(DM, DM_ERROR)} -pp_dme {DM_ERROR}"
            for band in bands
        ]
    (folder / f"{NAME}.par").write_text("\n".join(par) + "\n")
    (folder / f"{NAME}.tim").write_text("\n".join(tim) + "\n")


@pytest.mark.parametrize("bands", [("low", "high"), ("low",)])
def test_the_likelihood_is_that_of_toas_and_dms_together(bands, tempo2, tmp_path):
    """In one band there are fewer TOAs than timing parameters."""
    write_wideband(tmp_path, bands)
    (pulsar,) = load_pulsars(tmp_path)
    model = array_noise([pulsar], "nanograv12_wideband")
    (noise,) = model.pulsars
    assert not noise.unused_keys and not any("DM" in line for line in model.warnings)

    epoch = np.round((pulsar.toas / 86400 - 55000) / 37)
    windows, receivers = epoch[:, None] == np.arange(1, N_EPOCHS + 1), pulsar.flags["fe"]
    dms = pulsar.flags["pp_dm"].astype(float) + [DMJUMPS[band] for band in receivers] - DM - epoch * 1e-5
    errors = np.r_[pulsar.toaerrs, [DM_ERROR * DMEFACS[band] for band in receivers]]
    spin = np.vander(epoch, 3)
    design = np.block([[spin, windows / (2.41e-4 * pulsar.freqs[:, None] ** 2)], [0 * spin, windows]])
    design /= errors[:, None]

    def dense(signal):
        data = np.r_[pulsar.residuals - signal, dms] / errors
        return np.sum((data - design @ np.linalg.lstsq(design, data)[0]) ** 2)

    def ours(signal):
        return np.sum(noise.whiten(noise.residuals - signal) ** 2)

    signal = 2e-6 * np.sin(epoch)
    assert ours(signal) - ours(0) == pytest.approx(dense(signal) - dense(0), rel=1e-6)


def test_dms_that_are_not_used_are_reported(tempo2, tmp_path):
    write_wideband(tmp_path, ("low", "high"), "DM1 1e-6")
    assert "IGNORED, as its timing model has DM1" in " ".join(array_noise(load_pulsars(tmp_path)).warnings)
    write_wideband(tmp_path, ("low",))
    with pytest.raises(InputError, match=r"only fix its timing model.*wideband is false"):
        array_noise(load_pulsars(tmp_path), {"wideband": False})
    write_wideband(tmp_path, ("low",), "DMJUMP MJD 55000 55200 1e-4")
    with pytest.raises(InputError, match=r"line 11: DMJUMP MJD .* must go by -fe"):
        load_pulsars(tmp_path)
