"""Tell a data file's format from its content, and read it."""

import bz2
import functools
import gzip
import io
import json
import lzma
import re
import warnings
import zlib
from collections.abc import Set
from pathlib import Path
from typing import Any

import numpy as np

from simpkg import limits
from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.study.data.delimited import read_delimited
from simpkg.study.data.labels import label_codes
from simpkg.study.data.numbers import Numbers, refuse_other_cells
from simpkg.study.data.summaries import refuse_summary_rows
from simpkg.study.data.tables import Table, Wanted, locate
from simpkg.study.data.workbook import read_workbook
from simpkg.study.text import decode, read_bytes

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh9": bz2, b"\xfd7zXZ": lzma}
_LONG_FILE = 2_000_000  # bytes
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected workbook",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"PK\x03\x04.{26}[^/]{1,60}?\.npy|\x93NUMPY": "a NumPy file",
    rb"RD[ABX][23]\n|[XB]\n\x00\x00\x00": "an R data file",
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
    rb'"?[\w.]+"? *<- *[\w\n(]': "R code, as dump() writes it",
}


def _unpacked(content: bytes, name: str) -> bytes:
    for start, module in _COMPRESSED.items():
        if content.startswith(start):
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
        raise StudyError(f"{name} is {kinds[0]}, which simpkg does not read; save it as CSV")


def _of_columns(name: str, columns: dict[str, Any]) -> Table:
    places, count = (
        {key: k for k, key in enumerate(columns)},
        max(map(len, columns.values()), default=0),
    )
    return Table(name, list(columns), places, range(1, count + 1), list(columns.values()))


def _cells(values: Array) -> Any:
    return values.astype(float) if values.dtype.kind in "biuf" else values.tolist()


def _parquet(content: bytes, wanted: Wanted, name: str) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        names = file.schema_arrow.names
        chosen = {key: names[place] for key, place in locate(names, wanted, name).items()}
        table = file.read(list(chosen.values()))
    except (pa.ArrowException, OSError):
        raise StudyError(f"{name} is not a whole Parquet file") from None
    columns = {key: table[own] for key, own in chosen.items()}
    return _of_columns(
        name,
        {k: v.to_pylist() if v.null_count else _cells(v.to_numpy()) for k, v in columns.items()},
    )


def _stata(content: bytes, wanted: Wanted, name: str) -> Table:
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            frame = pd.read_stata(
                io.BytesIO(content), convert_categoricals=False, convert_dates=False
            )
    except Exception as error:
        raise StudyError(f"{name} is not a whole Stata file ({str(error)[:80]})") from None
    places = locate(list(frame), wanted, name)
    return _of_columns(name, {k: _cells(frame.iloc[:, at].to_numpy()) for k, at in places.items()})


def _from_table(table: Table, mark: str | None, labels: Set[str]) -> dict[str, Array]:
    if table.places and not table.row_numbers:
        raise StudyError(f"{table.name} has no rows below its header")
    columns = Numbers(table, mark).read(table.places)
    text = [name for name in columns if name in labels and np.isnan(columns[name]).any()]
    refuse_summary_rows(table, [columns[name] for name in columns if name not in text])
    for name in text:
        where = functools.partial(table.where, place=table.places[name])
        try:
            columns[name] = label_codes(table.columns[table.places[name]], where)
        except StudyError as error:
            raise StudyError(f"{table.name}, {error}") from None
    refuse_other_cells(table, columns)
    return columns


def _plain_csv(content: bytes, wanted: Wanted, name: str) -> Table | None:
    """A long file with one header and plain numbers, which Arrow reads thirty times faster."""
    import pyarrow as pa
    from pyarrow import csv

    try:
        table = csv.read_csv(pa.BufferReader(content), csv.ReadOptions(use_threads=False))
        places = locate(table.column_names, wanted, name)
    except (pa.ArrowException, StudyError, UnicodeError):
        return None
    numeric = all(pa.types.is_floating(t) or pa.types.is_integer(t) for t in table.schema.types)
    if not (places and numeric) or any(column.null_count for column in table.columns):
        return None
    columns: Any = [column.to_numpy().astype(float, copy=False) for column in table.columns]
    return Table(name, table.column_names, places, range(2, len(table) + 2), columns)


def _json(
    text: str, wanted: Wanted, name: str, labels: Set[str], headers: list[str]
) -> dict[str, Array]:
    """Stan's names and values, or a list of rows. Entries may differ in length."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise StudyError(f"{name} is not valid JSON: {error}") from None
    if isinstance(content, list):
        keys = dict.fromkeys(key for row in content if isinstance(row, dict) for key in row)
        content = {key: [row.get(key) for row in content if isinstance(row, dict)] for key in keys}
    headers += content
    entries, found = list(content.values()), {}
    # Stan's data has names such as N and D, which a variable n or d must not be taken for.
    wanted = {key: required for key, required in wanted.items() if required or key in content}
    for key, place in locate(list(content), wanted, name).items():
        entry = entries[place]
        cells = np.array(list(entry.values()) if isinstance(entry, dict) else entry, dtype=object)
        table = _of_columns(name, {key: cells.ravel().tolist()})
        found[key] = _from_table(table, ".", labels)[key].reshape(cells.shape)
    return found


def _table(
    content: bytes, wanted: Wanted, name: str, sheet: str | None, mark: str | None
) -> Table | str:
    """Or the text, if it is JSON."""
    if content.startswith(b"PAR1"):
        return _parquet(content, wanted, name)
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(content, wanted, name, sheet)
    if _STATA.match(content):
        return _stata(content, wanted, name)
    if len(content) > _LONG_FILE and not mark and (table := _plain_csv(content, wanted, name)):
        return table
    text = decode(content, name)
    return (
        text if re.match(r'\s*(\[\s*)?\{\s*"', text) else read_delimited(text, wanted, name, mark)
    )


def read_data(
    path: Path,
    wanted: Wanted,
    sheet: str | None = None,
    mark: str | None = None,
    labels: Set[str] = frozenset(),
    headers: list[str] | None = None,
) -> dict[str, Array]:
    """The `labels` may be text. The names of all the file's columns are added to `headers`."""
    content = _unpacked(read_bytes(path, limits.DATA_BYTES), path.name)
    _refuse_other_formats(content, path.name)
    table = _table(content, wanted, path.name, sheet, mark)
    headers = [] if headers is None else headers
    if isinstance(table, str):
        return _json(table, wanted, path.name, labels, headers)
    headers += [str(cell).strip() for cell in table.header if cell is not None]
    return _from_table(table, mark, labels)
