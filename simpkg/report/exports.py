"""The summary as Parquet, CSV, Markdown and LaTeX."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg import text
from simpkg.execution.folder import Folder
from simpkg.judging.rows import SummaryRow
from simpkg.labels import captioned
from simpkg.report.analysis.summary import (
    as_frame,
    findings_metadata,
    parameters_of,
    summary_columns,
)
from simpkg.report.latex import latex_tables


def _words(name: str) -> Callable[[Any], str]:
    return lambda row: "" if text.is_missing(row[name]) else str(row[name])


def _measured(name: str) -> Callable[[Any], str]:
    return lambda row: text.with_error(row[name], row[f"{name}_mcse"])


def _plain(name: str, digits: int = 3) -> Callable[[Any], str]:
    return lambda row: text.number(row[name], digits)


SHOWN: dict[str, tuple[str, Callable[[Any], str]]] = {
    "problem": ("Problem", _words("problem")),
    "estimand": ("Estimand", lambda row: captioned(row["estimand"], row["group"])),
    "method": ("Method", _words("method")),
    "proposal": ("Proposal", _words("proposal")),
    "n": ("n", _plain("n", 12)),
    "ratio": ("m/n", _plain("ratio", 6)),
    "verdict": ("Verdict", lambda row: row["verdict"] if row["status"] == "ok" else row["status"]),
    "rank": ("Rank", _plain("rank", 9)),
    "mean": ("Mean", _measured("mean")),
    "bias": ("Bias", _measured("bias")),
    "variance": ("Variance", _measured("variance")),
    "theory_variance": ("Theory variance", _plain("theory_variance")),
    "coverage": ("Coverage", _measured("coverage")),
    "acceptance_rate": ("Acceptance", _measured("acceptance_rate")),
    "ess": ("ESS", _measured("ess")),
    "pareto_k": ("Pareto k", _plain("pareto_k", 2)),
    "draws": ("Draws", _plain("draws", 4)),
    "evaluations": ("Evaluations", _plain("evaluations", 4)),
}
"""The columns that people read: a heading, and how to write a row's value."""

WORDY = ("problem", "estimand", "method", "proposal", "verdict")
_IN_PRINT = [name for name in SHOWN if name not in ("pareto_k", "draws", "evaluations")]


def _markdown(rows: list[dict[str, str]]) -> str:
    rule = [":--" if name in WORDY else "--:" for name in _IN_PRINT]
    lines = [
        [SHOWN[name][0] for name in _IN_PRINT],
        rule,
        *([text.markdown(cell) for cell in row.values()] for row in rows),
    ]
    return (
        "".join(f"| {' | '.join(line)} |\n" for line in lines)
        + "\nMonte Carlo standard errors are in brackets.\n"
    )


def as_csv(frame: pd.DataFrame) -> str:
    words = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
    return frame.assign(**{name: frame[name].map(text.spreadsheet) for name in words}).to_csv(
        index=False
    )


def write_tables(
    folder: Folder, summary: list[SummaryRow], covariances: pd.DataFrame
) -> list[Path]:
    published = as_frame(summary)[summary_columns(parameters_of(summary))].astype(
        {"replicates": "int64", "failures": "int64"}
    )
    types = {
        name: pa.string() if dtype.kind == "O" else pa.from_numpy_dtype(dtype)
        for name, dtype in published.dtypes.items()
    }
    with folder.writing(folder.root / "summary.parquet") as file:
        arrays = [pa.array(published[name], kind, from_pandas=True) for name, kind in types.items()]
        table = pa.Table.from_arrays(arrays, list(types), metadata=findings_metadata(summary))
        pq.write_table(table, file)
    sealed = folder.inventory([folder.root / "summary.parquet"])["checksums"]
    folder.amend_provenance({"checksums": sealed})  # not among the files: it can be rebuilt
    records = published.to_dict("records")
    rows = [{name: SHOWN[name][1](row) for name in _IN_PRINT} for row in records]
    texts = {
        "summary.csv": as_csv(published),
        "summary.md": _markdown(rows),
        "summary.tex": latex_tables(rows, {name: heading for name, (heading, _) in SHOWN.items()}),
    }
    texts["covariances.csv"] = as_csv(covariances)
    for name, content in texts.items():
        folder.write_text(folder.root / name, content)
    return [folder.root / name for name in ("summary.parquet", *texts)]
