"""Whether the intervals hold the truth: over the whole sweep, and one by one."""

import math

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.ticker import MultipleLocator

from simpkg.judging.measures import covers
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.view import View, by, labels
from simpkg.study.forecast.rows import cell_label
from simpkg.text import shorten

ZIPPED_REPLICATES = 500
_MOST_LINES = 60  # that are labelled in a map


def coverage_map(view: View) -> Drawn | None:
    rows = view.every.dropna(subset="coverage")
    if rows.empty:
        return None
    rows = rows.assign(line=labels(rows), percent=100 * rows["coverage"])
    tiles = rows.pivot(index="line", columns=["estimand", "n"], values="percent").reindex(
        index=rows["line"].unique(),
        columns=[(name, n) for name, own in by(rows, "estimand") for n in np.unique(own["n"])],
    )
    tiles.index = [shorten(name, 34) for name in tiles.index]
    tiles.columns = [f"{shorten(name, 22)}, {n:,}" for name, n in tiles.columns]
    height = 0.07 * max(map(len, tiles.columns)) + 0.15 * min(max(len(tiles), 6), _MOST_LINES)
    figure, (axes,) = canvas.panels(1, height=height)
    nominal, step = 100 * view.confidence, math.ceil(len(tiles) / _MOST_LINES)
    reach = min(15, nominal)
    sns.heatmap(
        tiles,
        cmap="RdBu",
        vmin=nominal - reach,
        vmax=nominal + reach,
        annot=step == 1 and len(tiles.columns) <= 10,
        fmt=".0f",
        annot_kws={"size": canvas.SMALL, "in_layout": False},
        xticklabels=math.ceil(len(tiles.columns) / 14),
        yticklabels=step,
        cbar_kws={
            "label": "coverage",
            "format": "%g%%",
            "extend": "min",
            "ticks": MultipleLocator(5),
        },
        ax=axes,
    )
    axes.collections[0].colorbar.ax.set_ylim(top=min(nominal + reach, 100))
    axes.set(facecolor="#d9d9d9", xlabel="estimand and n")
    axes.tick_params(labelsize=8, labelrotation=0)
    axes.tick_params("x", labelrotation=90)
    axes.grid(False)
    return Drawn(
        figure,
        "Coverage over the whole sweep",
        f"Every cell's coverage in percent. White is the nominal {nominal:g}%, red is"
        " too low and blue too high. Grey cells were skipped, failed or have no truth. Red that"
        " does not fade as n grows is a fault that more draws will not cure."
        + (f" One line in {step} is labelled." if step > 1 else ""),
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
    figure, grid = canvas.panels(len(cells), columns=2, height=1.7, sharey=True)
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
        axes.set_xticks([-tick, 0, tick], [f"{-tick:g}", "0", f"{tick:g}"])
        canvas.heading(
            axes,
            cell_label(row["method"], row["proposal"], row["ratio"]).replace(
                " = ", "\u00a0=\u00a0"
            ),
            2,
        )
        axes.set_title(f"{axes.get_title()}\ncovers {row['coverage']:.0%}")
    keys = [
        canvas.key("misses the truth", color=canvas.ALARM),
        canvas.key("nominal level", ls="--", lw=1),
    ]
    return Drawn(
        canvas.finish(figure, keys, "interval, less the truth", "percentile of |error| / se"),
        f"The intervals themselves: {estimand}",
        f"A zip plot of up to {ZIPPED_REPLICATES} intervals at n = {cells['n'].max():,}, the most"
        " surprising on top, for the best cell and for the highest, middle and lowest coverage."
        " The zip should open at the dashed line. Opening lower is under-coverage, and opening to"
        " one side is bias or skew.",
    )
