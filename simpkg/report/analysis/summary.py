"""The summary table: a row for each cell and estimand."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from simpkg.errors import RunError
from simpkg.judging import measures
from simpkg.judging.error_bars import without_failed_intervals
from simpkg.judging.measuring import ROW_FIELDS, SHARED_DIAGNOSTICS, diagnostics, measured_row
from simpkg.judging.reasons import Reason
from simpkg.judging.rows import SummaryRow, grouped
from simpkg.judging.stopping import Race
from simpkg.judging.verdicts import TRUSTED, Judge
from simpkg.methods import METHODS, own_columns
from simpkg.report.analysis.results import PublishedStudy
from simpkg.study.forecast.rows import KEYS

_FINDINGS = b"simpkg.findings"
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


def summary_columns(parameters: Iterable[str] = ()) -> list[str]:
    def those(summary: str) -> list[str]:
        return [name for name, how in diagnostics().items() if how == summary]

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
    read = ["estimate", "se", "lower", "upper", "acceptance_rate", "trials", *SHARED_DIAGNOSTICS]
    read += ["log_constant"] + [own.name for own in own_columns()]
    study, confidence = published.study, published.study.confidence
    rows = [measured_row(replicates, confidence) for replicates in published.groups(read)]
    ran = without_failed_intervals(study, [row for row in rows if row.status == "ok"])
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


def findings_metadata(rows: list[SummaryRow]) -> dict[bytes, str]:
    """Each row's main finding, for the metadata of `summary.parquet`. Its columns hold words."""
    records = [row.main_finding and row.main_finding.record() for row in rows]
    return {_FINDINGS: json.dumps(records)}


def read_summary(published: PublishedStudy) -> list[SummaryRow]:
    """The rows again, from the table that this version wrote."""
    table = pq.ParquetFile(path := published.require("summary.parquet")).read()
    if _FINDINGS not in (table.schema.metadata or {}):
        raise RunError(f"{path} was written by an earlier version. simpkg report rebuilds it.")
    findings, rows = json.loads(table.schema.metadata[_FINDINGS]), []
    for cell, record, finding in zip(published.cells, table.to_pylist(), findings, strict=True):
        known = {name: value for name, value in record.items() if value is not None}
        named = {name: known.pop(name) for name in known.keys() & ROW_FIELDS}
        sweep = published.study.problems[cell.problem].sweep
        values: dict[str, Any] = vars(cell) | named
        values["main_finding"] = finding and Reason.from_record(finding)
        rows.append(SummaryRow(**values, more=known, parameters=sweep.at if sweep else {}))
    return rows


def parameters_of(rows: list[SummaryRow]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row.parameters))


def as_frame(rows: list[SummaryRow]) -> pd.DataFrame:
    """With the working columns that figures use, after the published ones."""
    frame = pd.DataFrame(
        vars(row) | {**row.more} | {f"param_{k}": v for k, v in row.parameters.items()}
        for row in rows
    ).drop(columns=["more", "parameters", "main_finding"])
    frame.loc[frame["theory_variance"].isna(), "theory_variance_mcse"] = np.nan
    columns = summary_columns(parameters_of(rows))
    frame = frame.reindex(columns=[*columns, *frame.columns.difference(columns)])
    return frame.astype(dict.fromkeys([*KEYS[:5], *_TEXT], object))
