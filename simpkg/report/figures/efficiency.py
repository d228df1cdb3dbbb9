"""What more candidates, a stopping rule or more dimensions do to a method."""

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import DASHES, SHAPES, Drawn
from simpkg.report.figures.marks import DotPlot, draw_marks, error_bars, measured
from simpkg.report.figures.view import View, by
from simpkg.samplers.intervals import wilson
from simpkg.text import shorten

_RESAMPLING_TITLES = {
    "variance": "variance of the estimate",
    "duplicates": "duplicates among n draws",
    "coverage": "coverage as reported",
    "naive_coverage": "coverage if naive",
}
_NAIVE = (
    " The naive interval, s/√n, ignores the candidates' own error, and reaches the nominal line"
    " only when m/n is large."
)


def resampling(view: View, estimand: str) -> Drawn | None:
    rows = view.rows(estimand, largest=True, all_ratios=True).dropna(subset=["ratio", "variance"])
    # A method that differs only in its interval has the same draws.
    distinct = rows.drop_duplicates(["proposal", "ratio", "mean", "unique_fraction"])
    methods = list(distinct["method"].unique()[:4])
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

    marks, ratios = pd.concat(panels), rows["ratio"].unique()
    grid = canvas.facets(marks, "panel", columns=2, height=1.3, sharey=False)
    canvas.log_axis(grid.axes[0], "x", (ratios.min() / 1.3, ratios.max() * 1.3), ratios, most=6)
    canvas.log_axis(grid.axes[0], "y", limits["variance"])
    for panel, own in by(marks, "panel"):
        axes = grid.axes_dict[panel]
        if panel in covered:
            limits[panel] = canvas.coverage_axis(axes, "y", view.confidence, own["low"])
        draw_marks(axes, own, "ratio", limits[panel])
        for (method, colour), line in own.groupby(["method", "colour"]):
            if panel == "variance":
                axes.plot(line["ratio"], line["theory_variance"], color=colour, lw=4, alpha=0.25)
            if panel != "variance" or len(methods) > 1:
                dashes = DASHES[methods.index(method)]
                axes.plot(line["ratio"], line["value"], color=colour, ls=dashes, lw=0.9)
        axes.set(title=_RESAMPLING_TITLES[panel], ylim=limits[panel])
        if panel == "duplicates":
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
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
    canvas.log_axis(plot.axes["draws"], "x", limits, most=3)
    plot.draw("draws", limits, "mean draws needed")
    limits = canvas.coverage_axis(plot.axes["coverage"], "x", view.confidence, bars[0], most=3)
    plot.draw("coverage", limits, "coverage")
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
    figure, grid = canvas.panels(2, columns=2, height=2.0, sharex=True)
    canvas.log_axis(
        grid[0],
        "x",
        (rows["dim"].min() / 1.2, rows["dim"].max() * 1.2),
        rows["dim"].unique(),
        most=6,
    )
    keys = []
    for index, (method, proposal, line) in enumerate(series):
        style = {
            "color": palette.colour(proposal),
            "ls": DASHES[index],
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
        ("acceptance rate", "ESS / draws"),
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
