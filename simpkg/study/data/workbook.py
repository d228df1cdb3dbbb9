"""Tables in an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from simpkg import limits
from simpkg.errors import StudyError, unknown
from simpkg.study.data.tables import Row, Table, Wanted, best_header, locate, refuse_a_second_header

_PACKED_RATIO = 4  # XML is about this much larger than the same table as text
_SUMMING = re.compile(
    r"=.*\b(SUM|SUBTOTAL|AVERAGE|MEDIAN|STDEV[.\w]*|VAR[.\w]*|COUNTA?|MIN|MAX)"
    r"\((\d+,)?\$?([A-Z]+)\$?\d+:\$?\3\$?\d+\)"
)


def _sheets(content: bytes, name: str, saved_values: bool) -> dict[str, Any]:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked <= (most := _PACKED_RATIO * limits.DATA_BYTES):
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=saved_values
            )
            return {page.title: page for page in book.worksheets}
    except Exception:
        raise StudyError(
            f"{name} is not an xlsx workbook that simpkg can read; save it as xlsx or CSV"
        ) from None
    raise StudyError(f"{name} unpacks to more than {most // 10**6} MB")


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size
    try:
        for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            yield Row(number, list(cells))
    except Exception as error:
        raise StudyError(
            f"{name}: the sheet {sheet.title} is broken ({str(error)[:80]}); open the workbook and"
            " save it again"
        ) from None


def _check_formulas(
    written: Iterator[Row], rows: list[Row], places: dict[str, int], name: str
) -> None:
    from openpyxl.utils import get_column_letter

    for formulas, row in zip(written, rows, strict=False):
        for column, place in places.items():
            formula = formulas.cell(place)
            where = f"{name}, row {row.number}, column {column}"
            summing = _SUMMING.match(str(formula))
            if summing and summing[3] == get_column_letter(place + 1):
                raise StudyError(
                    f"{where}: {formula} is a summary of other rows, not an observation; delete it"
                )
            if formula is not None and row.cell(place) is None:
                raise StudyError(
                    f"{where}: the formula has no saved value. Open the workbook in a spreadsheet"
                    " program and save it"
                )


def _holding(sheets: dict[str, Any], wanted: Wanted, name: str) -> tuple[str, Row]:
    """The sheet that has the columns, and its header."""
    headers = {title: best_header(_rows(page, name), wanted) for title, page in sheets.items()}
    if not headers:
        raise StudyError(f"{name} has no sheet of cells that can be read; save it again")
    most = max(header.names_found for header in headers.values())
    holding = [title for title, header in headers.items() if header.names_found == most]
    if most and len(holding) > 1:
        raise StudyError(
            f"{name}: the sheets {holding[0]} and {holding[1]} both hold these columns; choose with"
            " data: {file: ..., sheet: ...}"
        )
    title = max(holding, key=lambda title: headers[title].score)
    return title, headers[title].row


def read_workbook(content: bytes, wanted: Wanted, name: str, sheet: str | None) -> Table:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sheets = _sheets(content, name, saved_values=True)
        if sheet is not None and sheet not in sheets:
            raise StudyError(f"{name}: {unknown('sheet', sheet, sheets)}")
        title, header = _holding({sheet: sheets[sheet]} if sheet else sheets, wanted, name)
        places, rows = locate(header.cells, wanted, name), list(_rows(sheets[title], name))
        refuse_a_second_header(rows, header, wanted, name)
        written = _rows(_sheets(content, name, saved_values=False)[title], name)
        below = (row for row in written if row.number > header.number)
        _check_formulas(below, rows[header.number :], places, name)
    data = [row for row in rows[header.number :] if not row.blank]
    if data and sum(cell is not None for cell in header.cells) == 1:
        data = rows[header.number : data[-1].number]  # there, a blank row is a missing value
    return Table.of_rows(name, header, places, data, None)
