"""Outliers, levels and scatter, against dense formulae and against what was put in."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from realistic import make_array

from agnostic_pta.core.physics import DAY, antenna_patterns
from agnostic_pta.noise import array_noise
from agnostic_pta.reweighting import activity, misses
from agnostic_pta.reweighting.units import Units
from agnostic_pta.reweighting.weights import reweight
from agnostic_pta.settings.config import Analysis
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.settings.verdict import VerdictSettings
from agnostic_pta.simulate.mock import simulate

ERROR = 5e-7


@cache
def quiet():
    return tuple(simulate(MockSettings(n_pulsars=8), 0)[0])


def weights_of(pulsars, more=lambda pulsar: 0, **options):
    changed = [replace(pulsar, residuals=pulsar.residuals + more(pulsar)) for pulsar in pulsars]
    return reweight(array_noise(changed), VerdictSettings(**options))


def spike(name, row, size):
    return lambda pulsar: size * (pulsar.name == name) * (np.arange(len(pulsar.toas)) == row)


def kept_snr(weights, signal):
    """The share of a signal's S/N in white noise that the weights leave."""
    squares = [(signal(pulsar) ** 2, weights.added[pulsar.name]) for pulsar in quiet()]
    kept = sum(np.sum(square / (ERROR**2 + added)) for square, added in squares)
    return np.sqrt(kept / sum(square.sum() / ERROR**2 for square, _ in squares))


@pytest.mark.parametrize("wild", [0, 2e-4], ids=["as it is", "with a wild TOA"])
def test_misses_equal_those_of_the_dense_precision(wild, monkeypatch):
    """The pulsar has ECORR, a fixed DM process and a sampled red one."""
    pulsars = make_array()
    pulsars[0].residuals[7] += wild
    settings = Analysis(noise={"red": {"mode": "sampled"}, "dm": {"mode": "fixed", "frequencies": 5}}).noise
    pulsars[0].noisedict.update({"J100+01_dm_gp_log10_A": -13.0, "J100+01_dm_gp_gamma": 2.0})
    noise = array_noise(pulsars, settings).pulsars[0]
    units, variances = Units.of(noise), 1e-13 / np.arange(1, noise.n_noise_columns + 1) ** 2
    monkeypatch.setattr(misses, "_spectrum", lambda *_: variances)
    found = misses.misses(noise, noise.white, units.members)

    def dense(further):
        covariance = np.diag(units.given_variances + further) + (noise.basis * variances) @ noise.basis.T
        covariance += noise.fixed_root() @ noise.fixed_root().T
        for rows, variance in units.given_epochs:
            covariance[np.ix_(rows, rows)] += variance
        design = noise.pulsar.Mmat / np.linalg.norm(noise.pulsar.Mmat, axis=0)
        free = np.linalg.svd(design)[0][:, design.shape[1] :]
        precision = units.members.T @ free @ np.linalg.solve(free.T @ covariance @ free, free.T)
        diagonal = np.diag(precision @ units.members)
        return precision @ noise.residuals / diagonal, 1 / diagonal

    assert noise.fixed_root().shape[1] == 10 and units.given_epochs and units.epochs
    values, spreads = dense(0)
    if wild:
        is_wild = np.arange(len(units.toas)) == 7
        assert (found.values[7], found.variances[7]) == pytest.approx(
            (values[7], spreads[7]), rel=1e-5, abs=0
        )
        values, spreads = dense(is_wild * (values[7] ** 2 - spreads[7]))
        spreads[7] = found.variances[7]
    assert found.variances == pytest.approx(spreads, rel=1e-5, abs=0)
    assert (found.values - values) / np.sqrt(spreads) == pytest.approx(0, abs=1e-4)


def test_the_chain_equals_a_sum_over_all_its_paths(monkeypatch):
    monkeypatch.setattr(activity, "SIGNAL_VARIANCES", np.arange(4))
    ln_likelihoods, starts = 2 * np.random.default_rng(0).standard_normal((4, 4)), 1.5
    matrix, expected = activity._transitions(starts / 5), np.zeros((4, 4))
    for path in product(range(7), repeat=4):
        variances = [state - 3 * (state > 3) for state in path]
        prior = matrix[(0, *path), (*path, 0)].prod()
        expected[range(4), variances] += prior * np.exp(ln_likelihoods[range(4), variances].sum())
    assert matrix.sum(axis=1) == pytest.approx(1)
    assert activity._posteriors(ln_likelihoods, starts) == pytest.approx(expected / expected[0].sum())


