"""Find the header among rows of cells, and the wanted columns below it."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from simpkg.errors import StudyError, unknown
from simpkg.formulas import CONSTANTS
from simpkg.study.data.cells import is_blank, readings

Wanted = dict[str, bool]
"""The names to look for, and whether each is required."""

_HEADER_WITHIN = 50


class Row(NamedTuple):
    number: int
    cells: list[Any]
    comment: bool = False
    quoted: bool = False  # its first cell

    @property
    def blank(self) -> bool:
        return all(map(is_blank, self.cells))

    @property
    def width(self) -> int:
        return max((k + 1 for k, cell in enumerate(self.cells) if not is_blank(cell)), default=0)

    def cell(self, place: int) -> Any:
        return self.cells[place] if place < len(self.cells) else None


@dataclass(frozen=True)
class Table:
    name: str
    header: list[Any]
    places: dict[str, int]  # of the wanted columns
    row_numbers: Sequence[int]
    columns: list[Sequence[Any]]  # all of them, since the others bear on how to read the wanted
    delimiter: str | None = None
    captions: Mapping[int, Mapping[Any, str]] = field(default_factory=dict)  # by place, and value

    @classmethod
    def of_rows(
        cls, name: str, header: Row, places: dict[str, int], rows: list[Row], mark: str | None
    ) -> "Table":
        by_column = itertools.zip_longest(header.cells, *(row.cells for row in rows))
        columns: list[Sequence[Any]] = [column[1:] for column in by_column]
        return cls(name, header.cells, places, [row.number for row in rows], columns, mark)

    def where(self, index: int, place: int) -> str:
        names = {at: name for name, at in self.places.items()}
        own = self.header[place] if place < len(self.header) else place + 1
        return f"row {self.row_numbers[index]}, column {names.get(place, own)}"


def _key(name: Any) -> str:
    text = unicodedata.normalize("NFKC", str(name)).replace("\u200b", "").strip().strip("\"'")
    return re.sub(r"\W+", "_", text).strip("_").casefold()


def positions(header: Sequence[Any], wanted: Wanted) -> dict[str, list[int]]:
    found = {}
    for name, required in wanted.items():
        exact = [k for k, cell in enumerate(header) if str(cell).strip() == name]
        loose = [
            k
            for k, cell in enumerate(header)
            if cell is not None and _key(cell) == _key(name) and str(cell).strip() not in wanted
        ]
        # A column E is not the constant e.
        found[name] = exact if name in CONSTANTS and not required else exact or loose
    return {name: places for name, places in found.items() if places}


class Header(NamedTuple):
    """A candidate. The one with the greatest score is the header: a title has fewer cells."""

    score: tuple[int, bool, int, int]
    row: Row

    @property
    def names_found(self) -> int:
        return self.score[0]


def best_header(rows: Iterable[Row], wanted: Wanted) -> Header:
    candidates: list[Header] = []
    plain = 0
    for row in (row for row in rows if not row.blank):
        found = len(positions(row.cells, wanted))
        filled = sum(not is_blank(cell) for cell in row.cells)
        candidates.append(Header((found, not row.comment, filled, len(row.cells)), row))
        plain += not row.comment
        if plain == _HEADER_WITHIN:
            break
    best = max(candidates, key=lambda one: one.score, default=Header((0, False, 0, 0), Row(0, [])))
    if best.names_found:
        return best
    # With no name to go by, it is the widest row above the first that has a number.
    above = itertools.takewhile(
        lambda one: one.row.comment or not any(map(readings, one.row.cells)), candidates
    )
    first = next((one for one in candidates if not one.row.comment), best)
    return Header(best.score, max(above, key=lambda one: one.score, default=first).row)


def locate(header: Sequence[Any], wanted: Wanted, name: str) -> dict[str, int]:
    found = positions(header, wanted)
    names = [str(cell).strip()[:40] for cell in header if not is_blank(cell)]
    if not names:
        raise StudyError(f"{name} is empty")
    if missing := [key for key, required in wanted.items() if required and key not in found]:
        raise StudyError(f"{name}: {_lacking(missing, names, bool(found))}")
    for column, places in found.items():
        if len(places) > 1:
            raise StudyError(
                f"{name}: columns {places[0] + 1} and {places[1] + 1} are both called {column};"
                " rename one"
            )
    return {column: places[0] for column, places in found.items()}


def _lacking(missing: list[str], names: list[str], any_found: bool) -> str:
    if not any_found and 2 * sum(bool(readings(name)) for name in names) >= len(names):
        return (
            f"there is no header: the first row is {', '.join(names[:5])}. Add a row above it that"
            f" names the columns, among them {', '.join(missing)}"
        )
    if len(names) == 1:
        return f"unknown variable or column '{missing[0]}'; the only column is {names[0]}"
    is_ascii = "".join(missing).isascii()
    garbled = (
        ""
        if is_ascii
        else " (if names look garbled, give the file's encoding, or save it as UTF-8)"
    )
    return "; ".join(unknown("variable or column", column, names) for column in missing) + garbled


def refuse_a_second_header(rows: list[Row], header: Row, wanted: Wanted, name: str) -> None:
    """Of two tables in one file, one would otherwise be dropped without a word."""
    found = positions(header.cells, wanted)
    spellings = {header.cells[places[0]] for places in found.values()}
    for index, row in enumerate(rows):
        near = index < _HEADER_WITHIN or not spellings.isdisjoint(row.cells)
        if not near or row.number == header.number or row.comment or not found:
            continue
        again = positions(row.cells, wanted)
        if again.keys() >= {key for key in found if wanted[key]} and again:
            below = next((other for other in rows[index + 1 : index + 4] if not other.blank), row)
            if any(readings(below.cell(places[0])) for places in again.values()):
                first, second = sorted([row.number, header.number])
                raise StudyError(
                    f"{name}: the header appears twice, in rows {first} and {second}. Keep one"
                    " table in the file, with one header"
                )
