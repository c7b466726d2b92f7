"""Both readers against the tempo2 program itself, given the files as they were written."""

import subprocess

import numpy as np
import pytest

from agnostic_pta.data import with_tempo2
from agnostic_pta.data.partim import read_par_tim
from agnostic_pta.data.timing_data import read_timing_data
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

SPIN = 211.3
BASE = f"""PSRJ J0101+1010
F0 {SPIN} 1
F1 -1e-15 1 2e-21
PEPOCH 55500
DM 30 1
EPHVER 5
EPHEM DE421
CLK TT(BIPM2019)
"""
SKY = "RAJ 01:01:10 1\nDECJ 10:10:00 1\nPMRA 5 1\nPMDEC -9 1\nPX 2 1\n"
ELL1 = SKY + "PB 1.7 1\nA1 3 1\nTASC 55500.3 1\nEPS1 8e-5 1\nEPS2 -5e-5 1\n"
DD = SKY + "PB 12.3 1\nA1 9 1\nT0 55500.3 1\nECC 0.01 1\nOM 40 1\n"
PARS = {
    "barycentre": "RAJ 01:01:10\nDECJ 10:10:00\nDM 30\n",
    "jumps": SKY
    + """JUMP -j A 3e-4 1
JUMP -j B -2e-3 0
JUMP -j none 1e-3 1
JUMP MJD 55000 55400 4e-5
JUMP FREQ 1000 2000 5e-5 1
JUMP NAME search 6e-5 0
JUMP -hidden 1 7e-5 0
JUMP -sys even
JUMP TEL eff 1e-4 0
""",
    "dispersion": """ELONG 20 1
ELAT 2 1
PMELONG 3 1
PMELAT 1 0.2
PLANET_SHAPIRO -1
NE_SW 9
NE_SW 6
DM1 1e-3 3e-5
DM2 1e-4
DM_SERIES POLY
DMX_0002 1e-3 2e-4
DMXR1_0002 54000
DMXR2_0002 55000
DMXR1_0003 55000
DMXR2_0003 55500
DMX_0005 -2e-3 1
DMXR1_0005 55500
DMXR2_0005 56000
""",
    "fd_jumps_and_glitch": SKY
    + "FDJUMP1 -j A 2e-5 1\nFDJUMP2 -sys even 1e-5 0\nFDJUMPDM -j B 1e-3 1\n"
    + "GLEP_1 55300\nGLF0_1 1e-10 1\nGLPH_1 0.01 1\nUNITS TDB\n",
    "fb_and_fd": ELL1 + "BINARY ELL1\nFB1 1e-21 1\nFB2 1e-29 1\nFD1 4e-4 1\nTRACK -2\n",
    "t2_ell1_h3": ELL1 + "BINARY T2\nH3 5e-7 1\nSTIG 0.7\n",
    "ell1h_h4": ELL1 + "BINARY ELL1H\nH3 5e-7 1\nH4 3e-7\n",
    "t2_ell1_kopeikin": ELL1.replace("e-5", "e-7") + "BINARY T2\nM2 0.2 1\nKIN 80 1\nKOM 30 1\nSINI KIN\n",
    "t2_kopeikin": DD + "BINARY T2\nM2 0.2 1\nKIN 70 1\nKOM 30 1\nSINI KIN\nXDOT 0.01\nPBDOT 2 1\n",
    "ddh_negative": DD + "BINARY DDH\nH3 -2e-7 1\nSTIG -0.5\nOMDOT 0.01 1\n",
}


SITES = ["7", "AXIS", "eff", "pks", "AXIS", "g", "7", "eff"]
EXTRAS = ["", "-j A -j B", "-j A -padd 0.3", "-addsat +1", "-to -0.2 -radd 1e-4", "-bare -hidden 1", "-last"]


def write_tim(folder, dates, sites):
    """With the habits of several releases, and TOAs below the horizon as in simulations."""
    lines = [
        f"{' ' * (i % 2)}{'search' if i % 5 == 0 else 'obs'}_{i}.ar {(700, 1400, 3100, 900)[i % 4]} "
        f"{date!s} 1.5 {sites[i % len(sites)]} -sys {('even', 'odd')[i % 2]} {EXTRAS[i % 7]}"
        for i, date in enumerate(dates)
    ]
    one = ["FORMAT 1", "TIME 0.001", "EQUAD 2", "EFAC 3", *lines[:15], "TIME 0.002", *lines[15:20]]
    (folder / "one.tim").write_text("\n".join([*one, "END", lines[0], ""]))
    rest = ["C" + lines[0], "SKIP", lines[1], "NOSKIP", "-padd 0.1", *lines[20:], ""]
    (folder / "all.tim").write_text("\n".join(["FORMAT 1", "MODE 1", "INCLUDE one.tim", *rest]))


