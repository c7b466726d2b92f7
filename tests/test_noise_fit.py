"""Fitting the white, red and DM noise of pulsars that have no values, or wrong ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
from dense import dense_inverse, dense_process, dense_white, timing_free
from noisy import TRUTH, noisy_pulsar
from realistic import with_values

from agnostic_pta import load_pulsars, save_pulsars
from agnostic_pta.noise import array_noise, compress, refit
from agnostic_pta.noise.check import check_data, load_checked, write_check
from agnostic_pta.noise.estimate import PRIOR_TOAS
from agnostic_pta.support.errors import InputError

SMALL = [noisy_pulsar(f"P{i}", np.random.default_rng(i), epochs=60) for i in range(3)]


def fitted(pulsar, noise="standard"):
    values = array_noise([pulsar], noise).pulsars[0].values.by_full_name()
    return {key.removeprefix(f"{pulsar.name}_"): value for key, value in values.items()}


def test_the_fit_is_a_maximum_of_the_dense_likelihood():
    pulsar = SMALL[0]
    free = timing_free(pulsar)

    def ln_posterior(values):
        named = {key.replace("tnequad", "t2equad"): value for key, value in values.items()}
        covariance = dense_white(with_values(pulsar, **named), temponest=True)
        for name, index in [("red_noise", 0), ("dm_gp", 2)]:
            spectrum = values[f"{name}_log10_A"], values[f"{name}_gamma"]
            covariance += dense_process(pulsar, pulsar.span, 30, *spectrum, index)
        squares = np.array([value for key, value in values.items() if key.endswith("efac")]) ** 2
        cost = pulsar.residuals @ dense_inverse(pulsar, covariance) @ pulsar.residuals
        cost += np.linalg.slogdet(free.T @ covariance @ free)[1]
        return -0.5 * (cost + PRIOR_TOAS * np.sum(np.log(squares) + 1 / squares))

    best = fitted(pulsar)
    assert best.keys() == TRUTH.keys()
    nudged = [best | {key: best[key] + step} for key in best for step in (-0.05, 0.05)]
    assert max(map(ln_posterior, [TRUTH, *nudged])) < ln_posterior(best) + 0.02


def test_it_recovers_a_mocks_values():
    found = fitted(noisy_pulsar("P", np.random.default_rng(11)))
    # Four times the scatter of benchmarks/noise_fit.py.
    tolerances = {"efac": 0.2, "tnequad": 0.25, "ecorr": 0.25, "log10_A": 0.35, "gamma": 2}
    for key, true in TRUTH.items():
        assert found[key] == pytest.approx(
            true, abs=next(x for end, x in tolerances.items() if key.endswith(end))
        )


@pytest.mark.parametrize("band", [(1400, 1400), (1300, 1500)])
def test_a_signal_is_not_held_fixed_as_dm_or_white_noise(band):
    quiet = noisy_pulsar("P", np.random.default_rng(5), epochs=150, band=band, with_dm=False)
    signal = 1.5e-6 * np.sin(2 * np.pi * 2e-8 * quiet.toas)
    true = array_noise([with_values(quiet, **TRUTH)]).pulsars[0]
    found = array_noise([replace(quiet, residuals=quiet.residuals + signal)], "standard").pulsars[0]
    assert np.linalg.norm(true.whiten(signal)) > 12 and not found.fixed.processes
    assert np.linalg.norm(found.whiten(signal)) == pytest.approx(np.linalg.norm(true.whiten(signal)), rel=0.2)


def test_only_what_the_setting_names_is_fitted_and_a_misfit_names_it():
    wrong = {key: 0.3 if key.endswith("efac") else value for key, value in TRUTH.items()}
    pulsars = [with_values(SMALL[0], **TRUTH), with_values(SMALL[1], **wrong), SMALL[2]]

    def check(fit):
        found = check_data(pulsars, {"preset": "standard", "fit": fit})
        return found, ["fitted" in terms for terms in found.table["noise_terms"]]

    default, which = check(None)
    assert which == [False, False, True] and default.table["fits"].tolist() == [True, False, True]
    assert "P2: the noise was FITTED" in default.warnings[0]
    assert "P1: the noise model does NOT fit" in default.warnings[1] and "fit-noise" in default.warnings[1]
    mended, which = check("misfit")
    assert which == [False, True, True] and mended.table["fits"].all()

    lacking = with_values(pulsars[0], ["A_efac"])
    with pytest.raises(InputError, match=r"no EFAC for the backend 'A'.*noise\.fit"):
        array_noise([lacking], "standard")
    assert array_noise([lacking], {"fit": "misfit"}).pulsars[0].is_fitted


def test_a_fit_is_made_once_and_its_dictionary_gives_the_same_model(tmp_path, monkeypatch):
    single = noisy_pulsar("single", np.random.default_rng(4), epochs=60, band=(1400, 1400), with_dm=False)
    save_pulsars([SMALL[0], single], tmp_path / "given")
    save_pulsars(load_checked(tmp_path / "given", noise="standard"), tmp_path / "loaded")
    loaded = load_pulsars(tmp_path / "loaded")

    monkeypatch.setattr(refit, "_fit", lambda *_: pytest.fail("fitted again"))
    write_check(check_data(loaded, "standard"), tmp_path)
    dictionary = tmp_path / "fitted_noise.json"
    assert json.loads(dictionary.read_text())["P0_A_efac"] == pytest.approx(TRUTH["A_efac"], abs=0.4)
    again = check_data(load_pulsars(tmp_path / "given"), ["standard", dictionary])
    assert not [line for line in again.warnings if "Too few" not in line]
    write_check(again, tmp_path)  # keeps the dictionary that it was given
    for one, other in zip(
        *(compress(loaded, n).pulsars for n in ("standard", ["standard", dictionary])), strict=True
    ):
        assert np.array_equal(one.gram, other.gram)
    with pytest.raises(pytest.fail.Exception):  # another model needs another fit
        array_noise(loaded, "nanograv15")
