"""A finished study, as Python sees it."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from simpkg.api.inference_data import inference_data
from simpkg.errors import RunError
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.templates import scoreboard_html


class Results:
    """A study's tables as pandas frames, each read when it is first used."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._stored = PublishedStudy(path)
        self.path: Path = self._stored.folder.root

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each cell and estimand."""
        try:
            return pq.ParquetFile(self._stored.require("summary.parquet")).read().to_pandas()
        except (RunError, OSError, pa.ArrowException):
            raise RunError(
                f"{self.path / 'summary.parquet'} is missing or damaged. simpkg report rebuilds it."
            ) from None

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each cell, replicate and estimand."""
        return self._stored.table("estimates")

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each kept draw."""
        return self._stored.table("draws")

    def to_arviz(self, cell: str, estimand: str | None = None) -> Any:
        """A cell's kept draws for ArviZ, with its replicates as chains.

        Weighted draws are resampled, and kept as they were in the group `weighted`. `estimand`
        says which run is meant, where each estimand has its own.
        """
        return inference_data(self._stored, cell, estimand)

    def _repr_html_(self) -> str:
        return scoreboard_html(self._stored)

    def __repr__(self) -> str:
        return f"<simpkg results of {self._stored.study.name!r} in {self.path}>"
