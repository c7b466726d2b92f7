"""Noise dictionaries, presets and text files, as people write them; and the data check."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from realistic import BACKENDS, make_array, make_pulsar, rows, with_values

from agnostic_pta.data.files import input_files
from agnostic_pta.data.text import read_mapping
from agnostic_pta.figures.data_check import draw_stored_check
from agnostic_pta.noise import array_noise, compress
from agnostic_pta.noise.check import check_data, write_check
from agnostic_pta.reweighting.files import write_weights
from agnostic_pta.reweighting.weights import reweight
from agnostic_pta.settings.noise import PRESET_FOLDER, NoiseSettings
from agnostic_pta.settings.verdict import VerdictSettings
from agnostic_pta.support.errors import InputError

PULSARS = make_array()
BARE = [replace(pulsar, noisedict={}) for pulsar in PULSARS]
VALUES = {key: value for pulsar in PULSARS for key, value in pulsar.noisedict.items()}
fuzz = settings(max_examples=80, derandomize=True, deadline=None, database=None)


def whites(pulsars, noise):
    return [member.white for member in array_noise(pulsars, noise).pulsars]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.yaml", "A: 4e-15\r\n1855: [no, 010, é]\r\n"),
        ("a.JSON", '{\r\n\t"A": 4e-15, "1855": ["no", "010", "é"]}'),
    ],
)
def test_text_files_read_alike_however_saved(tmp_path, encoding, name, text):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert read_mapping(tmp_path / name) == {"A": 4e-15, "1855": ["no", "010", "é"]}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.yaml", b"a: 1\na: 2", "twice"),
        ("a.json", b'{"a": 1, "a": 2}', "twice"),
        ("a.json", b'{"a": 1,5}', "line 1"),
        ("a.yaml", b"a: 1\nb: caf\xe9", "line 2 is not UTF-8"),
        ("a.yaml", b"- 1", "keys and values"),
        ("a.yaml", b"a: &a [*a]", "limit"),
        ("a.yaml", b"a: !!python/name:os.getcwd", "not valid"),
    ],
)
def test_doubtful_text_is_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_mapping(tmp_path / name)


def test_yaml_merges_may_be_overridden(tmp_path):
    (tmp_path / "a.yaml").write_text("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")
    assert read_mapping(tmp_path / "a.yaml")["b"] == {"x": 1, "y": 3}


def test_a_dictionary_file_or_folder_equals_the_stored_values(tmp_path):
    (tmp_path / "all.json").write_text(json.dumps(VALUES | {"J9999+99_x_efac": 1}))
    folder = tmp_path / "noise files"
    folder.mkdir()
    (folder / "README.txt").write_text("Noise files of a release.")
    for pulsar in PULSARS:
        (folder / f"{pulsar.name}_noise.JSON").write_text(json.dumps(pulsar.noisedict))
    for source in (tmp_path / "all.json", folder):
        assert whites(BARE, source) == whites(PULSARS, {})


def test_old_spellings_need_a_convention_and_then_read_alike(tmp_path):
    for pulsar in PULSARS:
        lines = [
            f"{old}-{backend} {pulsar.noisedict[f'{pulsar.name}_{backend}_{new}']}"
            for old, new in [("efac", "efac"), ("equad", "log10_t2equad"), ("jitter_q", "log10_ecorr")]
            for backend in BACKENDS
        ]
        (tmp_path / f"{pulsar.name}_noise.txt").write_text("\r\n".join(lines))
    with pytest.raises(
        InputError, match=r"J100\+01_noise.txt: pulsar J100\+01: equad-L-wide_PUPPI.*which EQUAD"
    ):
        whites(BARE, tmp_path)
    for convention in ("tempo2", "temponest"):
        old = whites(BARE, {"dictionary": str(tmp_path), "equad": convention})
        assert old == whites(PULSARS, {"t2equad": convention})
        assert bool(old[0].log10_tnequad) == (convention == "temponest")


def test_a_copied_preset_works_and_settings_override_it(tmp_path):
    copy, dictionary = tmp_path / "mine.yaml", tmp_path / "values.json"
    copy.write_text((PRESET_FOLDER / "nanograv15.yaml").read_text().replace("30", "12"))
    dictionary.write_text(json.dumps(VALUES))
    noise = NoiseSettings.model_validate([str(copy), str(dictionary)])
    assert input_files(None, noise) == [copy, dictionary]
    changed = noise.model_dump(mode="json") | {"red": {"gamma_prior": [1, 6]}}
    model = array_noise(BARE, changed)
    red = model.pulsars[0].processes[1]
    assert (red.n_frequencies, red.gamma_prior, model.common.n_frequencies) == (12, (1, 6), 14)
    copy.write_text("red: {mode: sampled, frequences: 3}")
    with pytest.raises(InputError, match=r"mine\.yaml.*red\.frequences"):
        array_noise(PULSARS, copy)


@pytest.mark.parametrize(
    ("drop", "values", "noise", "cause"),
    [
        (["WSRT"], {}, {}, "no EFAC for the backend 'WSRT.P2.350'"),
        (["equad"], {"log10_equad": -7}, {}, "which EQUAD"),
        (["equad"], {"log10_equad": -7}, "nanograv15", "which EQUAD"),
        ([], {"WSRT.P2.350_log10_tnequad": -7}, {}, "two EQUADs"),
        ([], {"WSRT.P2.350_log10_ecorr": 1e-7}, {}, "log10 of seconds"),
        ([], {"WSRT.P2.350_efac": float("nan")}, {}, "efac is nan"),
        ([], {"efac-WSRT.P2.350": 1}, {}, "the same noise value"),
        ([], {}, {"red": {"mode": "fixed"}}, "negative γ"),
        (["gamma"], {}, {"red": {"mode": "fixed"}}, "lacks red_noise_gamma"),
        ([], {}, "epta_dr2", "red_components"),
    ],
)
def test_bad_noise_values_are_refused(drop, values, noise, cause):
    with pytest.raises(InputError, match=rf"pulsar J100\+01.*{cause}"):
        array_noise([with_values(PULSARS[0], drop, **values)], noise)


def test_a_process_with_settings_but_no_mode_is_refused(tmp_path):
    (tmp_path / "mine.yaml").write_text("red:\n  mode:\n  frequencies: 10")
    with pytest.raises(InputError, match=r"mine\.yaml: red has settings but no mode"):
        array_noise(PULSARS, tmp_path / "mine.yaml")
    with pytest.raises(InputError, match="dm has settings but no mode"):
        array_noise(PULSARS, {"preset": "nanograv15", "dm": {"frequencies": 10}})


def test_a_misspelt_preset_lists_the_real_ones():
    with pytest.raises(InputError, match=r"nanograv51.*epta_dr2, .*nanograv15"):
        array_noise(PULSARS, "nanograv51")


def test_what_the_model_leaves_out_is_said(caplog):
    compress(PULSARS)
    assert "IGNORED" in caplog.text and "no intrinsic red noise" in caplog.text
    assert array_noise(PULSARS, "nanograv15").warnings == ()
    assert "EFAC is 1" in array_noise(BARE, {"fit": "never"}).warnings[0]
    assert "dm noise" in array_noise(PULSARS, {"dm": {"mode": "fixed"}}).warnings[0]
    (gap,) = array_noise([with_values(PULSARS[0], ["350_log10_ecorr"])], "nanograv15").warnings
    assert "no ECORR is given for the backends 'WSRT.P2.350'" in gap
    doubled = rows(PULSARS[0], np.r_[: len(PULSARS[0].toas), :5])
    assert "5 TOAs repeat" in array_noise([doubled], "nanograv15").warnings[0]


PIECES = [
    *"{}[]:,-\"'#&*!?|>%\n\t 1",
    "a",
    ": ",
    "<<",
    "!!int ",
    "!!bool ",
    "!!set ",
    "!!timestamp ",
    "4e-15",
]


@fuzz
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=14).map(lambda p: "".join(p).encode())
)
def test_any_text_gives_a_mapping_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzz.yaml"
    path.write_bytes(content)
    try:
        assert all(isinstance(key, str) for key in read_mapping(path))
    except InputError as error:
        assert "fuzz.yaml" in str(error)


SMALL = make_pulsar("A", 1, epochs=12, style="epta_dr2")
KEYS = [*SMALL.noisedict, "A", "A_efac", "A_log10_ecorr", "A_equad", "A_dmexp_log10_Amp", "A_", "", "A_efac-"]
ANYTHING = st.none() | st.booleans() | st.floats() | st.floats(-20, 20) | st.integers() | st.text(max_size=3)


@fuzz
@given(st.dictionaries(st.sampled_from(KEYS), ANYTHING | st.lists(ANYTHING, max_size=1), max_size=2))
def test_any_dictionary_gives_finite_matrices_or_an_input_error(tmp_path_factory, changes):
    path = tmp_path_factory.getbasetemp() / "fuzz.json"
    path.write_text(json.dumps(SMALL.noisedict | changes))
    try:
        assert np.isfinite(compress([SMALL], ["epta_dr2", path]).pulsars[0].gram).all()
    except InputError as error:
        assert "fuzz.json" in str(error)


def test_the_data_check_flags_wrong_errors_and_outliers_only(tmp_path):
    rng = np.random.default_rng(7)
    pulsars = []
    for i, (name, scale) in enumerate([("good", 1), ("$\\noisy_{ <b>", 1.5), ("quiet", 0.6), ("spike", 1)]):
        pulsar = make_pulsar(name, i, epochs=300)
        residuals = scale * pulsar.toaerrs * rng.normal(size=len(pulsar.toas))
        residuals += 2e-6 * np.sin(pulsar.toas / 2e7)  # red noise, which the fit must take up
        residuals[100] += 9 * pulsar.toaerrs[100] * (name == "spike")
        pulsars.append(with_values(replace(pulsar, residuals=residuals, noisedict={}), efac=1, stray=2))
    check = check_data(pulsars, "nanograv15")
    assert check.table["fits"].tolist()[:3] == [True, False, False]
    assert check.table["reduced_chi_squared"].tolist()[:3] == pytest.approx([1, 2.25, 0.36], rel=0.2)
    assert check.table["degrees_of_freedom"][0] == len(pulsars[0].toas) - 7
    assert [line for line in check.warnings if "outlier" in line] == [check.warnings[-1]]
    assert f"MJD {pulsars[3].toas[100] / 86400:.2f}" in check.warnings[-1]
    assert ["!" in line for line in check.lines()[1:4]] == [False, True, True]

    write_check(check, tmp_path / "check")
    table = pd.read_csv(tmp_path / "check/check.tsv", sep="\t")
    assert table["unused_keys"].tolist() == [f"{pulsar.name}_stray" for pulsar in pulsars]
    write_weights(reweight(array_noise(pulsars), VerdictSettings()), tmp_path)
    draw_stored_check(tmp_path / "check")
    assert (tmp_path / "check/residuals.png").read_bytes().startswith(b"\x89PNG")
