"""The whole workflow in miniature, and what reruns after which change."""

import html
import json
import re
import shutil

import pytest
import yaml
from running import ROOT, TEST_CONFIG, jobs_in, snakemake

from agnostic_pta import load_result
from agnostic_pta.orchestration.configuration import merge
from agnostic_pta.orchestration.sources import PACKAGE, library_files
from agnostic_pta.report.tables import read_rows

DATASETS = ("SINC", "SINE", "BURST", "D1", "D2")
PAPER_WIDE = {"all", "overview", "paper"}


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    snakemake(folder, "--configfile", TEST_CONFIG).ends()
    return folder


def changed(folder, changes):
    path = folder / "changed.json"
    path.write_text(json.dumps(merge(yaml.safe_load(TEST_CONFIG.read_text()), changes)))
    return path


def copy_workflow(folder):
    for name in ("config", "envs", "profiles", "workflow"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy2(ROOT / "Snakefile", folder)


def would_run(folder, changes=None, **options):
    config = changed(folder, changes or {})
    return jobs_in(snakemake(folder, "--dry-run", "--configfile", config, **options).ends())


def test_every_figure_and_table_is_made(paper):
    for suffix, start in (("pdf", b"%PDF"), ("png", b"\x89PNG")):
        files = sorted(paper.glob(f"results/figures/*.{suffix}"))
        assert [int(file.name[3:5]) for file in files] == list(range(1, 17))
        assert all(file.read_bytes().startswith(start) for file in files)
    claims = read_rows(paper / "results/tables/claims.tsv")
    assert len(claims) >= 15
    assert {row["dataset"] for row in claims} >= set(DATASETS)
    assert all(row["ours"] and row["verdict"] for row in claims)
    assert {file.name for file in paper.glob("results/tables/*.tex")} == {"injected.tex", "priors.tex"}
    assert not [*paper.glob("results/**/.partial-*"), *paper.glob("results/*/checkpoints")]


@pytest.mark.parametrize("run", ["SINC/agnostic", "BURST/agnostic", "BURST/template", "BURST/noise"])
def test_a_result_has_the_public_keys(paper, run):
    result = load_result(paper / "results" / run)
    numbers = {"ln_bayes_factor", "ln_bayes_factor_error", "min_ess", "max_rhat", "sampling_cpu_seconds"}
    origin = {"format_version", "settings", "seed", "input_hashes", "versions"}
    assert result.summary.keys() >= {"converged", *numbers, *origin}
    assert {"chain", "draw", "crn_gamma"} <= set(result.posterior)


def test_the_overview_starts_with_the_verdicts(paper):
    verdict, overview = load_result(paper / "results/SINC").verdict, paper / "results/overview.html"
    text = html.unescape(overview.read_text(encoding="utf-8"))
    assert text.index(verdict.reason) < text.index("The paper's claims")
    assert load_result(paper / "results/D2").verdict is None


def test_a_second_run_does_nothing(paper):
    files = {file: file.stat().st_mtime_ns for file in paper.glob("results/**/*")}
    assert "Nothing to be done" in snakemake(paper, "--configfile", TEST_CONFIG).ends()
    assert files == {file: file.stat().st_mtime_ns for file in paper.glob("results/**/*")}


def test_a_template_search_is_the_same_in_another_process_with_more_cores(paper, tmp_path):
    """test_cli.py shows the same of the other stages."""
    posterior = "results/BURST/template/posterior.feather"
    for name in ("results/BURST", ".snakemake"):
        shutil.copytree(paper / name, tmp_path / name)
    (tmp_path / posterior).unlink()
    run = snakemake(tmp_path, posterior, "--cores", 2, "--configfile", TEST_CONFIG)
    assert jobs_in(run.ends()) == {"template BURST"}
    assert (tmp_path / posterior).read_bytes() == (paper / posterior).read_bytes()


def test_a_changed_dataset_reruns_alone(paper):
    stages = {f"{rule} D2" for rule in ("simulate", "compress", "sample", "summarise", "products", "page")}
    assert would_run(paper, {"datasets": {"D2": {"seed": 5}}}) == {*stages, *PAPER_WIDE}


def test_a_setting_reruns_from_the_stage_that_uses_it(paper):
    changes = {"SINC": {"scrambles": 19}, "D1": {"sampler": {"min_ess": 30}}}
    changes["BURST"] = {"verdict": {"enabled": False, "share_weights": True}}
    jobs = would_run(paper, {"datasets": changes, "defaults": {"sampler": {"checkpoint_seconds": 5}}})
    stages = ("simulate", "reweight", "compress", "sample", "summarise", "template")
    early = {job for job in jobs if job.split()[0] in stages}
    assert early == {"summarise SINC", "sample D1", "summarise D1", *(f"{one} BURST" for one in stages[1:])}


def test_a_new_dataset_is_a_config_entry(paper, small_folder):
    jobs = would_run(paper, {"datasets": {"MOCK": {"mock": {}}, "REAL": {"folder": str(small_folder)}}})
    assert jobs >= {"simulate MOCK", "page MOCK", "load REAL", "check REAL", "page REAL"}
    assert {job for job in jobs if not job.endswith(("MOCK", "REAL"))} == {"all", "overview"}


@pytest.mark.parametrize(
    ("module", "first_stage", "samplers"),
    [("figures/style.py", "products", False), ("core/fast/compiled.py", "sample", True)],
)
def test_changed_code_reruns_what_imports_it(paper, tmp_path, module, first_stage, samplers):
    copy_workflow(tmp_path)
    with (tmp_path / "workflow/lib/agnostic_pta" / module).open("a") as file:
        file.write("CHANGED = True\n")
    jobs = would_run(paper, root=tmp_path)
    rules = {job.split()[0] for job in jobs}
    assert jobs >= {f"{first_stage} {name}" for name in DATASETS}
    assert not rules & {"simulate", "compress"}
    assert bool(rules & {"sample", "summarise", "template"}) == samplers


def test_a_comment_or_a_docstring_reruns_nothing(paper, tmp_path):
    copy_workflow(tmp_path)
    for path in (tmp_path / "workflow").rglob("*.py"):
        text = re.sub(r'^( *)"""(?=\w)', r'\1"""Edited. ', path.read_text(), flags=re.M)
        path.write_text(f"# a comment\n{text}")
    assert not would_run(paper, root=tmp_path)


def test_a_figure_is_no_input_of_a_sampler():
    figures = PACKAGE / "figures"
    for name in ("load", "compress", "check", "sample", "template", "summarise", "verdict", "limits"):
        assert not [
            file for file in library_files(ROOT / f"workflow/scripts/{name}.py") if file.parent == figures
        ]


def test_an_unknown_key_is_refused_before_any_job(tmp_path):
    config = changed(tmp_path, {"datasets": {"D1": {"sampler": {"min_es": 30}}}})
    output = snakemake(tmp_path, "--configfile", config).ends(1)
    assert "datasets.D1.sampler.min_es: unknown key (did you mean min_ess?)" in output
    assert not (tmp_path / "results").exists()


@pytest.mark.slow
def test_short_ptmcmc_chains_share_the_cores_and_say_that_they_have_not_converged(tmp_path):
    sampler = {"method": "ptmcmc", "ptmcmc_steps": 2000, "min_ess": 5000}
    config = changed(tmp_path, {"datasets": {"D2": {"sampler": sampler}}})
    output = snakemake(
        tmp_path, "results/D2/agnostic/summary.json", "--cores", 2, "--configfile", config
    ).ends()
    assert "threads: 2" in output
    assert "warning: D2: NOT CONVERGED" in output
    result = load_result(tmp_path / "results/D2")
    assert (result.summary["method"], result.converged) == ("ptmcmc", False)
    assert set(result.posterior["chain"]) == {0, 1, 2, 3}


def test_the_report_holds_every_figure_and_the_claims(paper):
    snakemake(paper, "--report", "report.html", "--configfile", TEST_CONFIG).ends()
    report = (paper / "report.html").read_text(encoding="utf-8")
    for figure in paper.glob("results/figures/*.png"):
        assert figure.name in report
    assert "overview.html" in report
    overview = (paper / "results/overview.html").read_text(encoding="utf-8")
    assert all(row["id"] in overview for row in read_rows(paper / "results/tables/claims.tsv"))
