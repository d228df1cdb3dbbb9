"""Find the wanted columns in a CSV, TSV, Parquet or xlsx file, as people save them."""

import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simpkg import limits
from simpkg.errors import StudyError, unknown
from simpkg.study.text import decode, read_bytes

Row = tuple[int, list[Any]]

NO_DELIMITER = "\x1f"
_HEADER_WITHIN = 50
_SUMMARY_ROW = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)


@dataclass
class Table:
    row_numbers: list[int]
    columns: dict[str, list[Any]]
    delimiter: str | None = None


def _key(name: Any) -> str:
    text = unicodedata.normalize("NFKC", str(name)).replace("\u200b", "").strip().strip("\"'")
    return re.sub(r"\W+", "_", text).strip("_").casefold()


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _positions(header: list[Any], wanted: dict[str, bool]) -> dict[str, list[int]]:
    found = {}
    for name in wanted:
        exact = [k for k, cell in enumerate(header) if str(cell).strip() == name]
        loose = [
            k
            for k, cell in enumerate(header)
            if cell is not None and _key(cell) == _key(name) and str(cell).strip() not in wanted
        ]
        found[name] = exact or loose
    return {name: places for name, places in found.items() if places}


def _score(header: list[Any], wanted: dict[str, bool]) -> tuple[int, int]:
    """How many wanted names a row holds, and how many cells: a title has few."""
    return len(_positions(header, wanted)), sum(not _is_blank(cell) for cell in header)


def _best_header(rows: Iterable[Row], wanted: dict[str, bool]) -> tuple[tuple[int, ...], Row]:
    top = itertools.islice((row for row in rows if not all(map(_is_blank, row[1]))), _HEADER_WITHIN)
    scored = [((*_score(cells, wanted), len(cells)), (number, cells)) for number, cells in top]
    return max(scored, key=lambda pair: pair[0], default=((0, 0, 0), (0, [])))


def _locate(header: list[Any], wanted: dict[str, bool], name: str) -> dict[str, int]:
    found = _positions(header, wanted)
    names = [str(cell).strip()[:40] for cell in header if not _is_blank(cell)]
    if not names:
        raise StudyError(f"{name} is empty")
    if missing := [
        column for column, required in wanted.items() if required and column not in found
    ]:
        raise StudyError(
            f"{name}: "
            + "; ".join(unknown("variable or column", column, names) for column in missing)
            + " (if names look garbled, save the file as UTF-8)" * (not "".join(missing).isascii())
        )
    for column, places in found.items():
        if len(places) > 1:
            raise StudyError(
                f"{name}: columns {places[0] + 1} and {places[1] + 1} are both called {column};"
                " rename one"
            )
    return {column: places[0] for column, places in found.items()}


def _below(
    header: Row,
    rows: Iterable[Row],
    wanted: dict[str, bool],
    name: str,
    delimiter: str | None = None,
) -> Table:
    places = _locate(header[1], wanted, name)
    width = 1 + max((k for k, cell in enumerate(header[1]) if not _is_blank(cell)), default=0)
    table = Table([], {column: [] for column in places}, delimiter)
    last: Row = (0, [])
    for number, cells in rows:
        # In a file of one column, "" is how a missing value is written.
        if number <= header[0] or (all(map(_is_blank, cells)) and (cells != [""] or width > 1)):
            continue
        if delimiter and not all(
            map(_is_blank, cells[max(width, len(header[1]) * (delimiter != ",")) :])
        ):
            raise StudyError(
                f"{name}, row {number}: it has more cells than the header has names. If numbers "
                "have decimal commas, save the file with semicolons between the cells."
            )
        table.row_numbers.append(number)
        for column, place in places.items():
            table.columns[column].append(cells[place] if place < len(cells) else None)
        labels = [
            cell for cell in cells if isinstance(cell, str) and _SUMMARY_ROW.fullmatch(cell.strip())
        ]
        last = (number, labels) if not last[1] or not labels else (0, labels)
    if last[0] and last[1]:
        raise StudyError(
            f"{name}, row {last[0]}: '{last[1][0]}' looks like a summary of the rows above, not an"
            " observation; delete or rename it"
        )
    return table


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        # An open quotation mark would swallow the rows below it without a word.
        if cells and cells[-1].endswith("\n") and reader.line_num >= text.count("\n"):
            raise csv.Error("it ends inside a quoted cell")
        yield reader.line_num, cells


