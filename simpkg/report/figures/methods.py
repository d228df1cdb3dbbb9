"""The picture that explains each method."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from simpkg.records import Record
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.proposals import floats
from simpkg.report.figures.view import View

_MOST = 6


def _pictures(view: View, kind: str) -> list[Record]:
    return [own for own in view.details.pictures if own["kind"] == kind][:_MOST]


def _name(picture: Record) -> str:
    return (
        picture["method"]
        + (f" with {picture['proposal']}" if picture["proposal"] else "")
        + (f": {picture['estimand']}" if picture["estimand"] else "")
    )


def envelopes(view: View) -> Drawn | None:
    if not (pictures := _pictures(view, "envelope")):
        return None
    figure, grid = canvas.panels(len(pictures), columns=2, height=1.4, sharex=True)
    for axes, picture in zip(grid, pictures, strict=True):
        x, target, envelope = (floats(picture[part]) for part in ("x", "target", "envelope"))
        colour = view.palette.colour(picture["proposal"])
        axes.fill_between(x, target, envelope, color=colour, alpha=0.18, lw=0)
        axes.plot(x, envelope, color=colour, lw=1.8)
        axes.plot(x, target, color=canvas.INK, lw=1)
        if "squeeze" in picture:
            axes.fill_between(
                x, 0, floats(picture["squeeze"]), fc="none", ec=canvas.FAINT, hatch="////", lw=1
            )
        heights = envelope[np.isfinite(envelope)]
        axes.set_ylim(
            0, (1.1 * min(heights.max(), 4 * np.quantile(heights, 0.9)) if len(heights) else 0) or 1
        )
        axes.xaxis.set_major_locator(MaxNLocator(4))
        canvas.heading(axes, _name(picture), 2)
    squeezed = (
        " Candidates in the hatched area, under the squeeze, need no evaluation of the target."
    )
    return Drawn(
        canvas.finish(figure, (), "x", "density"),
        "Envelopes",
        "The thin black line is the target, and the line above it the envelope M g. Candidates "
        "that land in the shaded gap are rejected, so less shading is better."
        + (squeezed if any("squeeze" in picture for picture in pictures) else ""),
    )


def _pairs(pictures: list[Record]) -> tuple[Any, list[tuple[Any, Any, Record]]]:
    figure, grid = canvas.panels(2 * len(pictures), columns=2, height=1.3)
    for axes, picture in zip(grid[::2], pictures, strict=True):
        canvas.heading(axes, _name(picture), 2)
    return figure, list(zip(grid[::2], grid[1::2], pictures, strict=True))


def adaptation(view: View) -> Drawn | None:
    if not (pictures := _pictures(view, "adaptation")):
        return None
    figure, rows = _pairs(pictures)
    for left, right, picture in rows:
        for axes, part in ((left, "centre"), (right, "scale")):
            axes.plot(
                floats(picture[part]).T,
                color=view.palette.colour(picture["proposal"]),
                lw=0.8,
                alpha=0.7,
            )
            axes.set(xlabel="round", ylabel=part)
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        scales = floats(picture["scale"])
        canvas.log_axis(right, "y", canvas.span(scales))
        final = np.median(floats(picture["centre"])[:, -1]), np.median(scales[:, -1])
        right.set_title(f"ends near centre {final[0]:.3g},\nscale {final[1]:.3g}")
    return Drawn(
        figure,
        "The path of adaptation",
        "Twelve separate runs, in the first coordinate. The proposal widens while no draw hits the "
        "integrand, then moves onto it and narrows. Paths that end together have converged.",
    )


def chains(view: View) -> Drawn | None:
    if not (pictures := _pictures(view, "chain")):
        return None
    figure, rows = _pairs(pictures)
    for left, right, picture in rows:
        colour = view.palette.colour(picture["proposal"])
        correlation = floats(picture["autocorrelation"])
        first, *others = floats(picture["trace"])  # a costly cell's block may have one chain
        for trace in others:
            left.plot(trace, color="#c4c4c4", lw=0.7)
        left.plot(first, color=colour, lw=0.7)
        left.set(xlabel="step after burn-in", ylabel=picture["variable"][:20])
        right.vlines(range(len(correlation)), 0, correlation, color=colour, lw=1)
        right.set(xlabel="lag", ylabel="autocorrelation", ylim=(-0.25, 1.05))
    return Drawn(
        figure,
        "Trace and autocorrelation",
        "Two chains, in the first coordinate. A good trace looks like noise: flat stretches are"
        " rejections, and slow waves are steps that are too small. The sooner the autocorrelation"
        " reaches zero, the larger the ESS.",
    )


def lattices(view: View) -> Drawn | None:
    pictures = _pictures(view, "lattice")
    if len(pictures) < 2:
        return None
    figure, grid = canvas.panels(len(pictures), columns=3, height=1.5, sharex=True, sharey=True)
    for axes, picture in zip(grid, pictures, strict=True):
        axes.plot(*floats(picture["points"]), ls="", marker=".", ms=2, color=canvas.INK)
        axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        canvas.heading(axes, _name(picture), 3)
    return Drawn(
        canvas.finish(figure, (), "first uniform", "second uniform"),
        "The uniform generators",
        "Consecutive triples whose third number is below 0.005. A good generator fills the square."
        " Lines mean that the triples lie on a few planes, which biases anything that depends on"
        " three draws together.",
    )


def interpolation(view: View) -> Drawn | None:
    pictures = sorted(_pictures(view, "interpolation"), key=lambda picture: picture["grid"])
    if len(pictures) < 2:
        return None
    figure, (axes,) = canvas.panels(1, height=1.9)
    grids = [picture["grid"] for picture in pictures]
    errors = floats([picture["error"] for picture in pictures])
    axes.plot(grids, errors, color=canvas.INK, marker="o")
    keys = [canvas.key("largest error of the CDF", marker="o")]
    rows = view.rows(largest=True).set_index(["estimand", "method"])["theory_bias"].abs()
    sizes = list(errors)
    for estimand, dash in zip(view.every["estimand"].unique(), ("--", ":", "-."), strict=False):
        bias = [rows.get((estimand, picture["method"])) or np.nan for picture in pictures]
        axes.plot(grids, bias, color=canvas.FAINT, ls=dash, marker="s")
        keys.append(canvas.key(f"|bias| of {estimand}", color=canvas.FAINT, ls=dash, marker="s"))
        sizes += bias
    canvas.log_axis(axes, "x", (grids[0] / 1.3, grids[-1] * 1.3), grids, most=8)
    canvas.log_axis(axes, "y", canvas.span(sizes), most=7)
    axes.set(xlabel="grid points", ylabel="error")
    return Drawn(
        canvas.finish(figure, keys),
        "Interpolation error against the grid",
        "Computed, not simulated: these errors are fixed, and no number of draws removes them. "
        "They fall roughly as the square of the grid's spacing.",
    )
