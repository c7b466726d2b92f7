"""Each benchmark, at a size that only shows that it still works."""

import runpy
import sys
from functools import partial

import pytest
from running import ROOT, Run

from agnostic_pta import save_pulsars
from agnostic_pta.settings.mock import MockSettings
from agnostic_pta.simulate.mock import simulate

BENCHMARKS = {
    "injections": ("--count 1", "| all | 1 |"),
    "leave_one_out": ("array standard", "| Without | Method |"),
    "likelihood": ("", "| TOAs per pulsar |"),
    "limit_coverage": ("--count 1 --groups bursts", "| bursts | 1 |"),
    "limit_enterprise": ("--steps 40", "| 12.9 |"),
    "noise_agreement": ("array nanograv15", "ln L spans"),
    "noise_fit": ("recovery", "| Value | True |"),
    "sampler": ("", "| 2 |"),
    "scaling": ("", "| 9 |"),
    "targets": ("--count 2", "| blind | 2 |"),
    "templates": ("", "| yes |"),
    "verdict_reliability": ("binaries --count 1", "| eccentric | 1 |"),
    "whole_runs": ("memory", "| 50 |"),
}
"""Their arguments, and something that they print."""


def as_a_script(name, words):
    sys.argv = [str(ROOT / "benchmarks" / f"{name}.py"), *words]
    sys.path.insert(0, str(ROOT / "benchmarks"))
    runpy.run_path(sys.argv[0], run_name="__main__")


@pytest.mark.parametrize("name", sorted({file.stem for file in ROOT.glob("benchmarks/*.py")} - {"common"}))
def test_it_runs_at_its_smallest_size_and_leaves_the_manual_alone(name, tmp_path):
    words, expected = BENCHMARKS[name]
    if "array" in words:
        save_pulsars(simulate(MockSettings(n_pulsars=4, cadence_days=120), 0)[0], tmp_path / "array")
    pages = {page: page.read_bytes() for page in ROOT.glob("docs/*.md")}
    run = Run(partial(as_a_script, name, words.split()), tmp_path, {"SMALLEST_BENCHMARK": "1"})
    assert expected in run.ends()
    assert {page: page.read_bytes() for page in pages} == pages
