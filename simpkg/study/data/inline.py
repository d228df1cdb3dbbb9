"""Columns that are written in the study itself."""

from typing import Any

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.formulas.values import as_list, as_number
from simpkg.study.data.cells import yes_and_no
from simpkg.study.data.entries import Entry


def _number(cell: Any) -> float:
    try:
        value = float(cell) if isinstance(cell, bool | float | int) else as_number(cell)
    except (ValueError, OverflowError):
        return np.nan
    return value if np.isfinite(value) else np.nan


def inline_entry(name: str, written: Any) -> Entry:
    if not name.isidentifier() or len(name) > limits.NAME_LENGTH:
        raise StudyError(
            f"a column needs a name of at most {limits.NAME_LENGTH} letters, digits and _"
        )
    grid = np.array(as_list(written), dtype=object)
    cells = grid.ravel().tolist()
    if any(isinstance(cell, list) for cell in cells):
        raise StudyError("the rows of a matrix must have equal lengths")
    known: dict[str, float] = {}  # a label that is tried as a formula is slow to fail

    def number(cell: Any) -> float:
        if not isinstance(cell, str):
            return _number(cell)
        return known[cell] if cell in known else known.setdefault(cell, _number(cell))

    numbers = np.array(list(map(number, cells)))
    if np.isnan(numbers).any() and (answers := yes_and_no(cells)) is not None:
        numbers = answers
    shape = grid.shape if isinstance(written, list) else ()
    return Entry(name, cells, numbers.reshape(shape), range(1, len(grid) + 1))
