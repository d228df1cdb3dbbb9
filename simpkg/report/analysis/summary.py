"""The summary table: a row for each cell and estimand."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from simpkg.arrays import Array
from simpkg.methods import METHODS, own_columns
from simpkg.report.analysis import measures
from simpkg.report.analysis.results import PublishedStudy, Replicates
from simpkg.report.analysis.rows import SummaryRow, grouped
from simpkg.report.analysis.stopping import Race
from simpkg.report.analysis.verdicts import TRUSTED, Judge, truth_is_too_rough
from simpkg.samplers.intervals import critical_value
from simpkg.study.forecast.rows import KEYS, CellRow
from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth

_SHARED = {
    **dict.fromkeys(("ess", "draws", "evaluations"), "mean with error"),
    **dict.fromkeys(("pareto_k", "pareto_k_wh", "rhat"), "median"),
    "capped": "mean",
}
_TEXT = [
    "group",
    "status",
    "reason",
    "truth_source",
    "verdict",
    "verdict_reason",
    "chosen",
    "suggestion",
    "theory_coverage_reason",
]
_FIELDS = {field.name for field in fields(SummaryRow)}


def _diagnostics() -> dict[str, str]:
    """How each is summarised over the replicates."""
    return _SHARED | {own.name: own.summary for own in own_columns() if own.summary}


def summary_columns(parameters: Iterable[str] = ()) -> list[str]:
    def those(summary: str) -> list[str]:
        return [name for name, how in _diagnostics().items() if how == summary]

    with_error = ("acceptance_rate", *those("mean with error"), "naive_coverage")
    return [
        *KEYS,
        "group",
        *(f"param_{name}" for name in parameters),
        *("status", "reason", "replicates", "failures", "truth", "truth_source", "truth_error"),
        *measures.COLUMNS[3:],
        *(name + suffix for name in with_error for suffix in ("", "_mcse")),
        *those("median"),
        *those("mean"),
        *("no_spread", "seconds", "theory_variance", "theory_variance_mcse"),
        *("theory_acceptance", "theory_ess", "theory_bias"),
        *("theory_coverage", "n_for_coverage", "theory_coverage_reason"),
        *("verdict", "verdict_reason", "rank", "chosen", "suggestion"),
    ]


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
    for name, how in _diagnostics().items():
        if name in columns and len(values := columns[name][used & ~np.isnan(columns[name])]):
            median = how == "median"
            found |= {name: np.median(values)} if median else measures.mean_and_mcse(name, values)
    return found


def measured_row(replicates: Replicates, confidence: float) -> SummaryRow:
    cell, columns, first_error = replicates
    found = _measure(columns, cell.truth, confidence) if "estimate" in columns else {}
    named = {name: found.pop(name) for name in found.keys() & _FIELDS}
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


def _standing(row: SummaryRow, unit: str) -> tuple[float, int, str]:
    """Of cells that theory calls equal, the simplest comes first, and ties fall one way."""
    return (
        float(f"{row.cost(unit):.9g}"),
        list(METHODS).index(row.algorithm) if row.algorithm in METHODS else len(METHODS),
        row.cell,
    )


def _ranked(rows: list[SummaryRow], unit: str) -> list[SummaryRow]:
    places: Counter[tuple[str, str, int]] = Counter()
    ranks = {}
    trusted = (row for row in rows if row.verdict == TRUSTED)
    for row in sorted(trusted, key=lambda row: _standing(row, unit)):
        places[row.problem, row.estimand, row.n] += 1
        ranks[row.cell, row.estimand] = float(places[row.problem, row.estimand, row.n])
    return [replace(row, rank=ranks.get((row.cell, row.estimand), math.nan)) for row in rows]


def summarize(published: PublishedStudy) -> list[SummaryRow]:
    read = ["estimate", "se", "lower", "upper", "acceptance_rate", "trials", *_SHARED]
    read += ["log_constant"] + [own.name for own in own_columns()]
    study, confidence = published.study, published.study.confidence
    rows = [measured_row(replicates, confidence) for replicates in published.groups(read)]
    ran = [row for row in rows if row.status == "ok"]
    judge = Judge(confidence, max(len(ran), 1))
    judged: list[SummaryRow] = []
    for name, own in grouped(ran, lambda row: row.problem).items():
        truths = published.details.problems[name].truths
        if study.problems[name].sequential:
            judged += Race(study, own, truths).verdicts()
        else:
            judged += [judge.judged(row, truths[row.estimand]) for row in own]
    by_place = {(row.cell, row.estimand): row for row in judged}
    rows = [by_place.get((row.cell, row.estimand), row) for row in rows]
    sweeps = {name: one.sweep.at for name, one in study.problems.items() if one.sweep}
    rows = [
        replace(row, parameters=sweeps[row.problem]) if row.problem in sweeps else row
        for row in rows
    ]
    return _ranked(rows, study.report.rank_by)


def cells_to_go_on(
    study: Study, observed: list[tuple[CellRow, dict[str, Array]]], truths: Mapping[str, Truth]
) -> list[str]:
    rows = []
    for cell, columns in observed:
        held = {name: values for name, values in columns.items() if not np.isnan(values).all()}
        rows.append(measured_row(Replicates(cell, held, None), study.confidence))
    ran = [row for row in rows if row.status == "ok"]
    return Race(study, ran, truths).going_on() if ran else []


def read_summary(published: PublishedStudy) -> list[SummaryRow]:
    """The rows again, from the table that this version wrote."""
    records = pq.ParquetFile(published.require("summary.parquet")).read().to_pylist()
    rows = []
    for cell, record in zip(published.cells, records, strict=True):
        known = {name: value for name, value in record.items() if value is not None}
        named = {name: known.pop(name) for name in known.keys() & _FIELDS}
        sweep = published.study.problems[cell.problem].sweep
        values: dict[str, Any] = vars(cell) | named
        rows.append(SummaryRow(**values, more=known, parameters=sweep.at if sweep else {}))
    return rows


def parameters_of(rows: list[SummaryRow]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.parameters))


def as_frame(rows: list[SummaryRow]) -> pd.DataFrame:
    """With the working columns that figures use, after the published ones."""
    frame = pd.DataFrame(
        vars(row) | {**row.more} | {f"param_{k}": v for k, v in row.parameters.items()}
        for row in rows
    ).drop(columns=["more", "parameters"])
    frame.loc[frame["theory_variance"].isna(), "theory_variance_mcse"] = np.nan
    columns = summary_columns(parameters_of(rows))
    frame = frame.reindex(columns=[*columns, *frame.columns.difference(columns)])
    return frame.astype(dict.fromkeys([*KEYS[:5], *_TEXT], object))
