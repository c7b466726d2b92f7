"""Par, tim and clock files that a package would misread, or that one of them cannot take."""

import shutil

import numpy as np
import pytest
from test_releases import DELAYS, A, write_flat, write_pulsar

from agnostic_pta.data import load_pulsars
from agnostic_pta.data.clocks import choose_clocks
from agnostic_pta.data.files import input_files
from agnostic_pta.data.partim import check_par_tim
from agnostic_pta.data.tempo2_program import installation
from agnostic_pta.data.tim import read_tim
from agnostic_pta.data.timing_data import read_timing_data
from agnostic_pta.noise.check import check_data, load_checked
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

ORBIT = "BINARY DDS\nPB 41\nA1 1e-9\nT0 55003\nECC 0.01\nOM 71\nM2 1e-9\n"


def files(folder):
    return folder / f"{A}.par", folder / f"{A}.tim"


@pytest.fixture
def any_residuals(monkeypatch):
    """For TOAs that are not on the pulses, where only a difference matters."""
    for limit in ("account.MAX_RMS_SECONDS", "account.MAX_RMS_TURNS", "validate.MAX_RESIDUAL_RMS"):
        monkeypatch.setattr(f"agnostic_pta.data.{limit}", np.inf)


@pytest.mark.parametrize(
    ("lines", "reader", "message"),
    [
        ("NO_SS_SHAPIRO", "pint", "line 11: PINT has no equivalent of tempo2's NO_SS_SHAPIRO"),
        ("EPHVER 5\nNEW_TERM 1", "pint", "line 12: PINT has no equivalent of tempo2's NEW_TERM"),
        ("EPHVER 5\nCLK UTC(NIST)", "pint", r"line 12: .* CLK UTC\(NIST\)"),
        ("# PINT_version: 1\nSATJUMP -B 20CM 1e-6", "pint", "line 12: SATJUMP is tempo2's"),
        ("EPHVER 5\nCMX_0001 1", "tempo2", "line 12: CMX_0001 is PINT's"),
        ("CLOCK TT(TAI)\nCM 1", "tempo2", "line 12: tempo2 has no equivalent of PINT's CM"),
        ("EPHVER 5\nCM", "tempo2", "line 12: CM has no value"),
        ("EPHVER 5\nCM 1,5", "tempo2", "line 12: CM has no valid value"),
        (f"EPHVER 5\n{ORBIT}SHAPMAX 4 1", "tempo2", "line 19: tempo2 cannot fit SHAPMAX"),
        ("EPHVER 5\nGLEP_1 55300 1\nGLF0_1 1e-15", "tempo2", "line 12: tempo2 cannot fit GLEP_1"),
    ],
)
def test_a_line_that_cannot_be_honoured_is_refused_by_name(lines, reader, message, tempo2, timing, tmp_path):
    write_flat(tmp_path, A, lines)
    with pytest.raises(InputError, match=message):
        load_pulsars(tmp_path, timing=timing | {"reader": reader})


def test_pint_is_refused_where_a_long_double_is_a_double(timing, tmp_path, monkeypatch):
    write_flat(tmp_path, A)
    monkeypatch.setattr(np, "longdouble", np.float64)
    with pytest.raises(InputError, match="long double is only a double"):
        check_par_tim(*files(tmp_path), TimingSettings(**timing))


def test_names_that_start_with_c_are_toas_to_pint_and_never_guessed(timing, tmp_path):
    write_flat(tmp_path, A)
    par, tim = files(tmp_path)
    text, automatic = tim.read_text(), TimingSettings(**timing | {"reader": "auto"})
    tim.write_text(text.replace("\na ", "\nCHIME "))
    assert len(read_timing_data(par, tim, automatic).tim.toas) == len(DELAYS)
    tim.write_text(text.replace("\na ", "\nCHIME ", 3))
    with pytest.raises(InputError, match=r"line 2: .* a comment to tempo2 and a TOA to PINT"):
        read_timing_data(par, tim, automatic)
    par.write_text(par.read_text() + "EPHVER 5\n")
    assert len(read_timing_data(par, tim, automatic).tim.toas) == len(DELAYS) - 3


def test_toas_of_infinite_frequency_have_no_profile_terms(tempo2, any_residuals, tmp_path):
    write_flat(tmp_path, A, "EPHVER 5\nFD1 1e-5 1\nFDJUMP1 -be ONE 1e-6 1", site="coe")
    tim = files(tmp_path)[1]
    tim.write_text(tim.read_text().replace("a 800", "a 0", 5))
    (pulsar,) = load_pulsars(tmp_path)
    terms = pulsar.Mmat[:, [name.startswith("FD") for name in pulsar.fitpars]]
    assert terms.shape[1] == 2 and np.array_equal(terms.any(axis=1), np.isfinite(pulsar.freqs))


