"""A swept problem as one: its measures against each parameter, and over all of them at once."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simpkg.judging.reports import COVERAGE, REPORTS, VARIANCE, Measure
from simpkg.judging.rows import SummaryRow
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import DASHES, SHAPES, Drawn
from simpkg.report.figures.marks import (
    draw_marks,
    flagged_key,
    marks_of,
    measure_axis,
)
from simpkg.report.figures.view import by
from simpkg.study.forecast.rows import cell_label
from simpkg.text import number, shorten

_MOST_SERIES = 12
_CHANGE: dict[str, Any] = {"color": canvas.ALARM, "lw": 3, "alpha": 0.25}


def _names(rows: pd.DataFrame) -> list[str]:
    return list(map(cell_label, rows["method"], rows["proposal"]))


@dataclass(frozen=True)
class Sweep:
    rows: pd.DataFrame  # of one estimand, at each member's largest n and ratio
    values: dict[str, list[float]]  # by parameter, in order
    changes: list[tuple[str, SummaryRow, SummaryRow]]  # of verdict, along a parameter
    estimand: str
    palette: canvas.Palette
    confidence: float

    def series(self, rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any], str]]:
        """Each method and proposal: its name, its rows, its markers' style and its dashes."""
        names = list(dict.fromkeys(_names(self.rows)))[:_MOST_SERIES]
        for name, line in by(rows.assign(series=_names(rows)), "series"):
            if name in names:
                turn = names.index(name) % len(SHAPES)  # so that greyscale tells them apart
                colour = self.palette.colour(line["proposal"].iloc[0])
                yield name, line, {"color": colour, "marker": SHAPES[turn]}, DASHES[turn]

    def marks(self, rows: pd.DataFrame, measures: Iterable[Measure]) -> dict[Measure, pd.DataFrame]:
        """For those of the measures that the rows have."""
        lines = [
            line.assign(colour=style["color"], marker=style["marker"])
            for _, line, style, _ in self.series(rows)
        ]
        if not lines:
            return {}
        rows = pd.concat(lines)
        every = {measure: marks_of(measure, rows, panel=measure.name) for measure in measures}
        return {measure: own for measure, own in every.items() if own["value"].notna().any()}

    def held(self, parameter: str) -> dict[str, float]:
        """The other parameters, at the values where this one changes the most verdicts."""
        others = [name for name in self.values if name != parameter]
        places = Counter(
            tuple(row.parameters[name] for name in others)
            for along, row, _ in self.changes
            if along == parameter
        )
        last = [self.values[name][-1] for name in others]
        return dict(zip(others, places.most_common(1)[0][0] if places else last, strict=True))


def against_parameter(sweep: Sweep, parameter: str) -> Drawn | None:
    held, along = sweep.held(parameter), f"param_{parameter}"
    rows = sweep.rows.sort_values(along, kind="stable")
    for name, value in held.items():
        rows = rows[rows[f"param_{name}"] == value]
    if not (marks := sweep.marks(rows, REPORTS.values())):
        return None
    steps = {
        (first.parameters[parameter], second.parameters[parameter])
        for name, first, second in sweep.changes
        if name == parameter and held.items() <= first.parameters.items()
    }
    grid = canvas.facets(pd.concat(marks.values()), "panel", columns=2, height=1.4, sharey=False)
    values = sweep.values[parameter]
    if is_log := values[0] > 0 and values[-1] >= 8 * values[0]:
        canvas.log_axis(grid.axes[0], "x", (values[0] / 1.2, values[-1] * 1.2), values, most=7)
    for measure, own in marks.items():
        axes = grid.axes_dict[measure.name]
        axes.set_title(measure.axis)
        limits = measure_axis(axes, measure, own, sweep.confidence)
        for _, line, style, dashes in sweep.series(own):
            axes.plot(line[along], line["theory"], color=style["color"], ls=dashes, lw=1)
        draw_marks(axes, own, along, limits)
        for low, high in steps:
            axes.axvline(math.sqrt(low * high) if is_log else (low + high) / 2, **_CHANGE)
    keys = [
        canvas.key(name, ls=dashes, lw=1, **style) for name, _, style, dashes in sweep.series(rows)
    ]
    keys += flagged_key(own)
    keys += [canvas.key("a verdict changes", **_CHANGE)] if steps else []
    others = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    held_at = f" and {others}" if others else ""
    return Drawn(
        canvas.finish(grid.figure, keys, shorten(parameter, 60)),
        f"Against {parameter}: {sweep.estimand}",
        f"At n = {rows['n'].max():,}{held_at}. Markers are measured, with 95% Monte Carlo error"
        " bars, and lines are theory. An arrowhead is off the scale. A method has no marker where"
        " it was skipped or failed.",
    )


def _loops(axes: Any, points: list[tuple[float, ...]], values: dict[str, list[float]]) -> None:
    """A staircase for each parameter, which says where in the sweep each step lies."""
    edges = np.arange(len(points) + 1)
    for index, (name, own) in enumerate(values.items()):
        levels = np.array([own.index(point[index]) for point in points]) / max(len(own) - 1, 1)
        axes.stairs(0.45 * levels - index, edges, baseline=None, color=canvas.INK, lw=1)
        label = shorten(f"{name}: {', '.join(number(value, 4) for value in own)}", 66)
        axes.text(0.1, 0.52 - index, label, va="bottom", size=8)
    axes.set(ylim=(0.85 - len(values), 0.95), xlim=(0, len(points)))
    axes.grid(False)
    axes.set_yticks([])


def nested_loop(sweep: Sweep) -> Drawn | None:
    marks = sweep.marks(sweep.rows, (VARIANCE, COVERAGE))
    if len(sweep.values) < 2 or not marks:
        return None
    points = list(itertools.product(*sweep.values.values()))
    places, edges = {point: index for index, point in enumerate(points)}, np.arange(len(points) + 1)
    figure, (*grid, bottom) = canvas.panels(len(marks) + 1, columns=1, height=1.0, sharex=True)
    for axes, (measure, own) in zip(grid, marks.items(), strict=True):
        axes.set_title(measure.axis)
        low, high = measure_axis(axes, measure, own, sweep.confidence)
        for _, line, style, dashes in sweep.series(own):
            at = line[[f"param_{parameter}" for parameter in sweep.values]].to_numpy()
            steps = np.full(len(points), np.nan)
            steps[[places[tuple(point)] for point in at]] = line["value"]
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
