"""Read a column's cells as labels. They never pass through a float."""

import contextlib
import datetime
import re
import unicodedata
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.labels import Labels, Levels, clean_label, number_as_label

# Only marks that are no word. As `none`, `Na` or `Nan`, a label may well be meant.
_MISSING = re.compile(r"NA|NaN|nan|NAN|NaT|None|\.|(?i:#?n/a|n\.a\.?|<na>|null|#[a-z/0]+[!?]|#nv)")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?", re.ASCII)
# These two, in any letter case, are one pair of groups.
_TRUTH_WORDS = {"true", "false", "t", "f", "yes", "no", "wahr", "falsch", "vrai", "faux"}
_SHORTEST_WORD = 3  # letters; a shorter label may differ from another by its case, as aa and AA do


def label_text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float):
        return number_as_label(cell) if np.isfinite(cell) else str(cell)
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return clean_label(str(cell).lower() if isinstance(cell, bool) else str(cell))


def is_missing(text: str, exact: bool = False) -> bool:
    return not text or (not exact and bool(_MISSING.fullmatch(text)))


def distinct_texts(cells: Sequence[Any]) -> tuple[list[str], Array]:
    """The texts in order of appearance, and each row's place among them."""
    places: dict[str, int] = {}
    known: dict[Any, int] = {}

    def place(cell: Any) -> int:
        key = cell if isinstance(cell, str) else repr(cell)  # 1.1 and 1.10 are equal as decimals
        if key not in known:
            known[key] = places.setdefault(label_text(cell), len(places))
        return known[key]

    codes = np.fromiter(map(place, cells.tolist() if isinstance(cells, np.ndarray) else cells), int)
    return list(places), codes


def _exactly(text: str, value: float) -> Fraction:
    """The number that the text stands for, with any digits that the float has lost."""
    for digits in (text, re.sub(r"\D", "", text)):
        with contextlib.suppress(OverflowError):
            if _PLAIN_NUMBER.fullmatch(digits) and float(Fraction(digits)) == value:
                return Fraction(digits)
    return Fraction(number_as_label(value))


def _alike(texts: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Pairs that are one number, or differ only in a full stop or the width of their letters."""
    first: dict[Fraction | str, str] = {}
    for text in texts:
        is_number = _PLAIN_NUMBER.fullmatch(text)
        key = Fraction(text) if is_number else unicodedata.normalize("NFKC", text).rstrip(".")
        if first.setdefault(key, text) != text:
            yield first[key], text


class LabelReader:
    """`numbers` are the cells as numbers, NaN where they are none."""

    def __init__(self, cells: Sequence[Any], numbers: Array, exact: bool) -> None:
        self._exact, (self._texts, self._codes) = exact, distinct_texts(cells)
        self._first_rows = np.unique(self._codes, return_index=True)[1]
        words = {text.lower() for text in self._texts if text.isalpha()} - {"e", "pi"}
        self._numbers = None
        if np.isfinite(numbers).all() and words <= _TRUTH_WORDS:
            self._numbers = list(map(_exactly, self._texts, numbers[self._first_rows].tolist()))

    def labels(self, name: str, row_numbers: Sequence[int]) -> Labels:
        keys: list[Any] = self._numbers or self._texts
        if self._exact and self._numbers:
            keys = list(zip(self._numbers, self._texts, strict=True))
        spellings = dict(zip(reversed(keys), reversed(self._texts), strict=True))
        order = {key: place for place, key in enumerate(sorted(spellings))}
        numbers = tuple(order) if self._numbers and not self._exact else None
        levels = Levels(tuple(spellings[key] for key in order), numbers)
        return Labels(
            name, levels, np.array([order[key] for key in keys])[self._codes], row_numbers
        )

    def _cases(self) -> list[tuple[str, str]]:
        plain = self._exact or self._numbers
        return [] if plain else list(Levels(tuple(self._texts)).alike_but_for_case())

    def refusal(self) -> tuple[int, str] | None:
        """A row, and why the column cannot be read as it is."""
        for first, second in self._cases():
            if len(second) >= _SHORTEST_WORD:
                return int(self._first_rows[self._texts.index(second)]), (
                    f"'{second}' and '{first}' differ only in case. Use one spelling, or if they"
                    " are two groups, add labels: exact beside the file"
                )
        return None

    def warning(self) -> str:
        """Of spellings that may or may not be one group."""
        pairs = [] if self._exact else [*self._cases(), *_alike(self._texts)]
        if not pairs:
            return ""
        listed = ", ".join(f"'{first}' and '{second}'" for first, second in pairs[:3])
        listed += f" (and {len(pairs) - 3} more pairs)" if len(pairs) > 3 else ""
        return (
            f"{listed} are read as {'one group' if self._numbers else 'two groups'}. If they are"
            " one, use one spelling. If they are two, add labels: exact beside the file."
        )