def _from_text(content: bytes, wanted: dict[str, bool], name: str) -> Table:
    # Spaces alone are a blank row, and must not pass for a quoted empty cell.
    text = re.sub(r"(?m)^[ \u00a0]+$", "", decode(content, name)).rstrip("\n") + "\n"
    declared = re.match(r'"?sep=(.)"?\n', text)
    try:
        options = [declared[1]] if declared else [NO_DELIMITER, ",", ";", "\t", "|"]
        headers = {mark: _best_header(_text_rows(text, mark), wanted) for mark in options}
        delimiter = max(options, key=lambda mark: headers[mark][0])
        return _below(headers[delimiter][1], _text_rows(text, delimiter), wanted, name, delimiter)
    except csv.Error as error:
        raise StudyError(
            f"{name} is not valid CSV ({error}); look for a quotation mark that is not closed"
        ) from None


def _from_workbook(content: bytes, wanted: dict[str, bool], name: str, sheet: str | None) -> Table:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
            > 4 * limits.DATA_BYTES
        ):
            raise StudyError(f"{name} unpacks to more than {4 * limits.DATA_BYTES // 10**6} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = {
                page.title: page
                for page in openpyxl.load_workbook(
                    io.BytesIO(content), read_only=True, data_only=True
                ).worksheets
            }
    except StudyError:
        raise
    except Exception:
        raise StudyError(
            f"{name} is not an xlsx workbook that simpkg can read; save it as xlsx or CSV"
        ) from None
    if sheet is not None and sheet not in sheets:
        raise StudyError(f"{name}: {unknown('sheet', sheet, sheets)}")

    def rows(title: str) -> Iterator[Row]:
        sheets[title].reset_dimensions()  # some programs record a wrong size
        return enumerate(map(list, sheets[title].iter_rows(values_only=True)), 1)

    headers = {title: _best_header(rows(title), wanted) for title in ([sheet] if sheet else sheets)}
    most = max(score[0] for score, _ in headers.values())
    holding = [title for title, (score, _) in headers.items() if score[0] == most]
    if most and len(holding) > 1:
        raise StudyError(
            f"{name}: the sheets {holding[0]} and {holding[1]} both hold these columns; choose with"
            " data: {file: ..., sheet: ...}"
        )
    return _below(headers[holding[0]][1], rows(holding[0]), wanted, name)


def _from_parquet(content: bytes, wanted: dict[str, bool], name: str) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        names = file.schema_arrow.names
        places = _locate(names, wanted, name)
        table = file.read([names[place] for place in places.values()])
    except (pa.ArrowException, OSError):
        raise StudyError(f"{name} is not a whole Parquet file") from None
    return Table(
        list(range(1, len(table) + 1)),
        {column: table[names[place]].to_pylist() for column, place in places.items()},
    )


def read_table(path: Path, wanted: dict[str, bool], sheet: str | None = None) -> Table:
    """`wanted` says of each name whether it is required. The content decides the format."""
    content = read_bytes(path, limits.DATA_BYTES)
    if content.startswith(b"PAR1"):
        return _from_parquet(content, wanted, path.name)
    if content.startswith(b"PK\x03\x04"):
        return _from_workbook(content, wanted, path.name, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise StudyError(
            f"{path.name} is an old or password-protected workbook; save it as xlsx or CSV"
        )
    return _from_text(content, wanted, path.name)