def test_the_ephemeris_is_the_settings_then_the_presets_then_the_par_files(tempo2, any_residuals, tmp_path):
    def read(lines, noise=None, **timing):
        write_flat(tmp_path, A, f"EPHVER 5\nT2EFAC -pta X 1\n{lines}", site="coe")
        return load_checked(tmp_path, noise=noise or {}, timing=TimingSettings(**timing))[0]

    stated, de440 = read(""), read("EPHEM DE440")
    assert np.std(stated.residuals - de440.residuals) > 1e-8
    shutil.copy(installation()[1] / "ephemeris/DE440.1950.2050", tmp_path / "mine")
    for pulsar in (read("", ephemeris="de440"), read("", "ppta_dr3"), read("EPHEM_FILE mine")):
        assert np.array_equal(pulsar.residuals, de440.residuals)
    overruled = read("", "ppta_dr3", ephemeris="DE421")
    assert np.array_equal(overruled.residuals, stated.residuals)
    assert "fitted with the ephemeris DE440" in " ".join(check_data([overruled], "ppta_dr3").warnings)
    with pytest.raises(InputError, match="line 13: EPHEM_FILE names absent"):
        read("EPHEM_FILE absent")


@pytest.mark.parametrize("reader", ["tempo2", "pint"])
def test_a_releases_clock_file_counts_under_any_name(reader, tempo2, timing, any_residuals, tmp_path):
    write_flat(tmp_path, A, "EPHVER 5", site="pks")
    (tmp_path / "eff2gps.clk").write_text("# UTC(EFF) UTC(GPS)\n50000 0\n60000 0\n")
    loaded = []
    for step in (0, 5e-6):
        table = f"# UTC(PKS) UTC(GPS)\n50000 0\n55500 0\n55500.01 {step}\n60000 {step}\n"
        (tmp_path / "with_a_new_maser.clk").write_text(table)
        loaded += load_pulsars(tmp_path, timing=timing | {"reader": reader})
    late, moved = loaded[0].stoas > 55500 * 86400, loaded[1].residuals - loaded[0].residuals
    assert moved[late].mean() - moved[~late].mean() == pytest.approx(5e-6, abs=2e-9)
    notes = " ".join(loaded[1].notes)
    assert "with_a_new_maser.clk is used" in notes and "eff2gps" not in notes


def test_of_two_clock_files_of_one_name_the_listed_or_the_longer_holds(tmp_path):
    for folder, end in [("a", 58000), ("b", 60000), ("c", 59000)]:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "pks2gps.clk").write_text(f"# UTC(PKS) UTC(GPS)\n50000 0\n{end} 0\n")

    def chosen():
        return choose_clocks([], tmp_path / "a.par", TimingSettings(clock=str(tmp_path)))["pks2gps.clk"]

    assert chosen().parent.name == "b"
    (tmp_path / "a/pks2gps.clk").write_text("# UTC(PKS) UTC(GPS)\n50000 1e-6\n60000 0\n")
    with pytest.raises(InputError, match=r"a/pks2gps\.clk: differs from .*b/pks2gps\.clk"):
        chosen()
    (tmp_path / "index.txt").write_text("# File\nc/pks2gps.clk 7.0 ---\n")
    assert chosen().parent.name == "c"


@pytest.mark.parametrize(
    ("depth", "repeats", "n_toas", "message"),
    [
        (0, 0, 1_100_000, "holds 1,100,000 TOAs; the limit"),
        (30, 2, 1, "TOAs through its INCLUDEs; the limit"),
        (30, 2, 0, "files through its INCLUDEs; the limit"),
        (1500, 1, 1, "INCLUDEs are nested too deep"),
    ],
)
def test_a_tim_file_without_end_is_refused(depth, repeats, n_toas, message, tmp_path):
    write_pulsar(tmp_path / "0.par", None, A)
    for level in range(depth):
        (tmp_path / f"{level}.tim").write_text(f"INCLUDE {level + 1}.tim\n" * repeats)
    (tmp_path / f"{depth}.tim").write_text("FORMAT 1\n" + "a 1400 55000.5 1 @\n" * n_toas)
    assert len(input_files(tmp_path)) == depth + 2
    with pytest.raises(InputError, match=message):
        read_tim(tmp_path / "0.tim")
