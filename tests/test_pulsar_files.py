"""Feather, par/tim and pickle files: good ones however they were saved, and bad ones refused."""

import pickle
import shutil
import socket
from dataclasses import replace
from types import SimpleNamespace

import ephem
import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather
from realistic import DAY, make_array, make_pulsar, rows

from agnostic_pta.data import load_pulsars, save_pulsars, validate
from agnostic_pta.data.files import input_files
from agnostic_pta.data.pickles import convert_pickle
from agnostic_pta.data.pulsar import PER_TOA
from agnostic_pta.noise import array_noise, check, compress
from agnostic_pta.support.errors import InputError

PULSARS = make_array()
FIRST = PULSARS[0]


def spoilt(name, value):
    values = getattr(FIRST, name).copy()
    values[3] = value
    return replace(FIRST, **{name: values})


@pytest.fixture
def folder(tmp_path):
    save_pulsars(PULSARS, tmp_path / "my data+")
    return tmp_path / "my data+"


def test_enterprise_opens_our_files_and_its_pulsars_compress_alike(folder):
    from enterprise.pulsar import Pulsar

    theirs = [Pulsar(str(path)) for path in sorted(folder.iterdir())]
    for one, other in zip(compress(theirs).pulsars, compress(PULSARS).pulsars, strict=True):
        assert np.allclose(one.gram, other.gram, rtol=1e-9, atol=0)


def test_unsorted_toas_upper_case_and_stray_files_change_nothing(tmp_path):
    save_pulsars([rows(FIRST, np.random.default_rng(0).permutation(len(FIRST.toas)))], tmp_path)
    next(tmp_path.iterdir()).rename(tmp_path / "a b.FEATHER")
    for stray in ("._a b.feather", "notes.txt", "pulsars.pkl"):
        (tmp_path / stray).write_text("not data")
    (loaded,) = load_pulsars(tmp_path)
    assert all(np.array_equal(getattr(loaded, name), getattr(FIRST, name)) for name in PER_TOA)
    assert loaded.noisedict == FIRST.noisedict


def test_names_stay_text_in_file_names(tmp_path):
    names = ["..", "../up", ".hidden", "a b+$(c)", "a%2Fb", "a/b", "é" * 32]
    save_pulsars([make_pulsar(name, i) for i, name in enumerate(names)], tmp_path / "out")
    assert [pulsar.name for pulsar in load_pulsars(tmp_path / "out")] == names
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("pulsar", "cause"),
    [
        (spoilt("residuals", np.nan), "residuals holds NaN.*row 3"),
        (spoilt("toas", np.inf), "toas holds NaN or infinite"),
        (spoilt("Mmat", np.nan), "Mmat holds NaN"),
        (spoilt("toaerrs", 0), "zero or less"),
        (replace(FIRST, toas=FIRST.toas / DAY), "look like days"),
        (replace(FIRST, toas=FIRST.toas - 58000 * DAY), "MJD in seconds"),
        (replace(FIRST, toaerrs=FIRST.toaerrs * 1e6), "errors look like microseconds"),
        (replace(FIRST, residuals=FIRST.residuals * 1e6), "residuals.*look like microseconds"),
        (replace(FIRST, pos=2 * FIRST.pos), "unit vector"),
        (spoilt("toaerrs", -1e-6), "zero or less"),
        (rows(FIRST, slice(8)), "too few TOAs"),
    ],
)
def test_bad_values_are_refused_with_the_file_and_the_pulsar(folder, pulsar, cause):
    save_pulsars([pulsar], folder)
    with pytest.raises(InputError, match=rf"J100\+01.feather: pulsar J100\+01.*{cause}"):
        check.load_checked(folder)
    assert len(load_pulsars(folder, exclude=[FIRST.name])) == 2


