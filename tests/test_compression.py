"""The compressed array, against dense covariances and against enterprise."""

from dataclasses import replace

import numpy as np
import pytest
from dense import dense_inverse, dense_process, dense_white, timing_free
from realistic import (
    DAY,
    YEAR,
    make_array,
    make_pulsar,
    noise_ln_likelihood,
    noise_priors,
    random_points,
    with_values,
)
from scipy.optimize import approx_fprime

from agnostic_pta.model.array_io import load_compressed, save_compressed
from agnostic_pta.noise import array_noise, compress, fit_noise
from agnostic_pta.noise.fit import PulsarFit
from agnostic_pta.settings.model import Cutoffs
from agnostic_pta.support.errors import InputError


@pytest.mark.parametrize("convention", ["tempo2", "temponest"])
def test_gram_matrix_and_solve_match_a_dense_covariance(convention):
    pulsars = [with_values(p, dm_gp_log10_A=-13.3, dm_gp_gamma=2.5) for p in make_array()]
    noise = {"t2equad": convention, "dm": {"mode": "fixed", "frequencies": 9, "span": "pulsar"}}
    array, model = compress(pulsars, noise), array_noise(pulsars, noise)
    for pulsar, compressed, member in zip(pulsars, array.pulsars, model.pulsars, strict=True):
        white = dense_white(pulsar, convention == "temponest")
        inverse = dense_inverse(pulsar, white + dense_process(pulsar, pulsar.span, 9, -13.3, 2.5, index=2))
        columns = np.column_stack([member.basis, array.signal_basis(pulsar.toas), pulsar.residuals * 1e6])
        units = np.array([1.0] * (columns.shape[1] - 1) + [1e6])
        expected = columns.T @ inverse @ columns
        assert np.abs(compressed.gram * units * units[:, None] - expected).max() < 1e-9 * expected.max()
        solved = inverse @ columns
        assert np.abs(member.solve(columns) - solved).max() < 1e-9 * np.abs(solved).max()
        assert np.allclose(member.solve(columns[:, -1]), solved[:, -1], rtol=1e-7, atol=0)
        post_fit = white @ dense_inverse(pulsar, white) @ pulsar.residuals
        assert np.abs(member.post_fit(pulsar.residuals) - post_fit).max() < 1e-15


@pytest.mark.parametrize(
    ("kind", "ratio"), [("red", 1), ("chromatic", 1), ("dm", np.sqrt(12) * np.pi / (2.41e-4 * 1400**2))]
)
def test_only_dm_noise_has_a_normalisation_of_its_own_in_temponest(kind, ratio):
    pulsar = with_values(make_array()[0], a_log10_A=-13.3, a_gamma=2.5)
    roots = [
        array_noise([pulsar], {kind: {"mode": "fixed", "stored_as": ["a"], "normalisation": name}})
        .pulsars[0]
        .fixed_root()
        for name in ("enterprise", "temponest")
    ]
    assert np.linalg.norm(roots[1]) / np.linalg.norm(roots[0]) == pytest.approx(ratio)


def test_likelihood_with_every_process_sampled_matches_a_dense_covariance():
    pulsars = make_array()
    noise = {
        "red": {"mode": "sampled", "frequencies": 25, "pulsar_frequencies": {"J200+02": 6}},
        "dm": {"mode": "sampled", "frequencies": 5},
        "chromatic": {"mode": "sampled", "frequencies": 4, "span": "pulsar", "index": 3.5},
    }
    array = compress(pulsars, noise, Cutoffs(common=8, flat=11))
    assert [p.n_noise_columns for p in array.pulsars] == [2 * (25 + 9), 2 * (11 + 9), 2 * (25 + 9)]

    def dense(x):
        total = 0
        for pulsar, n_red in zip(pulsars, [25, 6, 25], strict=True):
            covariance = dense_white(pulsar)
            for name, span, count, index in [
                ("crn", array.span, 8, 0),
                (f"{pulsar.name}_un", array.span, 11, 0),
                (f"{pulsar.name}_red_noise", array.span, n_red, 0),
                (f"{pulsar.name}_dm_gp", array.span, 5, 2),
                (f"{pulsar.name}_chrom_gp", pulsar.span, 4, 3.5),
            ]:
                covariance += dense_process(
                    pulsar, span, count, x[f"{name}_log10_A"], x.get(f"{name}_gamma", 0), index
                )
            free = timing_free(pulsar)
            total -= 0.5 * pulsar.residuals @ dense_inverse(pulsar, covariance) @ pulsar.residuals
            total -= 0.5 * np.linalg.slogdet(free.T @ covariance @ free)[1]
        return total

    points = random_points(array, 4, seed=1, loudest=-13.5)
    assert np.ptp([dense(x) for x in points]) > 10
    assert np.ptp([noise_ln_likelihood(array, x) - dense(x) for x in points]) < 1e-5


