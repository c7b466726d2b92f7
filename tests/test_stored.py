"""What a release wrote for one small mock, which every later release must open."""

import json
from pathlib import Path

import pytest

from agnostic_pta import AgnosticModel, load_pulsars, load_result
from agnostic_pta.likelihood import Likelihood
from agnostic_pta.model.array_io import load_compressed
from agnostic_pta.settings.model import ModelSettings
from agnostic_pta.support.storage import read_json

STORED = Path(__file__).parent / "stored" / "0.1" / "dataset"


@pytest.mark.parametrize("model", ["agnostic", "template"])
def test_a_stored_result_opens_and_holds_the_injected_position(model):
    result, truth = load_result(STORED / model), read_json(STORED / "truth.json")["parameters"]
    written = json.loads((STORED / model / "summary.json").read_text())
    assert result.summary.items() >= written.items()
    assert set(result.param_names) <= written["priors"].keys()
    for name in ("cos_theta", "phi"):
        assert result.posterior[name].min() < truth[name] < result.posterior[name].max()


def test_stored_pulsars_and_settings_give_the_likelihood_of_the_stored_compression():
    result = load_result(STORED)
    model = result.summary["settings"]["model"]
    fresh = AgnosticModel(load_pulsars(STORED / "pulsars"), **model)
    stored = Likelihood(load_compressed(STORED / "compressed.npz"), ModelSettings(**model))
    assert fresh.param_names == stored.param_names == result.param_names
    for point in result.posterior[result.param_names].to_numpy()[::20]:
        assert fresh.get_lnlikelihood(point) == pytest.approx(stored.get_lnlikelihood(point), abs=1e-6)
