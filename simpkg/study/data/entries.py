"""From the cells of one source of data to its columns: missing values, numbers and labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.formulas.language.syntax import Uses
from simpkg.labels import Column, Labels, how_to_use_labels
from simpkg.study.data.cells import is_blank
from simpkg.study.data.labels import LabelReader, distinct_texts, is_missing, label_text

_MOST_NAMED = 5
_TO_DROP = "To leave such rows out, add missing: drop beside the file"
_TO_KEEP = "if it is a label, add labels: exact"


@dataclass(frozen=True, eq=False)
class Entry:
    """A column, a matrix or a constant as it was written."""

    name: str
    cells: Sequence[Any]  # row by row
    numbers: Array  # in the entry's own shape, and NaN where a cell is no number
    row_numbers: Sequence[int]
    captions: Mapping[Any, str] = field(default_factory=dict)  # for its values, as Stata has

    @property
    def rows(self) -> int | None:
        return len(self.numbers) if self.numbers.ndim else None

    def where(self, index: int) -> str:
        """Of a cell."""
        row = index * len(self.row_numbers) // len(self.cells)
        return f"row {self.row_numbers[row]}, column {self.name}"

    def without(self, dropped: Sequence[int]) -> "Entry":
        kept = np.delete(np.arange(len(self.numbers)), dropped)
        cells = np.array(self.cells, dtype=object).reshape(len(self.numbers), -1)[kept].ravel()
        rows = np.asarray(self.row_numbers)[kept].tolist()
        return replace(self, cells=cells.tolist(), numbers=self.numbers[kept], row_numbers=rows)


@dataclass(frozen=True)
class Reading:
    """How to read one source. `name` begins each message."""

    name: str
    uses: Uses = field(default_factory=Uses)
    exact: bool = False
    drop: bool = False

    def _is_labels(self, entry: Entry) -> bool:
        return entry.name in self.uses.labels and entry.numbers.ndim == 1

    def may_be_text(self, entry: Entry) -> bool:
        return self._is_labels(entry) and entry.name not in self.uses.numbers

    def _missing(self, entry: Entry) -> Array:
        """The places of the cells that lack a value."""
        suspects = np.flatnonzero(np.isnan(entry.numbers))
        texts, codes = distinct_texts([entry.cells[index] for index in suspects.tolist()])
        exact = self.exact and self.may_be_text(entry)
        return suspects[np.array([is_missing(text, exact) for text in texts], bool)[codes]]

    def incomplete_rows(self, entries: Sequence[Entry]) -> dict[int, tuple[int, ...]]:
        """Those to drop, for each length: entries of one length are the columns of one table."""
        found: dict[int, set[int]] = {}
        for entry in entries if self.drop else []:
            if entry.rows:
                rows = self._missing(entry) * entry.rows // len(entry.cells)
                found.setdefault(entry.rows, set()).update(rows.tolist())
        if any(len(rows) == length for length, rows in found.items()):
            raise StudyError(f"{self.name}: every row lacks a value, so missing: drop leaves none")
        return {length: tuple(sorted(rows)) for length, rows in found.items() if rows}

    def _fault(self, entry: Entry, index: int) -> str:
        cell = entry.cells[index]
        text = label_text(cell)
        if self.may_be_text(entry):
            return "the label is missing" + (f" ('{text}'; {_TO_KEEP})" if text else "")
        empty = is_blank(cell) or cell != cell
        return "the cell is empty" if empty else f"'{str(cell)[:40]}' is not a number"

    def refuse_other_cells(self, entries: Sequence[Entry]) -> None:
        faults: list[tuple[int, Entry]] = []
        advice: dict[str, None] = {}
        for entry in entries:
            missing, others = self._missing(entry), np.flatnonzero(np.isnan(entry.numbers))
            faults += [
                (k, entry) for k in (missing if self.may_be_text(entry) else others).tolist()
            ]
            if len(missing) and not self.drop:
                advice[_TO_DROP] = None
            if len(others) == len(entry.cells) > len(missing) and not self.may_be_text(entry):
                advice[how_to_use_labels(entry.name, label_text(entry.cells[0])[:40])] = None
        if not faults:
            return
        faults.sort(key=lambda fault: fault[0])
        listed = [f"{one.where(k)}: {self._fault(one, k)}" for k, one in faults[:_MOST_NAMED]]
        if len(faults) > _MOST_NAMED:
            listed.append(f"and {len(faults) - _MOST_NAMED} more cells")
        raise StudyError(". ".join([f"{self.name}, {'; '.join(listed)}", *advice]))

    def column(self, entry: Entry, warnings: list[str]) -> Column:
        values = None if np.isnan(entry.numbers).any() else entry.numbers
        if not self._is_labels(entry):
            return Column(values)
        reader = LabelReader(entry.cells, entry.numbers, self.exact)
        if refusal := reader.refusal():
            raise StudyError(f"{self.name}, {entry.where(refusal[0])}: {refusal[1]}")
        if warning := reader.warning():
            warnings.append(f"in {self.name}, column {entry.name}, {warning}")
        return Column(values, _captioned(reader.labels(entry.name, entry.row_numbers), entry))

    def as_key(self, entry: Entry) -> Labels | None:
        """An unused column's labels, if no two rows share one."""
        if entry.numbers.ndim != 1 or len(self._missing(entry)):
            return None
        labels = LabelReader(entry.cells, entry.numbers, self.exact).labels(
            entry.name, entry.row_numbers
        )
        return _captioned(labels, entry) if labels.are_distinct else None


def _captioned(labels: Labels, entry: Entry) -> Labels:
    numbers = labels.levels.numbers
    if not (entry.captions and numbers):
        return labels
    pairs = zip(numbers, labels.levels.names, strict=True)
    names = tuple(label_text(entry.captions.get(number, name)) for number, name in pairs)
    distinct = len(set(names)) == len(names)
    return replace(labels, levels=replace(labels.levels, names=names)) if distinct else labels
