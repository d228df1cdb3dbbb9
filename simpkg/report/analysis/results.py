"""A finished results folder, opened for reading."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.errors import RunError, StudyError
from simpkg.execution.folder import Folder, read_json
from simpkg.execution.parquet import read_stretches
from simpkg.judging.measuring import Replicates
from simpkg.study.forecast.details import Details
from simpkg.study.forecast.rows import CellRow
from simpkg.study.resolved import Study


class PublishedStudy:
    """What a run published. Everything else in the folder can be made again from this."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.folder = Folder(Path(path).absolute())
        provenance = self.folder.provenance()
        if provenance is None:
            raise StudyError(
                f"{path} holds no finished study: it has no readable provenance.json. Run the study"
                " first."
            )
        self.provenance, self.study = provenance, Study.from_record(provenance["study"])
        self._checked: set[str] = set()
        for name in provenance["files"]:
            # Draws are large and can be made again, so a copy of the folder may leave them out.
            if not name.startswith("draws/"):
                self.require(name, by_checksum=not name.startswith("estimates/"))

    def require(self, name: str, by_checksum: bool = True) -> Path:
        if name not in self._checked and not self.folder.is_whole(
            name, self.provenance, by_checksum
        ):
            raise RunError(
                f"{self.folder.root / name} is missing or damaged. Run the study again to"
                " restore it."
            )
        self._checked |= {name} if by_checksum else set()
        return self.folder.root / name

    def parts(self, table: str) -> list[Path]:
        names = self.provenance["files"]
        return [self.require(name) for name in names if name.startswith(f"{table}/")]

    def table(self, name: str, **options: Any) -> pd.DataFrame:
        tables = [
            pq.read_table(path, page_checksum_verification=True, partitioning=None, **options)
            for path in self.parts(name)
        ]
        return pa.concat_tables(tables).to_pandas()

    @cached_property
    def cells(self) -> list[CellRow]:
        records = pq.ParquetFile(self.folder.root / "cells.parquet").read().to_pylist()
        return [CellRow.from_record(record) for record in records]

    @cached_property
    def details(self) -> Details:
        return Details.from_record(read_json(self.folder.root / "details.json"))

    def groups(self, columns: list[str]) -> Iterator[Replicates]:
        """Each cell and estimand with its replicates, one at a time. Empty columns are left out."""
        sizes = (cell.rows for cell in self.cells)
        stretches = read_stretches(self.parts("estimates"), sizes, columns)
        for cell, (found, error) in zip(self.cells, stretches, strict=True):
            yield Replicates(cell, found, error)
