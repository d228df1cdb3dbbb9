"""From the replicates of a cell and estimand to its row of the summary, before any verdict."""

import math
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.judging import measures
from simpkg.judging.rows import SummaryRow
from simpkg.judging.verdicts import truth_is_too_rough
from simpkg.methods import own_columns
from simpkg.samplers.intervals import critical_value
from simpkg.study.forecast.rows import CellRow

SHARED_DIAGNOSTICS = {
    **dict.fromkeys(("ess", "draws", "evaluations"), "mean with error"),
    **dict.fromkeys(("pareto_k", "pareto_k_wh", "rhat"), "median"),
    "capped": "mean",
}
ROW_FIELDS = {field.name for field in fields(SummaryRow)}


class Replicates(NamedTuple):
    cell: CellRow
    columns: dict[str, Array]
    first_error: str | None


def diagnostics() -> dict[str, str]:
    """How each is summarised over the replicates."""
    return SHARED_DIAGNOSTICS | {own.name: own.summary for own in own_columns() if own.summary}


def _measure(columns: dict[str, Array], truth: float, confidence: float) -> dict[str, float]:
    estimate, se = columns["estimate"], columns["se"]
    found = measures.measure(estimate, se, (columns["lower"], columns["upper"]), truth)
    used = ~np.isnan(estimate)
    found["no_spread"] = np.mean(se[used] == 0)
    if "log_constant" in columns:
        found["log_constant"] = np.median(columns["log_constant"][used])
    if "naive_se" in columns and not math.isnan(truth):
        reach = critical_value(confidence) * columns["naive_se"][used]
        found |= measures.share("naive_coverage", np.abs(estimate[used] - truth) <= reach)
    if "trials" in columns and (counted := ~np.isnan(columns["trials"])).any():
        found |= measures.pooled_rate(
            "acceptance_rate", columns["acceptance_rate"][counted], columns["trials"][counted]
        )
    for name, how in diagnostics().items():
        if name in columns and len(values := columns[name][used & ~np.isnan(columns[name])]):
            median = how == "median"
            found |= {name: np.median(values)} if median else measures.mean_and_mcse(name, values)
    return found


def measured_row(replicates: Replicates, confidence: float) -> SummaryRow:
    cell, columns, first_error = replicates
    found = _measure(columns, cell.truth, confidence) if "estimate" in columns else {}
    named = {name: found.pop(name) for name in found.keys() & ROW_FIELDS}
    values: dict[str, Any] = vars(cell) | {"failures": cell.rows} | named
    row = SummaryRow(**values, more=found)
    if truth_is_too_rough(row):
        of_truth = ("coverage", "naive_coverage", "miss_")
        more = {name: value for name, value in found.items() if not name.startswith(of_truth)}
        row = replace(row, coverage=math.nan, miss_below=math.nan, miss_above=math.nan, more=more)
    if not row.failures:
        return row
    status = "ok" if row.replicates else "failed"
    return replace(row, status=status, reason=row.reason or first_error)
