"""What one cell of a table holds."""

import decimal
import math
import re
from typing import Any

_GROUPING = "[ \u00a0\u202f'’]"
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}((\{other}|{_GROUPING})\d{{3}})+|(?=\{mark}\d))(\{mark}\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in ((".", ","), (",", "."))
}
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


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
