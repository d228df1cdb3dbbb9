"""Tell a data file's format from its content, and read it."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable, Set
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from simpkg import limits
from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.formulas.language.syntax import Uses
from simpkg.records import Record
from simpkg.study.data.code_pages import (
    as_utf8,
    in_encoding,
    is_code_page,
    judge_labels,
    with_advice,
)
from simpkg.study.data.delimited import read_delimited
from simpkg.study.data.entries import Entry
from simpkg.study.data.json_text import as_label, is_json, read_json
from simpkg.study.data.numbers import Numbers
from simpkg.study.data.r_dump import is_r_dump, read_r_dump
from simpkg.study.data.summaries import refuse_summary_rows
from simpkg.study.data.tables import Table, Wanted, locate
from simpkg.study.data.workbook import read_workbook
from simpkg.study.reading.text import decode, read_bytes

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh[1-9]1AY&SY": bz2, b"\xfd7zXZ": lzma}
_MOST_GROUP_ROWS = 20_000  # a longer table is not searched for a column that names its groups
_INFINITE = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)
_LONG_FILE = 2_000_000  # bytes
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_OLD_STATA = re.compile(rb"<stata_dta><header><release>117|[\x66-\x73][\x01\x02]\x01\x00")
_R_DATA, _FROM_R = "an R data file", ", or with R's dump() if it is no table"
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected workbook",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"PK\x03\x04.{26}[^/]{1,60}?\.npy|\x93NUMPY": "a NumPy file",
    rb"RD[ABX][23]\n|[XB]\n\x00\x00\x00": _R_DATA,
    rb"\$FL[23]": "an SPSS file",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*": "a SAS file",
    rb"ARROW1|FEA1": "a Feather or Arrow file",
    rb"\x89HDF|CDF[\x01\x02]": "an HDF5 or NetCDF file",
    rb"MATLAB \d": "a MATLAB file",
    rb"SQLite format": "an SQLite database",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"%PDF-": "a PDF",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|(?i:!doctype|html|table))": "a web page or XML",
}


def _unpacked(content: bytes, name: str) -> bytes:
    for start, module in _COMPRESSED.items():
        if re.match(start, content):
            try:
                content = module.open(io.BytesIO(content)).read(limits.DATA_BYTES + 1)
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise StudyError(f"{name} is compressed, and cannot be unpacked: {error}") from None
            if len(content) > limits.DATA_BYTES:
                raise StudyError(f"{name} unpacks to more than {limits.DATA_BYTES // 10**6} MB")
    return content


def _refuse_other_formats(content: bytes, name: str) -> None:
    kinds = [kind for start, kind in _NOT_READ.items() if re.match(start, content, re.DOTALL)]
    if content.startswith(b"PK\x03\x04") and b"xl/" not in content:
        kinds.append("a zip archive that holds no workbook")
    if kinds:
        other = _FROM_R if kinds[0] == _R_DATA else ""
        raise StudyError(f"{name} is {kinds[0]}, which simpkg does not read; save it as CSV{other}")


@dataclass(frozen=True)
class Request:
    wanted: Wanted
    uses: Uses = field(default_factory=Uses)
    sheet: str | None = None
    mark: str | None = None
    encoding: str | None = None

    @property
    def labels(self) -> Set[str]:
        """The names whose cells are needed as they were written."""
        return self.uses.labels


@dataclass
class Found:
    entries: list[Entry] = field(default_factory=list)
    unused: list[Entry] = field(default_factory=list)  # where one of them may name groups
    headers: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _of_columns(name: str, columns: dict[str, Any], places: dict[str, int]) -> Table:
    count = max(map(len, columns.values()), default=0)
    return Table(name, list(columns), places, range(1, count + 1), list(columns.values()))


def _cells(values: Array, as_labels: bool = False) -> Any:
    if as_labels and values.dtype == np.float32:  # its 1.1 is not the wider float's
        values = values.astype(str).astype(float)
    is_number = values.dtype.kind in "biuf" and not as_labels
    return values.astype(float) if is_number else values.tolist()


def _typed_table(
    name: str, headers: list[str], request: Request, rows: int, cells: Callable[[int, bool], Any]
) -> Table:
    """Of a format whose columns are read one by one. `cells` takes a place, and if it is labels."""
    places = locate(headers, request.wanted, name)
    numbers = {place for key, place in places.items() if key not in request.labels}
    every = request.labels and rows <= _MOST_GROUP_ROWS
    columns: list[Any] = [
        cells(place, place not in numbers) if every or place in places.values() else np.zeros(rows)
        for place in range(len(headers))
    ]
    return Table(name, headers, places, range(1, rows + 1), columns)


def _parquet(content: bytes, request: Request, name: str) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    def cells(place: int, as_labels: bool) -> Any:
        column = file.read([names[place]]).column(0)
        plain = pa.types.is_floating(column.type) or pa.types.is_integer(column.type)
        return (
            _cells(column.to_numpy(), as_labels)
            if plain and not column.null_count
            else column.to_pylist()
        )

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        names = file.schema_arrow.names
        return _typed_table(name, names, request, file.metadata.num_rows, cells)
    except (pa.ArrowException, OSError):
        raise StudyError(f"{name} is not a whole Parquet file") from None


def _stata(content: bytes, request: Request, name: str) -> Table:
    import pandas as pd

    def read(with_captions: bool) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return pd.read_stata(
                io.BytesIO(content), convert_categoricals=with_captions, convert_dates=False
            )

    def spelt(cell: Any) -> Any:
        """Before Stata 14 text was in a code page, which pandas takes for Latin-1."""
        if isinstance(cell, str) and request.encoding and _OLD_STATA.match(content):
            return in_encoding(cell.encode("latin-1"), request.encoding, name)
        return cell

    def cells(place: int, as_labels: bool) -> Any:
        own = _cells(frame.iloc[:, place].to_numpy(), as_labels)
        return list(map(spelt, own)) if isinstance(own, list) else own

    try:
        frame = read(with_captions=False)
    except Exception as error:
        raise StudyError(f"{name} is not a whole Stata file ({str(error)[:80]})") from None
    captions, named = {}, frame
    with contextlib.suppress(ValueError):  # two values have one caption
        named = read(with_captions=True) if request.labels else frame
    for place, header in enumerate(frame):
        if isinstance(named[header].dtype, pd.CategoricalDtype):
            own = dict(zip(frame[header].tolist(), named[header], strict=True))
            captions[place] = {value: spelt(caption) for value, caption in own.items()}
    return replace(_typed_table(name, list(frame), request, len(frame), cells), captions=captions)


def _plain_csv(content: bytes, request: Request, name: str) -> Table | None:
    """A long file with one header and plain numbers, which Arrow reads thirty times faster."""
    import pyarrow as pa
    from pyarrow import csv

    def read(**options: Any) -> Any:
        one_core = csv.ReadOptions(use_threads=False)
        return csv.read_csv(pa.BufferReader(content), one_core, None, csv.ConvertOptions(**options))

    try:
        table = read()
        places = locate(names := table.column_names, request.wanted, name)
    except (pa.ArrowException, StudyError, UnicodeError):
        return None
    numeric = all(pa.types.is_floating(t) or pa.types.is_integer(t) for t in table.schema.types)
    if not (places and numeric) or any(column.null_count for column in table.columns):
        return None
    columns: Any = [column.to_numpy().astype(float, copy=False) for column in table.columns]
    for place in (place for key, place in places.items() if key in request.labels):
        texts = read(include_columns=[names[place]], column_types={names[place]: pa.string()})
        columns[place] = texts.column(0).to_pylist()
    return Table(name, names, places, range(2, len(table) + 2), columns)


def _from_table(table: Table, request: Request) -> Found:
    if table.places and not table.row_numbers:
        raise StudyError(f"{table.name} has no rows below its header")
    reader, labels = Numbers(table, request.mark), request.labels - request.uses.numbers

    def entry(name: str, place: int, numbers: Array) -> Entry:
        captions = table.captions.get(place, {})
        return Entry(name, table.columns[place], numbers, table.row_numbers, captions)

    numbers = reader.read({name: at for name, at in table.places.items() if name not in labels})
    numbers |= {name: reader.as_labels(at) for name, at in table.places.items() if name in labels}
    text = [name for name in numbers if name in labels and np.isnan(numbers[name]).any()]
    refuse_summary_rows(table, [numbers[name] for name in numbers if name not in text])
    headers = {k: str(cell).strip() for k, cell in enumerate(table.header) if cell is not None}
    found = Found([entry(name, at, numbers[name]) for name, at in table.places.items()])
    found.headers = list(headers.values())
    if request.labels and table.places and len(table.row_numbers) <= _MOST_GROUP_ROWS:
        others = [place for place in headers if place not in table.places.values()]
        found.unused = [entry(headers[place], place, reader.as_labels(place)) for place in others]
    return found


def _named_entry(name: str, key: str, written: Any, as_labels: bool) -> Entry:
    grid = np.array(list(written.values()) if isinstance(written, dict) else written, dtype=object)
    if not grid.size:
        return Entry(key, [], np.empty(grid.shape), [])
    cells = list(map(as_label, grid.ravel())) if as_labels else grid.ravel().tolist()
    numbers = Numbers(_of_columns(name, {key: cells}, {key: 0}), ".").read({key: 0})[key]
    for index in np.flatnonzero(np.isnan(numbers)):
        if _INFINITE.fullmatch(str(cells[index])):  # as Stan writes a bound that is not there
            numbers[index] = float(cells[index])
    return Entry(key, cells, numbers.reshape(grid.shape), range(1, len(np.atleast_1d(grid)) + 1))


def _from_names(content: Record, request: Request, name: str) -> Found:
    """Names and values, as Stan takes them. Entries may differ in length."""
    # Stan's data has names such as N and D, which a variable n or d must not be taken for.
    wanted = {key: need for key, need in request.wanted.items() if need or key in content}
    headers, written = list(content), list(content.values())
    places = locate(headers, wanted, name) if wanted else {}
    entries = [
        _named_entry(name, key, written[at], key in request.labels) for key, at in places.items()
    ]
    found = Found(entries, [], headers)
    for place, one in enumerate(written if request.labels else []):
        flat = isinstance(one, list) and not any(isinstance(cell, list | dict) for cell in one)
        if flat and 0 < len(one) <= _MOST_GROUP_ROWS and place not in places.values():
            found.unused.append(_named_entry(name, headers[place], one, as_labels=True))
    return found


def _table(content: bytes, request: Request, name: str) -> Table | Record:
    """Or names and values, from JSON or R."""
    if content.startswith(b"PAR1"):
        return _parquet(content, request, name)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, request.wanted, name, request.sheet)
    if _STATA.match(content):
        return _stata(content, request, name)
    may_be_plain = len(content) > _LONG_FILE and not request.mark
    if may_be_plain and (table := _plain_csv(content, request, name)):
        return table
    text = decode(content, name)
    if is_json(text):
        return read_json(text, name, request.wanted, keeps_digits=bool(request.labels))
    return (
        read_r_dump(text, name)
        if is_r_dump(text)
        else read_delimited(text, request.wanted, name, request.mark)
    )


def _found(content: bytes, request: Request, name: str) -> Found:
    if isinstance(table := _table(content, request, name), Table):
        return _from_table(table, request)
    return _from_names(table, request, name)


def read_entries(path: Path, request: Request) -> Found:
    name = path.name
    content = _unpacked(read_bytes(path, limits.DATA_BYTES), name)
    _refuse_other_formats(content, name)
    is_text = not (content.startswith((b"PAR1", b"PK\x03\x04")) or _STATA.match(content))
    if is_text and request.encoding:
        content = as_utf8(content, request.encoding, name)
    is_guessed = is_text and is_code_page(content)
    try:
        found = _found(content, request, name)
    except StudyError as error:
        raise (with_advice(error, content) if is_guessed else error) from None
    if is_guessed or (_OLD_STATA.match(content) and not request.encoding):
        labelled = [entry for entry in found.entries if entry.name in request.labels]
        cells = (cell for one in labelled for cell in (*one.cells, *one.captions.values()))
        found.warnings = judge_labels(cells, name)
    return found
