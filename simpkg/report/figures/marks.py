"""Measures as a tidy frame, with a row for each marker, and the plots that draw such a frame."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.ticker import MaxNLocator

from simpkg.arrays import Array
from simpkg.judging.reports import COVERAGE, ESS, VARIANCE, Measure
from simpkg.judging.rows import MOSTLY
from simpkg.judging.verdicts import FLAGGED
from simpkg.report.figures import canvas
from simpkg.report.figures.view import labels
from simpkg.samplers.intervals import Z_95, wilson
from simpkg.text import shorten

Limits = tuple[float, float]

THEORY_TICK: dict[str, Any] = {"ls": "", "marker": "|", "ms": 11, "mew": 1.2, "color": canvas.INK}
_SMALL_SHARE = 0.02  # under it, a linear axis would show nothing
_DRAWN = ("value", "low", "high", "colour", "marker", "hollow")
_MOST_LINES, _LONGEST_LABEL = 26, 34
_MARKER_AREA, _HOLE_SHARE = 26, 0.35  # in square points


def error_bars(rows: pd.DataFrame, name: str) -> tuple[Array, Array]:
    if name == "coverage":
        return wilson(rows[name], rows["replicates"])
    values, errors = rows[name].to_numpy(float), Z_95 * rows[f"{name}_mcse"].to_numpy(float)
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
    axes: Any,
    marks: pd.DataFrame,
    along: str,
    limits: Limits,
    *,
    upright: bool = True,
    area: float = _MARKER_AREA,
) -> None:
    """Markers with error bars. A value off the scale is an arrowhead at the edge."""
    marks = marks[[along, *_DRAWN]].dropna(subset="value").reset_index(drop=True)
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
        area=area,
    )
    holes = marks[marks["hollow"]].assign(colour="white", area=_HOLE_SHARE * area)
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
        shown = [shorten(name, _LONGEST_LABEL) for name in names[:_MOST_LINES]]
        self.marks = marks.assign(line=lines)[lines < _MOST_LINES]
        self.cut = ""
        if len(names) > _MOST_LINES:
            self.cut = f" Only the first {_MOST_LINES} of {len(names)} lines are drawn."
        grid = canvas.facets(marks, "panel", height=0.25 + 0.16 * len(shown), sharex=False)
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


def marks_of(measure: Measure, rows: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """On the scale that `measure.axis` names. Flagged cells are hollow."""
    scale = {VARIANCE: rows["n"], ESS: 1 / rows["draws"]}.get(measure, 1.0)
    values, theory = scale * rows[measure.column], scale * rows[measure.theory]
    if measure == VARIANCE:
        values = values.mask(rows["no_spread"] > MOSTLY)
    return measured(
        rows,
        values,
        [scale * end for end in error_bars(rows, measure.column)],
        theory=theory.replace([0, np.inf], np.nan),
        hollow=rows["verdict"].isin(FLAGGED),
        **columns,
    )


def measure_axis(axes: Any, measure: Measure, marks: pd.DataFrame, confidence: float) -> Limits:
    values = marks[["value", "theory"]].to_numpy()
    if measure == COVERAGE:
        return canvas.coverage_axis(axes, "y", confidence, marks["low"])
    if measure == VARIANCE or 0 < np.nanmin(values) < _SMALL_SHARE:
        canvas.log_axis(axes, "y", limits := canvas.span(values), most=4)
        return limits
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return axes.set_ylim(0, 1.08 * max(1, canvas.span(values, log=False)[1] / 1.08))


def flagged_key(marks: pd.DataFrame) -> list[Any]:
    key = canvas.key("suspect or unreliable", ls="", marker="o", mfc="white")
    return [key] if marks["hollow"].any() else []
