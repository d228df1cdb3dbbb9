"""Variance and cost: against n, for the work done, and over a sweep of parameters."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from simpkg.methods import method_class
from simpkg.report.analysis.verdicts import TRUSTED
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.view import THEORY_TICK, DotPlot, View, by, some_sizes
from simpkg.report.text import number, shorten

_ARROWS = " An arrowhead at an edge is a value off the scale."


def _variance_span(rows: pd.DataFrame) -> tuple[float, float]:
    return canvas.span(np.r_[rows["variance"], rows["theory_variance"]])


def variance(view: View, estimand: str) -> Drawn | None:
    rows = view.rows(estimand).dropna(subset="variance")
    rows = rows.assign(variance=rows["variance"].mask(rows["no_spread"] > 0.5))
    if rows.empty:
        return None
    methods, sizes, limits = by(rows, "method")[:16], rows["n"].unique(), _variance_span(rows)
    figure, grid = canvas.panels(len(methods), 4, 1.9, sharex=True, sharey=True)
    direct = float(view.details.truths[estimand].direct_variance or math.inf)
    reach = np.array([sizes.min() / 1.6, sizes.max() * 1.6])
    canvas.log_axis(grid[0], "x", (reach[0], reach[1]), sizes, most=3)
    canvas.log_axis(grid[0], "y", limits, most=6)
    for axes, (method, own) in zip(grid, methods, strict=True):
        ratio = own["ratio"].max()
        canvas.heading(axes, method + (f", m/n = {ratio:g}" if ratio == ratio else ""), 29)
        axes.plot(reach, direct / reach, color=canvas.FAINT, ls=":")
        for proposal, line in by(own, "proposal"):
            style = view.palette.style(proposal)
            axes.plot(
                line["n"],
                line["theory_variance"],
                color=style["color"],
                lw=1,
                marker="_" * (len(sizes) == 1),
                ms=18,
            )
            hollow: dict[str, Any] = (
                {"mfc": "white"} if np.isinf(line["theory_variance"]).any() else {}
            )
            canvas.points(
                axes,
                line["n"],
                line["variance"],
                canvas.error_bars(line, "variance"),
                limits,
                **style,
                **hollow,
            )
    keys = view.palette.keys(list(rows["proposal"])) + [canvas.key("theory", lw=1)] * bool(
        np.isfinite(rows["theory_variance"]).any()
    )
    keys += [canvas.key("direct sampling", color=canvas.FAINT, ls=":")] * (direct < math.inf)
    keys += [canvas.key("infinite in theory", ls="", marker="o", mfc="white")] * bool(
        np.isinf(rows["theory_variance"]).any()
    )
    return Drawn(
        canvas.finish(figure, keys, "sample size n", "variance of the estimate"),
        f"Variance against n: {estimand}",
        "Markers are measured, with 95% Monte Carlo error bars, and lines are theory. Lower is "
        "better. A healthy method follows its line down as 1/n. A hollow marker has infinite "
        "variance: its height is an accident of the draws. Cells in which most replicates never "
        "hit the event are left out, since no spread is then no virtue." + _ARROWS,
    )


def cost(view: View, estimand: str) -> Drawn | None:
    rows = view.rows(estimand, largest=True, all_ratios=True).dropna(subset="variance")
    if rows.empty:
        return None
    error, words = (
        ("mse", "mean squared error") if rows["mse"].notna().all() else ("variance", "variance")
    )
    rows = rows.assign(
        doubted=rows["verdict"] != TRUSTED, work=rows[error] * rows["draws"]
    ).sort_values(["rank", "work"])
    ratios = " SIR is shown at its best m/n." * (rows["ratio"].nunique() > 1)
    rows = rows.drop_duplicates(["method", "proposal"])
    plot = DotPlot(view, rows, 2)
    for axes, unit in zip(plot.axes, ("draws", "seconds"), strict=True):
        values = rows[error] * rows[unit]
        limits = canvas.span(values)
        canvas.log_axis(axes, "x", limits, most=4)
        plot.add(
            axes,
            rows,
            values,
            [end * rows[unit] for end in canvas.error_bars(rows, error)],
            limits,
            rows["doubted"],
        )
        axes.set_xlabel(f"{words} × {unit}")
    plot.add_theory(plot.axes[0], rows, rows["theory_variance"] * rows["draws"])
    keys = [
        canvas.key("trusted", ls="", marker="o"),
        canvas.key("not trusted", ls="", marker="o", mfc="white"),
        canvas.key("theory", **THEORY_TICK),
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
    sizes = some_sizes(rows, 3)
    plot = DotPlot(view, rows, len(sizes))
    for axes, (n, own) in zip(plot.axes, sizes, strict=True):
        bars = own["bias"] - 1.96 * own["bias_mcse"], own["bias"] + 1.96 * own["bias_mcse"]
        low, high = canvas.span(np.r_[bars], log=False)
        limits = min(low, -0.1 * (high - low)), max(high, 0.1 * (high - low))
        axes.axvline(0, color=canvas.INK, lw=1, ls="--")
        plot.add(axes, own, own["bias"], bars, limits)
        plot.add_theory(axes, own, own["theory_bias"].where(own["theory_bias"] != 0))
        axes.set(xlim=limits, xlabel="bias", title=f"n = {n:,}")
        axes.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        axes.xaxis.set_major_formatter(lambda value, _: number(value, 2))
    return Drawn(
        canvas.finish(
            plot.figure,
            [canvas.key("theory", **THEORY_TICK)] * bool((rows["theory_bias"].abs() > 0).any()),
        ),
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
    ][:6]
    finite = rows[~np.isinf(rows["theory_variance"])]
    limits = canvas.span(rows["n"].max() * np.r_[finite["variance"], finite["theory_variance"]])
    figure, grid = canvas.panels(len(groups), 2, 3.0)
    for axes, (sweep, method, own) in zip(grid, groups, strict=True):
        _parameter_grid(axes, view, own, limits)
        canvas.heading(axes, f"{method} with {sweep}", 44)
    canvas.colour_bar(
        figure,
        grid[0].images[0],
        label="n × variance",
        format=lambda value, _: number(value, 2),
    ).minorticks_off()
    return Drawn(
        figure,
        f"Variance over the proposal's parameters: {estimand}",
        f"Each tile is one proposal at n = {rows['n'].max():,}: the measured n × variance, with"
        " theory's below it in brackets. Darker is better. Hatched tiles are the region of"
        " infinite variance, and blank ones were skipped or failed.",
    )


def _parameter_grid(axes: Any, view: View, rows: pd.DataFrame, limits: tuple[float, float]) -> None:
    places = [view.sweeps[name].at for name in rows["proposal"]]
    first, *others = places[0]
    across = sorted({place[first] for place in places})
    up = sorted({tuple(place[name] for name in others) for place in places})
    tiles, norm = np.full((len(up), len(across)), np.nan), LogNorm(*limits, clip=True)
    for place, row in zip(places, rows.to_dict("records"), strict=True):
        x, y = across.index(place[first]), up.index(tuple(place[name] for name in others))
        if row["theory_variance"] == math.inf:
            axes.add_patch(
                Rectangle((x - 0.5, y - 0.5), 1, 1, hatch="///", fc="white", ec=canvas.ALARM, lw=0)
            )
            if len(across) <= 7 and len(up) <= 6:
                axes.text(x, y, "∞", ha="center", va="center", bbox={"fc": "white", "lw": 0})
            continue
        tiles[y, x] = max(row["n"] * row["variance"], limits[0])
        if len(across) <= 7 and len(up) <= 6:
            theory = number(row["n"] * row["theory_variance"], 2)
            ink = "white" if norm(tiles[y, x]) < 0.55 else "black"
            axes.text(
                x,
                y,
                number(row["n"] * row["variance"], 2) + f"\n({theory})" * bool(theory),
                ha="center",
                va="center",
                size=7,
                color=ink,
            )
    axes.imshow(tiles, origin="lower", aspect="auto", cmap="cividis", norm=norm)
    step_x, step_y = math.ceil(len(across) / 7), math.ceil(len(up) / 12)
    canvas.label_ticks(
        axes.xaxis, range(len(across))[::step_x], [f"{value:.4g}" for value in across[::step_x]]
    )
    canvas.label_ticks(
        axes.yaxis,
        range(len(up))[::step_y],
        [", ".join(f"{value:.4g}" for value in values) for values in up[::step_y]],
    )
    axes.set(xlabel=first, ylabel=shorten(", ".join(others), 40))
    axes.grid(False)
