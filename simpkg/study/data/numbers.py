"""Turn a table's columns into numbers, by the decimal mark that it uses."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.study.data.cells import readings, yes_and_no
from simpkg.study.data.tables import Table

_PLAIN_CHARACTERS = re.compile(r"[0-9.eE+\-\n]*")
_MAY_BE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")


class _Column:
    """`values` are NaN where a cell is no number. Where a mark shows, `proof` has its first row."""

    def __init__(self, cells: Sequence[Any]) -> None:
        self.proof: dict[str, int] = {}
        self.values: dict[str, Array] = {}
        if not self._read_plainly(cells):
            self._read_each(cells)

    def _read_plainly(self, cells: Sequence[Any]) -> bool:
        """Most long columns are plain numbers, and those are read all at once."""
        try:
            if isinstance(cells, np.ndarray):
                self.values = dict.fromkeys(".,", np.where(np.isfinite(cells), cells, np.nan))
                return True
            if not _PLAIN_CHARACTERS.fullmatch(text := "\n".join(cells)):
                return False
            values = np.array(cells, dtype=float)
        except (TypeError, ValueError):
            return False
        if not np.isfinite(values).all():
            return False
        if "." not in text:
            self.values = dict.fromkeys(".,", values)
            return True
        for index, cell in enumerate(cells):
            if "." in cell and not _MAY_BE_GROUPED.fullmatch(cell):
                self.proof, self.values = {".": index}, {".": values, ",": values * np.nan}
                return True
        return False

    def _read_each(self, cells: Sequence[Any]) -> None:
        if (answers := yes_and_no(cells)) is not None:
            self.values = dict.fromkeys(".,", answers)
            return
        of_text = functools.cache(readings)  # labels repeat
        each = [of_text(cell) if isinstance(cell, str) else readings(cell) for cell in cells]
        self.values = {mark: np.array([one.get(mark, np.nan) for one in each]) for mark in ".,"}
        for index, one in enumerate(each):
            if len(one) == 1:
                self.proof.setdefault(next(iter(one)), index)

    @property
    def doubtful(self) -> Array:
        """The rows whose value depends on the mark, in a column that does not show which it is."""
        differ = np.abs(self.values["."] - self.values[","]) > 0
        return np.flatnonzero(differ & (not self.proof))

    @property
    def numeric(self) -> bool:
        return bool(np.isfinite(np.fmax(*self.values.values())).mean() > 0.5)


class Numbers:
    """A column is read the same way whichever other columns the study uses."""

    def __init__(self, table: Table, mark: str | None) -> None:
        self._table, self._given_mark = table, mark
        self._columns: dict[int, _Column] = {}

    def _column(self, place: int) -> _Column:
        if place not in self._columns:
            self._columns[place] = _Column(self._table.columns[place])
        return self._columns[place]

    def _shown(self, index: int, place: int) -> str:
        return f"{self._table.where(index, place)}: '{self._table.columns[place][index]}'"

    def _proofs(self, places: Sequence[int]) -> dict[str, str]:
        return {
            mark: self._shown(index, place)
            for place in reversed(places)
            for mark, index in self._column(place).proof.items()
        }

    def _mark(self, place: int) -> str:
        column, table = self._column(place), self._table
        if self._given_mark or not len(column.doubtful):
            return self._given_mark or next(iter(column.proof), ".")
        shown = self._proofs([k for k in range(len(table.columns)) if self._column(k).numeric])
        if len(shown) == 1:
            return next(iter(shown))
        usual = "," if table.delimiter == ";" else "."
        unusual = [k for k in column.doubtful if usual not in table.columns[place][k]]
        if shown or unusual:
            raise StudyError(
                f"{table.name}, {self._shown([*unusual, *column.doubtful][0], place)} may have a"
                " decimal mark or a thousands separator; say which mark is decimal with data:"
                ' {file: ..., decimal: ","} or "."'
            )
        return usual

    def as_labels(self, place: int) -> Array:
        """A label is its text, so a doubtful mark decides no more than the order."""
        try:
            return self._column(place).values[self._mark(place)]
        except StudyError:
            return self._column(place).values["."]

    def read(self, places: dict[str, int]) -> dict[str, Array]:
        """NaN where a cell is not a number."""
        proofs = self._proofs(list(places.values()))
        if len(proofs) == 2 and not self._given_mark:
            raise StudyError(
                f"{self._table.name} mixes decimal points ({proofs['.']}) with decimal commas"
                f" ({proofs[',']})"
            )
        return {name: self._column(at).values[self._mark(at)] for name, at in places.items()}
