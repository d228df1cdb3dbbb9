"""The covariance matrix of a cell's quantile estimates, measured and from theory."""

import itertools

import numpy as np
import pandas as pd

from simpkg.analysis.measures import mean_and_mcse
from simpkg.analysis.results import PublishedStudy
from simpkg.arrays import Spec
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


def _theory(stored: PublishedStudy, first: Spec, second: Spec) -> float | None:
    """(min(p, p') - p p') / (n f f'), for exact draws and two quantiles of one function."""
    problem = stored.study["problems"][first["problem"]]
    specs = [problem["estimands"][row["estimand"]] for row in (first, second)]
    truths = [
        stored.details["problems"][first["problem"]]["truths"][row["estimand"]]
        for row in (first, second)
    ]
    if first is second:
        return first["theory_variance"]
    exact = all(
        row["theory_variance"]
        and truth["direct_variance"]
        and np.isclose(
            row["theory_variance"] * row["n"], truth["direct_variance"], rtol=1e-9, atol=0
        )
        for row, truth in zip((first, second), truths, strict=True)
    )
    if (
        not exact
        or meaning(specs[0]["parts"]) != meaning(specs[1]["parts"])
        or any("density" not in truth for truth in truths)
    ):
        return None
    p, q = (spec["quantile"] for spec in specs)
    return (min(p, q) - p * q) / (first["n"] * truths[0]["density"] * truths[1]["density"])


def quantile_covariances(stored: PublishedStudy) -> pd.DataFrame:
    quantiles = {
        name: {label for label, spec in problem["estimands"].items() if "quantile" in spec}
        for name, problem in stored.study["problems"].items()
    }
    rows = []
    groups = (
        stored.groups(["estimate"]) if any(len(labels) > 1 for labels in quantiles.values()) else []
    )
    for _, own in itertools.groupby(groups, key=lambda group: group[0]["cell"]):
        series = [
            (cell, columns["estimate"])
            for cell, columns in own
            if columns and cell["estimand"] in quantiles[cell["problem"]]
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
                    "first": first["estimand"],
                    "second": second["estimand"],
                    "theory_covariance": _theory(stored, first, second),
                }
                rows.append(first | names | mean_and_mcse("covariance", products))
    return pd.DataFrame(rows, columns=COLUMNS)
