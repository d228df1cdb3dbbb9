"""Whether the intervals hold the truth: by cell, over the whole sweep, and one by one."""

import math

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simpkg.report.analysis.measures import covers, wilson
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.view import DotPlot, View, by, labels, some_sizes
from simpkg.report.text import shorten
from simpkg.study.forecast.rows import cell_label

ZIPPED_REPLICATES = 500


def coverage_limits(confidence: float) -> tuple[float, float]:
    """Near the nominal level, where differences matter; anything lower is plainly bad."""
    return max(confidence - 0.2, 0.0), min(confidence + 0.2, 1.005)


def coverage(view: View, estimand: str) -> Drawn | None:
    rows = view.rows(estimand).dropna(subset="coverage")
    if rows.empty:
        return None
    sizes = some_sizes(rows, 4)
    plot, limits = DotPlot(view, rows, len(sizes)), coverage_limits(view.confidence)
    for axes, (n, own) in zip(plot.axes, sizes, strict=True):
        axes.axvline(view.confidence, color=canvas.INK, lw=1, ls="--")
        plot.add(axes, own, own["coverage"], wilson(own["coverage"], own["replicates"]), limits)
        low = own[own["coverage"] < limits[0]]
        for line, value in zip(plot.places(low), low["coverage"], strict=True):
            if line == line:
                axes.annotate(
                    f"{value:.0%}",
                    (limits[0], line),
                    (6, 0),
                    textcoords="offset points",
                    va="center",
                    size=7,
                )
        axes.set(xlim=limits, xlabel="coverage", title=f"n = {n:,}")
        axes.xaxis.set_major_locator(
            MaxNLocator(
                3 if len(sizes) > 2 else 6,
                steps=[1, 5, 10],
                prune="upper" if len(sizes) > 3 else None,
            )
        )
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return Drawn(
        canvas.finish(
            plot.figure, [canvas.key(f"nominal {100 * view.confidence:g}%", ls="--", lw=1)]
        ),
        f"Coverage: {estimand}",
        "How often the interval held the truth, with Wilson 95% error bars. An honest interval's "
        "bar crosses the dashed line, but for one in twenty by chance. An arrowhead at the left "
        f"edge is below {limits[0]:.0%}." + plot.cut,
    )


def coverage_map(view: View) -> Drawn | None:
    rows = view.every.dropna(subset="coverage")
    if rows.empty:
        return None
    lines, names = pd.factorize(np.array(labels(rows)))
    columns = [
        (estimand, n) for estimand, own in by(rows, "estimand") for n in sorted(own["n"].unique())
    ]
    places = {column: index for index, column in enumerate(columns)}
    tiles = np.full((len(names), len(columns)), np.nan)
    tiles[lines, [places[column] for column in zip(rows["estimand"], rows["n"], strict=True)]] = (
        rows["coverage"]
    )
    figure, (axes,) = canvas.panels(1, height=0.7 + 0.17 * min(len(names), 60))
    reach = min(0.15, view.confidence)
    norm = Normalize(view.confidence - reach, view.confidence + reach)
    axes.imshow(tiles, aspect="auto", cmap="RdBu", norm=norm, interpolation="none")
    axes.set_facecolor("#d9d9d9")
    axes.grid(False)
    step_y, step_x = math.ceil(len(names) / 60), math.ceil(len(columns) / 24)
    canvas.label_ticks(
        axes.yaxis,
        range(len(names))[::step_y],
        [shorten(name, 46) for name in names[::step_y]],
        labelsize=8,
    )
    flat = len(columns) <= 6
    ticks = [
        f"{shorten(estimand, 12 if flat else 16)}{chr(10) if flat else ', '}{n:,}"
        for estimand, n in columns[::step_x]
    ]
    canvas.label_ticks(
        axes.xaxis,
        range(len(columns))[::step_x],
        ticks,
        labelsize=8,
        labelrotation=0 if flat else 90,
    )
    axes.set_xlabel("estimand and n")
    if len(names) <= 60 and len(columns) <= 14:
        for (y, x), value in np.ndenumerate(tiles):
            if value == value:
                ink = "white" if abs(norm(value) - 0.5) > 0.3 else "black"
                axes.text(
                    x,
                    y,
                    f"{100 * value:.0f}",
                    ha="center",
                    va="center",
                    size=7,
                    color=ink,
                    in_layout=False,
                )
    bar = canvas.colour_bar(
        figure,
        axes.images[0],
        label="coverage",
        format=PercentFormatter(1, decimals=0),
        extend="min",
        ticks=MaxNLocator(4, steps=[1, 5, 10]),
    )
    bar.ax.set_ylim(top=min(view.confidence + reach, 1.0))
    return Drawn(
        figure,
        "Coverage over the whole sweep",
        f"Every cell's coverage in percent. White is the nominal {100 * view.confidence:g}%, red is"
        " too low and blue too high. Grey cells were skipped, failed or have no truth. Red that"
        " does not fade as n grows is a fault that more draws will not cure."
        + f" One line in {step_y} is labelled."
        * (step_y > 1),
    )


