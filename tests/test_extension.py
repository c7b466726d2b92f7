import shutil

import pytest
from running import ROOT, jobs_in, snakemake

from agnostic_pta import load_result
from agnostic_pta.report.tables import read_rows

EXAMPLE = ROOT / "examples" / "extension"
FILES = ("Snakefile", "mine.py")


def test_the_example_is_short():
    assert sum(len((EXAMPLE / name).read_text().splitlines()) for name in FILES) < 40


def test_as_a_module_the_workflow_names_a_users_file_before_any_job(tmp_path):
    for name in FILES:
        shutil.copy(EXAMPLE / name, tmp_path)
    (mine := tmp_path / "results/mine/index.html").parent.mkdir(parents=True)
    mine.write_text("mine")
    output = snakemake(tmp_path, "--forceall", root=tmp_path).ends(1)
    assert "error: results/mine/index.html: would be written over" in output
    assert mine.read_text() == "mine" and not (tmp_path / "data").exists()


def test_a_users_own_rule_may_write_among_a_datasets_results_again(tmp_path):
    (tmp_path / "Snakefile").write_text(
        f'include: "{ROOT}/Snakefile"\n'
        "rule note:\n"
        '    output: "results/{dataset}/note.txt"\n'
        '    shell: "echo new > {output}"\n'
    )
    (note := tmp_path / "results/D1/note.txt").parent.mkdir(parents=True)
    note.write_text("old")
    snakemake(tmp_path, "results/D1/note.txt", "--force", root=tmp_path).ends()
    assert note.read_text() == "new\n"


@pytest.mark.slow
def test_a_users_dataset_waveform_and_envelope(tmp_path):
    for name in FILES:
        shutil.copy(EXAMPLE / name, tmp_path)
    (tmp_path / "short.yaml").write_text(
        "defaults: {model: {cutoffs: {common: 4, signal: 6}}, leave_one_out: never,"
        " sampler: {min_ess: 20, max_rhat: 1.5, max_ln_bayes_factor_error: 2, max_sweeps: 100}}"
    )
    snakemake(tmp_path, "--configfile", "short.yaml", root=tmp_path).ends()

    results = tmp_path / "results" / "mine"
    agnostic, template = load_result(results), load_result(results / "template")
    assert "k_0" in agnostic.param_names and "f_c" not in agnostic.param_names
    assert min(agnostic.summary["ln_bayes_factor"], template.summary["ln_bayes_factor"]) > 5
    assert abs(template.posterior["t0"].median() - 4.75e9) < 1e7
    assert {row["envelope"] for row in read_rows(results / "envelopes.tsv")} == {"falling", "flat"}
    assert "against best" in (results / "index.html").read_text(encoding="utf-8")

    with (tmp_path / "mine.py").open("a") as file:
        file.write("CHANGED = True\n")
    jobs = jobs_in(snakemake(tmp_path, "--dry-run", "--configfile", "short.yaml", root=tmp_path).ends())
    assert jobs >= {"load mine", "sample mine", "template mine"}
