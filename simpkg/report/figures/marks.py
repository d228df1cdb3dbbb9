"""Measures as a tidy frame, with a row for each marker, and the plots that draw such a frame."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns

from simpkg.arrays import Array
from simpkg.report.figures import canvas
from simpkg.report.figures.view import labels
from simpkg.report.text import shorten

Limits = tuple[float, float]

THEORY_TICK: dict[str, Any] = {"ls": "", "marker": "|", "ms": 11, "mew": 1.2, "color": canvas.INK}
_MOST_LINES = 26
_MARKER_AREA, _HOLE_AREA = 36, 15  # in square points


def error_bars(rows: pd.DataFrame, name: str) -> tuple[Array, Array]:
    values, errors = rows[name].to_numpy(float), 1.96 * rows[f"{name}_mcse"].to_numpy(float)
    # These measures are positive and skewed, so the bars are even on the log scale.
    factor = np.exp(errors / values)
    return values / factor, values * factor


def measured(
    rows: pd.DataFrame,
    value: Any,
    bars: Any = (np.nan, np.nan),
    *,
    theory: Any = np.nan,
    hollow: Any = False,
    panel: Any = "",
) -> pd.DataFrame:
    """The summary's rows, with the columns that the plots read."""
    low, high = bars
    return rows.assign(value=value, low=low, high=high, theory=theory, hollow=hollow, panel=panel)


def draw_marks(
    axes: Any, marks: pd.DataFrame, along: str, limits: Limits, *, upright: bool = True
) -> None:
    """Markers with error bars. A value off the scale is an arrowhead at the edge."""
    marks = marks.dropna(subset="value").reset_index(drop=True)
    if marks.empty:
        return
    below, above = marks["value"] < limits[0], marks["value"] > limits[1]
    inside = marks[~below & ~above].dropna(subset=["low", "high"])
    bars = axes.vlines if upright else axes.hlines
    ends = inside["low"].clip(*limits), inside["high"].clip(*limits)
    bars(inside[along], *ends, colors=list(inside["colour"]), lw=1)

    lower_head, upper_head = "v^" if upright else "<>"
    marks = marks.assign(
        value=marks["value"].clip(*limits),
        marker=marks["marker"].mask(below, lower_head).mask(above, upper_head),
        area=_MARKER_AREA,
    )
    holes = marks[marks["hollow"]].assign(colour="white", area=_HOLE_AREA)
    # Each hole is drawn straight after its marker, so that it cannot hollow out another.
    marks = pd.concat([marks, holes]).sort_index(kind="stable", ignore_index=True)
    sns.scatterplot(
        marks,
        x=along if upright else "value",
        y="value" if upright else along,
        hue="colour",
        palette={colour: colour for colour in marks["colour"]},
        style="marker",
        markers={marker: marker for marker in marks["marker"]},
        s=marks["area"].to_numpy(),
        linewidth=0,
        legend=False,
        clip_on=False,
        zorder=2.5,
        ax=axes,
    )
    axes.set(xlabel="", ylabel="")


class DotPlot:
    """A facet for each `panel`, side by side, with a labelled line for each method and proposal."""

    def __init__(self, marks: pd.DataFrame) -> None:
        lines, names = pd.factorize(np.array(labels(marks)))
        shown = [shorten(name, 46) for name in names[:_MOST_LINES]]
        self.marks = marks.assign(line=lines)[lines < _MOST_LINES]
        self.cut = ""
        if len(names) > _MOST_LINES:
            self.cut = f" Only the first {_MOST_LINES} of {len(names)} lines are drawn."
        grid = canvas.facets(marks, "panel", height=0.25 + 0.19 * len(shown), sharex=False)
        grid.axes[0].set_yticks(range(len(shown)), shown)
        grid.set(ylim=(len(shown) - 0.4, -0.6))
        self.figure, self.axes = grid.figure, grid.axes_dict

    def draw(self, panel: Any, limits: Limits, label: str) -> Any:
        axes, own = self.axes[panel], self.marks[self.marks["panel"] == panel]
        draw_marks(axes, own, "line", limits, upright=False)
        axes.plot(own["theory"], own["line"], zorder=3, **THEORY_TICK)
        axes.set(xlim=limits, xlabel=label)
        return axes

    def theory_keys(self) -> list[Any]:
        return [canvas.key("theory", **THEORY_TICK)] if self.marks["theory"].notna().any() else []