def run(tempo2, folder, timing):
    """tempo2's residuals in s, its errors in µs, and the number of parameters in its fit."""
    command = [tempo2, "-npsr", "1", "-nobs", "99", "-clkdir", timing["clock"], "-f", "a.par", "all.tim"]
    command += ["-output", "general2", "-s", "TOA {pre} {err}\n"]
    text = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
    rows = np.array([line.split()[1:] for line in text.split("\n") if line.startswith("TOA ")], float)
    return *rows.T, int(text.partition("nparams=")[2].split()[0])


@pytest.mark.parametrize("case", PARS)
def test_both_readers_give_tempo2s_residuals(case, tempo2, timing, tmp_path):
    (tmp_path / "a.par").write_text(BASE + PARS[case])
    dates = np.sort(np.random.default_rng(0).uniform(54000, 57000, 48)).astype(np.longdouble)
    for _ in range(3):  # Move the TOAs onto the pulses.
        write_tim(tmp_path, dates, ["@", *SITES] if case == "barycentre" else SITES)
        residuals, errors, n_parameters = run(tempo2, tmp_path, timing)
        dates -= (residuals - residuals[0]) / 86400
    assert len(residuals) == 48 and np.ptp(residuals) < 1e-7
    # tempo2 holds a date to 0.3 ns.
    for reader, tolerance in [("tempo2", 3e-10), ("pint", 5e-9)]:
        settings = TimingSettings(**timing | {"reader": reader})
        pulsar = read_par_tim(tmp_path / "a.par", tmp_path / "all.tim", settings, [], None)
        assert pulsar.metadata["reading"]["reader"] == reader and pulsar.Mmat.shape == (48, n_parameters)
        assert pulsar.toaerrs * 1e6 == pytest.approx(errors)
        design = pulsar.Mmat / np.abs(pulsar.Mmat).max(axis=0)
        difference = pulsar.residuals - residuals
        assert np.std(difference - design @ np.linalg.lstsq(design, difference)[0]) < tolerance, reader
        if reader == "tempo2":
            assert np.std(difference) < tolerance
            first, first_design = pulsar, design
    # The two marginalise the same things, and put the pulsar in the same place.
    assert np.abs(first_design - design @ np.linalg.lstsq(design, first_design)[0]).max() < 0.02
    assert np.linalg.norm(first.pos - pulsar.pos) < 1e-6 and np.allclose(first.freqs, pulsar.freqs, rtol=1e-6)


def test_tempo2s_files_go_to_it_and_what_pint_lacks_is_refused(tempo2, timing, tmp_path):
    par, tim = tmp_path / "a.par", tmp_path / "all.tim"
    tim.write_text("FORMAT 1\n" + "".join(f"a 1400 {55000 + i}.5 1 @\n" for i in range(20)))
    par.write_text(
        "PSRJ J0101+1010\nRAJ 1:1:1\nDECJ 1:1:1\nF0 200 1\nPEPOCH 55000\nDM 0\nUNITS TDB\nEPHEM DE421\n"
    )
    automatic = TimingSettings(**timing | {"reader": "auto"})
    assert read_par_tim(par, tim, automatic, [], None).metadata["reading"]["reader"] == "pint"
    par.write_text(par.read_text() + "EPHVER 5\nGAUSEP_1 55010\nGAUSAMP_1 1e-6\nGAUSSIG_1 3\nGAUSINDEX_1 0\n")
    assert np.ptp(read_par_tim(par, tim, automatic, [], None).residuals) > 1e-7
    with pytest.raises(
        InputError, match=r"a\.par: line 10: PINT has no equivalent.*GAUSEP_1; install tempo2"
    ):
        read_par_tim(par, tim, TimingSettings(**timing), [], None)


def test_a_dm_model_is_marginalised(tempo2, timing, tmp_path):
    par, tim = tmp_path / "a.par", tmp_path / "a.tim"
    tim.write_text("FORMAT 1\n" + "".join(f"a {700 * (1 + i % 2)} {55000 + i}.5 1 pks\n" for i in range(40)))
    solutions, settings = [], TimingSettings(**timing)
    for value in (0, 1e-3):
        par.write_text(
            f"{BASE}CLK TT(TAI)\n{SKY}DMMODEL 0 1\n_DM 54999 0 0\n_DM 55015 {value} 0\n_DM 55041 0 0\n"
        )
        solutions.append(with_tempo2.solve(read_timing_data(par, tim, settings), settings, {}))
    change = solutions[1].residuals - solutions[0].residuals
    assert change.std() > 1e-6 and np.corrcoef(change, solutions[0].design[:, -2])[0, 1] ** 2 > 1 - 1e-6
