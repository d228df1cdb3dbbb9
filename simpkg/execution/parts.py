"""Write a long table as a folder of Parquet files, a bounded number of rows at a time."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.execution.folder import Folder

_GROUP_VALUES = 1 << 21
_GROUPS_IN_A_FILE = 64


class PartWriter:
    def __init__(self, folder: Folder, schema: Any) -> None:
        self._folder, self._schema = folder, schema
        self._group_rows = max(min(_GROUP_VALUES // len(schema), 1 << 16), 1024)
        self._pieces: list[tuple[int, dict[str, Any]]] = []
        self._rows = self._groups = 0
        self.files: list[Path] = []
        self._start_file()

    def _start_file(self) -> None:
        self.files.append(self._folder.temporary())
        repeating = [field.name for field in self._schema if field.type != pa.float64()]
        self._writer = pq.ParquetWriter(
            self.files[-1], self._schema, use_dictionary=repeating, write_page_checksum=True
        )

    def add(self, rows: int, columns: dict[str, Any]) -> None:
        """A column may be one value for all the rows. NaN, and a column left out, are null."""
        for start in range(0, rows, self._group_rows):
            part = slice(start, min(start + self._group_rows, rows))
            self._pieces.append(
                (
                    part.stop - start,
                    {k: v[part] if isinstance(v, np.ndarray) else v for k, v in columns.items()},
                )
            )
            self._rows += part.stop - start
            if self._rows >= self._group_rows:
                self._flush()

    def _column(self, field: Any) -> Any:
        sizes = [size for size, _ in self._pieces]
        values = [piece.get(field.name) for _, piece in self._pieces]
        if not any(isinstance(value, np.ndarray) for value in values):
            return pa.array(values, field.type).take(np.repeat(np.arange(len(sizes)), sizes))
        kind = object if field.type == pa.string() else float
        whole = np.concatenate(
            [
                v if isinstance(v, np.ndarray) else np.full(size, v, kind)
                for v, size in zip(values, sizes, strict=True)
            ]
        )
        return pa.array(whole, from_pandas=True).cast(field.type, safe=False)

    def _flush(self) -> None:
        if self._groups == _GROUPS_IN_A_FILE:
            self._writer.close()
            self._start_file()
            self._groups = 0
        self._writer.write_table(
            pa.Table.from_arrays(
                [self._column(field) for field in self._schema], schema=self._schema
            )
        )
        self._pieces, self._rows, self._groups = [], 0, self._groups + 1

    def close(self) -> None:
        if self._pieces:
            self._flush()
        self._writer.close()

    def install(self, table: str) -> None:
        """Put the closed files in place of the ones that simpkg wrote before."""
        for old in self._folder.parts(table):
            old.unlink()
        (self._folder.root / table).mkdir(exist_ok=True)
        for index, file in enumerate(self.files):
            file.replace(self._folder.root / table / f"simpkg-{index:05d}.parquet")
