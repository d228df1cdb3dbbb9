"""A target's `data`: a file, columns written in place, or a list of those, which are merged."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simpkg.errors import StudyError
from simpkg.formulas.language.syntax import Uses
from simpkg.labels import Column, Data, Rows
from simpkg.phrases import first_few
from simpkg.records import Record
from simpkg.study.data import Found, Request, read_entries
from simpkg.study.data.entries import Reading
from simpkg.study.data.inline import inline_entry
from simpkg.study.data.keys import ReadTable, possible_keys, rows_of
from simpkg.study.data.tables import Wanted
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check
from simpkg.study.reading.document import Document, Place

_INLINE_OPTIONS = {"labels": "exact", "missing": "drop"}


def _plainest(column: Column, rows: Rows) -> Data:
    if rows.keys or rows.dropped:
        return replace(column, rows=rows)
    return column if column.labels or column.values is None else column.values


class DataSources:
    """`columns` has all that have been read so far. `failed` is set once there is a complaint.

    A model's columns are read first, and decide which rows are dropped and what the keys are.
    """

    def __init__(self, document: Document, place: Place, raw: Any) -> None:
        self._document, self._place = document, place
        listed = (
            [((*place, k), one) for k, one in enumerate(raw)] if isinstance(raw, list) else None
        )
        self._sources = [] if raw is None else listed or [(place, raw)]
        self._wanted: Wanted | None = None
        self._uses, self._sizes = Uses(), frozenset[str]()
        self._dropped: dict[Place, dict[int, tuple[int, ...]]] = {}
        self.columns: dict[str, Data] = {}
        self.cells: dict[str, Sequence[Any]] = {}  # of those columns, as they were written
        self.unused: dict[str, Data] = {}  # numbers that are written in place
        self.headers: list[str] = []  # every name on offer, for hints
        self.warnings: list[str] = []
        self.failed = False
        self.may_be_empty = False  # a column; no formula can use such a one
        self._fixed: Mapping[str, Data] = {}

    @property
    def files(self) -> Any:
        """The sources as they were written, if they are files and a few values."""
        written = [raw for _, raw in self._sources]
        is_file = (isinstance(raw, str) or "file" in raw for raw in written)
        if not any(is_file) or len(repr(written)) > 2000:
            return None
        return written[0] if len(written) == 1 else written

    def read(
        self,
        wanted: Wanted,
        uses: Uses,
        sizes: Set[str] = frozenset(),
        taken: Set[str] = frozenset(),
    ) -> None:
        """`sizes` are the columns that size vectors. No column may have a `taken` name."""
        earlier, uses = self._wanted, self._uses | uses
        known = earlier is not None and wanted.keys() <= {*earlier, *self.columns}
        if self.failed or (known and uses.labels & self.columns.keys() <= self._uses.labels):
            return
        self._wanted, self._uses, self._sizes = wanted | (earlier or {}), uses, self._sizes | sizes
        before, self.headers, self.warnings = len(self._document.complaints), [], []
        tables = [one for place, raw in self._sources for one in self._tables(place, raw, taken)]
        self.columns = {**self._merged(tables), **self._fixed}
        self.failed = len(self._document.complaints) > before

    def fix(self, columns: Mapping[str, Data]) -> None:
        """These stand in place of what is read under their names."""
        self._fixed, self.columns = columns, {**self.columns, **columns}

    def _merged(self, tables: list[ReadTable]) -> dict[str, Data]:
        merged: dict[str, Data] = {}
        is_key: dict[str, bool] = {}
        for table in tables:
            rows = rows_of(table, tables, self._sizes)
            self.warnings += [] if rows.keys else possible_keys(table, tables)
            for name, column in table.columns.items():
                # A table of groups may name them in the same column as the observations do.
                own = bool(column.labels and column.labels.are_distinct)
                if name in merged and name in (self._wanted or ()) and not (own or is_key[name]):
                    self._document.complain(
                        self._place, f"{name} is in two of the sources; keep one"
                    )
                if name not in merged or not own:
                    merged[name], is_key[name] = _plainest(column, rows), own
        return merged

    def _tables(self, place: Place, raw: Any, taken: Set[str]) -> list[ReadTable]:
        inline = isinstance(raw, dict) and not isinstance(raw.get("file"), str)
        with at(self._document, place):
            if read := self._inline(place, raw, taken) if inline else self._file(place, raw):
                return self._finished(place, *read)
        return []

    def _file(self, place: Place, raw: Any) -> tuple[Found, Reading] | None:
        described = {"file": raw} if isinstance(raw, str) else raw
        if not (source := check(self._document, place, schema.DataFile, described)):
            return None
        path, wanted = self._document.folder / Path(source.file).expanduser(), self._wanted or {}
        wanted = dict.fromkeys(wanted, False) if len(self._sources) > 1 else wanted
        request = Request(wanted, self._uses, source.sheet, source.decimal, source.encoding)
        found = read_entries(path, request)
        for empty in (one for one in found.entries if not (one.numbers.size or self.may_be_empty)):
            raise StudyError(f"{path.name}: {empty.name} is empty; remove the lines that use it")
        self.headers += found.headers
        exact, drop = source.labels == "exact", source.missing == "drop"
        return found, Reading(path.name, self._uses, exact, drop)

    def _inline(self, place: Place, raw: Record, taken: Set[str]) -> tuple[Found, Reading]:
        found, wanted = Found(), self._wanted or {}
        options = [key for key, value in _INLINE_OPTIONS.items() if raw.get(key) == value]
        for name in (name for name in raw if name not in options):
            with at(self._document, (*place, name)):
                if name in taken:
                    raise StudyError(
                        f"{name} is both a column and a variable; give one of them another name"
                    )
                if name in wanted or name.isidentifier():
                    entry = inline_entry(name, raw[name])
                    (found.entries if name in wanted else found.unused).append(entry)
        self.unused |= {
            one.name: one.numbers for one in found.unused if not np.isnan(one.numbers).any()
        }
        self.headers += self.unused
        exact, drop = "labels" in options, "missing" in options
        return found, Reading("the data", self._uses, exact, drop)

    def _finished(self, place: Place, found: Found, reading: Reading) -> list[ReadTable]:
        dropped = self._dropped.setdefault(place, reading.incomplete_rows(found.entries))
        tables: dict[int | None, ReadTable] = {}
        kept = []
        for entry in (*found.entries, *found.unused):
            own = dropped.get(entry.rows or 0, ())
            if entry.rows not in tables and entry in found.entries:
                identity = f"{[at for at, _ in self._sources].index(place)}:{entry.rows}"
                tables[entry.rows] = ReadTable(reading.name, identity, dropped=own)
                self._count_dropped(reading.name, own, entry.row_numbers)
            if entry.rows in tables:
                kept.append((tables[entry.rows], entry.without(own) if own else entry))
        used, unused = kept[: len(found.entries)], kept[len(found.entries) :]
        reading.refuse_other_cells([entry for _, entry in used])
        for table, entry in used:
            table.columns[entry.name] = reading.column(entry, self.warnings)
            self.cells[entry.name] = entry.cells
        self.warnings += found.warnings
        for table, entry in unused if self._uses.labels else []:
            table.unused += filter(None, [reading.as_key(entry)])
        return list(tables.values())

    def _count_dropped(self, name: str, dropped: tuple[int, ...], row_numbers: Any) -> None:
        if dropped:
            rows = first_few([str(row_numbers[k]) for k in dropped], 5)
            noun = "row" if len(dropped) == 1 else "rows"
            self.warnings.append(
                f"{len(dropped):,} of the {len(row_numbers):,} rows of {name} lack a value, and are"
                f" left out ({noun} {rows})."
            )
