"""Whole commands on two cores. It needs an idle machine.

    ./run python benchmarks/whole_runs.py PART [PART ...] --array FOLDER --noise PRESET
    ./run python benchmarks/whole_runs.py sampling --sampled NAME FOLDER BACKGROUND NOISE [NOISE] ...

Each part writes its table of docs/performance.md. CPU and memory are from the last line of each job's log.
"""

import common  # isort: skip

import argparse
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import NamedTuple

import pandas as pd

from agnostic_pta import load_result, save_pulsars
from agnostic_pta.support.storage import read_json

SEEDS = range(2000, 2003)
COST = re.compile(r"(\w+) took ([\d.]+) s, ([\d.]+) s of CPU and (\d+) MB")
COLUMNS = "Wall (s)", "CPU (s)", "Largest job (GB)"


class Run(NamedTuple):
    results: Path
    wall: float
    cpu: float
    gigabytes: float
    slowest: dict[str, float]
    """The wall time of each rule's slowest job."""
    cpu_by_rule: dict[str, float]

    def cells(self) -> list[str]:
        return [f"{self.wall:.0f}", f"{self.cpu:.0f}", f"{self.gigabytes:.2f}"]

    def finding(self) -> str:
        result = load_result(self.results / "array")
        verdict = f", `{result.verdict.verdict}`" if (self.results / "array/verdict.json").exists() else ""
        return f"{result.bayes_factor}{'' if result.converged else ', NOT CONVERGED'}{verdict}"


class Runner:
    """Runs this checkout's commands, with a cache of compiled code that starts empty."""

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        own_cache = common.sized({"NUMBA_CACHE_DIR": mkdtemp(dir=scratch)}, {})
        self._variables = {"PYTHONPATH": str(common.ROOT / "workflow/lib"), **own_cache}

    def _run(self, *words: object) -> Run:
        folder, start = Path(mkdtemp(dir=self._scratch)), time.monotonic()
        command = [sys.executable, "-m", *map(str, words)]
        done = subprocess.run(command, cwd=folder, env=os.environ | self._variables, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode())
        wall, logs = time.monotonic() - start, (path.read_text() for path in folder.glob("results/**/*.log"))
        costs = [(job, *map(float, numbers)) for log in logs for job, *numbers in COST.findall(log)]
        print(f"{wall:.0f} s:", *costs, file=sys.stderr)
        slowest = {job: seconds for job, seconds, *_ in sorted(costs)}
        cpu, megabytes = sum(cost[2] for cost in costs), max(cost[3] for cost in costs)
        by_rule = {job: sum(cost[2] for cost in costs if cost[0] == job) for job in slowest}
        return Run(folder / "results", wall, cpu, megabytes / 1e3, slowest, by_rule)

    def snakemake(self, *arguments: object) -> Run:
        return self._run("snakemake", "--snakefile", common.ROOT / "Snakefile", "--cores", 2, *arguments)

    def briefly(self, file: str, *options: str) -> Run:
        """That file of two of the paper's mocks, with the tests' short chains."""
        targets = (f"results/{name}/{file}" for name in ("SINC", "BURST"))
        return self.snakemake(*targets, "--configfile", common.ROOT / "config/test.yaml", *options)

    def compile_all(self) -> None:
        """So that no later run compiles."""
        if common.IS_SMALLEST:
            return
        self.briefly("index.html")
        # The tests' six pulsars would leave the sampler no weak modes to draw.
        correlated = "defaults={model: {background: hd}}", "datasets={SINC: {mock: {n_pulsars: 9}}}"
        self.briefly("index.html", "--config", *correlated)

    def search(self, folder: Path, *flags: object, cores: int = 2, command: str = "search") -> Run:
        return self._run("agnostic_pta", command, folder, "--name", "array", "--cores", cores, *flags)


Rows = Iterator[list[str]]


def compiling(runner: Runner, _: argparse.Namespace) -> Rows:
    yield ["Compiling", "Wall (s)", "CPU (s)"]
    first, second = (runner.briefly("index.html") for _ in range(2))
    yield ["a whole search", f"{first.wall - second.wall:.0f}", f"{first.cpu - second.cpu:.0f}"]


def paper(runner: Runner, _: argparse.Namespace) -> Rows:
    yield ["The whole paper", *COLUMNS]
    yield ["`snakemake --cores 2`", *runner.snakemake().cells()]


