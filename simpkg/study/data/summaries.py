"""Tell the totals and means that people leave in a table from its observations.

A label alone does not decide it: SD is also South Dakota, and Max a name. So a row is a summary
if its label can be nothing else, or if its values are the summary that its label suggests.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.study.data.cells import is_blank
from simpkg.study.data.tables import Table

_SUMS = (
    r"(sub|grand)?tota+l[es]?|sum|overall|all"
    r"|(zwischen)?summe|gesamt\w*|somme|suma|soma|итого|合計|合计|总计"
)
_MEANS = (
    r"mean|average|avg|overall|all"
    r"|mittelwert|durchschnitt|moyenne|m[eé]dia|promedio|gemiddelde"
)
_SPREADS = r"s\.?d|st\.? ?dev\w*|std|standard deviation"
_STATISTICS: list[tuple[str, Callable[[Array], Any]]] = [
    (_SUMS, np.sum),
    (_MEANS, np.mean),
    (_SPREADS, np.std),
    (_SPREADS, lambda values: values.std(ddof=1)),
    ("var|variance", lambda values: values.var(ddof=1)),
    ("se|sem|standard error", lambda values: values.std(ddof=1) / np.sqrt(len(values))),
    ("median", np.median),
    ("min|minimum", np.min),
    ("max|maximum", np.max),
    ("n|count", len),
]
_ANY = re.compile("|".join(rf"\b(?:{words})\b" for words, _ in _STATISTICS), re.IGNORECASE)
_CERTAIN = re.compile(r"(grand|sub)[ -]?totals?\b.*|standard deviation:?", re.IGNORECASE)
_LIKELY = re.compile(r"(totals?|sum|mean|average):?", re.IGNORECASE)
_NAMES_TOO = re.compile(r"min|max|n|all|se|count", re.IGNORECASE)  # and they often match by chance
_LETTER = re.compile(r"[^\W\d_eE]")
_MOST_NAMED, _MOST_EXAMINED = 5, 200


def _labels(table: Table) -> dict[int, str]:
    """By row. A word that labels most of a column is a category, and no summary."""
    found: dict[int, str] = {}
    for cells in table.columns:
        if isinstance(cells, np.ndarray) or not _LETTER.search("".join(map(str, cells))):
            continue
        words = {cell for cell in set(cells) if isinstance(cell, str) and _ANY.search(cell)}
        rows = {index: cell.strip() for index, cell in enumerate(cells) if cell in words}
        if len(rows) == len(set(rows.values())) < len(cells) or 2 * len(rows) <= len(cells):
            found = rows | found
    return dict(sorted(found.items()))


def _agrees(value: float, statistic: float) -> bool:
    """To the digits that the cell shows, if it shows at least two."""
    digits = len(f"{abs(value):.12e}".partition("e")[0].replace(".", "").rstrip("0"))
    return bool(
        np.isclose(value, [statistic, float(f"{statistic:.{max(digits, 2)}g}")], 1e-9, 0).any()
    )


def _groups(index: int, labelled: Array, count: int) -> Iterator[Array]:
    """The rows that a row may sum up: all the others, those above, or the block beside it."""
    plain = np.setdiff1d(np.arange(count), labelled)
    blocks = np.split(plain, np.flatnonzero(np.diff(plain) > 1) + 1)
    yield from (plain, plain[plain < index])
    yield from [block for block in blocks if len(block) and block[0] < index][-1:]
    yield from [block for block in blocks if len(block) and block[0] == index + 1]


def _matches(label: str, index: int, labelled: Array, columns: list[Array]) -> bool:
    statistics = [of for words, of in _STATISTICS if re.search(rf"\b(?:{words})\b", label, re.I)]
    filled = [values for values in columns if not np.isnan(values[index])]
    return bool(filled) and any(
        all(_agrees(values[index], statistic(values[group])) for values in filled)
        for group in _groups(index, labelled, len(columns[0]))
        if len(group) > 1
        for statistic in statistics
    )


def _labelled_summaries(table: Table, columns: list[Array]) -> dict[int, str]:
    labels, count = _labels(table), len(table.row_numbers)
    labelled, found = np.array(list(labels), dtype=int), {}
    footer = count - next(k for k in range(count + 1) if count - 1 - k not in labels)
    for index, label in list(labels.items())[-_MOST_EXAMINED:]:
        at_foot = index >= footer and list(labels.values()).count(label) == 1
        telling = not _NAMES_TOO.fullmatch(label) or (at_foot and count - footer > 1)
        if (
            _CERTAIN.fullmatch(label)
            or (at_foot and _LIKELY.fullmatch(label))
            or (telling and _matches(label, index, labelled, columns))
        ):
            found[index] = label
    in_footer = {index: label for index, label in labels.items() if index >= footer}
    return found | in_footer if found.keys() & in_footer else found


def _unlabelled_summary(table: Table, columns: list[Array]) -> bool:
    """A last row that lacks the label which every other has, and is their sum or mean."""
    unnamed = any(
        is_blank(cells[-1]) and not any(map(is_blank, cells[:-1])) for cells in table.columns[:2]
    )
    last = np.array([len(table.row_numbers) - 1])
    return unnamed and _matches("sum mean", int(last[0]), last, columns)


def refuse_summary_rows(table: Table, columns: list[Array]) -> None:
    if not columns:
        return
    with np.errstate(all="ignore"):
        found = _labelled_summaries(table, columns)
        if not found and _unlabelled_summary(table, columns):
            found = {len(table.row_numbers) - 1: "the unlabelled last row"}
    if found:
        rows = [f"row {table.row_numbers[index]}: '{label}'" for index, label in found.items()]
        verb = "looks" if len(rows) == 1 else "look"
        raise StudyError(
            f"{table.name}, {', '.join(rows[:_MOST_NAMED])} {verb} like a"
            " summary of other rows, not an observation; delete or rename each such row"
        )
