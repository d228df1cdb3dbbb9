"""What one cell of a table holds."""

import decimal
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.study.data.labels import distinct_texts, is_missing, label_text

_GROUPING = "[ \u00a0\u202f'’]"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}((\{other}|{_GROUPING})\d{{3}})+|(?=\{mark}\d))(\{mark}\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
_YES = {"yes", "y", "true", "t", "ja", "wahr", "oui", "vrai", "sí", "si", "sì", "sim"}
_NO = {"no", "n", "false", "f", "nein", "nee", "nej", "falsch", "non", "faux", "não"}
_ANSWERS = dict.fromkeys((*_YES, "1"), 1.0) | dict.fromkeys((*_NO, "0"), 0.0)


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def readings(cell: Any) -> dict[str, float]:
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


def yes_and_no(cells: Sequence[Any]) -> Array | None:
    """1 and 0, or NaN where missing. Only a whole column counts: T may be a trace of rain."""
    first = next((text for text in map(label_text, cells) if not is_missing(text)), "")
    if first.lower() not in _ANSWERS:
        return None
    texts, codes = distinct_texts(cells)
    answers = {text.lower() for text in texts if not is_missing(text)}
    # Beside 0 and 1, a single letter is too little to go by.
    if not answers <= _ANSWERS.keys() or (answers & {"0", "1"} and max(map(len, answers)) == 1):
        return None
    return np.array([_ANSWERS.get(text.lower(), np.nan) for text in texts])[codes]