def test_truncated_and_foreign_files_are_refused(folder):
    path = folder / "J100+01.feather"
    content, table = path.read_bytes(), feather.read_table(path, memory_map=False)
    for damaged in (b"", content[: len(content) // 2], b"toas,residuals\n"):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=r"J100\+01.feather: truncated"):
            load_pulsars(folder)
    for foreign, cause in [(pa.table({"a": [1]}), "not an enterprise"), (table.drop(["toaerrs"]), "toaerrs")]:
        feather.write_feather(foreign, path)
        with pytest.raises(InputError, match=rf"J100\+01.feather.*{cause}"):
            load_pulsars(folder)


def test_bad_folders_are_refused(folder, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file or folder"):
        load_pulsars(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no feather files"):
        load_pulsars(tmp_path)
    with pytest.raises(InputError, match="too few pulsars"):
        load_pulsars(folder, exclude=[pulsar.name for pulsar in PULSARS])
    with pytest.raises(InputError, match=r"exclude.*did you mean J100\+01"):
        load_pulsars(folder, exclude=["J100-01"])
    for limit in ("MAX_PULSARS", "MAX_TOAS", "MAX_TIMING_PARAMETERS", "MAX_DESIGN_ENTRIES"):
        with monkeypatch.context() as patched, pytest.raises(InputError, match="the limit is 2"):
            patched.setattr(validate, limit, 2)
            load_pulsars(folder)
    shutil.copy(folder / "J100+01.feather", folder / "copy.feather")
    with pytest.raises(InputError, match=r"copy\.feather.*twice.*J100\+01\.feather"):
        load_pulsars(folder)
    assert [pulsar.name for pulsar in load_pulsars(folder, pulsars=["J200+02"])] == ["J200+02"]


def unit_vector(coordinates):
    ra, dec = coordinates.get()
    return np.array([np.cos(ra) * np.cos(dec), np.sin(ra) * np.cos(dec), np.sin(dec)])


def test_b1950_positions_are_corrected_once(tmp_path):
    true = ephem.Equatorial("18:57:36.39", "+09:43:17.2", epoch="2000")
    mistaken = unit_vector(ephem.Equatorial(ephem.Ecliptic(true), epoch="1950"))  # as enterprise does
    pulsar = replace(make_pulsar("B1855+09", 1), pos=mistaken)
    assert "B1950" in array_noise([pulsar]).warnings[0]
    for _ in range(2):
        save_pulsars([pulsar], tmp_path)
        (pulsar,) = load_pulsars(tmp_path)
        assert np.linalg.norm(pulsar.pos - unit_vector(true)) < 1e-6
        assert len(pulsar.notes) == 1 and "0.59°" in array_noise([pulsar]).warnings[0]
    save_pulsars([replace(make_pulsar("J1857+0943", 2), pos=unit_vector(true))], tmp_path)
    with pytest.raises(InputError, match="same pulsar twice"):
        load_pulsars(tmp_path)


def test_pickles_open_only_by_conversion(tmp_path, caplog):
    path = tmp_path / "pulsars.pkl"
    path.write_bytes(pickle.dumps([SimpleNamespace(**vars(pulsar)) for pulsar in PULSARS]))
    for source in (tmp_path, path):
        with pytest.raises(InputError, match="pickle is never opened"):
            load_pulsars(source)
    convert_pickle(path, tmp_path / "out")
    assert "runs whatever code" in caplog.text
    assert np.array_equal(load_pulsars(tmp_path / "out")[0].residuals, FIRST.residuals)
    with pytest.raises(InputError, match="already holds"):
        convert_pickle(path, tmp_path / "out")
    path.write_bytes(pickle.dumps([1]))
    with pytest.raises(InputError, match="not an enterprise pulsar"):
        convert_pickle(path, tmp_path / "other")


PAR = """PSR B1855+09
ELONG 286.86348933
ELAT 32.32148776
F0 200 1
F1 0 1
PEPOCH 55000
DM 0
NE_SW 0
EPHEM DE421
CLK TT(TAI)
TZRMJD 55000
TZRSITE @
TZRFRQ 1400
"""
DELAYS = 1e-6 * np.random.default_rng(1).normal(size=30)


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Barycentric TOAs that come a whole number of turns apart, plus DELAYS, saved as on Windows."""
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("a download was attempted"))
    for name in ("par", "tim"):
        (tmp_path / name).mkdir()
    lines = [
        f"obs.ar 1400 {55000 + 37 * i}{f'{0.5 + delay / DAY:.16f}'[1:]} 1.5 @ -f sys.{i % 2}"
        for i, delay in enumerate(DELAYS)
    ]
    (tmp_path / "tim/part one.tim").write_bytes("\r\n".join(["FORMAT 1", *lines, ""]).encode("utf-16"))
    (tmp_path / "tim/B1855+09_all.TIM").write_bytes(
        "FORMAT 1\r\nINCLUDE part one.tim\r\n".encode("utf-8-sig")
    )
    (tmp_path / "par/B1855+09.PAR").write_bytes(
        (PAR + "UNITS TDB\nODD 1\n").replace("\n", "\r\n").encode("utf-8-sig")
    )
    return tmp_path


def test_par_and_tim_files_give_the_delays_put_in(release, timing):
    (pulsar,) = load_pulsars(release, timing=timing)
    assert np.abs(pulsar.residuals - (DELAYS - DELAYS.mean())).max() < 1e-9
    assert pulsar.toaerrs == pytest.approx(1.5e-6) and pulsar.backends == ["sys.0", "sys.1"]
    assert np.linalg.norm(pulsar.pos - unit_vector(ephem.Equatorial("18:57:36.39", "+09:43:17.2"))) < 1e-5
    assert "PINT IGNORED the par file's ODD" in pulsar.notes
    assert len(input_files(release)) == 3


@pytest.mark.parametrize(
    ("lines", "expected", "note"),
    [
        (
            "T2EFAC -f sys.0 1.2\nT2EQUAD -f sys.0 0.1\nECORR -f sys.1 0.01\nRNAMP 0.01\nRNIDX -3",
            {"0_efac": 1.2, "0_log10_t2equad": -7, "1_efac": 1, "1_log10_ecorr": -8},
            "RNAMP is not used",
        ),
        (
            "TNEF -f sys.1 1.2\nTNEQ -f sys.1 -6.5\nTNRedAmp -14\nTNRedGam 3",
            {"0_efac": 1, "1_efac": 1.2, "1_log10_tnequad": -6.5},
            "TNREDAMP is not used",
        ),
        (
            "T2EQUAD -f sys.0 -7.5\nTNEQ -f sys.1 -6.5\nTNECORR -f sys.1 -7.159",
            {
                "0_efac": 1,
                "1_efac": 1,
                "0_log10_t2equad": -7.5,
                "1_log10_tnequad": -6.5,
                "1_log10_ecorr": -7.159,
            },
            "read as log10 of seconds: 69.3 ns",
        ),
    ],
)
def test_a_par_files_white_noise_becomes_its_dictionary(release, timing, lines, expected, note):
    (release / "par/B1855+09.PAR").write_text(f"{PAR}UNITS TDB\n{lines}\n")
    (pulsar,) = load_pulsars(release, timing=timing)
    assert pulsar.noisedict == pytest.approx({f"B1855+09_sys.{key}": x for key, x in expected.items()})
    assert note in "".join(pulsar.notes)


def test_a_bare_equad_is_refused_before_pint_starts(release):
    (release / "noise.json").write_text('{"B1855+09_efac": 1, "B1855+09_log10_equad": -7}')
    with pytest.raises(InputError, match=r"noise\.json: pulsar B1855\+09.*which EQUAD"):
        check.load_checked(release, noise=release / "noise.json")


def test_doubtful_time_units_and_a_model_of_other_toas_are_refused(release, timing):
    par = release / "par/B1855+09.PAR"
    par.write_text(PAR)
    with pytest.raises(InputError, match=r"B1855\+09.PAR.*in doubt.*TCB"):
        check.load_checked(release)
    par.write_text(PAR.replace("F0 200", "F0 199.9999969"))
    with pytest.raises(InputError, match=r"B1855\+09.PAR.*ms rms"):
        load_pulsars(release, timing=timing | {"units": "TDB"})
    # tempo2's mark means TCB, for TOAs at the barycentre too, and those have no dispersion.
    par.write_text(PAR.replace("DM 0", "DM 50") + "EPHVER 5\n")
    (pulsar,) = load_pulsars(release, timing=timing)
    assert np.abs(pulsar.residuals - (DELAYS - DELAYS.mean())).max() < 1e-9
