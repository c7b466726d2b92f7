"""Figures of the two tests of a candidate: scrambled positions, and leaving each pulsar out."""

import numpy as np

from agnostic_pta.figures.style import COLUMN, GREY, RED, figure_file, plain
from agnostic_pta.results import Result
from agnostic_pta.storage import PathLike


def draw_scrambles(stem: PathLike, result: Result) -> None:
    scrambles = result.summary["scrambles"]
    scrambled, true = scrambles["scrambled_statistics"], scrambles["statistic"]
    with figure_file(stem, (COLUMN, 2.5), converged=result.converged) as figure:
        axes = figure.subplots()
        counts, edges = np.histogram(scrambled, int(np.clip(2 * np.sqrt(len(scrambled)), 5, 50)))
        axes.stairs(counts, edges, fill=True, color=GREY, alpha=0.6, label=f"{len(scrambled)} scrambles")
        axes.axvline(true, color=RED, label=f"true positions, $p$ = {result.summary['scramble_p_value']:.2g}")
        axes.set(xlabel="coherent statistic", ylabel="number of scrambles")
        axes.locator_params(axis="y", integer=True, nbins=6)
        figure.legend(loc="outside upper center", ncols=2)


def draw_leave_one_out(stem: PathLike, result: Result) -> None:
    """Sorted by how much ln B falls. If the test was skipped, the figure says so."""
    test = result.summary.get("leave_one_out") or {}
    pulsars = sorted(test.get("pulsars", {}).items(), key=lambda item: item[1]["change"])
    height = 1.1 + 0.125 * len(pulsars) if pulsars else 0.6
    with figure_file(stem, (COLUMN, height), converged=result.converged) as figure:
        if not pulsars:
            figure.text(
                0.5, 0.5, "No pulsar was left out: see the setting leave_one_out.", ha="center", va="center"
            )
            return
        axes = figure.subplots()
        rows = np.arange(len(pulsars))
        changes, errors = np.array([(entry["change"], entry["error"]) for _, entry in pulsars]).T
        colours = [RED if name in test["carried_by"] else GREY for name, _ in pulsars]
        bars = axes.barh(rows, changes, 0.7, xerr=errors, color=colours, error_kw={"linewidth": 0.6})
        axes.axvline(0, color="black", linewidth=0.6)
        labels = [plain(name) + ("" if entry["converged"] else " (not converged)") for name, entry in pulsars]
        axes.set_yticks(rows, labels, size=7)
        axes.tick_params(axis="y", length=0)
        axes.use_sticky_edges = False
        axes.set(ylim=(len(rows) - 0.3, -0.7), xlabel=r"change in $\ln B$ without this pulsar")
        relation = ">" if result.summary["ln_bayes_factor_is_lower_bound"] else "="
        axes.set_title(rf"$\ln B$ {relation} {result.summary['ln_bayes_factor']:.1f} with all pulsars")
        if RED in colours:
            figure.legend([bars[colours.index(RED)]], ["carries the candidate"], loc="outside lower center")
