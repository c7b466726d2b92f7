import re
from contextlib import suppress
from functools import reduce

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import ROOT, TEST_CONFIG

from agnostic_pta import InputError
from agnostic_pta.data.text import read_mapping
from agnostic_pta.orchestration.configuration import check_config, load_config, merge, with_envelope
from agnostic_pta.settings.config import Config
from agnostic_pta.settings.model import ModelSettings


def nested(key, value):
    return reduce(lambda inner, part: {part: inner}, reversed(key.split(".")), value)


def keys_of(content, prefix=""):
    for key, value in content.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from keys_of(value, f"{prefix}{key}.")


PAPER = merge(read_mapping(ROOT / "config/datasets.yaml"), read_mapping(TEST_CONFIG))
CHECKED = check_config(PAPER).model_dump(mode="json", exclude={"datasets"})
CHECKED["datasets"] = {name: check_config(PAPER).datasets[name].model_dump() for name in ("SINE", "BURST")}
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
VALUES = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(SCALARS, inner, max_size=3),
    max_leaves=4,
)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("papers", True),
        ("paper", "maybe"),
        ("plugins", ["absent.py"]),
        ("datasets", ["SINC"]),
        ("datasets.SINC", None),
        ("datasets.sinc", {"mock": {}}),
        ("datasets.tables", {"mock": {}}),
        ("datasets.a/b", {"mock": {}}),
        ("datasets.new", {}),
        ("datasets.new.folder", "absent"),
        ("datasets.SINC.seed", True),
        ("datasets.SINC.scrambles", -1),
        ("datasets.SINC.noise", "absent.json"),
        ("datasets.SINC.compare_envelopes", ["square"]),
        ("datasets.SINC.mock.n_pulsars", 2),
        ("datasets.SINC.mock.toa_error", 0.5),
        ("datasets.SINC.mock.signal.cos_theta", 2),
        ("datasets.SINC.mock.signal", {"waveform": "chirp"}),
        ("datasets.SINC.model.envelope", "square"),
        ("datasets.SINC.model.priors.f_c", [9, 3]),
        ("datasets.SINC.model.priors.mass", [0, 1]),
        ("datasets.BURST.template", {"priors": {"mass": [0, 1]}}),
        ("defaults.folder", "data"),
        ("defaults.sampler.method", "emcee"),
        ("defaults.sampler.min_ess", float("nan")),
        ("ensemble.realisations", 0),
    ],
)
def test_a_refusal_names_its_key(key, value):
    with pytest.raises(InputError, match=re.escape(key)):
        check_config(merge(PAPER, nested(key, value)))


def test_numbers_may_be_text_as_snakemake_passes_them():
    given = {"ensemble": {"realisations": "7"}, "datasets": {"D1": {"mock": {"n_pulsars": "30"}}}}
    config = load_config(given)
    assert (config.ensemble.realisations, config.datasets["D1"].mock.n_pulsars) == (7, 30)


def test_a_dataset_wins_over_defaults_key_by_key():
    defaults = {"seed": 7, "noise": "epta_dr2", "sampler": {"chains": 6, "min_ess": 50}}
    own = {"sampler": {"min_ess": 90}, "noise": {"dips": False}}
    datasets = load_config({"defaults": defaults, "datasets": {"D1": own}}).datasets
    assert (datasets["D1"].seed, datasets["D1"].sampler.chains, datasets["D1"].sampler.min_ess) == (7, 6, 90)
    assert (datasets["D1"].noise.preset, datasets["D1"].noise.dips) == ("epta_dr2", False)
    assert datasets["D2"].sampler.min_ess == 50
    assert load_config({"paper": False}).datasets == {}


def test_a_compared_envelope_keeps_the_priors_that_it_can_use():
    model = ModelSettings(priors={"f_c": (2, 9), "crn_gamma": (3, 5)})
    assert with_envelope(model, "flat").priors == {"crn_gamma": (3, 5)}


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(sorted(keys_of(CHECKED))), VALUES)
def test_any_value_at_any_key_is_taken_or_refused(key, value):
    with suppress(InputError):
        config = check_config(merge(PAPER, nested(key, value)))
        assert Config.model_validate_json(config.model_dump_json()) == config


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.integers(0, len(TEST_CONFIG.read_bytes())), st.integers(0, 9), st.binary(max_size=4))
def test_a_damaged_file_is_taken_or_refused(tmp_path_factory, start, length, insert):
    text, path = TEST_CONFIG.read_bytes(), tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_bytes(text[:start] + insert + text[start + length :])
    with suppress(InputError):
        assert "SINC" in check_config(merge(PAPER, read_mapping(path))).datasets