def judge(runner: Runner, given: argparse.Namespace) -> Rows:
    yield ["From feather files", *COLUMNS, "The verdict's CPU (s)", "The limits' CPU (s)"]
    flags = given.array.resolve(), "--noise", given.noise
    for name, cores in {"`judge` on two cores": 2, "`judge` on one core": 1}.items():
        run = runner.search(*flags, command="judge", cores=cores)
        yield [name, *run.cells(), *(f"{run.cpu_by_rule[rule]:.0f}" for rule in ("verdict", "limits"))]


def sampling(runner: Runner, given: argparse.Namespace) -> Rows:
    yield ["Array", "ln B", "Worst ESS", "CPU (s)", "CPU for each effective sample (s)"]
    target = "results/array/agnostic/posterior.feather"
    forms = {"ln_bayes_factor": "{:.2f}", "min_ess": "{:.0f}", "sampling_cpu_seconds": "{:.0f}"}
    for name, folder, background, *noise in given.sampled:
        flags = [Path(folder).resolve(), "--background", background, *(f"--noise={one}" for one in noise)]
        flags += ["--set", f"sampler.max_sweeps={given.sweeps}"]
        runs = (runner.search(*flags, "--seed", seed, "--", target) for seed in SEEDS)
        found = pd.DataFrame(read_json(run.results / "array/agnostic/parts/run.json") for run in runs)
        cells = (", ".join(map(form.format, found[key])) for key, form in forms.items())
        yield [name, *cells, f"{found['sampling_cpu_seconds'].sum() / found['min_ess'].sum():.2f}"]


def array(runner: Runner, given: argparse.Namespace) -> Rows:
    yield ["`--background hd`", "ln B", *COLUMNS, "Sampler (s)"]
    flags = given.array.resolve(), "--noise", given.noise, "--background", "hd"

    def alone(cores: int) -> Run:
        return runner.search(*flags, "--set", "verdict=false", cores=cores)

    with ThreadPoolExecutor(2) as pool:
        runs = {
            "The paper's model alone": (two := alone(2)),
            "The same on one core": (one := alone(1)),
            "The same, beside its twin on the other core": max(
                pool.map(alone, (1, 1)), key=lambda run: run.wall
            ),
            "With the verdict": runner.search(*flags),
        }
    if not load_result(one.results / "array").posterior.equals(load_result(two.results / "array").posterior):
        sys.exit("One core and two gave different samples.")
    for name, run in runs.items():
        yield [name, run.finding(), *run.cells(), f"{run.slowest['sample']:.0f}"]


def memory(runner: Runner, _: argparse.Namespace) -> Rows:
    yield ["Sweeps per chain", *COLUMNS]
    for sweeps in common.sized([1000, 10_000], [50]):
        never_converging = f"defaults={{sampler: {{max_sweeps: {sweeps}, max_rhat: 1.000001}}}}"
        run = runner.snakemake("results/SINC/agnostic/posterior.feather", "--config", never_converging)
        yield [str(sweeps), *run.cells()]


def large(runner: Runner, _: argparse.Namespace) -> Rows:
    yield ["Pulsars", "ln B", *COLUMNS, "Sampler (s)"]
    for n_pulsars in (67, 120):
        with TemporaryDirectory() as folder:
            save_pulsars(common.red_mock(n_pulsars), folder)
            run = runner.search(Path(folder), "--background", "hd", "--set", f"noise={common.RED_NOISE}")
        yield [str(n_pulsars), run.finding(), *run.cells(), f"{run.slowest['sample']:.0f}"]


PARTS: dict[str, Callable[..., Rows]] = {
    part.__name__: part for part in (compiling, paper, judge, sampling, array, memory, large)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--array", type=Path, help="a folder of pulsars, for the parts `judge` and `array`")
    parser.add_argument("--noise", default="standard")
    parser.add_argument("--sampled", nargs="+", action="append", default=[], metavar="WORD")
    parser.add_argument("--sweeps", type=int, default=300, help="of each chain, for the part `sampling`")
    given = parser.parse_args()
    if {"judge", "array"} & set(given.parts) and not given.array:
        parser.error("the parts `judge` and `array` need --array")
    with TemporaryDirectory() as scratch:
        runner = Runner(Path(scratch))
        if "compiling" in given.parts:
            common.publish("compiling", compiling(runner, given))
        runner.compile_all()
        for part in given.parts:
            if part != "compiling":
                common.publish(part, PARTS[part](runner, given))


if __name__ == "__main__":
    main()
