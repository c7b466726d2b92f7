"""Mollweide maps in equatorial coordinates, with right ascension growing to the left from 0h to 24h."""

from functools import partial
from typing import Any

import healpy as hp
import numpy as np
from healpy.projector import GnomonicProj, MollweideProj, SphericalProj
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from agnostic_pta.core.physics import Array
from agnostic_pta.figures.style import BLUE, GREY, PAGE, Target, figure_file
from agnostic_pta.products.skymap import SkyMap, position
from agnostic_pta.results.result import Result

REGIONS = {0.9: "--", 0.5: "-"}
CLOSE_UP_RADIUS = 30.0
"""A 90% region within this many degrees of the peak gets a panel of its own."""


def draw_skymap(stem: Target, result: Result) -> None:
    products = result.products
    draw_sky(products.skymap, products.pulsar_positions, position(result.injected), result.converged, stem)


def draw_sky(sky: SkyMap, positions: Array, true: list[float], converged: bool, stem: Target) -> None:
    """`true` is cos θ and φ of an injected source, or empty."""
    density = sky.probability / hp.nside2pixarea(sky.nside, degrees=True)
    thresholds = [sky.threshold(level) / hp.nside2pixarea(sky.nside, degrees=True) for level in REGIONS]
    region = np.flatnonzero(sky.probability >= sky.threshold(0.9))
    closeness = hp.ang2vec(*sky.peak, lonlat=True) @ hp.pix2vec(sky.nside, region)
    radius = np.degrees(np.arccos(np.clip(closeness.min(), -1, 1)))
    close_up = radius < CLOSE_UP_RADIUS
    size = (PAGE, 3.0 if close_up else 3.7)

    with figure_file(stem, size, converged=converged, auto_layout=False) as figure:
        whole = figure.add_axes((0.05, 0.1, 0.6, 0.88) if close_up else (0.05, 0.1, 0.8, 0.88))
        views = [(whole, mollweide(whole, positions))]
        if close_up:
            inset = figure.add_axes((0.66, 0.25, 0.22, 0.6))
            views.append((inset, _close_up(inset, sky.peak, 1.4 * radius + 0.5)))
        for axes, projection in views:
            image = show(
                axes, projection, density, smooth=axes is not whole, cmap="OrRd", vmin=0, vmax=density.max()
            )
            pixels = image.get_array()
            if thresholds[0] < thresholds[1]:
                style: dict[str, Any] = {
                    "colors": "black",
                    "linestyles": list(REGIONS.values()),
                    "linewidths": 0.6,
                }
                axes.contour(pixels, thresholds, extent=image.get_extent(), origin="lower", **style)
            if true:
                place = projection.ang2xy(np.arccos(true[0]), true[1])
                axes.plot(*place, "+", color=BLUE, markersize=8, mew=0.9, label="injected")
        bar = figure.colorbar(image, figure.add_axes((0.9, 0.25, 0.015, 0.6)))
        bar.set_label("probability per deg²")
        bar.formatter.set_powerlimits((-2, 3))  # type: ignore[attr-defined]
        bar.formatter.set_useMathText(True)  # type: ignore[attr-defined]
        handles = [
            Line2D(
                [], [], color="black", lw=0.8, ls=line, label=f"{level:.0%}: {_area(sky.area(level))} deg²"
            )
            for level, line in reversed(REGIONS.items())
        ]
        figure.legend(handles=handles + whole.get_legend_handles_labels()[0], loc="lower center", ncols=4)


def _area(area: float) -> str:
    return f"{area:.0f}" if area >= 10 else f"{area:.2g}"


def show(
    axes: Axes, projection: SphericalProj, values: Array, smooth: bool = False, **style: Any
) -> AxesImage:
    """Draw a HEALPix map in RING order. `smooth` interpolates it, on a projection that fills its frame."""
    if smooth:
        x, y = projection.ij2xy()
        pixels = hp.get_interp_val(values, *projection.xy2ang(x.ravel(), y.ravel())).reshape(x.shape)
    else:
        pixels = projection.projmap(values, partial(hp.vec2pix, hp.get_nside(values)))
    extent = projection.get_extent()
    return axes.imshow(
        np.ma.masked_invalid(pixels), origin="lower", extent=extent, interpolation="none", **style
    )


def mollweide(axes: Axes, positions: Array) -> MollweideProj:
    """Turn `axes` into the whole sky, with a grid and the pulsars."""
    projection = MollweideProj(rot=(180, 0), xsize=500)
    project = partial(projection.ang2xy, lonlat=True)
    sweep, edge = np.linspace(0, 1, 91), 1e-6
    for ra in (edge, 60, 120, 180, 240, 300, 360 - edge):
        outline = ra in (edge, 360 - edge)
        line = project(np.full_like(sweep, ra), 90 * np.cos(np.pi * sweep))
        axes.plot(*line, color="black" if outline else GREY, linewidth=0.6 if outline else 0.25)
        if not outline:
            hours = axes.annotate(f"{ra // 15}h", project(ra, 0), (2, 2), textcoords="offset points", size=7)
            hours.set_bbox({"facecolor": "white", "edgecolor": "none", "alpha": 0.6, "pad": 0.5})
    for dec in (-60, -30, 0, 30, 60):
        x, y = project(np.array([edge, 360 - edge]), np.full(2, dec))
        axes.plot(x, y, color=GREY, linewidth=0.25)
        label = f"{dec:+d}°".replace("-", "−") if dec else "0°"
        axes.text(x[1] - 0.04 - 0.1 * y[1] ** 2, 1.03 * y[1], label, size=7, ha="right", va="center")
    stars = projection.vec2xy(*positions.T)
    axes.plot(*stars, "*", markersize=6, mfc="white", mec="black", mew=0.5, label="pulsars")
    axes.set(xlim=(-2.02, 2.02), ylim=(-1.02, 1.02))
    axes.set_axis_off()
    return projection


def _close_up(axes: Axes, centre: tuple[float, float], radius: float) -> GnomonicProj:
    """A tangent plane of about `radius` degrees around the peak."""
    size = 120
    projection = GnomonicProj(rot=centre, xsize=size, reso=2 * 60 * radius / size)
    left, right, bottom, top = projection.get_extent()
    step = float(f"{0.6 * radius:.1g}")
    ticks = np.radians([-step, 0, step])
    axes.set(xlim=(left, right), ylim=(bottom, top), xticks=ticks, yticks=ticks, yticklabels=[])
    axes.set_xticklabels([f"{step:g}° E", "0", f"{step:g}° W"])
    axes.set_title(f"RA {centre[0]:.1f}°, Dec {centre[1]:+.1f}°".replace("-", "−"), size=8)
    return projection
