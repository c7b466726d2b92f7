"""Releases as they are laid out, the account of what was read, and what a loaded pulsar keeps."""

import json
import logging
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from realistic import DAY, make_array, make_pulsar

from agnostic_pta.data import load_pulsars, save_pulsars
from agnostic_pta.data.choose import find_pulsars
from agnostic_pta.data.files import input_files
from agnostic_pta.data.identity import why_the_same
from agnostic_pta.data.pickles import convert_pickle
from agnostic_pta.model.array_io import save_compressed
from agnostic_pta.noise import array_noise, compress
from agnostic_pta.noise.check import check_data, load_checked, write_check
from agnostic_pta.results.likelihood import load_likelihood
from agnostic_pta.settings.noise import TimingSettings
from agnostic_pta.support.errors import InputError

A, B, C = "J0101+1010", "J0202+2020", "J0303+3030"
MODEL = "F0 200 1\nF1 0 1\nPEPOCH 55000\nDM 0\nUNITS TDB\nCLK TT(TAI)\nEPHEM DE421\n"
DELAYS = 1e-6 * np.random.default_rng(1).normal(size=40)


def write_pulsar(par, tim, name, lines="", delays=DELAYS, site="@"):
    """Pairs of TOAs at the barycentre, a whole number of turns apart but for the delays."""
    toas = [
        f"a {(800, 1400)[i % 2]} {55000 + 37 * (i // 2)}{f'{0.5 + delay / DAY:.16f}'[1:]} 1 {site} "
        f"-fe receiver -be {('ONE', 'TWO')[i % 4 // 2]} -B {('50CM', '20CM')[i % 2]} -pta X"
        for i, delay in enumerate(delays)
    ]
    position = f"RAJ {name[1:3]}:{name[3:5]}:10\nDECJ {name[6:8]}:{name[8:10]}:00"
    text = f"PSRJ {name}\n{position}\n{MODEL}"
    for path, content in [(par, text + lines), (tim, "\n".join(["FORMAT 1", *toas]))]:
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content + "\n")


def write_flat(folder, name, *more, **keys):
    write_pulsar(folder / f"{name}.par", folder / f"{name}.tim", name, *more, **keys)


def choose(folder, exclude=(), **timing):
    return find_pulsars(folder, None, exclude, TimingSettings(**timing))


def test_pulsars_are_found_among_strays_and_used_once(tmp_path):
    write_pulsar(tmp_path / A / f"{A}.DMX.par", tmp_path / A / "tims/band.tim", A)
    (tmp_path / A / f"{A}_all.tim").write_text("INCLUDE tims/band.tim\n")
    write_pulsar(tmp_path / "DM12.par" / f"{A}.par", tmp_path / A / "tims/unused.tim", A)
    for name in (B, f"{B}ao", f"{B}gbt"):
        write_pulsar(tmp_path / f"par/{name}_v3.gls.par", tmp_path / f"tim/{name}_v3.tim", name)
    write_pulsar(tmp_path / "new.par", None, B)
    write_flat(tmp_path / "excluded", C)
    (tmp_path / "chain.h5").touch()
    choice = choose(tmp_path)
    assert {name: files[1].name for name, files in choice.files.items()} == {
        A: f"{A}_all.tim",
        B: f"{B}_v3.tim",
    }
    said = " ".join([*choice.release.notes, *choice.notes[B]])
    assert not choice.faults and all(
        word in said for word in ("new.par", "DM12", "unused", "excluded", "gbt")
    )
    assert tmp_path / A / "tims/band.tim" in input_files(tmp_path)
    assert "same pulsar twice" in choose(tmp_path, [B]).faults[0]


def test_several_versions_are_named_and_one_can_be_chosen(tmp_path):
    for version in ("VersionA", "VersionB"):
        for name in (A, B):
            write_flat(tmp_path / version, name)
    (fault,) = choose(tmp_path).faults
    assert all(word in fault for word in ("VersionA", "VersionB", A, B, "timing.version"))
    assert {files[0].parent.name for files in choose(tmp_path, version="nB").files.values()} == {"VersionB"}


