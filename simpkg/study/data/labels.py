"""Columns of text that are used as indices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.study.data.cells import is_blank

_MISSING = {"NA", "N/A", "#N/A", "NaN", "nan", "NULL", "None", "."}


def label_codes(cells: Sequence[Any], where: Callable[[int], str]) -> Array:
    """Each row's place among the sorted labels."""
    labels = [str(cell).strip() for cell in cells]
    spellings: dict[str, str] = {}
    for row, (cell, label) in enumerate(zip(cells, labels, strict=True)):
        if is_blank(cell) or label in _MISSING:
            raise StudyError(f"{where(row)}: the label is missing")
        if len(label) > 2 and (first := spellings.setdefault(label.casefold(), label)) != label:
            raise StudyError(
                f"{where(row)}: '{label}' and '{first}' differ only in case; use one spelling"
            )
    return np.unique(labels, return_inverse=True)[1].astype(float)
