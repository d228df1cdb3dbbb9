"""Accuracy: for the work done, its bias, and over a sweep of parameters."""

import math
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from simpkg.judging.verdicts import TRUSTED
from simpkg.methods import method_class
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.marks import DotPlot, error_bars, measured
from simpkg.report.figures.view import View, by, some_sizes
from simpkg.samplers.intervals import Z_95
from simpkg.text import number, shorten

_ARROWS = " An arrowhead at an edge is a value off the scale."


def cost(view: View, estimand: str) -> Drawn | None:
    rows = view.rows(estimand, largest=True, all_ratios=True).dropna(subset="variance")
    if rows.empty:
        return None
    error, words = ("mse", "MSE") if rows["mse"].notna().all() else ("variance", "variance")
    rows = rows.assign(
        doubted=rows["verdict"] != TRUSTED, work=rows[error] * rows["draws"]
    ).sort_values(["rank", "work"])
    ratios = " SIR is shown at its best m/n." if rows["ratio"].nunique() > 1 else ""
    rows = rows.drop_duplicates(["method", "proposal"])
    panels = {
        unit: measured(
            rows,
            rows[error] * rows[unit],
            [end * rows[unit] for end in error_bars(rows, error)],
            theory=rows["theory_variance"] * rows[unit] if unit == "draws" else np.nan,
            hollow=rows["doubted"],
            panel=unit,
        )
        for unit in ("draws", "seconds")
    }
    plot = DotPlot(pd.concat(panels.values()))
    for unit, marks in panels.items():
        limits = canvas.span(marks["value"])
        canvas.log_axis(plot.axes[unit], "x", limits, most=3)
        plot.draw(unit, limits, f"{words} × {unit}")
    keys = [
        canvas.key("trusted", ls="", marker="o"),
        canvas.key("not trusted", ls="", marker="o", mfc="white"),
        *plot.theory_keys(),
    ]
    return Drawn(
        canvas.finish(plot.figure, keys),
        f"Error for the cost: {estimand}",
        f"At n = {rows['n'].max():,}. Farther left is better: half the value means half the work "
        "for the same accuracy. Draws count every candidate, and seconds are this machine's. A "
        "hollow marker may look good only because its worst errors have not yet occurred."
        + ratios
        + _ARROWS
        + plot.cut,
    )


def bias(view: View, estimand: str) -> Drawn | None:
    """Only where a method is biased by design, or a proposal misses part of the target."""
    rows = view.rows(estimand).dropna(subset="bias_mcse")
    smooths = rows["algorithm"].map(lambda name: method_class(name).smooths).astype(bool)
    if not (smooths | (rows["theory_bias"].abs() > 0)).any():
        return None
    rows = some_sizes(rows, 2)
    bars = rows["bias"] - Z_95 * rows["bias_mcse"], rows["bias"] + Z_95 * rows["bias_mcse"]
    theory = rows["theory_bias"].where(rows["theory_bias"] != 0)
    plot = DotPlot(measured(rows, rows["bias"], bars, theory=theory, panel=rows["n"]))
    for n, own in by(plot.marks, "panel"):
        low, high = canvas.span(own[["low", "high"]], log=False)
        axes = plot.draw(n, (min(low, -0.1 * (high - low)), max(high, 0.1 * (high - low))), "bias")
        axes.axvline(0, color=canvas.INK, lw=1, ls="--")
        axes.set_title(f"n = {n:,}")
        axes.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        axes.xaxis.set_major_formatter(lambda value, _: number(value, 2))
    return Drawn(
        canvas.finish(plot.figure, plot.theory_keys()),
        f"Bias: {estimand}",
        "The mean estimate less the truth, with 95% Monte Carlo error bars. A bar that misses the "
        "dashed line is a real bias. Each panel has its own scale." + _ARROWS + plot.cut,
    )


def parameters(view: View, estimand: str) -> Drawn | None:
    rows = view.every[
        (view.every["estimand"] == estimand) & view.every["proposal"].isin(list(view.sweeps))
    ]
    rows = rows[(rows["n"] == rows["n"].max()) & ~(rows["ratio"] < rows["ratio"].max())].dropna(
        subset="variance"
    )
    if rows.empty:
        return None
    rows = rows.assign(sweep=[view.sweeps[name].name for name in rows["proposal"]])
    groups = [
        (sweep, method, own)
        for sweep, part in by(rows, "sweep")
        for method, own in by(part, "method")
    ][:4]
    finite = rows[~np.isinf(rows["theory_variance"])]
    limits = canvas.span(rows["n"].max() * np.r_[finite["variance"], finite["theory_variance"]])
    figure, grid = canvas.panels(len(groups), columns=1, height=2.2)
    for axes, (sweep, method, own) in zip(grid, groups, strict=True):
        _parameter_grid(axes, view, own, limits)
        canvas.heading(axes, f"{method} with {sweep}", 1)
    bar = figure.colorbar(grid[0].collections[0], ax=grid, label="n × variance", pad=0.02)
    canvas.log_axis(bar.ax, "y", limits)
    return Drawn(
        figure,
        f"Variance over the proposal's parameters: {estimand}",
        f"Each tile is one proposal at n = {rows['n'].max():,}: the measured n × variance, with"
        " theory's below it in brackets. Darker is better. Hatched tiles are the region of"
        " infinite variance, and blank ones were skipped or failed.",
    )


def _parameter_grid(axes: Any, view: View, rows: pd.DataFrame, limits: tuple[float, float]) -> None:
    places = pd.DataFrame([view.sweeps[name].at for name in rows["proposal"]], index=rows.index)
    first, *others = places.columns
    cells = pd.DataFrame(
        {
            "across": places[first],
            "up": [tuple(place) for place in places[others].to_numpy()],
            "measured": rows["n"] * rows["variance"],
            "theory": rows["n"] * rows["theory_variance"],
        }
    )
    tiles, theory = (
        cells.pivot(index="up", columns="across", values=name)
        .rename(index=lambda values: ", ".join(f"{value:.4g}" for value in values))
        .rename(columns="{:.4g}".format)
        for name in ("measured", "theory")
    )
    infinite = np.isinf(theory.to_numpy())
    has_room = len(tiles.columns) <= 7 and len(tiles) <= 6
    sns.heatmap(
        tiles.clip(lower=limits[0]),
        mask=infinite,
        cmap="cividis",
        norm=LogNorm(*limits, clip=True),
        annot=np.vectorize(_tile_text)(tiles, theory) if has_room else False,
        fmt="",
        annot_kws={"size": canvas.SMALL},
        xticklabels=math.ceil(len(tiles.columns) / 7),
        yticklabels=math.ceil(len(tiles) / 12),
        cbar=False,
        ax=axes,
    )
    for y, x in np.argwhere(infinite):
        axes.add_patch(Rectangle((x, y), 1, 1, hatch="///", fc="white", ec=canvas.ALARM, lw=0))
        if has_room:
            axes.text(x + 0.5, y + 0.5, "∞", ha="center", va="center", bbox={"fc": "w", "lw": 0})
    axes.set(xlabel=first, ylabel=shorten(", ".join(others), 40), ylim=(0, len(tiles)))
    axes.tick_params(labelrotation=0)
    axes.grid(False)


def _tile_text(variance: float, theory: float) -> str:
    return number(variance, 2) + ("" if np.isnan(theory) else f"\n({number(theory, 2)})")
