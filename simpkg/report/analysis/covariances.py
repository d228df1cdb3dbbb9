"""The covariance matrix of a cell's quantile estimates, measured and from theory."""

import itertools

import numpy as np
import pandas as pd

from simpkg.judging.measures import mean_and_mcse
from simpkg.report.analysis.results import PublishedStudy
from simpkg.study.forecast.rows import CellRow
from simpkg.study.identity import meaning

COLUMNS = [
    "cell",
    "problem",
    "method",
    "proposal",
    "n",
    "ratio",
    "first",
    "second",
    "covariance",
    "covariance_mcse",
    "theory_covariance",
]


def _theory(published: PublishedStudy, first: CellRow, second: CellRow) -> float | None:
    """(min(p, p') - p p') / (n f f'), for exact draws and two quantiles of one function."""
    problem = published.study.problems[first.problem]
    specs = [problem.estimands[row.estimand] for row in (first, second)]
    truths = [published.details.truth(row.problem, row.estimand) for row in (first, second)]
    if first is second:
        return first.theory_variance
    exact = all(
        row.theory_variance
        and truth.direct_variance
        and np.isclose(row.theory_variance * row.n, truth.direct_variance, rtol=1e-9, atol=0)
        for row, truth in zip((first, second), truths, strict=True)
    )
    if not exact or meaning(specs[0].record()["parts"]) != meaning(specs[1].record()["parts"]):
        return None
    (p, q), (f, g) = (spec.quantile for spec in specs), (truth.density for truth in truths)
    return (min(p, q) - p * q) / (first.n * f * g) if p and q and f and g else None


def quantile_covariances(published: PublishedStudy) -> pd.DataFrame:
    quantiles = {
        name: {label for label, spec in problem.estimands.items() if spec.quantile}
        for name, problem in published.study.problems.items()
    }
    rows = []
    groups = (
        published.groups(["estimate"])
        if any(len(labels) > 1 for labels in quantiles.values())
        else []
    )
    for _, own in itertools.groupby(groups, key=lambda group: group.cell.cell):
        series = [
            (cell, columns["estimate"])
            for cell, columns, _ in own
            if columns and cell.estimand in quantiles[cell.problem]
        ]
        for (first, a), (second, b) in itertools.product(
            series if len(series) > 1 else [], repeat=2
        ):
            both = ~np.isnan(a + b)
            if (count := both.sum()) > 1:
                products = (
                    (a[both] - a[both].mean()) * (b[both] - b[both].mean()) * count / (count - 1)
                )
                names = {
                    "first": first.estimand,
                    "second": second.estimand,
                    "theory_covariance": _theory(published, first, second),
                }
                rows.append(first.record() | names | mean_and_mcse("covariance", products))
    return pd.DataFrame(rows, columns=COLUMNS)