def test_a_version_is_not_one_whose_name_holds_it_and_brings_its_own_files(tmp_path):
    for version, names in [("DR2", (A, B)), ("DR2+", (A, B, C))]:
        for name in names:
            write_flat(tmp_path / version / name, name)
        for path in (f"noisefiles/{version}/{A}_noise.json", f"{version}/pks2gps.clk", "clocks/eff2gps.clk"):
            (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / path).touch()
    (fault,) = choose(tmp_path).faults
    assert "in DR2 and in DR2+" in fault
    for version, n_pulsars in [("DR2", 2), ("DR2+", 3)]:
        choice = choose(tmp_path, version=version)
        assert not choice.faults and len(choice.files) == n_pulsars
        assert {files[0].parents[1].name for files in choice.files.values()} == {version}
        assert [path.parent.name for path in choice.release.noise] == [version]
        assert {path.parent.name for path in choice.release.clocks} == {version, "clocks"}
    alone = choose(tmp_path, [A, B], version="DR2")
    assert not alone.files and f"{C} is LEFT OUT" in alone.release.notes[0]


def test_a_par_files_copy_for_tempo2_is_no_other_version(tmp_path):
    for ending in ("gls.par", "gls.t2.par"):
        write_pulsar(tmp_path / f"par/{A}_v4.{ending}", tmp_path / f"tim/{A}_v4.tim", A)
    assert choose(tmp_path, reader="pint").files[A][0].name.endswith("gls.par")
    assert choose(tmp_path, reader="tempo2").files[A][0].name.endswith("t2.par")


def test_an_hdf5_pulsar_is_read_with_its_releases_noise(tmp_path):
    import h5py

    pulsar = make_pulsar(A, 0).sorted()
    arrays = {"TOAs in seconds": "toas", "TOA uncertainties": "toaerrs", "Residuals": "residuals"}
    arrays |= {"Radio frequencies": "freqs", "Design matrix": "Mmat", "Pulsar sky position": "pos"}
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["Name"], file["Flags/f"] = np.array([A], "S"), pulsar.backend_flags.astype("S")
        for title, name in arrays.items():
            file[title] = getattr(pulsar, name)
    (tmp_path / "noise.json").write_text(json.dumps(pulsar.noisedict))
    (read,) = load_pulsars(tmp_path)
    for name in ("name", "backend_flags", *arrays.values()):
        assert np.array_equal(getattr(read, name), getattr(pulsar, name))
    assert read.noisedict == pulsar.noisedict
    (tmp_path / "a.hdf5").write_bytes((tmp_path / "a.hdf5").read_bytes()[:3000])
    with pytest.raises(InputError, match=r"a\.hdf5: truncated"):
        load_pulsars(tmp_path)


@pytest.mark.parametrize(
    ("names", "is_same"),
    [
        (("J0101+1010", "0101+1010"), True),
        (("J0101+1010", "J0101+10"), True),
        (("J0101+1010", "J0101+1010_PPTA"), True),
        (("J0101+1010A", "0058+09"), True),
        (("J0101+1010A", "J0101+1010B"), False),
        (("J0101+1010aa", "J0101+1010ab"), False),
    ],
)
def test_one_position_is_one_pulsar_unless_letters_tell_two_apart(names, is_same):
    one, other = (make_pulsar(name, seed) for seed, name in enumerate(names))
    assert bool(why_the_same(one, replace(other, pos=one.pos))) == is_same


def test_all_faults_come_in_one_run_before_any_reading(tmp_path, timing, caplog):
    write_flat(tmp_path, A, "PEPOCH 55,000\nJUMP 1e-6")
    (tmp_path / f"{A}.tim").write_text("FORMAT 1\na 1400 55000.123456 ao\n")
    write_flat(tmp_path, B, "DMMODEL DM 1")
    write_pulsar(None, tmp_path / f"{C}.tim", C)
    write_flat(tmp_path, "J0404+4040")
    with pytest.raises(InputError) as caught, caplog.at_level(logging.INFO):
        load_checked(tmp_path, noise="absent.json", timing=TimingSettings(**timing), cores=2)
    places = [
        f"{A}.par: line 11",
        f"{A}.par: line 12",
        f"{A}.tim: line 2",
        f"{B}.par: line 11",
        C,
        "absent.json",
    ]
    assert all(place in str(caught.value) for place in places) and "Reading" not in caplog.text


