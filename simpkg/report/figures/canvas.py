"""The look that all figures share, and axes that one wild value cannot flatten."""

import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from simpkg.arrays import Array
from simpkg.report.figures.layout import COLOUR_BAR, lay_out
from simpkg.report.text import number, shorten

USUAL_FONT = "DejaVu Sans"
WIDTH = 8.6  # inches
INK, FAINT, ALARM = "#222222", "#9a9a9a", "#b2182b"
# Seaborn's palette for colour-blind readers.
_COLOURS = ["#0173b2", "#de8f05", "#029e73", "#cc78bc", "#d55e00", "#56b4e9", "#ca9161", "#ece133"]
SHAPES = "osDPXph*"
DASHES = ["-", "--", ":", "-."]
MOST_COLOURS = len(_COLOURS)
STYLE: dict[Any, Any] = {
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
    **dict.fromkeys(("xtick.bottom", "ytick.left"), False),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#cccccc",
    "axes.titley": 1.0,
    "lines.solid_capstyle": "round",
    "font.size": 9,
    "axes.titlesize": 9,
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
    matplotlib.rcdefaults()
    matplotlib.rcParams.update(STYLE | {"font.family": [USUAL_FONT, *fonts]})


@dataclass
class Drawn:
    figure: Figure
    title: str
    caption: str

    def __post_init__(self) -> None:
        lay_out(self.figure)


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

    def keys(self, proposals: Sequence[Any]) -> list[Line2D]:
        names = dict.fromkeys(name if isinstance(name, str) else None for name in proposals)
        return [key(name or "no proposal", ls="", **self.style(name)) for name in names]


def key(label: str, **style: Any) -> Line2D:
    style.setdefault("color", INK)
    return Line2D([], [], label=shorten(label, 34), **style)


def panels(
    count: int, columns: int = 3, height: float = 2.3, **sharing: Any
) -> tuple[Figure, list[Any]]:
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure((WIDTH, rows * height))
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


def colour_bar(figure: Figure, image: Any, **options: Any) -> Any:
    return figure.colorbar(image, cax=figure.add_axes((0, 0, 1, 1), label=COLOUR_BAR), **options)


def label_ticks(axis: Any, places: Iterable[float], labels: Iterable[str], **style: Any) -> None:
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(FixedFormatter(list(labels)))
    axis.set_tick_params(**style)


def heading(axes: Any, text: str, width: int = 30) -> None:
    axes.set_title("\n".join(textwrap.wrap(shorten(text, 2 * width), width)))


def finish(figure: Figure, keys: Sequence[Any] = (), x: str = "", y: str = "") -> Figure:
    if x:
        figure.supxlabel(x, fontsize=9)
    if y:
        figure.supylabel(y, fontsize=9)
    if keys:
        labels = [handle.get_label() for handle in keys]
        columns = max(1, min(len(keys), 105 // (max(map(len, labels)) + 8)))
        figure.legend(keys, labels, loc="upper center", ncols=columns)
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
    getattr(axes, f"set_{which}scale")("log")
    getattr(axes, f"set_{which}lim")(limits)
    first, last = math.floor(math.log10(limits[0])), math.ceil(math.log10(limits[1]))
    if ticks is None or not _well_apart(ticks, limits, most):
        for steps in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
            ticks = [step * 10.0**power for power in range(first, last + 1) for step in steps]
            ticks = [tick for tick in ticks if limits[0] <= tick <= limits[1]]
            if len(ticks) <= most:
                break
        if len(ticks) < 2:  # one tick gives no scale
            even = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(*limits)
            ticks = [tick for tick in even if limits[0] <= tick <= limits[1]]
        ticks = ticks[:: math.ceil(len(ticks) / most) or 1]
    axis = getattr(axes, f"{which}axis")
    axis.set_major_locator(FixedLocator(list(ticks)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))


def _tick(value: float) -> str:
    plain = number(value, 6)
    return plain if len(plain) <= 6 else re.sub(r"\.?0*e\+?(-?)0*", r"e\1", f"{value:.3e}")


def _well_apart(ticks: Any, limits: tuple[float, float], most: int) -> bool:
    gaps = np.diff(np.log(np.sort(ticks)))
    return bool(np.all(gaps > np.log(limits[1] / limits[0]) / (most + 0.3)))


def points(
    axes: Any,
    along: Any,
    values: Any,
    bars: Any,
    limits: tuple[float, float],
    upright: bool = True,
    **style: Any,
) -> None:
    """Markers, with error bars between the two `bars`. A value off the scale is an arrowhead."""
    along, values = np.asarray(along, dtype=float), np.asarray(values, dtype=float)
    inside = (values >= limits[0]) & (values <= limits[1])

    def plot(a: Array, v: Array, **options: Any) -> None:
        if len(a):
            axes.plot(*((a, v) if upright else (v, a)), **options)

    if bars is not None:
        low, high = (np.clip(np.asarray(end, dtype=float)[inside], *limits) for end in bars)
        strokes = np.column_stack([low, high, np.full(len(low), np.nan)]).ravel()
        plot(np.repeat(along[inside], 3), strokes, color=style["color"], lw=1)
    plot(along[inside], values[inside], ls="", **style)
    for beyond, edge, heads in (
        (values < limits[0], limits[0], "<v"),
        (values > limits[1], limits[1], ">^"),
    ):
        plot(
            along[beyond],
            np.full(beyond.sum(), edge),
            ls="",
            clip_on=False,
            **style | {"marker": heads[upright]},
        )


def error_bars(rows: Any, name: str) -> tuple[Array, Array]:
    values, errors = rows[name].to_numpy(float), 1.96 * rows[f"{name}_mcse"].to_numpy(float)
    # These measures are positive and skewed, so the bars are even on the log scale.
    factor = np.exp(errors / values)
    return values / factor, values * factor
