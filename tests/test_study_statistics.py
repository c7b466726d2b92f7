"""The studies' statistics and tables, on values of a known distribution."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from agnostic_pta.results.tables import read_tsv, write_tsv
from agnostic_pta.studies import tables
from agnostic_pta.studies.measure import quantile_of
from agnostic_pta.studies.statistics import pointwise_band, rate, threshold, uniformity_tests


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_interval_of_a_rate_is_wilsons():
    found = rate([True] * 5 + [False] * 15)
    centre, half = (5 + 0.5) / 21, math.sqrt(5 * 15 / 20 + 0.25) / 21
    assert [found[key] for key in ("count", "realisations", "fraction")] == [5, 20, 0.25]
    assert (found["low"], found["high"]) == pytest.approx((centre - half, centre + half))
    assert rate([True] * 20)["low"] == pytest.approx(20 / 21)


@pytest.mark.parametrize(
    ("n", "wanted", "reached"), [(100, 0.05, 5 / 101), (19, 0.05, 0.05), (5, 0.05, 1 / 6)]
)
def test_new_noise_exceeds_a_threshold_at_the_stated_rate(rng, n, wanted, reached):
    levels, chances = np.transpose([threshold(noise, wanted) for noise in rng.normal(size=(2000, n))])
    exceeded = stats.norm.sf(levels)
    assert chances == pytest.approx(reached)
    assert exceeded.mean() == pytest.approx(reached, abs=4 * stats.sem(exceeded))


def test_quantiles_are_ranks_with_ties_split():
    assert [quantile_of(value, [1, 2, 3]) for value in (0, 1.5, 2.5, 4)] == [1 / 8, 3 / 8, 5 / 8, 7 / 8]
    assert quantile_of(1, [1, 1, 1]) == 0.5


def test_uniform_quantiles_leave_the_band_as_often_as_stated(rng):
    n, columns, trials = 200, 30, 2000
    band = uniformity_tests(pd.DataFrame(rng.random((n, columns))), 0.05)["band"][0]
    ordered = np.sort(rng.random((trials, columns, n), np.float32))
    deviations = np.abs(ordered - (np.arange(n, dtype=np.float32) + 0.5) / n).max(axis=(1, 2)) + 0.5 / n
    assert np.mean(deviations > band) == pytest.approx(0.05, abs=4 * math.sqrt(0.05 / trials))


def test_biased_narrow_and_wide_posteriors_fail(rng):
    errors = rng.normal(size=400)
    faults = {"right": errors, "biased": errors + 0.5, "narrow": errors * 2, "wide": errors / 2}
    tests = uniformity_tests(pd.DataFrame(faults).apply(stats.norm.cdf), 0.05)
    assert list(tests["verdict"]) == ["pass", "fail", "fail", "fail"]
    assert list(tests["largest_deviation"] > tests["band"]) == [False, True, True, True]


def test_the_pointwise_band_is_binomial():
    low, high = pointwise_band(10_000, np.array([0.2, 0.5]), 2)
    assert low == pytest.approx([0.192, 0.49], abs=2e-4) and high == pytest.approx([0.208, 0.51], abs=2e-4)


def test_detected_fractions_of_gaussian_statistics(rng, tmp_path):
    """The template's ln B has another offset, so that it needs its own threshold. `NA` and `1` are names."""
    n, offsets = 1999, {"agnostic": 0, "template": -5}
    series = [
        pd.DataFrame({"ln_bayes_factor": rng.normal(offset + shift, size=n), "converged": np.arange(n) >= 7})
        .assign(dataset=name, search=search, set_snr=snr)
        for search, offset in offsets.items()
        for name, snr, shift in (("1", None, 1), ("NA", None, 0), ("1", 2.0, 2))
    ]  # fmt: skip
    write_tsv(pd.concat(part.astype({"set_snr": float}) for part in series), tmp_path / "rows.tsv")
    rows, level = read_tsv(tmp_path / "rows.tsv"), stats.norm.isf(0.1)

    found = tables.bayes_factor_table(rows, "NA", 0.1)
    assert list(found["dataset"]) == ["1", "1", "NA", "NA"] and set(found["not_converged"]) == {7}
    assert set(found["realisations"]) == {n}
    expected = stats.norm.sf([level - 1, math.log(10) - 1, level, math.log(10)])
    assert list(found["fraction"]) == pytest.approx(expected, abs=0.05)

    curve = tables.sensitivity_table(rows, "NA", 0.1).query("criterion == 'false-alarm rate'")
    assert list(curve["threshold"]) == pytest.approx([level, level - 5], abs=0.15)
    assert list(curve["fraction"]) == pytest.approx([stats.norm.sf(level - 2)] * 2, abs=0.05)

    roc = tables.detection_table(rows[rows.index % n < 199], "NA")
    assert roc["fraction"].mean() == pytest.approx(stats.norm.cdf(1 / math.sqrt(2)), abs=0.08)


def test_a_p_value_on_a_level_counts():
    rows = pd.DataFrame({"dataset": "A", "scramble_p_value": [1 / 100, 2 / 100, 5 / 100, 6 / 100, None]})
    assert tables.scramble_table(rows)[["count", "realisations"]].to_numpy().tolist() == [
        [1, 4],
        [2, 4],
        [3, 4],
    ]


def test_a_claim_passes_only_where_its_verdict_is_pass():
    verdicts = pd.DataFrame({"verdict": ["pass", "fail", "not converged", "undecided", "fail"]})
    (row,) = tables.claim_table(
        verdicts.assign(id="a", dataset="A", statement="", paper="", criterion="")
    ).to_dict("records")
    assert [row[key] for key in ("fraction", "fail", "undecided", "not converged")] == [0.2, 2, 1, 1]