def test_sound_noise_stays_nearly_as_it_is():
    weights = weights_of(quiet())
    assert not (weights.outliers["probability"] > 0.5).any()
    of_a_free_fit = 1 / np.sqrt(2 * 244)
    assert np.sqrt(np.mean((weights.levels["error_factor"] - 1) ** 2)) < of_a_free_fit / 2
    assert kept_snr(weights, lambda pulsar: np.ones(len(pulsar.toas))) > 0.99


@pytest.mark.parametrize(("row", "size"), [(100, 8 * ERROR), (100, 3e-3), (0, 3e-3), (243, -1.0)])
def test_a_wild_toa_is_named_and_loses_its_weight(row, size):
    weights = weights_of(quiet(), spike("P02", row, size))
    [found] = weights.outliers[weights.outliers["probability"] > 0.5].to_dict("records")
    assert (found["pulsar"], found["mjd"]) == ("P02", pytest.approx(quiet()[2].toas[row] / DAY))
    assert found["miss_s"] == pytest.approx(size, abs=4 * ERROR)
    assert size**2 / weights.added["P02"][row] < 9, "it is within 3σ of its new variance"
    without = weights_of(quiet()).levels["error_factor"].to_numpy()
    assert weights.levels["error_factor"].to_numpy() == pytest.approx(without, abs=0.01)


def test_a_setting_keeps_outliers_and_still_lists_them():
    weights = weights_of(quiet(), spike("P02", 100, 3e-3), reweight_outliers=False, correct_white_noise=False)
    assert not any(added.any() for added in weights.added.values())
    assert weights.outliers.set_index("pulsar").loc[["P02"], "weight"].tolist() == [1]


def test_errors_that_are_too_small_are_corrected():
    rng, factors = (
        np.random.default_rng(1),
        dict(zip((p.name for p in quiet()), [1, 1.3, 2, 5] * 2, strict=True)),
    )
    weights = weights_of(
        quiet(), lambda p: ERROR * np.sqrt(factors[p.name] ** 2 - 1) * rng.standard_normal(244)
    )
    found = [np.sqrt(1 + np.median(added) / ERROR**2) for added in weights.added.values()]
    assert found == pytest.approx([*factors.values()], rel=3 / np.sqrt(2 * 200))


def test_scatter_between_epochs_is_told_from_the_level_and_a_wild_epoch_from_a_wild_toa():
    rng, pulsars = np.random.default_rng(2), []
    for pulsar, scatter in zip(quiet(), (0, ERROR, 0), strict=False):
        again = np.arange(244).repeat(6)
        shifts = scatter * rng.standard_normal(244) + spike("P02", 50, 6 * ERROR)(pulsar)
        arrays = {
            key: getattr(pulsar, key)[again] for key in ("toas", "toaerrs", "freqs", "backend_flags", "Mmat")
        }
        pulsars.append(replace(pulsar, residuals=shifts[again] + ERROR * rng.standard_normal(1464), **arrays))
    weights = weights_of(pulsars)
    assert weights.levels["error_factor"].to_numpy() == pytest.approx(1, abs=0.05)
    assert weights.levels["epoch_scatter_s"].to_numpy() / ERROR == pytest.approx([0, 1, 0], abs=0.15)
    likely = weights.outliers[weights.outliers["probability"] > 0.5]
    assert likely[["pulsar", "toas"]].to_numpy().tolist() == [["P02", 6]]
    corrected = weights.applied(array_noise(pulsars)).pulsars[1]
    assert np.mean(corrected.whiten(corrected.residuals) ** 2) == pytest.approx(1, abs=0.1)


def short_burst(pulsar):
    plus = antenna_patterns(pulsar.pos[None], 0.3, 2.0)[0][0]
    return 40 * ERROR * plus * np.exp(-0.5 * ((pulsar.toas / DAY - 55010) / 7) ** 2)


def short_glitch(pulsar):
    days = pulsar.toas / DAY - 55000
    return 10 * ERROR * (pulsar.name == "P03") * np.cos(days / 10) * np.exp(-0.5 * (days / 25) ** 2)


@pytest.mark.parametrize("signal", [short_burst, short_glitch])
def test_a_loud_short_signal_is_not_taken_for_outliers(signal, monkeypatch):
    assert kept_snr(weights_of(quiet(), signal), signal) > 0.95
    monkeypatch.setattr(activity, "STARTS", dict.fromkeys(activity.STARTS, 0.0))
    assert kept_snr(weights_of(quiet(), signal), signal) < 0.5, "the chains are what saves it"
