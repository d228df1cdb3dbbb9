"""Place a grid of panels, and draw their scales, from the sizes of their texts.

Matplotlib's own layout and ticks measure every label again on each pass and in each format, which
was half of a report's time. Lengths here are in points.
"""

import functools
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.transforms import offset_copy

_LINE, _GAP, _EDGE, _LEGEND_LINE = 11.5, 5.0, 6.0, 14.0
_LAST_TICK = 14.0  # half of a tick's label may stand beyond its panel
_BAR_WIDTH, _BAR_ROOM = 12.0, 78.0
_GRID = "#ebebeb"
COLOUR_BAR = "colour bar"


@functools.cache
def _width(text: str, font: FontProperties) -> float:
    lines = text.split("\n")
    return max(text_to_path.get_text_width_height_descent(one, font, False)[0] for one in lines)


def _height(text: str) -> float:
    return _LINE * (text.count("\n") + 1) + _GAP if text else 0.0


def _scale(axes: Any, upright: bool) -> float:
    """Draws the grid, the labels and the name in the axis's place, and gives the room they take."""
    axis = axes.yaxis if upright else axes.xaxis
    along = axes.get_yaxis_transform() if upright else axes.get_xaxis_transform()

    def pair(across: Any, at: Any) -> tuple[Any, Any]:
        return (across, at) if upright else (at, across)

    def write(text: str, at: float, out: float, frame: Any, **style: Any) -> None:
        shifted = offset_copy(frame, axes.figure, *pair(-out, 0), units="points")
        aligned = (
            {"ha": "right", "va": "center_baseline"} if upright else {"ha": "center", "va": "top"}
        )
        axes.text(*pair(0, at), text, transform=shifted, **aligned | style)

    low, high = sorted(axis.get_view_interval())
    places, model, room = axis.get_majorticklocs(), axis.majorTicks[0], 0.0
    labelled = zip(places, axis.get_major_formatter().format_ticks(places), strict=True)
    slack = 1e-9 * (high - low) * (axis.get_scale() == "linear")
    ticks = {at: text for at, text in labelled if low - slack <= at <= high + slack}
    if model.gridline.get_visible():
        lines = pair(np.tile([0, 1, np.nan], len(ticks)), np.repeat([*ticks], 3))
        axes.add_artist(Line2D(*lines, transform=along, color=_GRID, lw=0.8, zorder=0.5))
    font, turned = model.label1.get_fontproperties(), model.label1.get_rotation()
    for at, text in ticks.items() if model.label1.get_visible() else []:
        write(text, at, _GAP, along, fontproperties=font, rotation=turned)
        room = max(room, 1.04 * _width(text, font) + _GAP if upright or turned else _height(text))
    offset = axis.get_major_formatter().get_offset()
    if name := f"{axis.get_label_text()} {f'({offset})' * bool(offset)}".strip():
        turn = {"rotation": 90, "va": "center"} if upright else {}
        write(name, 0.5, room + _GAP, axes.transAxes, **turn)
    axis.set_visible(False)
    return room + _height(name) + _GAP / 2


def lay_out(figure: Figure) -> None:
    """The figure keeps its width, and grows to give its panels the height that they asked for."""
    panels = [axes for axes in figure.axes if axes.get_label() != COLOUR_BAR]
    bars = [axes for axes in figure.axes if axes not in panels]
    grids: list[Any] = [axes.get_subplotspec() for axes in panels]
    rows, columns = grids[0].get_geometry()[:2]
    places = [(grid.rowspan.start, grid.colspan.start) for grid in grids]
    needs = np.zeros((rows, columns, 3))
    for axes, place in zip(panels, places, strict=True):
        needs[place] = _scale(axes, True), _scale(axes, False), _height(axes.get_title()) + _GAP
    lefts = needs[..., 0].max(axis=0) + (_LAST_TICK + _GAP) * (np.arange(columns) > 0)
    bottoms, tops = needs[..., 1].max(axis=1), needs[..., 2].max(axis=1)
    left, bottom = (
        _EDGE + _height(text) for text in (figure.get_supylabel(), figure.get_supxlabel())
    )
    legend = sum(-(-len(one.texts) // one._ncols) for one in figure.legends)  # type: ignore[attr-defined]
    top = _EDGE + (_LEGEND_LINE * legend + _GAP) * bool(legend)
    width, inner = 72 * figure.get_size_inches()
    height = inner + top + bottom + tops.sum() + bottoms.sum()
    right = _BAR_ROOM if bars else _EDGE + _LAST_TICK
    across, up = (width - left - right - lefts.sum()) / columns, inner / rows
    xs = left + np.cumsum(lefts) + across * np.arange(columns)
    ys = height - top - np.cumsum(tops + up + bottoms) + bottoms
    figure.set_size_inches(width / 72, height / 72)
    unit = np.array([width, height] * 2)
    for axes, (row, column) in zip(panels, places, strict=True):
        axes.set_position(tuple([xs[column], ys[row], across, up] / unit))
    for bar in bars:
        bar.set_position(
            tuple([width - right + _LAST_TICK, ys[-1], _BAR_WIDTH, ys[0] + up - ys[-1]] / unit)
        )
    for label in figure.texts:
        middle = (xs[0] + xs[-1] + across) / 2 / width, (ys[-1] + ys[0] + up) / 2 / height
        label.set_position(
            (_EDGE / width, middle[1]) if label.get_rotation() else (middle[0], _EDGE / height)
        )
