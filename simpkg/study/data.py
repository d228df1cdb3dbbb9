"""Turn a table's cells into numbers, or say which cell is not one."""

import decimal
import math
import re
from pathlib import Path
from typing import Any

from simpkg.errors import StudyError
from simpkg.study.tables import Table, read_table

_GROUPING = "[ \u00a0\u202f'’]"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}((\{other}|{_GROUPING})\d{{3}})+|(?=\{mark}\d))(\{mark}\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
_MOST_NAMED = 5


def _readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that makes a number of it."""
    if isinstance(cell, int | float | decimal.Decimal):
        return dict.fromkeys(".,", float(cell)) if math.isfinite(cell) else {}
    if not isinstance(cell, str):
        return {}
    text = cell.replace("\u200b", "").strip().replace("−", "-")
    if text.lower() in _TRUTH_VALUES:
        return dict.fromkeys(".,", _TRUTH_VALUES[text.lower()])
    values = {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
        for mark, pattern in _WRITTEN_WITH.items()
        if pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def _decimal_mark(table: Table, readings: dict[str, list[dict[str, float]]], name: str) -> str:
    evidence: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for column, values in readings.items():
        for row, cell, value in zip(table.row_numbers, table.columns[column], values, strict=True):
            if len(value) == 1:
                evidence.setdefault(next(iter(value)), f"row {row}, column {column}: '{cell}'")
            elif value and value["."] != value[","]:
                doubtful.setdefault(
                    "," if "," in cell else ".", f"row {row}, column {column}: '{cell}'"
                )
    if len(evidence) == 2:
        raise StudyError(
            f"{name} mixes decimal points ({evidence['.']}) with decimal commas ({evidence[',']})"
        )
    if evidence:
        return next(iter(evidence))
    usual = "," if table.delimiter == ";" else "."
    for mark in doubtful.keys() - {usual}:
        raise StudyError(
            f"{name}, {doubtful[mark]} may have a decimal mark or a thousands separator; say "
            'which mark is decimal with data: {file: ..., decimal: ","} or "."'
        )
    return usual


def read_data(
    path: Path, wanted: dict[str, bool], sheet: str | None = None, mark: str | None = None
) -> dict[str, list[float]]:
    table = read_table(path, wanted, sheet)
    if table.columns and not table.row_numbers:
        raise StudyError(f"{path.name} has no rows below its header")
    readings = {column: list(map(_readings, cells)) for column, cells in table.columns.items()}
    mark = mark or _decimal_mark(table, readings, path.name)
    faults = [
        (row, column, cell)
        for column, values in readings.items()
        for row, cell, value in zip(table.row_numbers, table.columns[column], values, strict=True)
        if mark not in value
    ]
    if faults:
        listed = [
            f"row {row}, column {column}: "
            + (
                "the cell is empty"
                if cell is None or not str(cell).strip()
                else f"'{str(cell)[:40]}' is not a number"
            )
            for row, column, cell in sorted(faults, key=lambda fault: fault[0])[:_MOST_NAMED]
        ]
        more = f"; and {len(faults) - _MOST_NAMED} more cells" * (len(faults) > _MOST_NAMED)
        raise StudyError(f"{path.name}, {'; '.join(listed)}{more}")
    return {column: [value[mark] for value in values] for column, values in readings.items()}
