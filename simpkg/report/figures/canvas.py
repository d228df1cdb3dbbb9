"""The look that all figures share, and axes that one wild value cannot flatten."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, Locator, LogLocator, MaxNLocator, NullLocator

from simpkg.report.text import number, shorten

USUAL_FONT = "DejaVu Sans"
WIDTH = 8.6  # inches
INK, FAINT, ALARM = "#222222", "#9a9a9a", "#b2182b"
# Grey is kept for the target, and pale pink is hard to see.
_COLOURS = [sns.color_palette("colorblind").as_hex()[k] for k in (0, 1, 2, 4, 3, 9, 5, 8)]
SHAPES = "osDPXph*"
DASHES = ["-", "--", ":", "-."]
MOST_COLOURS = len(_COLOURS)
_LABEL_ROOM, _LEGEND_LINE = 0.55, 0.2  # inches
_LEGEND_LETTERS = 105  # that fit across a figure
_THEME = {
    **dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize", "figure.labelsize"), 9),
    "grid.color": "#ebebeb",
    "figure.constrained_layout.w_pad": 0.07,
    "text.hinting": "no_hinting",
    "legend.frameon": False,
    "lines.markersize": 5,
    "lines.linewidth": 1.3,
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
    "axes.formatter.limits": (-4, 6),
}


def use_style(fonts: Sequence[str] = ()) -> None:
    """`fonts` are for the letters that the usual one lacks."""
    matplotlib.use("agg")
    matplotlib.rcdefaults()
    sns.set_theme("paper", "whitegrid", font=[USUAL_FONT, *fonts], rc=_THEME)


@dataclass
class Drawn:
    figure: Figure
    title: str
    caption: str


class Palette:
    """One colour and marker for each proposal's name, throughout the report."""

    def __init__(self, groups: Sequence[Sequence[str]]) -> None:
        """The names in a group are drawn together, so they get different colours if they can."""
        self._slots: dict[str, int] = {}
        for names in groups:
            for name in names:
                if name not in self._slots:
                    beside = {
                        self._slots.get(other)
                        for group in groups
                        if name in group
                        for other in group
                    }
                    used = list(self._slots.values())
                    self._slots[name] = min(
                        range(MOST_COLOURS), key=lambda k: (k in beside, used.count(k))
                    )

    def colour(self, proposal: Any) -> str:
        return _COLOURS[self._slots[proposal]] if proposal in self._slots else INK

    def style(self, proposal: Any) -> dict[str, Any]:
        return {"color": self.colour(proposal), "marker": SHAPES[self._slots.get(proposal, 0)]}

    def styled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """With each row's `colour` and `marker`."""
        styles = [self.style(proposal) for proposal in rows["proposal"]]
        return rows.assign(
            colour=[style["color"] for style in styles],
            marker=[style["marker"] for style in styles],
        )

    def keys(self, proposals: Sequence[Any]) -> list[Line2D]:
        names = dict.fromkeys(name if isinstance(name, str) else None for name in proposals)
        return [key(name or "no proposal", ls="", **self.style(name)) for name in names]


def key(label: str, **style: Any) -> Line2D:
    style.setdefault("color", INK)
    return Line2D([], [], label=shorten(label, 34), **style)


def _shape(count: int, most_columns: int) -> tuple[int, int]:
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def panels(
    count: int, *, columns: int = 3, height: float = 2.3, **sharing: Any
) -> tuple[Figure, list[Any]]:
    rows, columns = _shape(count, columns)
    figure = Figure((WIDTH, rows * (height + _LABEL_ROOM)), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


class _Facets(sns.FacetGrid):
    def tight_layout(self) -> None:
        """Seaborn would lay out the empty grid, which takes as long as laying out the full one."""


def facets(
    frame: pd.DataFrame, by: str, *, columns: int = 4, height: float, **sharing: Any
) -> sns.FacetGrid:
    """A panel for each value of the column `by`, in order of appearance."""
    order = list(frame[by].unique())
    rows, columns = _shape(len(order), columns)
    grid = _Facets(frame, col=by, col_order=order, col_wrap=columns, despine=False, **sharing)
    grid.set_titles("")
    grid.figure.set_size_inches(WIDTH, rows * (height + _LABEL_ROOM))
    grid.figure.set_layout_engine("constrained")
    plt.close(grid.figure)  # pyplot would keep it for ever
    return grid


def heading(axes: Any, text: str, width: int = 30) -> None:
    axes.set_title("\n".join(textwrap.wrap(shorten(text, 2 * width), width)))


def finish(figure: Figure, keys: Sequence[Any] = (), x: str = "", y: str = "") -> Figure:
    if x:
        figure.supxlabel(x)
    if y:
        figure.supylabel(y)
    lines = 1 if x else 0
    if keys:
        labels = [handle.get_label() for handle in keys]
        columns = max(1, min(len(keys), _LEGEND_LETTERS // (max(map(len, labels)) + 8)))
        figure.legend(keys, labels, loc="outside upper center", ncols=columns)
        lines += math.ceil(len(keys) / columns)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE * lines)
    return figure


def span(values: Any, log: bool = True) -> tuple[float, float]:
    """Limits that hold every value but the wild ones."""
    values = np.asarray(values, dtype=float).ravel()
    values = values[np.isfinite(values) & ((values > 1e-290) | (not log))]
    if not len(values):
        return (0.1, 10.0) if log else (0.0, 1.0)
    scaled = np.log10(values) if log else values
    lower, upper = np.quantile(scaled, [0.25, 0.75], method="nearest")
    reach = 3 * (upper - lower) + 3 * log
    tame = scaled[(scaled >= lower - reach) & (scaled <= upper + reach)] if reach else scaled
    pad = max(0.08 * np.ptp(tame), 0.12 * log) or abs(tame[0]) * 0.1 or 1.0
    low, high = tame.min() - pad, tame.max() + pad
    return (10**low, 10 ** min(high, 300)) if log else (low, high)


def log_axis(
    axes: Any, which: str, limits: tuple[float, float], ticks: Any = None, most: int = 5
) -> None:
    """`ticks` are the values that were run, and are used if there is room for them."""
    axes.set(**{f"{which}scale": "log", f"{which}lim": limits})
    axis = getattr(axes, f"{which}axis")
    fits = ticks is not None and _well_apart(ticks, limits, most)
    axis.set_major_locator(FixedLocator(list(ticks)) if fits else _log_locator(limits, most))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: _tick(value))


def _log_locator(limits: tuple[float, float], most: int) -> Locator:
    decades = math.log10(limits[1]) - math.log10(limits[0])
    if decades < 1:
        return MaxNLocator(3, steps=[1, 2, 5, 10])
    if decades <= max(most / 2, 2):
        return LogLocator(subs=(1, 2, 5) if 3 * decades <= most else (1, 3), numticks=10)
    return LogLocator(numticks=most)


def _tick(value: float) -> str:
    plain = number(value, 6)
    return plain if len(plain) <= 6 else re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{value:.3e}")


def _well_apart(ticks: Any, limits: tuple[float, float], most: int) -> bool:
    gaps = np.diff(np.log(np.sort(ticks)))
    return bool(np.all(gaps > np.log(limits[1] / limits[0]) / (most + 0.3)))
