"""Acceptance, ESS, resampling, stopping, and how they change with dimension."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from simpkg.report.analysis.measures import wilson
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import DASHES, SHAPES, Drawn
from simpkg.report.figures.coverage import coverage_limits
from simpkg.report.figures.marks import DotPlot, draw_marks, error_bars, measured
from simpkg.report.figures.view import View, by
from simpkg.report.text import shorten

_RESAMPLING_TITLES = {
    "variance": "variance of the estimate",
    "duplicates": "duplicates among the n draws",
    "coverage": "coverage of the reported interval",
    "naive_coverage": "coverage of the naive interval",
}
_NAIVE = (
    " The naive interval, s/√n, ignores the candidates' own error, and reaches the nominal line"
    " only when m/n is large."
)


def _shares(rows: pd.DataFrame, name: str, theory: str, per: object, label: str) -> DotPlot:
    values, bars = rows[name] / per, [end / per for end in error_bars(rows, name)]
    plot = DotPlot(measured(rows, values, bars, theory=rows[theory] / per, panel=name))
    limits = (-0.02, max(1.02, 1.05 * min(values.max(), 3)))
    if 0 < values.min() < 0.01:
        limits = (max(values.min() / 2, 1e-12), 1.5 * limits[1])
        canvas.log_axis(plot.axes[name], "x", limits, most=7)
    plot.draw(name, limits, label)
    canvas.finish(plot.figure, plot.theory_keys())
    return plot


def _one_estimand(view: View, column: str) -> pd.DataFrame:
    return view.rows(largest=True).dropna(subset=column).drop_duplicates("cell")


def acceptance(view: View) -> Drawn | None:
    if (rows := _one_estimand(view, "acceptance_rate")).empty:
        return None
    plot = _shares(rows, "acceptance_rate", "theory_acceptance", 1.0, "acceptance rate")
    return Drawn(
        plot.figure,
        "Acceptance rate",
        f"Accepted candidates out of all those tried, at n = {rows['n'].max():,}. For rejection,"
        " higher is cheaper. A random walk does best between about 0.23 and 0.44." + plot.cut,
    )


def ess(view: View) -> Drawn | None:
    if (rows := _one_estimand(view, "ess")).empty:
        return None
    plot = _shares(rows, "ess", "theory_ess", rows["draws"], "effective sample size / draws used")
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
    distinct = rows.drop_duplicates(["proposal", "ratio", "mean", "unique_fraction"])
    methods = list(distinct["method"].unique()[: len(DASHES)])
    if not methods:
        return None
    shown = distinct[distinct["method"].isin(methods)]
    if len(methods) > 1:
        shown = shown.assign(marker=[SHAPES[methods.index(name)] for name in shown["method"]])
    finite = rows[~np.isinf(rows["theory_variance"])]
    limits = {
        "variance": canvas.span((finite if len(finite) else rows)["variance"]),
        "duplicates": (0.0, 1.0),
    }
    panels = [
        measured(shown, shown["variance"], error_bars(shown, "variance"), panel="variance"),
        measured(shown, 1 - shown["unique_fraction"], panel="duplicates"),
    ]
    # A quantile and a constant have no naive interval, and without a truth there is no coverage.
    covered = [name for name in ("coverage", "naive_coverage") if rows[name].notna().any()]
    for name in covered:
        bars = wilson(shown[name], shown["replicates"])
        panels.append(measured(shown, shown[name], bars, panel=name))
        limits[name] = coverage_limits(view.confidence)

    marks, ratios = pd.concat(panels), rows["ratio"].unique()
    columns = 3 if len(panels) == 3 else 2
    grid = canvas.facets(marks, "panel", columns=columns, height=2.0, sharey=False)
    canvas.log_axis(grid.axes[0], "x", (ratios.min() / 1.3, ratios.max() * 1.3), ratios, most=6)
    canvas.log_axis(grid.axes[0], "y", limits["variance"])
    for panel, own in by(marks, "panel"):
        axes = grid.axes_dict[panel]
        draw_marks(axes, own, "ratio", limits[panel])
        for (method, colour), line in own.groupby(["method", "colour"]):
            if panel == "variance":
                axes.plot(line["ratio"], line["theory_variance"], color=colour, lw=4, alpha=0.25)
            if panel != "variance" or len(methods) > 1:
                dashes = DASHES[methods.index(method)]
                axes.plot(line["ratio"], line["value"], color=colour, ls=dashes, lw=0.9)
        axes.set(title=_RESAMPLING_TITLES[panel], ylim=limits[panel])
        if panel != "variance":
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        if panel in covered:
            axes.axhline(view.confidence, color=canvas.INK, lw=0.8)
    keys = view.palette.keys(list(rows["proposal"])) + [canvas.key("theory", lw=4, alpha=0.25)]
    if len(methods) > 1:
        keys += [
            canvas.key(method, ls=dashes, lw=0.9, marker=shape)
            for method, dashes, shape in zip(methods, DASHES, SHAPES, strict=False)
        ]
    return Drawn(
        canvas.finish(grid.figure, keys, "m/n: candidates for each resampled draw"),
        f"SIR against m/n: {estimand}",
        f"At n = {rows['n'].max():,}. More candidates bring the variance down toward that of exact"
        " draws, with fewer duplicates. An arrowhead at an edge is a value off the scale."
        + (_NAIVE if "naive_coverage" in covered else ""),
    )


def stopping(view: View, estimand: str) -> Drawn | None:
    if (rows := view.rows(estimand, largest=True).dropna(subset="capped")).empty:
        return None
    bars = wilson(rows["coverage"], rows["replicates"])
    panels = [
        measured(rows, rows["draws"], error_bars(rows, "draws"), panel="draws"),
        measured(rows, rows["coverage"], bars, panel="coverage"),
    ]
    plot, limits = DotPlot(pd.concat(panels)), canvas.span(rows["draws"])
    canvas.log_axis(plot.axes["draws"], "x", limits, most=4)
    plot.draw("draws", limits, "mean draws needed")
    axes = plot.draw("coverage", coverage_limits(view.confidence), "coverage")
    axes.axvline(view.confidence, color=canvas.INK, lw=1, ls="--")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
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
    figure, grid = canvas.panels(2, columns=2, height=3.0, sharex=True)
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
            canvas.key(
                shorten(method, 20) + (f", {proposal}" if isinstance(proposal, str) else ""),
                **style,
            )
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