def test_only_a_changed_pulsar_is_read_again(tmp_path, timing, caplog):
    for name in (A, B):
        write_flat(tmp_path / "data", name)
    first = load_pulsars(tmp_path / "data", timing=timing, cores=2, cache=tmp_path / "cache")
    write_flat(tmp_path / "data", B, delays=2 * DELAYS)
    with caplog.at_level(logging.INFO):
        second = load_pulsars(tmp_path / "data", timing=timing, cache=tmp_path / "cache")
    assert B in caplog.text and A not in caplog.text
    assert np.array_equal(first[0].Mmat, second[0].Mmat) and first[0].notes == second[0].notes
    assert second[1].residuals.std() == pytest.approx(2 * first[1].residuals.std(), rel=1e-3)


def test_a_releases_own_clock_and_noise_files_are_used(tmp_path, timing, monkeypatch):
    write_flat(tmp_path, A, site="pks")
    (tmp_path / "noisefiles").mkdir()
    values = {f"{A}_receiver_ONE_efac": 1.1, f"{A}_receiver_TWO_efac": 0.9}
    (tmp_path / f"noisefiles/{A}_noise.json").write_text(json.dumps(values))
    (tmp_path / "noisefiles/red_dict.json").write_text(json.dumps({A: 12, B: 30}))
    # These TOAs are not on the pulses, and only the difference matters.
    for limit in ("account.MAX_RMS_SECONDS", "account.MAX_RMS_TURNS", "validate.MAX_RESIDUAL_RMS"):
        monkeypatch.setattr(f"agnostic_pta.data.{limit}", np.inf)
    (before,) = load_pulsars(tmp_path, timing=timing)
    (tmp_path / "clockfiles").mkdir()
    step = "# UTC(PKS) UTC(GPS)\n50000 1e-6\n55500 -2e-6\n55500.01 3e-6\n60000 6e-6\n"
    (tmp_path / "clockfiles/pks2gps.clk").write_text(step)
    (after,) = load_pulsars(tmp_path, timing=timing)
    late, moved = after.stoas > 55500 * DAY, after.residuals - before.residuals
    assert moved[late].mean() - moved[~late].mean() == pytest.approx(5e-6, abs=2e-9)
    assert after.noisedict == values | {f"{A}_red_components": 12}


NOISE = """NTOA 41
TRES 3
JUMP -B none 0 1
EFAC -be ONE 2
TNEQ MJD 55000 55300 -6
TNECORR -be ONE 0.5
TNECORR -pta X 0.3
"""


@pytest.fixture(scope="module")
def pulsar(tmp_path_factory, timing):
    folder = tmp_path_factory.mktemp("pulsar")
    write_flat(folder, A, NOISE, delays=DELAYS + 2e-5 * (np.arange(40) >= 30))
    lines = (folder / f"{A}.tim").read_text().split("\n")
    (folder / f"{A}.tim").write_text("\n".join([*lines[:31], "JUMP", *lines[31:-1], "JUMP", "C the end"]))
    return load_pulsars(folder, timing=timing | {"marginalise": True})[0]


def test_noise_lines_that_overlap_or_cut_across_backends_give_the_dense_covariance(pulsar):
    one, early = pulsar.backend_flags == "receiver_ONE", pulsar.toas < 55300 * DAY
    together = np.abs(pulsar.toas[:, None] - pulsar.toas) < 1
    dense = np.diag(np.where(one, 4.0, 1) + early) + together * (0.25 * np.outer(one, one) + 0.09)
    inverse, design = np.linalg.inv(dense * 1e-12), pulsar.Mmat / np.abs(pulsar.Mmat).max(axis=0)
    expected = inverse - inverse @ design @ np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)
    noise = array_noise([pulsar]).pulsars[0]
    assert np.allclose(noise.solve(np.eye(40)), expected, rtol=0, atol=1e-8 * expected.max())
    assert not noise.unused_keys and noise.post_fit(pulsar.residuals).std() < 1.2e-6  # the step is gone
    assert sorted(pulsar.fitpars)[:3] == ["DM", "F0", "F1"] and len(pulsar.fitpars) == 5