def zipped_cells(rows: pd.DataFrame) -> pd.DataFrame:
    """The best cell, and others spread from the lowest coverage to the highest."""
    rows = (
        rows[rows["n"] == rows["n"].max()]
        .dropna(subset="coverage")
        .sort_values(["coverage", "cell"])
    )
    spread = (
        rows.iloc[np.unique(np.linspace(0, len(rows) - 1, 3).round().astype(int))[::-1]]
        if len(rows)
        else rows
    )
    return pd.concat([rows[rows["rank"] == rows["rank"].min()], spread]).drop_duplicates("cell")


def zip_plot(view: View, estimand: str) -> Drawn | None:
    cells, truth = zipped_cells(view.rows(estimand, all_ratios=True)), view.truth(estimand)
    if cells.empty or truth is None:
        return None
    figure, grid = canvas.panels(len(cells), 4, 2.8, sharey=True)
    for axes, row in zip(grid, cells.to_dict("records"), strict=True):
        own = view.intervals[row["cell"], estimand]
        with np.errstate(all="ignore"):
            order = np.argsort(
                np.nan_to_num(np.abs(own["estimate"] - truth) / own["se"], nan=0.0, posinf=1e300)
            )
        lower, upper = own["lower"][order], own["upper"][order]
        hit, height = covers(lower, upper, truth), 100 * (np.arange(len(order)) + 0.5) / len(order)
        for chosen, colour in ((hit, view.palette.colour(row["proposal"])), (~hit, canvas.ALARM)):
            ends = np.column_stack([lower - truth, upper - truth, lower * np.nan])[chosen].ravel()
            axes.plot(
                ends,
                np.repeat(height[chosen], 3),
                color=colour,
                lw=0.5,
                alpha=0.55 if chosen is hit else 1,
                solid_capstyle="projecting",
            )
        flat = lower == upper  # no draw hit the event
        axes.plot(lower[flat] - truth, height[flat], ls="", marker=".", ms=2, color=canvas.ALARM)
        reach = 1.3 * np.quantile(np.maximum(upper - truth, truth - lower), 0.9) or 1.0
        axes.axvline(0, color=canvas.INK, lw=0.8)
        axes.axhline(100 * view.confidence, color=canvas.INK, lw=1, ls="--")
        axes.set(xlim=(-reach, reach), ylim=(0, 100))
        tick = float(f"{0.6 * reach:.1g}")
        canvas.label_ticks(axes.xaxis, [-tick, 0, tick], [f"{-tick:g}", "0", f"{tick:g}"])
        canvas.heading(
            axes,
            cell_label(row["method"], row["proposal"], row["ratio"]).replace(
                " = ", "\u00a0=\u00a0"
            ),
            26,
        )
        axes.set_title(f"{axes.get_title()}\ncovers {row['coverage']:.0%}")
    keys = [
        canvas.key("misses the truth", color=canvas.ALARM),
        canvas.key("nominal level", ls="--", lw=1),
    ]
    return Drawn(
        canvas.finish(
            figure, keys, "interval, less the truth", "percentile of |error| / standard error"
        ),
        f"The intervals themselves: {estimand}",
        f"A zip plot of up to {ZIPPED_REPLICATES} intervals at n = {cells['n'].max():,}, the most"
        " surprising on top, for the best cell and for the highest, middle and lowest coverage."
        " The zip should open at the dashed line. Opening lower is under-coverage, and opening to"
        " one side is bias or skew.",
    )
