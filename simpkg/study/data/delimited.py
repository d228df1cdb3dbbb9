"""Tables in text: with commas, semicolons, tabs, bars or spaces between the cells."""

import csv
import io
import re
from collections.abc import Iterator

from simpkg.errors import StudyError
from simpkg.study.data.cells import is_blank, readings, yes_and_no
from simpkg.study.data.tables import (
    Header,
    Row,
    Table,
    Wanted,
    best_header,
    locate,
    refuse_a_second_header,
)

_ONE_COLUMN, _SPACES = "\x1f", " "
_DELIMITERS = (",", ";", "\t", "|")
# A spreadsheet's error, such as #N/A, is a cell and not a comment.
_COMMENT = re.compile(r"\s*(#(?!N/A|NV\b|NAME\?|[A-Z/0]+!)|%|//)[#% ]*")
_REMARK = re.compile(r"\s*(#+|%+|//+)(\s+|$)")  # where `#1` is a label, a comment needs a space
_WORD = re.compile(r'"([^"]*)"|(#(?:\s.*|$))|(\S+)', re.DOTALL)


def _words(line: str) -> list[str]:
    if '"' not in line and "#" not in line:
        return line.split()
    return [quoted or bare for quoted, remark, bare in _WORD.findall(line) if not remark]


def _rows(text: str, delimiter: str, marks: re.Pattern[str] = _COMMENT) -> Iterator[Row]:
    lines, number = io.StringIO(text), 0

    def split(first: str, rest: Iterator[str]) -> tuple[list[str], int]:
        """The cells of a record, and the lines that it took: a quoted cell may hold several."""
        if delimiter == _SPACES:
            return _words(first), 1
        if '"' not in first:
            return first.rstrip("\n").split(delimiter) if first.strip("\n") else [], 1
        more = (line for part in ([first], rest) for line in part)
        reader = csv.reader(more, delimiter=delimiter, skipinitialspace=True)
        return next(reader), reader.line_num

    for line in lines:
        comment = marks.match(line)
        cells, taken = split(line[comment.end() :], iter(())) if comment else split(line, lines)
        number += taken
        # An open quotation mark would swallow the rows below it without a word.
        if not comment and cells and cells[-1].endswith("\n") and lines.tell() == len(text):
            raise csv.Error("it ends inside a quoted cell")
        yield Row(number, cells, comment=bool(comment), quoted=line.startswith('"'))


def _fitting(rows: Iterator[Row]) -> Iterator[Row]:
    """Split at spaces, any sentence has cells. A header has as many as the row below it."""
    waiting: list[Row] = []
    for row in (row for row in rows if not row.blank):
        if not row.comment:
            yield from (one for one in waiting if 0 <= row.width - one.width <= 1)
            waiting = []
        waiting.append(row)
    yield from [one for one in waiting if not one.comment] or waiting[-1:]


def _layout(text: str, wanted: Wanted) -> tuple[str, Row]:
    """The delimiter, and the header."""
    declared = re.match(r'"?sep=(.)"?\n', text)
    options = [declared[1]] if declared else [_ONE_COLUMN, *_DELIMITERS]
    headers: dict[str, Header] = {mark: best_header(_rows(text, mark), wanted) for mark in options}
    delimiter = max(options, key=lambda mark: headers[mark].score)
    best, spaced = headers[delimiter], best_header(_fitting(_rows(text, _SPACES)), wanted)
    unsplit = delimiter == _ONE_COLUMN and not best.names_found and spaced.row.width > 1
    if spaced.names_found > best.names_found or unsplit:
        return _SPACES, spaced.row
    return delimiter, best.row


def _data_rows(rows: list[Row], header: Row) -> list[Row]:
    # In a file of one column, "" is how a missing value is written.
    below = [
        row
        for row in rows
        if row.number > header.number and (not row.blank or (row.quoted and header.width == 1))
    ]
    return [row for row in below if not row.comment] or below


def _rows_with_their_marks(text: str, delimiter: str, header: Row) -> list[Row]:
    """Where every row starts with #, that is how the rows are labelled."""
    rows = list(_rows(text, delimiter))
    if not all(row.comment for row in _data_rows(rows, header)):
        return rows
    below = text.split("\n", header.number)[-1]
    marked = list(_rows("\n" * header.number + below, delimiter, _REMARK))
    return [row for row in rows if row.number <= header.number] + marked[header.number :]


