"""One measure for every method, proposal, n and m/n: the figure of the four reports.

A strip is one Axes. It has a slot for each method and m/n, within which n grows to the right.
"""

import itertools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simpkg.judging.reports import COVERAGE, Measure
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.marks import draw_marks, flagged_key, marks_of, measure_axis
from simpkg.report.figures.view import by
from simpkg.study.forecast.rows import cell_label
from simpkg.text import number, shorten

# Slots across a figure: few, while that takes only a few lines of strips, and otherwise many.
_FEW_SLOTS, _MANY_SLOTS, _FEW_LINES = 4, 12, 6
_MOST_COLUMNS, _MOST_LINES, _MOST_KEYS = 3, 12, 18
_TITLE_LETTERS = {1: 54, 2: 26, 3: 15}  # by the number of columns
_MARGIN, _DODGE = 0.2, 0.16  # shares of a slot: beside its sizes, and among its proposals
_NAMES_ROOM = 1.0  # inches, for upright names
_SHADE = "#eeeeee"


@dataclass(frozen=True)
class _Strip:
    title: str
    slots: list[str]
    marks: pd.DataFrame  # all of the panel's, so that its strips share a scale


def _lines_of(slots: pd.DataFrame, across: int) -> list[list[str]]:
    """A method's ratios stay on one line if they can."""
    lines: list[list[str]] = [[]]
    for _, own in by(slots.drop_duplicates("slot"), "method"):
        names = list(own.sort_values("ratio")["slot"])
        for start in range(0, len(names), across):
            if len(lines[-1]) + len(piece := names[start : start + across]) > across:
                lines.append([])
            lines[-1] += piece
    return lines


def _strips(marks: pd.DataFrame, across: int) -> list[_Strip]:
    # Narrow slots are named only at the foot of the figure, so panels share them if they can.
    shared = across == _MANY_SLOTS and marks["slot"].nunique() <= across
    return [
        _Strip(title if k == 0 else "", slots, own)
        for title, own in by(marks, "panel")
        for k, slots in enumerate(_lines_of(marks if shared else own, across))
    ]


def _places(sizes: Any, n: Any) -> Any:
    """Within a slot, on a log scale."""
    ends = np.log([min(sizes), max(sizes)])
    return np.interp(np.log(n), ends, [_MARGIN, 1 - _MARGIN]) if len(sizes) > 1 else 0.5 + 0 * n


def _curve(line: pd.DataFrame, reach: float) -> Any:
    """Through theory's values, straight in 1/n as its expansions are, and then a gap.

    A single value becomes a dash of twice this reach.
    """
    reach = reach if len(line) == 1 else 0.0
    at, n, theory = line[["at", "n", "theory"]].to_numpy(float).T
    places = np.union1d(np.linspace(at[0] - reach, at[-1] + reach, 25), at)
    values = np.interp(-np.exp(-np.interp(places, at, np.log(n))), -1 / n, theory)
    return np.array([[*places, np.nan], [*values, np.nan]])


def _draw_strip(axes: Any, strip: _Strip, measure: Measure, confidence: float, area: float) -> None:
    limits = measure_axis(axes, measure, strip.marks, confidence)
    marks = strip.marks[strip.marks["slot"].isin(strip.slots)].sort_values("n", kind="stable")
    sizes, turns = marks["n"].unique(), pd.factorize(marks["proposal"])[0]
    dodge = (_DODGE if len(sizes) > 1 else 0.7) / max(turns.max() + 1, 1)
    marks = marks.assign(
        at=marks["slot"].map(strip.slots.index)
        + _places(sizes, marks["n"])
        + np.where(turns < 0, 0, dodge * (turns - turns.max() / 2))
    )
    reach = 0.4 * dodge if len(sizes) == 1 else _MARGIN / 3
    for colour, own in by(marks.dropna(subset="theory"), "colour"):
        curves = [_curve(line, reach) for _, line in by(own, "slot")]
        axes.plot(*np.hstack(curves), color=colour, lw=1)
    draw_marks(axes, marks, "at", limits, area=area)
    for slot in range(1, len(strip.slots), 2):
        axes.axvspan(slot, slot + 1, color=_SHADE, lw=0, zorder=0)
    axes.grid(False, axis="x")


def _in_two_lines(name: str, letters: int) -> str:
    """Broken before its m/n, or else after an underscore if it is too long."""
    if ", m/n = " in name:
        parts = name.rsplit(", ", 1)
    else:
        parts = re.split("(?<=_)", name, maxsplit=1) if len(name) > letters else [name]
    return "\n".join(shorten(part, letters) for part in parts)


