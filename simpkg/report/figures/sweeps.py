"""A swept problem as one: its measures against each parameter, and over all of them at once."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from simpkg.report.analysis.measures import wilson
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import DASHES, SHAPES, Drawn
from simpkg.report.figures.coverage import coverage_limits
from simpkg.report.figures.marks import draw_marks, error_bars, measured
from simpkg.report.figures.view import by
from simpkg.report.text import number, shorten
from simpkg.study.forecast.rows import cell_label

_MOST_SERIES = 12
_TITLES = {
    "variance": "n × variance",
    "ess": "effective sample size / draws",
    "acceptance_rate": "acceptance rate",
    "coverage": "coverage",
}
_THEORY = {
    "variance": "theory_variance",
    "ess": "theory_ess",
    "acceptance_rate": "theory_acceptance",
}


@dataclass(frozen=True)
class Sweep:
    rows: pd.DataFrame  # of one estimand, at each member's largest n and ratio
    values: dict[str, list[float]]  # by parameter, in order
    estimand: str
    palette: canvas.Palette
    confidence: float

    def series(self, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any], str]]:
        """Each method and proposal: its name, its rows, its markers' style and its dashes."""
        each = (
            (cell_label(method, proposal), line, self.palette.colour(proposal), index)
            for index, (method, own) in enumerate(by(rows, "method"))
            for proposal, line in by(own, "proposal")
        )
        for name, line, colour, index in itertools.islice(each, _MOST_SERIES):
            style = {"color": colour, "marker": SHAPES[index % len(SHAPES)]}
            yield name, line, style, DASHES[index % len(DASHES)]

    def measures(self, rows: pd.DataFrame) -> list[str]:
        return [name for name in _TITLES if _scaled(rows, name, rows[name]).notna().any()]

    def scale(self, axes: Any, rows: pd.DataFrame, name: str) -> tuple[float, float]:
        axes.set_title(_TITLES[name])
        if name == "coverage":
            axes.axhline(self.confidence, color=canvas.INK, lw=1, ls="--")
            axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
            return axes.set_ylim(coverage_limits(self.confidence))
        values = pd.concat([_scaled(rows, name, rows[one]) for one in (name, _THEORY[name])])
        canvas.log_axis(axes, "y", limits := canvas.span(values), most=6)
        return limits


def _scaled(rows: pd.DataFrame, name: str, values: Any) -> pd.Series:
    if name == "variance":  # no spread at all is no virtue
        return (values * rows["n"]).mask(rows["no_spread"] > 0.5)
    return values / (rows["draws"] if name == "ess" else pd.Series(1.0, rows.index))


def _marks(sweep: Sweep, rows: pd.DataFrame, name: str) -> pd.DataFrame:
    rows = pd.concat(
        line.assign(colour=style["color"], marker=style["marker"])
        for _, line, style, _ in sweep.series(rows)
    )
    infinite = np.isinf(rows["theory_variance"])
    if name == "coverage":
        bars = wilson(rows[name], rows["replicates"])
        return measured(rows, rows[name], bars, hollow=infinite, panel=name)
    return measured(
        rows,
        _scaled(rows, name, rows[name]),
        [_scaled(rows, name, end) for end in error_bars(rows, name)],
        theory=_scaled(rows, name, rows[_THEORY[name]].mask(infinite)),
        hollow=infinite,
        panel=name,
    )


def against_parameter(sweep: Sweep, parameter: str) -> Drawn | None:
    held = {name: values[-1] for name, values in sweep.values.items() if name != parameter}
    rows = sweep.rows.sort_values(f"param_{parameter}", kind="stable")
    for name, value in held.items():
        rows = rows[rows[f"param_{name}"] == value]
    if not (measures := sweep.measures(rows)):
        return None
    marks = pd.concat(_marks(sweep, rows, name) for name in measures)
    columns = 3 if len(measures) == 3 else 2
    grid = canvas.facets(marks, "panel", columns=columns, height=2.1, sharey=False)
    values, along = sweep.values[parameter], f"param_{parameter}"
    if values[0] > 0 and values[-1] >= 8 * values[0]:
        canvas.log_axis(grid.axes[0], "x", (values[0] / 1.2, values[-1] * 1.2), values, most=7)
    for name, own in by(marks, "panel"):
        axes = grid.axes_dict[name]
        limits = sweep.scale(axes, rows, name)
        for _, line, style, dashes in sweep.series(own):
            axes.plot(line[along], line["theory"], color=style["color"], ls=dashes, lw=1)
        draw_marks(axes, own, along, limits)
    keys = [
        canvas.key(name, ls=dashes, lw=1, **style) for name, _, style, dashes in sweep.series(rows)
    ]
    others = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    held_at = f" and {others}" if others else ""
    return Drawn(
        canvas.finish(grid.figure, keys, shorten(parameter, 60)),
        f"Against {parameter}: {sweep.estimand}",
        f"At n = {rows['n'].max():,}{held_at}. Markers are measured, with 95%"
        " Monte Carlo error bars, and lines are theory. A hollow marker has infinite variance, and"
        " an arrowhead is off the scale. A method has no marker where it was skipped or failed.",
    )


def _loops(axes: Any, points: list[tuple[float, ...]], values: dict[str, list[float]]) -> None:
    """A staircase for each parameter, which says where in the sweep each step lies."""
    edges = np.arange(len(points) + 1)
    for index, (name, own) in enumerate(values.items()):
        levels = np.array([own.index(point[index]) for point in points]) / max(len(own) - 1, 1)
        axes.stairs(0.45 * levels - index, edges, baseline=None, color=canvas.INK, lw=1)
        label = shorten(f"{name}: {', '.join(number(value, 4) for value in own)}", 90)
        axes.text(0.1, 0.52 - index, label, va="bottom", size=8)
    axes.set(ylim=(0.85 - len(values), 0.95), xlim=(0, len(points)))
    axes.grid(False)
    axes.set_yticks([])


def nested_loop(sweep: Sweep) -> Drawn | None:
    measures = [name for name in sweep.measures(sweep.rows) if name in ("variance", "coverage")]
    if len(sweep.values) < 2 or not measures:
        return None
    points = list(itertools.product(*sweep.values.values()))
    places, edges = {point: index for index, point in enumerate(points)}, np.arange(len(points) + 1)
    figure, (*grid, bottom) = canvas.panels(len(measures) + 1, columns=1, height=1.6, sharex=True)
    for axes, name in zip(grid, measures, strict=True):
        low, high = sweep.scale(axes, sweep.rows, name)
        for _, line, style, dashes in sweep.series(sweep.rows):
            at = line[[f"param_{parameter}" for parameter in sweep.values]].to_numpy()
            steps = np.full(len(points), np.nan)
            steps[[places[tuple(point)] for point in at]] = _scaled(line, name, line[name])
            pen = {"color": style["color"], "ls": dashes, "lw": 1.4, "clip_on": False}
            axes.stairs(np.clip(steps, low, high), edges, baseline=None, **pen)
    _loops(bottom, points, sweep.values)
    bottom.set_xticks([])
    keys = [
        canvas.key(name, ls=dashes, color=style["color"])
        for name, _, style, dashes in sweep.series(sweep.rows)
    ]
    return Drawn(
        canvas.finish(figure, keys),
        f"Over the whole sweep: {sweep.estimand}",
        "A nested-loop plot. Each step is one combination of the parameters, which the staircases"
        " at the bottom name. A line that runs along the edge of its panel is off the scale.",
    )