def _has_row_names(
    rows: list[Row], header: Row, delimiter: str, name: str, mark: str | None
) -> bool:
    """R and pandas can write a first cell in each row that has no name in the header."""
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    labels, lasts = ([row.cells[k].strip() for row in rows] for k in (0, -1))
    if len(set(labels)) < len(rows) or not any(lasts):
        return False
    if all(row.quoted for row in rows) and header.quoted:
        return True
    counted = labels in ([str(k + start) for k in range(len(rows))] for start in (0, 1))
    named = delimiter != "," and all(label[:1].isalpha() for label in labels)
    if not (counted or named) or not all(map(readings, lasts)):
        return False
    could_join = delimiter == "," or (delimiter == _SPACES and header.width == 1)
    if not could_join or not all(readings(delimiter.join(row.cells[-2:])) for row in rows):
        return True
    if (
        header.width == 1
        and mark is None
        and (len(rows) > 2 or labels[0] == "0" or delimiter != ",")
    ):
        raise StudyError(
            f"{name}, row {rows[0].number}: '{delimiter.join(rows[0].cells)}' may be one number, or"
            " a row name and a number. Save the file without row names, or if it has none, say"
            ' which mark is decimal with data: {file: ..., decimal: ","} or "."'
        )
    return False


def _refuse_commented_data(
    rows: list[Row], header: Row, places: list[int], delimiter: str, name: str
) -> None:
    for row in rows:
        fits = delimiter != _SPACES or 0 <= row.width - header.width <= 1
        cells = [row.cell(place) for place in places]
        is_full = row.width == header.width > 1  # a remark may well begin with "no"
        if fits and any(
            readings(cell) or (is_full and yes_and_no([cell]) is not None) for cell in cells
        ):
            raise StudyError(
                f"{name}, row {row.number}: it is marked as a comment, and looks like an"
                " observation. Delete the row, remove its mark, or put a label such as #1 in quotes"
            )


def _refuse_ragged(rows: list[Row], header: Row, delimiter: str, name: str) -> None:
    room = header.width if delimiter == "," else len(header.cells)
    for row in rows:
        if delimiter == _SPACES and len(row.cells) != room:
            raise StudyError(
                f"{name}, row {row.number}: it has {len(row.cells)} cells, and the header has"
                f" {room} names. Between spaces a cell cannot be empty or hold a space: use commas"
            )
        if len(row.cells) > room and not all(map(is_blank, row.cells[room:])):
            raise StudyError(
                f"{name}, row {row.number}: it has more cells than the header has names. If numbers"
                " have decimal commas, save the file with semicolons between the cells."
            )


def _table(text: str, wanted: Wanted, name: str, mark: str | None) -> Table:
    delimiter, header = _layout(text, wanted)
    places = locate(header.cells, wanted, name)
    rows = _rows_with_their_marks(text, delimiter, header)
    refuse_a_second_header(rows, header, wanted, name)
    data = _data_rows(rows, header)
    # A header of one name does not show what lies between the cells below it.
    for option in (*_DELIMITERS, _SPACES) if delimiter == _ONE_COLUMN else [delimiter]:
        if option == delimiter:
            split = rows
        elif data and option in data[0].cells[0]:
            split = list(_rows(text, option))
        else:
            continue
        if _has_row_names(_data_rows(split, header), header, option, name, mark):
            header = header._replace(cells=["", *header.cells])
            places = {column: place + 1 for column, place in places.items()}
            delimiter, rows, data = option, split, _data_rows(split, header)
            break
    if data and not data[0].comment:
        remarks = [row for row in rows if row.comment and row.number > header.number]
        _refuse_commented_data(remarks, header, list(places.values()), delimiter, name)
    _refuse_ragged(data, header, delimiter, name)
    return Table.of_rows(name, header, places, data, delimiter)


def read_delimited(text: str, wanted: Wanted, name: str, mark: str | None) -> Table:
    text = re.sub(r"(?m)^[ \u00a0]+$", "", text).rstrip("\n") + "\n"
    try:
        return _table(text, wanted, name, mark)
    except csv.Error as error:
        raise StudyError(
            f"{name} is not valid CSV ({error}); look for a quotation mark that is not closed"
        ) from None