@pytest.mark.parametrize(("kind", "stored"), [("red", "rn"), ("chromatic", "chrom_gp")])
def test_a_fixed_process_equals_a_sampled_one_at_its_values(kind, stored):
    pulsars = [
        with_values(p, ["red_noise"], **{f"{stored}_log10_A": -13.9, f"{stored}_gamma": 2.8})
        for p in make_array()
    ]
    fixed, sampled = (
        compress(pulsars, {kind: {"mode": mode, "frequencies": 24}}) for mode in ("fixed", "sampled")
    )
    assert [p.n_noise_columns for p in fixed.pulsars] == [40] * 3
    held = {name: 2.8 if "gamma" in name else -13.9 for name in noise_priors(sampled)}
    for x in random_points(fixed, 2, seed=4):
        assert noise_ln_likelihood(fixed, x) == pytest.approx(
            noise_ln_likelihood(sampled, held | x), abs=1e-6
        )


def test_a_short_pulsar_with_a_nearly_singular_design_keeps_the_gram_matrix_semi_definite():
    short = make_pulsar("short", 4, years=0.3)
    t = (short.toas - 50000 * DAY) / YEAR
    short = replace(short, Mmat=np.column_stack([short.Mmat, t**3]))
    gram = compress([make_pulsar("long", 5, years=25), short]).pulsars[1].gram[:-1, :-1]
    assert np.linalg.eigvalsh(gram)[0] > -2e-14 * gram.max()


def test_empty_and_repeated_design_columns_change_nothing():
    pulsar = make_pulsar("A", 6)
    padded = replace(pulsar, Mmat=np.column_stack([pulsar.Mmat, 0 * pulsar.toas, 3 * pulsar.Mmat[:, 2]]))
    plain, other = (compress([p]).pulsars[0].gram for p in (pulsar, padded))
    assert np.abs(plain - other).max() < 1e-11 * plain.max()
    assert other[-1, -1] == pytest.approx(plain[-1, -1], rel=1e-10)


def test_cutoffs_in_nanohertz_round_down_and_override_the_preset():
    pulsars = make_array()
    step = 1e9 / array_noise(pulsars).span
    model = array_noise(pulsars, "nanograv15", Cutoffs(common_nhz=5.9 * step, signal_nhz=12 * step))
    assert (model.common.n_frequencies, model.n_signal_frequencies) == (5, 36)
    assert model.pulsars[0].flat.n_frequencies == 12
    with pytest.raises(InputError, match=r"flat_nhz.*1/T"):
        array_noise(pulsars, cutoffs=Cutoffs(flat_nhz=0.9 * step))


def test_the_fit_has_the_right_gradient_and_beats_other_points():
    array = compress(make_array(), "nanograv15")
    single, points = replace(array, pulsars=array.pulsars[:1]), random_points(array, 50, seed=3)
    names = list(noise_priors(single))
    gradient = PulsarFit(single.pulsars[0], array.common).ln_likelihood(points[0])[1]
    numerical = approx_fprime(
        [points[0][name] for name in names],
        lambda x: noise_ln_likelihood(single, dict(zip(names, x, strict=True))),
        1e-5,
    )
    assert [gradient[name] for name in names] == pytest.approx(numerical, rel=1e-2, abs=1e-3)

    best, priors = fit_noise(array), noise_priors(array)
    nudged = [
        best | {name: np.clip(best[name] + step, *priors[name])} for name in best for step in (-0.1, 0.1)
    ]
    assert (
        max(noise_ln_likelihood(array, x) for x in points + nudged) < noise_ln_likelihood(array, best) + 0.01
    )


def test_compressed_files_round_trip_with_the_same_bytes_and_damage_is_refused(tmp_path):
    array = compress(make_array("epta_dr2"), "epta_dr2")
    save_compressed(array, tmp_path / "a.npz")
    loaded = load_compressed(tmp_path / "a.npz")
    assert (loaded.common, loaded.pulsars[2].processes) == (array.common, array.pulsars[2].processes)
    assert np.array_equal(loaded.pulsars[2].gram, array.pulsars[2].gram)
    save_compressed(loaded, tmp_path / "b.npz")
    content = (tmp_path / "a.npz").read_bytes()
    assert (tmp_path / "b.npz").read_bytes() == content
    for damaged in (b"", content[:-100], content[:5000] + b"12345678" + content[5008:]):
        (tmp_path / "b.npz").write_bytes(damaged)
        with pytest.raises(InputError, match=r"b\.npz"):
            load_compressed(tmp_path / "b.npz")
