"""Acceptance, ESS, resampling, stopping, and how they change with dimension."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from simpkg.report.analysis.measures import wilson
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import DASHES, SHAPES, Drawn
from simpkg.report.figures.coverage import coverage_limits
from simpkg.report.figures.view import THEORY_TICK, DotPlot, View, by
from simpkg.report.text import shorten

_NAIVE = (
    " The naive interval, s/√n, ignores the candidates' own error, and reaches the nominal line"
    " only when m/n is large."
)


def _shares(
    view: View, rows: pd.DataFrame, name: str, theory: str, per: object, label: str
) -> DotPlot:
    plot = DotPlot(view, rows)
    (axes,), values = plot.axes, rows[name] / per
    limits = (-0.02, max(1.02, 1.05 * min(values.max(), 3)))
    if 0 < values.min() < 0.01:
        limits = (max(values.min() / 2, 1e-12), 1.5 * limits[1])
        canvas.log_axis(axes, "x", limits, most=7)
    plot.add(axes, rows, values, [end / per for end in canvas.error_bars(rows, name)], limits)
    plot.add_theory(axes, rows, rows[theory] / per)
    axes.set(xlim=limits, xlabel=label)
    canvas.finish(
        plot.figure, [canvas.key("theory", **THEORY_TICK)] * bool(rows[theory].notna().any())
    )
    return plot


def _one_estimand(view: View, column: str) -> pd.DataFrame:
    return view.rows(largest=True).dropna(subset=column).drop_duplicates("cell")


def acceptance(view: View) -> Drawn | None:
    if (rows := _one_estimand(view, "acceptance_rate")).empty:
        return None
    plot = _shares(view, rows, "acceptance_rate", "theory_acceptance", 1.0, "acceptance rate")
    return Drawn(
        plot.figure,
        "Acceptance rate",
        f"Accepted candidates out of all those tried, at n = {rows['n'].max():,}. For rejection,"
        " higher is cheaper. A random walk does best between about 0.23 and 0.44." + plot.cut,
    )


def ess(view: View) -> Drawn | None:
    if (rows := _one_estimand(view, "ess")).empty:
        return None
    plot = _shares(
        view, rows, "ess", "theory_ess", rows["draws"], "effective sample size / draws used"
    )
    return Drawn(
        plot.figure,
        "Effective sample size",
        f"What one draw is worth in exact draws, at n = {rows['n'].max():,}; a chain's is for its"
        " first estimand. Where the weights have infinite variance theory gives zero, and the"
        " measured ESS is a false comfort." + plot.cut,
    )


def resampling(view: View, estimand: str) -> Drawn | None:
    rows = view.rows(estimand, largest=True, all_ratios=True).dropna(subset=["ratio", "variance"])
    # A method that differs only in its interval has the same draws.
    methods = by(rows.drop_duplicates(["proposal", "ratio", "mean", "unique_fraction"]), "method")[
        :4
    ]
    if not methods:
        return None
    # A quantile and a constant have no naive interval, and without a truth there is no coverage.
    covered = [name for name in ("coverage", "naive_coverage") if rows[name].notna().any()]
    figure, grid = canvas.panels(2 + len(covered), 3 if len(covered) == 1 else 2, 2.0, sharex=True)
    ratios, near = rows["ratio"].unique(), coverage_limits(view.confidence)
    canvas.log_axis(grid[0], "x", (ratios.min() / 1.3, ratios.max() * 1.3), ratios, most=6)
    finite = rows[~np.isinf(rows["theory_variance"])]
    spread = canvas.span((finite if len(finite) else rows)["variance"])
    canvas.log_axis(grid[0], "y", spread)
    for dash, shape, (_, own) in zip(DASHES, SHAPES, methods, strict=False):
        for proposal, line in by(own, "proposal"):
            style, x = view.palette.style(proposal), line["ratio"]
            style |= {"marker": shape} if len(methods) > 1 else {}
            curves = [
                (line["variance"], canvas.error_bars(line, "variance"), spread),
                (1 - line["unique_fraction"], None, (0.0, 1.0)),
                *((line[name], wilson(line[name], line["replicates"]), near) for name in covered),
            ]
            for axes, (values, bars, limits) in zip(grid, curves, strict=True):
                canvas.points(axes, x, values, bars, limits, **style)
                if axes is not grid[0] or len(methods) > 1:
                    axes.plot(x, values, color=style["color"], ls=dash, lw=0.9)
            grid[0].plot(x, line["theory_variance"], color=style["color"], lw=4, alpha=0.25)
    titles = [
        "variance of the estimate",
        "duplicates among the n draws",
        "coverage of the reported interval",
        "coverage of the naive interval",
    ]
    for axes, title, limits in zip(grid, titles, (spread, (0, 1), near, near), strict=False):
        axes.set(title=title, ylim=limits)
    for axes in grid[1:]:
        axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes in grid[2:]:
        axes.axhline(view.confidence, color=canvas.INK, lw=0.8)
    keys = view.palette.keys(list(rows["proposal"])) + [canvas.key("theory", lw=4, alpha=0.25)]
    keys += [
        canvas.key(method, ls=dash, lw=0.9, marker=shape)
        for dash, shape, (method, _) in zip(DASHES, SHAPES, methods, strict=False)
    ] * (len(methods) > 1)
    return Drawn(
        canvas.finish(figure, keys, "m/n: candidates for each resampled draw"),
        f"SIR against m/n: {estimand}",
        f"At n = {rows['n'].max():,}. More candidates bring the variance down toward that of exact"
        " draws, with fewer duplicates. An arrowhead at an edge is a value off the scale."
        + _NAIVE
        * ("naive_coverage" in covered),
    )


def stopping(view: View, estimand: str) -> Drawn | None:
    if (rows := view.rows(estimand, largest=True).dropna(subset="capped")).empty:
        return None
    plot, near, limits = (
        DotPlot(view, rows, 2),
        coverage_limits(view.confidence),
        canvas.span(rows["draws"]),
    )
    work, cover = plot.axes
    canvas.log_axis(work, "x", limits, most=4)
    plot.add(work, rows, rows["draws"], canvas.error_bars(rows, "draws"), limits)
    plot.add(cover, rows, rows["coverage"], wilson(rows["coverage"], rows["replicates"]), near)
    cover.axvline(view.confidence, color=canvas.INK, lw=1, ls="--")
    cover.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    work.set_xlabel("mean draws needed")
    cover.set(xlim=near, xlabel="coverage")
    return Drawn(
        plot.figure,
        f"Stopping at a fixed width: {estimand}",
        f"Batches of {rows['n'].max():,} are added until the interval is narrow enough. A run whose"
        " standard error happens to be too small stops early, so coverage can fall below the"
        " dashed nominal level." + plot.cut,
    )


def dimension(rows: pd.DataFrame, palette: canvas.Palette) -> Drawn | None:
    """Across problems. `rows` has each problem's dimension in `dim`."""
    rows = rows[rows["n"] == rows.groupby("problem")["n"].transform("max")].drop_duplicates("cell")
    series = [
        (method, proposal, line.sort_values("dim"))
        for method, own in by(rows, "method")
        for proposal, line in by(own, "proposal")
    ]
    series = [entry for entry in series if entry[2]["dim"].is_unique and len(entry[2]) >= 3][:8]
    if not series:
        return None
    figure, grid = canvas.panels(2, 2, 3.0, sharex=True)
    canvas.log_axis(
        grid[0],
        "x",
        (rows["dim"].min() / 1.2, rows["dim"].max() * 1.2),
        rows["dim"].unique(),
        most=9,
    )
    methods, keys = list(dict.fromkeys(method for method, _, _ in series)), []
    for method, proposal, line in series:
        index = methods.index(method)
        style = {
            "color": palette.colour(proposal),
            "ls": DASHES[index % 4],
            "marker": SHAPES[index],
        }
        grid[0].plot(line["dim"], line["acceptance_rate"], **style)
        grid[1].plot(line["dim"], line["ess"] / line["draws"], **style)
        keys.append(
            canvas.key(shorten(method, 20) + f", {proposal}" * isinstance(proposal, str), **style)
        )
    for axes, title, values in zip(
        grid,
        ("acceptance rate", "effective sample size / draws used"),
        (rows["acceptance_rate"], rows["ess"] / rows["draws"]),
        strict=True,
    ):
        canvas.log_axis(axes, "y", (min(values[values > 0].tolist(), default=0.1) / 2, 1.3), most=7)
        axes.set_title(title)
    return Drawn(
        canvas.finish(figure, keys, "dimensions"),
        "Efficiency against dimension",
        "Independent proposals lose a constant factor with each dimension, so they collapse; a line"
        " ends where its cells failed. A well-scaled random walk keeps its acceptance rate, and its"
        " ESS falls only as 1/dimension.",
    )
