"""Whether the chains agree: traces, ranks and each chain's Bayes factor."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from agnostic_pta.figures.labels import BACKGROUND_AND_SKY, spectrum_parameters, symbol
from agnostic_pta.figures.style import GREY, PAGE, figure_file
from agnostic_pta.products.draws import thin
from agnostic_pta.results import Result
from agnostic_pta.storage import PathLike

RANK_BINS = 10
MAX_SHARED = 12
ROW_HEIGHT = 0.7


def draw_diagnostics(stem: PathLike, result: Result) -> None:
    """Of the shared parameters, and of the pulsar parameter on which the chains agree least."""
    posterior, summary = result.posterior, result.summary
    ranks = posterior[result.param_names].rank(pct=True)
    names = (BACKGROUND_AND_SKY + spectrum_parameters(result))[:MAX_SHARED]
    worst = ranks.drop(columns=names).groupby(posterior["chain"]).mean().var().idxmax()
    names.append(worst)

    height = 2.05 + ROW_HEIGHT * len(names)
    with figure_file(stem, (PAGE, height), converged=result.converged, auto_layout=False) as figure:
        box = {"left": 0.11, "right": 0.98, "top": 1 - 0.5 / height, "bottom": 1.65 / height}
        grid = figure.subplots(len(names), 2, width_ratios=[3, 1], gridspec_kw=box | {"wspace": 0.04})
        for (trace, rank), name in zip(grid, names, strict=True):
            for index, (_, chain) in enumerate(posterior.groupby("chain")):
                shown, colour = thin(chain[["draw", name]], 300), colormaps["tab10"](index % 10)
                trace.plot(shown["draw"], shown[name], color=colour, linewidth=0.3, alpha=0.7)
                density, edges = np.histogram(ranks[name][chain.index], RANK_BINS, (0, 1), density=True)
                rank.plot(edges.repeat(2)[1:-1], density.repeat(2), color=colour, linewidth=0.8)
            rank.set(xlim=(0, 1), ylim=(0, max(2, rank.get_ylim()[1])), yticks=[], xticks=[])
            rank.axhline(1, color=GREY, linewidth=0.5, linestyle=":")
            trace.margins(x=0)
            trace.locator_params(axis="y", nbins=3)
            trace.yaxis.set_label_coords(-0.085, 0.5)
            if name != worst:
                trace.set_xticks([])
                trace.set_ylabel(symbol(name), size=8)
        box_style = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
        trace.text(0.01, 0.08, symbol(worst), size=8, transform=trace.transAxes, bbox=box_style)
        trace.set_xlabel("draw")
        rank.set(xticks=[0, 0.5, 1], xlabel="rank among all draws")
        grid[0, 0].set_title("traces, a colour for each chain")
        grid[0, 1].set_title("ranks (flat if well mixed)")
        figure.suptitle(
            f"smallest ESS {summary['min_ess']:.0f},  largest R-hat {summary['max_rhat']:.3f}",
            y=1 - 0.08 / height,
        )
        _bayes_factors(figure.add_axes((0.11, 0.4 / height, 0.87, 0.75 / height)), result)


def _bayes_factors(axes: Axes, result: Result) -> None:
    summary = result.summary
    chains, pooled = summary["chain_ln_bayes_factors"], summary["ln_bayes_factor"]
    error = summary["ln_bayes_factor_error"] or 0
    axes.axhspan(pooled - error, pooled + error, color=GREY, alpha=0.25, linewidth=0)
    axes.axhline(pooled, color=GREY)
    for index, chain in enumerate(chains):
        bound = chain.get("is_lower_bound", summary["ln_bayes_factor_is_lower_bound"])
        colour, marker = colormaps["tab10"](index % 10), "^" if bound else "o"
        axes.errorbar(index, chain["ln_bayes_factor"], chain["error"], fmt=marker, color=colour, ms=4)
    bounds = summary["ln_bayes_factor_is_lower_bound"] or any(c.get("is_lower_bound") for c in chains)
    axes.set_xlabel("chain (grey: all together" + ("; triangles: lower bounds)" if bounds else ")"))
    axes.set(xlim=(-0.5, len(chains) - 0.5), ylabel=r"$\ln B$")
    axes.locator_params(axis="x", integer=True)
    axes.locator_params(axis="y", nbins=3)