def _label_few(axes: Any, strip: _Strip, letters: int) -> None:
    """Names above the slots, and the sizes below."""
    sizes = np.unique(strip.marks["n"])
    ends = np.unique(sizes[[0, -1]])
    slots = np.arange(len(strip.slots))
    ticks = (slots[:, None] + _places(sizes, ends)).ravel()
    axes.set_xticks(ticks, [_short(n) for n in ends] * len(slots), size=canvas.SMALL)
    names = [_in_two_lines(name, letters) for name in strip.slots]
    above = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points", "size": 8}
    for slot, name in enumerate(names):
        axes.annotate(name, (slot + 0.5, 1), (0, 2), ha="center", va="bottom", **above)
    lines = max(name.count("\n") + 1 for name in names)
    axes.set_title(
        axes.get_title("left"), loc="left", weight="bold", size=8, pad=6 + 10 * lines, y=1
    )


def _short(n: int) -> str:
    return str(n) if n < 10_000 else number(n / 1000, 3) + "k" if n < 1e6 else f"{n / 1e6:.3g}M"


def _label_many(axes: Any, strip: _Strip) -> None:
    names = [shorten(name, 24) for name in strip.slots]
    axes.set_xticks(np.arange(len(names)) + 0.5, names, rotation=90)


def _sizes_label(marks: pd.DataFrame) -> str:
    sizes = {tuple(np.unique(own["n"])) for _, own in by(marks, "panel")}
    if len(sizes) > 1 or len(only := sizes.pop()) > 5:
        return "n grows to the right within each method"
    listed = ", ".join(map(str, only))
    return f"n = {listed}" + (" within each method" if len(only) > 1 else "")


def _layout(marks: pd.DataFrame) -> tuple[list[_Strip], int, int]:
    """The strips, the slots across the figure, and the strips across it."""
    for across in (_FEW_SLOTS, _MANY_SLOTS):
        strips = _strips(marks, across)
        widest = max(len(strip.slots) for strip in strips)
        columns = min(across // widest, _MOST_COLUMNS, len(strips))
        if len(strips) <= _FEW_LINES * columns:
            break
    return strips, across, columns


def compare(
    measure: Measure,
    rows: pd.DataFrame,
    palette: canvas.Palette,
    confidence: float,
    above: str = "",
) -> Figure:
    """`rows` has a `panel` for each problem and estimand. With none, it shows only the sentence."""
    rows = measure.rows(rows)
    if rows.empty:
        return canvas.finish(Figure((canvas.WIDTH, 0.3), layout="constrained"), above=above)
    slots = [
        cell_label(method, None, ratio)
        for method, ratio in zip(rows["method"], rows["ratio"], strict=True)
    ]
    marks = marks_of(measure, palette.styled(rows).assign(slot=slots), panel=rows["panel"])
    strips, across, columns = _layout(marks)
    left_out, strips = strips[_MOST_LINES * columns :], strips[: _MOST_LINES * columns]
    roomy, widest = across == _FEW_SLOTS, max(len(strip.slots) for strip in strips)
    figure, grid = canvas.panels(
        len(strips), columns=columns, height=1.1 if roomy else 0.6 + 0.05 * columns
    )
    for axes, strip, below in itertools.zip_longest(grid, strips, strips[columns:]):
        _draw_strip(axes, strip, measure, confidence, area=20 if roomy else 11)
        axes.set_xlim(0, widest)
        title = canvas.wrapped(strip.title, _TITLE_LETTERS[columns])
        axes.set_title(title, loc="left", weight="bold", size=8, pad=3)
        if roomy:
            _label_few(axes, strip, letters=66 // (widest * columns))
        elif below is None or below.slots != strip.slots:
            _label_many(axes, strip)
            figure.set_figheight(figure.get_figheight() + _NAMES_ROOM / columns)
        else:
            axes.set_xticks([])
    keys = palette.keys(list(rows["proposal"]))[:_MOST_KEYS] + flagged_key(marks)
    keys += [canvas.key("theory", lw=1)] if marks["theory"].notna().any() else []
    keys += [canvas.key("nominal", **canvas.NOMINAL)] if measure == COVERAGE else []
    more = f" ({len(left_out)} more strips are left out)" if left_out else ""
    return canvas.finish(figure, keys, _sizes_label(marks) + more, measure.axis, above)


def caption_of(measure: Measure) -> str:
    return (
        f"Markers are measured, with 95% Monte Carlo error bars, and lines are theory. "
        f"{measure.caption}" + ("" if measure == COVERAGE else " An arrowhead is off the scale.")
    )


def comparison(
    measure: Measure, rows: pd.DataFrame, palette: canvas.Palette, confidence: float, of: str = ""
) -> Drawn | None:
    if measure.rows(rows).empty:
        return None
    title = f"{measure.title}: {of}" if of else measure.title
    return Drawn(compare(measure, rows, palette, confidence), title, caption_of(measure))
