"""All that the figures of one problem are drawn from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simpkg.arrays import Array
from simpkg.report.figures import canvas
from simpkg.study.forecast.details import ProblemDetails
from simpkg.study.forecast.rows import cell_label
from simpkg.study.resolved import SweepPoint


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
        if not all_ratios:
            rows = rows[rows["ratio"].isna() | (rows["ratio"] == rows["ratio"].max())]
        return self.palette.styled(rows)

    def truth(self, estimand: str) -> float | None:
        return self.details.truths[estimand].value


def by(rows: pd.DataFrame, column: str) -> list[tuple[Any, pd.DataFrame]]:
    """In order of appearance. pandas 2 cannot list the groups of a column that has nulls."""
    codes, _ = pd.factorize(rows[column], use_na_sentinel=False)
    return [(own[column].iloc[0], own) for _, own in rows.groupby(codes)]


def some_sizes(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """The rows at the smallest n, the largest, and some between."""
    sizes = np.unique(rows["n"])
    chosen = sizes[np.linspace(0, len(sizes) - 1, most).round().astype(int)]
    return rows[rows["n"].isin(chosen)].sort_values("n", kind="stable")


def labels(rows: pd.DataFrame) -> list[str]:
    return [cell_label(**row) for row in rows[["method", "proposal", "ratio"]].to_dict("records")]
