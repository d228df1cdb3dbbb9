"""The look that all figures share, and axes that one wild value cannot flatten."""

import itertools
import math
import re
import textwrap
from collections import Counter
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
from matplotlib.ticker import (
    FixedLocator,
    Locator,
    LogLocator,
    MaxNLocator,
    NullLocator,
)

from simpkg.text import number, shorten

USUAL_FONT = "DejaVu Sans"
WIDTH = 5.2  # inches; in a journal's column of 3.5, type of `SMALL` points is then still over 5
SMALL = 7.5
INK, FAINT, ALARM = "#222222", "#9a9a9a", "#b2182b"
# Grey is kept for the target, and pale pink is hard to see.
_COLOURS = [sns.color_palette("colorblind").as_hex()[k] for k in (0, 1, 2, 4, 3, 9, 5, 8)]
SHAPES, _NO_PROPOSAL = "osDPXph*", "d"
DASHES: list[Any] = ["-", "--", ":", "-."]
DASHES += [(0, (7, 1.5)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 2.5)), (0, (2, 1))]
MOST_COLOURS = len(_COLOURS)
NOMINAL: dict[str, Any] = {"color": INK, "lw": 0.9, "ls": "--"}
_LABEL_ROOM, _LEGEND_LINE = 0.5, 0.17  # inches
LETTERS, _KEY_LETTERS = 76, 6  # that fit across a figure, and that a legend's key takes
_THEME = {
    **dict.fromkeys(("font.size", "axes.titlesize", "axes.labelsize", "figure.labelsize"), 8.5),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize"), 8),
    "legend.title_fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.4,
    **dict.fromkeys(("xtick.major.pad", "ytick.major.pad"), 0),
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
    """A colour for each proposal's name, and for greyscale a marker and dashes, throughout."""

    def __init__(self, groups: Sequence[Sequence[str]]) -> None:
        """The names in a group are drawn together, so they differ in both if they can."""
        self._slots: dict[str, tuple[int, int]] = {}
        for name in dict.fromkeys(name for names in groups for name in names):
            beside = {other for names in groups if name in names for other in names}
            self._slots[name] = self._free([self._slots[one] for one in beside & set(self._slots)])

    def _free(self, beside: list[tuple[int, int]]) -> tuple[int, int]:
        used = Counter(self._slots.values())
        colours = Counter(colour for colour, _ in self._slots.values())

        def clashes(slot: tuple[int, int]) -> tuple[int, int, int]:
            alike = sum(slot[0] == colour or slot[1] == shape for colour, shape in beside)
            return alike, used[slot], colours[slot[0]]

        return min(itertools.product(range(MOST_COLOURS), range(len(SHAPES))), key=clashes)

    def colour(self, proposal: Any) -> str:
        return _COLOURS[self._slots[proposal][0]] if proposal in self._slots else INK

    def style(self, proposal: Any) -> dict[str, Any]:
        shape = SHAPES[self._slots[proposal][1]] if proposal in self._slots else _NO_PROPOSAL
        return {"color": self.colour(proposal), "marker": shape}

    def pen(self, proposal: str) -> dict[str, Any]:
        """For a line without markers."""
        return {"color": self.colour(proposal), "ls": DASHES[self._slots[proposal][1]]}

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
    return Line2D([], [], label=shorten(label, 30), **style)


def _shape(count: int, most_columns: int) -> tuple[int, int]:
    rows = math.ceil(count / most_columns)
    return rows, math.ceil(count / rows)


def panels(
    count: int, *, columns: int = 3, height: float = 1.7, **sharing: Any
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


def wrapped(text: str, width: int, lines: int = 2) -> str:
    """Both ends of the text are kept."""
    for length in range(lines * width, 0, -1):
        if len(parts := textwrap.wrap(shorten(text, length), width)) <= lines:
            break
    return "\n".join(parts)


def heading(axes: Any, text: str, columns: int) -> None:
    """For a panel among so many side by side."""
    axes.set_title(wrapped(text, (LETTERS - 14) // columns))


def _legend_columns(labels: list[str]) -> int:
    """The most that fit. A column is as wide as its longest label and a key."""
    for columns in range(len(labels), 1, -1):
        parts = np.array_split([len(label) + _KEY_LETTERS for label in labels], columns)
        if sum(map(max, parts)) <= LETTERS:
            return columns
    return 1


def finish(
    figure: Figure, keys: Sequence[Any] = (), x: str = "", y: str = "", above: str = ""
) -> Figure:
    """Add the legend, the shared axes' labels and a sentence `above`, with room for them."""
    if x:
        figure.supxlabel(x)
    if y:
        figure.supylabel(y)
    lines = 1 if x else 0
    if keys or above:
        labels, title = [handle.get_label() for handle in keys], textwrap.wrap(above, LETTERS)
        columns = _legend_columns(labels)
        figure.legend(
            keys, labels, loc="outside upper center", ncols=columns, title="\n".join(title)
        )
        lines += math.ceil(len(keys) / columns) + len(title)
    figure.set_figheight(figure.get_figheight() + _LEGEND_LINE * lines)
    return figure


def coverage_axis(
    axes: Any, which: str, confidence: float, values: Any, most: int = 7
) -> tuple[float, float]:
    """Stretched near the nominal level, where differences matter, with room for the worst."""
    misses = 1 - confidence

    def stretched(coverage: Any) -> Any:
        return -np.log(np.maximum(1 + misses - coverage, 1e-9))

    lowest = max(np.nanmin([*np.ravel(values), 1 - 3 * misses]) - misses / 2, 0.0)
    pad = 0.04 * (stretched(1.0) - stretched(lowest))
    limits = tuple(1 + misses - np.exp(-stretched(np.array([lowest, 1.0])) + [pad, -pad]))
    functions = stretched, lambda place: 1 + misses - np.exp(-place)
    getattr(axes, f"set_{which}scale")("function", functions=functions)
    ticks: list[float] = []
    for tick in (confidence, 1.0, 0.0, 0.5, 1 - 4 * misses, 1 - 2 * misses):
        gaps = np.abs(stretched(np.array(ticks)) - stretched(tick))
        if tick >= lowest and np.all(gaps > np.ptp(stretched(np.array(limits))) / (most + 0.5)):
            ticks.append(tick)
    axes.set(**{f"{which}lim": limits, f"{which}ticks": sorted(ticks)})
    getattr(axes, f"{which}axis").set_major_formatter(lambda value, _: f"{100 * value:.4g}%")
    (axes.axvline if which == "x" else axes.axhline)(confidence, **NOMINAL)
    return limits


def span(values: Any, log: bool = True) -> tuple[float, float]:
    """Limits that hold every value but the wild ones."""
    values = np.asarray(values, dtype=float).ravel()
    values = values[np.isfinite(values) & ((values > 1e-290) | (not log))]
    if not len(values):
        return (0.1, 10.0) if log else (0.0, 1.0)
    scaled = np.log10(values) if log else values
    lower, upper = np.quantile(scaled, [0.25, 0.75], method="nearest")
    least_reach, least_pad = (3, 0.12) if log else (0, 0)  # in decades
    reach = 3 * (upper - lower) + least_reach
    tame = scaled[(scaled >= lower - reach) & (scaled <= upper + reach)] if reach else scaled
    pad = max(0.08 * np.ptp(tame), least_pad) or abs(tame[0]) * 0.1 or 1.0
    low, high = tame.min() - pad, tame.max() + pad
    return (10**low, 10 ** min(high, 300)) if log else (low, high)


def log_axis(
    axes: Any, which: str, limits: tuple[float, float], ticks: Any = None, most: int = 5
) -> None:
    """`ticks` are the values that were run, and are used if there is room for them."""
    axes.set(**{f"{which}scale": "log", f"{which}lim": limits})
    axis = getattr(axes, f"{which}axis")
    fits = ticks is not None and _well_apart(ticks, limits, most)
    axis.set_major_locator(FixedLocator(list(ticks) if fits else _log_ticks(limits, most, which)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: _tick(value))


def _log_ticks(limits: tuple[float, float], most: int, which: str) -> list[float]:
    """Matplotlib's round values, less those that would crowd: on a log scale they are uneven."""
    room = (math.log(limits[1]) - math.log(limits[0])) / (most if which == "x" else 2 * most)
    kept: list[float] = []
    for tick in _log_locator(limits, most).tick_values(*limits):
        if limits[0] <= tick <= limits[1] and (not kept or math.log(tick / kept[-1]) > room):
            kept.append(tick)
    return kept


def _log_locator(limits: tuple[float, float], most: int) -> Locator:
    decades = math.log10(limits[1]) - math.log10(limits[0])
    if decades < 1:
        return MaxNLocator(5, steps=[1, 2, 5, 10])
    if decades <= max(most / 2, 2):
        return LogLocator(subs=(1, 2, 5) if 3 * decades <= most else (1, 3), numticks=10)
    return LogLocator(numticks=most)


def _tick(value: float) -> str:
    plain = number(value, 6)
    return plain if len(plain) <= 6 else re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{value:.3e}")


def _well_apart(ticks: Any, limits: tuple[float, float], most: int) -> bool:
    gaps = np.diff(np.log(np.sort(ticks)))
    return bool(np.all(gaps > np.log(limits[1] / limits[0]) / (most + 0.3)))
