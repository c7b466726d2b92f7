import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import feather

from agnostic_pta import InputError, load_result
from agnostic_pta.report.tables import read_rows, write_rows
from agnostic_pta.results.result import load_runs
from agnostic_pta.results.tables import read_posterior, read_tsv, write_posterior, write_tsv
from agnostic_pta.support.cells import guarded, unguarded
from agnostic_pta.support.storage import write_json

PRIORS = {"phi": [0, 6], "J1713+0747_un_log10_A": [-18, -11]}


@pytest.fixture
def posterior():
    chain, draw = np.indices((4, 250)).reshape(2, -1)
    values = np.random.default_rng(0).normal([2.0, -15.0], size=(1000, 2))
    return pd.DataFrame(values, columns=["phi", "J1713+0747_un_log10_A"]).assign(chain=chain, draw=draw)


@pytest.fixture
def result(posterior, tmp_path):
    write_posterior(posterior, tmp_path / "agnostic/posterior.feather")
    write_json(tmp_path / "agnostic/summary.json", {"converged": True, "priors": PRIORS})
    return load_result(tmp_path)


def test_a_result_loads_from_the_dataset_or_the_model_folder(result, posterior):
    pd.testing.assert_frame_equal(result.posterior, posterior)
    pd.testing.assert_frame_equal(load_result(result.folder).posterior, posterior)
    pd.testing.assert_frame_equal(pd.read_feather(result.folder / "posterior.feather"), posterior)
    assert result.pulsars == ["J1713+0747"]


def test_arviz_gets_each_chain_in_order(result, posterior):
    import arviz

    data = result.to_arviz()
    np.testing.assert_array_equal(data.posterior["phi"], posterior["phi"].to_numpy().reshape(4, 250))
    assert arviz.summary(data).loc["J1713+0747_un_log10_A", "mean"] == pytest.approx(-15, abs=0.1)


def test_without_ln_l_la_forge_gets_every_sample_and_no_best_fit(result, posterior):
    core = result.to_la_forge()
    assert core.params[:-2] == ["phi", "J1713+0747_un_log10_A"]
    with pytest.raises(ValueError, match="No posterior"):
        core.get_map_dict()
    np.testing.assert_array_equal(core.get_param("phi"), posterior["phi"])
    assert core.get_param_median("phi") == posterior["phi"].median()


def test_a_rule_gets_only_the_runs_that_it_declares(result, tmp_path):
    shutil.copytree(result.folder, tmp_path / "template")
    declared = [tmp_path / "agnostic/summary.json", tmp_path / "truth.json"]
    assert list(load_runs(declared, tmp_path.name)) == ["agnostic"]
    assert not load_runs(declared, "another dataset")


def test_products_of_other_samples_are_refused(result):
    write_json(result.folder / "products.json", {"ln_bayes_factor": 3.0})
    with pytest.raises(InputError, match="of other samples"):
        _ = result.extended(ln_bayes_factor=4.0).waveform


def test_unfinished_truncated_and_later_files_are_refused(result, posterior, tmp_path):
    with pytest.raises(InputError, match="no finished run"):
        load_result(tmp_path / "elsewhere")
    path = result.folder / "posterior.feather"
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match=r"posterior\.feather: cannot be read"):
        load_result(tmp_path)
    feather.write_feather(pa.table(posterior).replace_schema_metadata({"format_version": "2"}), path)
    with pytest.raises(InputError, match="format version 2"):
        read_posterior(path)


def test_a_name_like_a_formula_is_text_in_a_table_and_comes_back(tmp_path):
    names, path = ["=1+1", "-1+1", " @SUM(A1)", "'+x", "J1713+0747"], tmp_path / "table.tsv"
    written = ["'=1+1", "'-1+1", "' @SUM(A1)", "''+x", "J1713+0747"]
    table = pd.DataFrame({"pulsar": names, "=1+1_gamma": -1.5})
    write_tsv(table, path)
    assert path.read_text().splitlines() == ["pulsar\t'=1+1_gamma", *(f"{name}\t-1.5" for name in written)]
    pd.testing.assert_frame_equal(read_tsv(path), table)
    rows = [{"envelope": name, "ln B": "-1.5e-03"} for name in names]
    write_rows(rows, path)
    assert path.read_text().splitlines()[1:] == [f"{name}\t-1.5e-03" for name in written]
    assert read_rows(path) == rows


@given(st.text("'=+-@ 1.ex", max_size=5))
def test_guarding_a_cell_loses_nothing(text):
    assert unguarded(guarded(text)) == text
