"""A target's `data`: a file, columns written in place, or a list of those, which are merged."""

from collections.abc import Set
from pathlib import Path
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.records import Record
from simpkg.study import schema
from simpkg.study.checking import at, check
from simpkg.study.data import read_data
from simpkg.study.data.labels import label_codes
from simpkg.study.data.tables import Wanted
from simpkg.study.document import Document, Place
from simpkg.values import as_list, as_number


def _numbers(cells: list[Any]) -> Array:
    values = []
    for row, cell in enumerate(cells, 1):
        try:
            plain = isinstance(cell, bool) or (isinstance(cell, float | int) and cell == cell)
            values.append(
                _numbers(cell) if isinstance(cell, list) else cell if plain else as_number(cell)
            )
        except ValueError as error:
            raise StudyError(f"row {row}: {error}") from None
    try:
        column = np.array(values, dtype=float)
    except ValueError:
        raise StudyError("the rows of a matrix must have equal lengths") from None
    if np.isinf(column).any():
        raise StudyError(f"row {np.argwhere(np.isinf(column))[0][0] + 1}: expected a finite number")
    return column


class DataSources:
    """`columns` has all that have been read so far. `failed` is set once there is a complaint."""

    def __init__(self, document: Document, place: Place, raw: Any) -> None:
        self._document, self._place = document, place
        listed = (
            [((*place, k), one) for k, one in enumerate(raw)] if isinstance(raw, list) else None
        )
        self._sources = [] if raw is None else listed or [(place, raw)]
        self._asked: set[str] = set()
        self.columns: dict[str, Array] = {}
        self.headers: list[str] = []  # every name on offer, for hints
        self.failed = False

    @property
    def files(self) -> Any:
        """The sources as they were written, if they are files and a few values."""
        written = [raw for _, raw in self._sources]
        is_file = (isinstance(raw, str) or "file" in raw for raw in written)
        if not any(is_file) or len(repr(written)) > 2000:
            return None
        return written[0] if len(written) == 1 else written

    def read(self, wanted: Wanted, labels: Set[str], taken: Set[str]) -> None:
        """`labels` are only indices, so they may be text. No column may have a `taken` name."""
        before, first = len(self._document.complaints), not self._asked
        wanted = {
            name: need for name, need in wanted.items() if name not in (*self._asked, *self.columns)
        }
        self._asked |= {"", *wanted}
        if len(self._sources) > 1:
            wanted = dict.fromkeys(wanted, False)
        found: dict[str, Array] = {}
        for place, raw in self._sources if wanted or first else []:
            inline = isinstance(raw, dict) and not isinstance(raw.get("file"), str)
            own = (
                self._inline(place, raw, wanted, labels, taken)
                if inline
                else self._file(place, raw, wanted, labels)
            )
            for name in own.keys() & found.keys() & wanted.keys():
                self._document.complain(place, f"{name} is in two of the sources; keep one")
            found |= own
        self.columns = found | self.columns
        self.failed |= len(self._document.complaints) > before

    def _file(self, place: Place, raw: Any, wanted: Wanted, labels: Set[str]) -> dict[str, Array]:
        described = {"file": raw} if isinstance(raw, str) else raw
        if source := check(self._document, place, schema.DataFile, described):
            with at(self._document, place):
                path = self._document.folder / Path(source.file).expanduser()
                return read_data(path, wanted, source.sheet, source.decimal, labels, self.headers)
        return {}

    def _inline(
        self, place: Place, raw: Record, wanted: Wanted, labels: Set[str], taken: Set[str]
    ) -> dict[str, Array]:
        data = {}
        for name, column in raw.items():
            with at(self._document, (*place, name)):
                cells = as_list(column)
                try:
                    values = _numbers(cells)
                except StudyError:
                    if name in labels:
                        values = label_codes(cells, lambda row: f"row {row + 1}")
                    elif name not in wanted and any(isinstance(cell, str) for cell in cells):
                        continue  # text that nothing uses
                    else:
                        raise
                if name in taken or not name.isidentifier():
                    raise StudyError(
                        "a column needs a name of letters, digits and _ that no variable has"
                    )
                data[name] = values if isinstance(column, list) else values[0]
        return data
