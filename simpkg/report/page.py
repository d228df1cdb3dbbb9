"""report.html: one self-contained page."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from simpkg import text
from simpkg.judging.reports import REPORTS
from simpkg.judging.rows import SummaryRow
from simpkg.labels import captioned
from simpkg.phrases import first_few
from simpkg.records import Record
from simpkg.report.analysis.advice import tally
from simpkg.report.analysis.findings import merged_warnings
from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.exports import SHOWN, WORDY
from simpkg.report.figures import Picture, render_all
from simpkg.report.figures.comparison import caption_of
from simpkg.report.figures.fonts import fonts_for, names_in
from simpkg.report.figures.plan import plan_figures
from simpkg.report.figures.selection import Selection
from simpkg.report.named import drawn_overview
from simpkg.report.sections import sections
from simpkg.report.templates import template
from simpkg.study.forecast.rows import cell_label

_MOST_ROWS = 10_000
_MOST_LISTED = 200
# The first figure of each of these groups carries the argument: where, how good, and why.
_LEADING = (
    ("forest",),
    ("against_parameter",),
    ("nested_loop", "cost"),
    ("marginals", "densities", "chains", "envelopes", "adaptation", "lattices"),
    ("parameters", "stopping", "running", "zip_plot"),
)
_MOST_LEADING = 4


def _leading_and_other(pictures: list[Picture], problem: str) -> tuple[list[Picture], ...]:
    own = [picture for picture in pictures if picture.problem == problem]
    leading: list[Picture] = []
    for kinds in _LEADING:
        ranked = (one for kind in kinds for one in own if one.kind == kind)
        leading += [one for one in ranked if one not in leading][:1]
    leading = leading[:_MOST_LEADING]
    return leading, [picture for picture in own if picture not in leading]


def _table_rows(rows: list[Record]) -> list[Record]:
    def why(row: Record) -> str:
        reason = row["verdict_reason"] if row["status"] == "ok" else row["reason"]
        return reason + (f" Try {row['suggestion']}." if isinstance(row["suggestion"], str) else "")

    return [
        {"cells": [write(row) for _, write in SHOWN.values()], "id": row["cell"], "why": why(row)}
        for row in rows[:_MOST_ROWS]
    ]


def _troubles(rows: list[Record]) -> list[Record]:
    """Skipped and failed cells, and failed replicates, with one line for each cause."""
    groups: dict[tuple[Any, ...], list[Record]] = {}
    for row in rows:
        if row["status"] != "ok" or row["failures"]:
            cause = row["reason"] if row["status"] == "skipped" else row["reason"][:25]
            groups.setdefault(
                (row["status"] == "skipped", row["status"], row["problem"], row["method"], cause),
                [],
            ).append(row)

    def listed(own: list[Record], column: str) -> str:
        names = list(
            dict.fromkeys(SHOWN[column][1](row) for row in own if isinstance(row[column], str))
        )
        return first_few(names, 4)

    return [
        own[0]
        | {column: listed(own, column) for column in ("proposal", "estimand")}
        | {
            "cells": len({row["cell"] for row in own}),
            "failures": sum(row["failures"] for row in own),
        }
        for _, own in sorted(groups.items(), key=lambda item: item[0][0])
    ]


def _chosen(rows: list[Record]) -> list[Record]:
    found: dict[tuple[str, ...], Record] = {}
    for row in rows:
        if isinstance(row["chosen"], str):
            entry = found.setdefault(
                (row["problem"], row["proposal"], row["chosen"]),
                row | {"methods": {}, "estimands": {}},
            )
            entry["methods"][row["method"]] = entry["estimands"][
                captioned(row["estimand"], row["group"])
            ] = None
    return list(found.values())


def _matrices(covariances: pd.DataFrame) -> dict[str, list[Record]]:
    """n times each covariance, at each problem's largest n."""
    matrices: dict[str, list[Record]] = {}
    largest = covariances[covariances["n"] == covariances.groupby("problem")["n"].transform("max")]
    for _, own in largest.groupby("cell", sort=False):
        rows = own.astype({"theory_covariance": float, "ratio": float}).to_dict("records")
        n, entries = rows[0]["n"], {}
        for row in rows:
            measured = text.with_error(n * row["covariance"], n * row["covariance_mcse"])
            entries[row["first"], row["second"]] = (
                measured,
                text.number(n * row["theory_covariance"], 6),
            )
        matrix = {
            "name": cell_label(rows[0]["method"], rows[0]["proposal"], rows[0]["ratio"]),
            "n": n,
            "labels": list(own["first"].unique()),
            "entries": entries,
        }
        matrices.setdefault(rows[0]["problem"], []).append(matrix)
    return matrices


def _abridged(value: Any) -> Any:
    """The resolved study without long data, users' source files and hashes."""
    if isinstance(value, dict):
        hidden = (
            {"sources", "path", "roots", "columns"}
            if value.keys() & {"expression", "python", "toolchain"}
            else set()
        )
        hidden |= {"float64_base64"}
        kept = {key: _abridged(item) for key, item in value.items() if key not in hidden}
        return kept["expression"] if list(kept) == ["expression"] else kept
    if isinstance(value, list):
        rest = [f"... {len(value) - 30:,} more"] if len(value) > 30 else []
        return [*map(_abridged, value[:30]), *rest]
    return value


def write_report(
    published: PublishedStudy, summary: list[SummaryRow], covariances: pd.DataFrame, processes: int
) -> list[Path]:
    selection, asked = Selection(published, summary), questions(published, summary)
    folder, study, rows = published.folder, published.study, selection.summary.to_dict("records")
    orders, limits = plan_figures(selection, asked)
    fonts, no_font = fonts_for(names_in(study))
    pictures = render_all(orders, study.report.dpi, processes, fonts)
    if no_font:
        print(f"warning: {no_font}", file=sys.stderr)
    files = {
        f"{picture.stem}.{suffix}": content
        for picture in pictures
        for suffix, content in picture.files.items()
    }
    folder.replace_figures(list(files))
    (folder.root / "figures").mkdir(exist_ok=True)
    for name, content in files.items():
        with folder.writing(folder.root / "figures" / name) as temporary:
            temporary.write_bytes(content)
    counts = [row.rows for row in summary if row.rows] or [0]
    page = template("page.html").render(
        title=study.report.title or study.name,
        study=study,
        provenance=published.provenance,
        tally=tally(summary),
        replicates=" to ".join(dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts)))),
        warnings=merged_warnings([*published.details.warnings, *([no_font] if no_font else [])]),
        linked=True,
        sections=sections(study, asked),
        reports={
            one: one.sentence(selection.summary, study.confidence) for one in REPORTS.values()
        },
        overviews={
            one: drawn_overview(one, published)
            for one in REPORTS.values()
            if len(one.rows(selection.overview(one)))
        },
        caption_of=caption_of,
        pictures={name: _leading_and_other(pictures, name) for name in study.groups},
        chosen=_chosen(rows),
        across=[picture for picture in pictures if picture.problem is None],
        limits=limits,
        matrices=_matrices(covariances),
        columns=[(heading, name in WORDY) for name, (heading, _) in SHOWN.items()],
        rows=_table_rows(rows),
        total=len(rows),
        troubles=_troubles(rows),
        most=_MOST_LISTED,
        resolved=yaml.safe_dump(
            _abridged(study.record()), sort_keys=False, allow_unicode=True, default_flow_style=None
        )[:200_000],
    )
    folder.write_text(folder.root / "report.html", page)
    return [folder.root / "report.html", *(folder.root / "figures" / name for name in files)]