def test_the_check_accounts_for_lines_and_selections(pulsar, tmp_path):
    check = check_data([replace(pulsar, name="=1+1", noisedict={})])
    write_check(check, tmp_path)
    (row,) = pd.read_csv(tmp_path / "check.tsv", sep="\t").to_dict("records")
    assert (row["pulsar"], row["reader"]) == ("'=1+1", "pint")
    record = json.loads((tmp_path / "check.json").read_text())["reading"]["=1+1"]
    assert record["lines"] == {"commands": 3, "toas": 40, "comments": 1}
    assert [selection["toas"] for selection in record["selections"]] == [0, 10, 20, 18, 20, 40]
    assert all(word in " ".join(check.warnings) for word in ("NTOA is 41", "Too few pulsars"))
    # What asks nothing of the reader is kept apart.
    (note,) = (line for line in (tmp_path / "check.txt").read_text().split("\n") if "catch no TOAs" in line)
    assert (
        note.startswith("note: ") and note[6:] in json.loads((tmp_path / "check.json").read_text())["notes"]
    )


def test_a_wrong_tres_and_unfitted_terms_are_reported(tmp_path, timing):
    write_flat(tmp_path, A, "F1 0 2e-20\nTRES 0.5")
    notes = " ".join(load_pulsars(tmp_path, timing=timing)[0].notes)
    assert "TRES is 0.5" in notes and "F1 and every DM term unfitted" in notes


def test_two_pulsars_are_not_searched(tmp_path):
    save_compressed(compress(make_array()[:2]), tmp_path / "array.npz")
    with pytest.raises(InputError, match="too few pulsars: 2"):
        load_likelihood(tmp_path / "array.npz", {})


def test_enterprises_signals_work_on_loaded_saved_and_converted_pulsars(pulsar, tmp_path):
    from enterprise.pulsar import Pulsar
    from enterprise.signals import deterministic_signals, selections

    save_pulsars([pulsar], tmp_path / "saved")
    theirs = Pulsar(str(tmp_path / f"saved/{A}.feather"))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps([theirs]))
    convert_pickle(tmp_path / "a.pkl", tmp_path / "converted")
    for kept in (pulsar, theirs, *load_pulsars(tmp_path / "saved"), *load_pulsars(tmp_path / "converted")):
        bands = selections.Selection(selections.by_band)(kept).masks
        assert np.array_equal(bands["50CM"], kept.freqs < 1000)
        assert set(kept.telescope) == {"@"} and list(kept.pdist) == [1, 0.2]
        astronomical_units = np.linalg.norm(kept.planetssb[:, [2, 4], :3], axis=2) / 499.005
        assert np.allclose(astronomical_units, [1, 5], rtol=0.03)  # Jupiter was near perihelion in 2011
        signal = deterministic_signals.PhysicalEphemerisSignal()(kept)
        values = {p.name: np.zeros(p.size) if p.size else 0.0 for p in signal.params}
        delay = signal.get_delay(values | {"d_jupiter_mass": 1e-10})
        assert np.allclose(np.abs(delay), np.abs(1e-10 * kept.planetssb[:, 4, :3] @ kept.pos), atol=1e-12)


def test_a_backend_without_a_name_has_its_own_values_and_minus_infinity_is_none():
    pulsar = make_pulsar("P", 0)
    values = {"P_efac": 1.1, "P_log10_t2equad": -6.5, "P_log10_ecorr": -6.4, "P_B_efac": 0.9, "P_C_efac": 1}
    values |= {"P_B_log10_ecorr": -6.3, "P_B_log10_t2equad": -np.inf}
    backends = np.resize(["", "B", "C"], len(pulsar.toas))
    white = array_noise([replace(pulsar, backend_flags=backends, noisedict=values)]).pulsars[0].white
    assert (white.log10_t2equad, white.log10_ecorr) == ({"": -6.5}, {"": -6.4, "B": -6.3})
