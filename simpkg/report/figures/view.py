"""All that the figures of one problem are drawn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simpkg.arrays import Array
from simpkg.report.figures import canvas
from simpkg.report.text import shorten
from simpkg.study.forecast.details import ProblemDetails
from simpkg.study.forecast.rows import cell_label
from simpkg.study.resolved import SweepPoint

_MOST_ROWS = 26


@dataclass
class View:
    name: str
    every: pd.DataFrame  # the cells that ran
    proposals: list[str]  # those that are drawn in colour
    sweeps: dict[str, SweepPoint]  # by proposal
    details: ProblemDetails
    intervals: dict[tuple[str, str], dict[str, Array]]  # by cell and estimand
    palette: canvas.Palette
    confidence: float

    def rows(
        self, estimand: str | None = None, largest: bool = False, all_ratios: bool = False
    ) -> pd.DataFrame:
        rows = self.every[
            self.every["proposal"].isna() | self.every["proposal"].isin(self.proposals)
        ]
        rows = rows if estimand is None else rows[rows["estimand"] == estimand]
        rows = rows[rows["n"] == rows["n"].max()] if largest else rows
        return (
            rows
            if all_ratios
            else rows[rows["ratio"].isna() | (rows["ratio"] == rows["ratio"].max())]
        )

    def truth(self, estimand: str) -> float | None:
        return self.details.truths[estimand].value


def by(rows: pd.DataFrame, column: str) -> list[tuple[Any, pd.DataFrame]]:
    """In order of appearance. pandas 2 cannot list the groups of a column that has nulls."""
    codes, _ = pd.factorize(rows[column], use_na_sentinel=False)
    return [(own[column].iloc[0], own) for _, own in rows.groupby(codes)]


def some_sizes(rows: pd.DataFrame, most: int) -> list[tuple[Any, pd.DataFrame]]:
    """The rows by n: the smallest, the largest, and some between."""
    sizes = by(rows.sort_values("n", kind="stable"), "n")
    return [sizes[k] for k in np.unique(np.linspace(0, len(sizes) - 1, most).round().astype(int))]


def labels(rows: pd.DataFrame) -> list[str]:
    return [cell_label(**row) for row in rows[["method", "proposal", "ratio"]].to_dict("records")]


class DotPlot:
    """Panels side by side, with a labelled line for each method and proposal."""

    def __init__(self, view: View, rows: pd.DataFrame, count: int = 1) -> None:
        self._palette, names = view.palette, list(dict.fromkeys(labels(rows)))
        self._lines = {name: line for line, name in enumerate(names[:_MOST_ROWS])}
        self.cut = f" Only the first {_MOST_ROWS} of {len(names)} lines are drawn." * (
            len(names) > _MOST_ROWS
        )
        self.figure, self.axes = canvas.panels(
            count, count, 0.25 + 0.19 * len(self._lines), sharey=True
        )
        canvas.label_ticks(
            self.axes[0].yaxis, range(len(self._lines)), [shorten(name, 46) for name in self._lines]
        )
        self.axes[0].set_ylim(len(self._lines) - 0.4, -0.6)

    def add(
        self,
        axes: Any,
        rows: pd.DataFrame,
        values: Any,
        bars: Any,
        limits: tuple[float, float],
        hollow: Any = False,
    ) -> None:
        lines, values = self.places(rows), np.asarray(values, dtype=float)
        names, hollow = rows["proposal"].fillna("").to_numpy(), np.broadcast_to(hollow, len(rows))
        for proposal, empty in dict.fromkeys(zip(names, hollow, strict=True)):
            own = (names == proposal) & (hollow == empty) & ~np.isnan(lines)
            style = self._palette.style(proposal) | ({"mfc": "white"} if empty else {})
            canvas.points(
                axes,
                lines[own],
                values[own],
                bars and [np.asarray(end)[own] for end in bars],
                limits,
                False,
                **style,
            )

    def add_theory(self, axes: Any, rows: pd.DataFrame, values: Any) -> None:
        axes.plot(np.asarray(values, dtype=float), self.places(rows), **THEORY_TICK)

    def places(self, rows: pd.DataFrame) -> Array:
        return np.array([self._lines.get(name, np.nan) for name in labels(rows)], dtype=float)


THEORY_TICK: dict[str, Any] = {
    "ls": "",
    "marker": "|",
    "ms": 11,
    "mew": 1.2,
    "color": canvas.INK,
    "zorder": 3,
}
