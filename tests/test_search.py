"""`search` and its `Result`, as a script uses them. test_cli.py compares them with the command's."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from la_forge.diagnostics import grubin

from agnostic_pta import AgnosticModel, InputError, load_pulsars, load_result, save_pulsars, search
from agnostic_pta.orchestration import in_process
from agnostic_pta.results.outputs import SEARCH_FIGURES
from agnostic_pta.sampling import moves
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate
from agnostic_pta.support.progress import bar

MODEL = {"cutoffs": {"common": 3, "signal": 3}, "background": "hd"}
QUICK = MODEL | {
    "min_ess": 20,
    "max_sweeps": 50,
    "leave_one_out": "always",
    "progress": False,
    "verdict": False,
}


@pytest.fixture(scope="module")
def result(small_folder):
    return search(load_pulsars(small_folder), **QUICK)


def test_la_forge_sees_every_parameter_and_the_best_sample(result, small_folder):
    model, core = AgnosticModel(load_pulsars(small_folder), **MODEL), result.to_la_forge()
    points = result.posterior[model.param_names].to_numpy()
    ln_l = np.array([model.get_lnlikelihood(x) for x in points])
    np.testing.assert_allclose(core.get_param("lnlike"), ln_l, rtol=0, atol=1e-6)
    np.testing.assert_allclose(
        core.get_param("lnpost"), ln_l + model.get_lnprior(points[0]), rtol=0, atol=1e-6
    )
    assert len(grubin(core)[0]) == len(model.param_names)
    assert core.get_map_dict()["f_c"] == result.posterior["f_c"][ln_l.argmax()]


def test_a_model_has_enterprises_parameters_after_pickling_too(small_folder):
    model = pickle.loads(pickle.dumps(AgnosticModel(load_pulsars(small_folder), **MODEL)))
    start = np.hstack([parameter.sample() for parameter in model.params])
    assert [parameter.name for parameter in model.params] == model.param_names
    assert model.get_lnprior(start) == pytest.approx(
        sum(p.get_logpdf(x) for p, x in zip(model.params, start, strict=True))
    )
    assert np.isfinite(model.get_lnlikelihood(start))


def test_a_result_without_a_folder_has_its_products_and_figures(result):
    assert result.folder is None and result.sky_map.probability.sum() == pytest.approx(1)
    assert pickle.loads(pickle.dumps(result)).waveform.equals(result.waveform)
    assert result.figure("signal_to_noise")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match=", ".join(SEARCH_FIGURES)):
        result.figure("sky")


@pytest.mark.slow
def test_an_interrupted_search_goes_on_and_cores_change_nothing(result, small_folder, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(in_process, "derive_products", interrupt)
        search(small_folder, output=tmp_path, cores=2, **QUICK)
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoints"]
    monkeypatch.delattr(moves, "sweep")
    for slow in ("draw_search", "draw_stored_check", "write_search_page"):
        monkeypatch.setattr(in_process, slow, lambda *_: None)
    products = search(small_folder, output=tmp_path, cores=3, **QUICK).products
    for name in ("reconstruction", "upper_limits", "waveform"):
        pd.testing.assert_frame_equal(
            getattr(products, name), getattr(result.products, name), check_exact=True
        )
    resumed = load_result(tmp_path)
    pd.testing.assert_frame_equal(resumed.posterior, result.posterior, check_exact=True)
    np.testing.assert_array_equal(resumed.ln_likelihood, result.ln_likelihood)
    assert resumed.summary["leave_one_out"] == result.summary["leave_one_out"]
    assert not (tmp_path / "checkpoints").exists()


def test_progress_shows_in_a_notebook_and_not_in_a_log(monkeypatch, capsys):
    list(bar("counting", "sheep", range(3)))
    assert not capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    list(bar("counting", "sheep", range(3)))
    assert "counting" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"min_es": 30}, "sampler.min_es: unknown key (did you mean min_ess?)"),
        ({"background": "dipole"}, "model.background"),
        ({"inject": {"waveform": "chirp", "snr": 5}}, "chirp"),
        ({"trials": [{"name": "clok", "snr": 5}]}, "trials: name: Input should be"),
        ({"cores": 0}, "cores"),
        ({"output": "."}, "pulsars/mine.feather: would be written over"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_lost(
    small_folder, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    Path("pulsars").mkdir()
    Path("pulsars/mine.feather").touch()
    with pytest.raises(InputError, match=re.escape(message)):
        search(small_folder, **arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["pulsars"]


def test_the_tutorial_runs(tmp_path, monkeypatch):
    """On fewer TOAs and pulsars than the mock that it names."""
    monkeypatch.chdir(tmp_path)
    save_pulsars(simulate(MockSettings(n_pulsars=10, cadence_days=90), 0)[0], "results/NOISE/pulsars")
    text, names = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), names)
    assert not names["quiet"].bayes_factor.is_candidate and names["loud"].bayes_factor.ln > 5
    assert names["quiet"].verdict.verdict == "nothing" and names["loud"].verdict.events
    assert names["impostor"].bayes_factor.is_candidate and names["impostor"].verdict.verdict == "noise"
    assert names["loud"].sky_map.credible_level(0.5, 4.5) < 0.99
    assert Path("waveform.pdf").read_bytes().startswith(b"%PDF")
