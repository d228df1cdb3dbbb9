"""The summary table: a row for each cell and estimand."""

import math

import numpy as np
import pandas as pd

from simpkg.analysis import measures
from simpkg.analysis.results import PublishedStudy
from simpkg.analysis.verdicts import TRUSTED, Judge
from simpkg.arrays import Array, Spec
from simpkg.methods.estimation.estimators import critical_value

KEYS = ["cell", "problem", "estimand", "method", "proposal", "n", "ratio"]
_MEANS_WITH_ERROR = ("ess", "draws", "evaluations", "unique_fraction")
_MEANS = ("capped", "adapted_loc", "adapted_scale")
_MEDIANS = ("pareto_k", "pareto_k_wh", "rhat")
_READ = [
    "estimate",
    "se",
    "lower",
    "upper",
    "acceptance_rate",
    "trials",
    "naive_se",
    *_MEANS_WITH_ERROR,
    *_MEANS,
    *_MEDIANS,
]
_TEXT = ["status", "reason", "truth_source", "verdict", "verdict_reason", "chosen", "suggestion"]
COLUMNS = [
    *KEYS,
    *("status", "reason", "replicates", "failures", "truth", "truth_source", "truth_error"),
    *measures.COLUMNS[3:],
    *(
        name + suffix
        for name in ("acceptance_rate", *_MEANS_WITH_ERROR)
        for suffix in ("", "_mcse")
    ),
    *("naive_coverage", "naive_coverage_mcse"),
    *_MEDIANS,
    *_MEANS,
    *("seconds", "theory_variance", "theory_acceptance", "theory_ess", "theory_bias"),
    *("verdict", "verdict_reason", "rank", "chosen", "suggestion"),
]
_NUMBERS = [name for name in COLUMNS if name not in (*KEYS[:5], *_TEXT)] + ["no_spread"]


def _measure(cell: Spec, columns: dict[str, Array], confidence: float) -> Spec:
    if "estimate" not in columns:
        return {"replicates": 0, "failures": cell["rows"]}
    truth = math.nan if cell["truth"] is None else cell["truth"]
    estimate, se = columns.pop("estimate"), columns.pop("se")
    found = measures.measure(estimate, se, (columns.pop("lower"), columns.pop("upper")), truth)
    used = ~np.isnan(estimate)
    if not used.any():
        return found
    found["no_spread"] = np.mean(se[used] == 0)
    if (naive := columns.pop("naive_se", None)) is not None and cell["truth"] is not None:
        reach = critical_value(confidence) * naive[used]
        found |= measures.share("naive_coverage", np.abs(estimate[used] - truth) <= reach)
    if "trials" in columns and (counted := ~np.isnan(columns["trials"])).any():
        found |= measures.pooled_rate(
            "acceptance_rate", columns["acceptance_rate"][counted], columns["trials"][counted]
        )
    for name in columns.keys() - {"acceptance_rate", "trials"}:
        if len(values := columns[name][used & ~np.isnan(columns[name])]):
            found |= (
                {name: np.median(values)}
                if name in _MEDIANS
                else measures.mean_and_mcse(name, values)
            )
    return found


def summarize(stored: PublishedStudy) -> pd.DataFrame:
    """With the working columns that the report uses beside the published ones."""
    rows = []
    for cell, columns in stored.groups(_READ):
        row = cell | _measure(cell, columns, stored.study["confidence"])
        row |= {name: math.nan for name in _NUMBERS if row.get(name) is None}
        if row["failures"]:
            row["status"] = "ok" if row["replicates"] else "failed"
            row["reason"] = row["reason"] or row["first_error"]
        rows.append(row)
    judged = [row for row in rows if row["status"] == "ok"]
    judge = Judge(stored.study["confidence"], max(len(judged), 1))
    for row in judged:
        truth = stored.details["problems"][row["problem"]]["truths"][row["estimand"]]
        row["verdict"], row["verdict_reason"] = judge.verdict(row, truth)
    frame = pd.DataFrame(rows)
    frame = frame.reindex(columns=[*COLUMNS, *frame.columns.difference(COLUMNS)])
    frame = frame.astype(dict.fromkeys([*KEYS[:5], *_TEXT], object))
    frame["cost"], frame["cost_mcse"] = (
        frame["mse"] * frame["draws"],
        frame["mse_mcse"] * frame["draws"],
    )
    trusted = frame[frame["verdict"] == TRUSTED].sort_values(
        "cell"
    )  # ties fall the same way in any order
    frame["rank"] = trusted.groupby(["problem", "estimand", "n"])["cost"].rank(method="first")
    return frame
