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
    """A finished study, as `run` and `load` return it.

    Its tables are pandas frames, each read when it is first used. In a notebook it shows as the
    study's scoreboard.

    Parameters
    ----------
    path : str or path
        A results folder.

    Attributes
    ----------
    path : pathlib.Path
        The folder, as an absolute path.

    Examples
    --------
    The examples here use the folder that the example of `run` leaves.

    >>> simpkg.load("results/moments").path.name
    'moments'
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._stored = PublishedStudy(path)
        self.path: Path = self._stored.folder.root

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The performance measures, theory and verdict of each cell and estimand.

        Returns
        -------
        pandas.DataFrame
            The columns of ``summary.parquet``, with a row for each cell and estimand.

        Examples
        --------
        >>> simpkg.load("results/moments").summary[["method", "replicates", "theory_variance"]]
                method  replicates  theory_variance
        0  monte_carlo         200            0.004
        """
        try:
            return pq.ParquetFile(self._stored.require("summary.parquet")).read().to_pandas()
        except (RunError, OSError, pa.ArrowException):
            raise RunError(
                f"{self.path / 'summary.parquet'} is missing or damaged. simpkg report rebuilds it."
            ) from None

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """Every replicate's estimate, standard error, interval and diagnostics.

        Returns
        -------
        pandas.DataFrame
            A row for each cell, replicate and estimand. `performance` takes it as it is.

        Examples
        --------
        >>> estimates = simpkg.load("results/moments").estimates
        >>> estimates[["replicate", "estimate", "se", "lower", "upper"]].shape
        (200, 5)
        """
        return self._stored.table("estimates")

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The draws that were kept: by default, those of each cell's first replicate.

        Returns
        -------
        pandas.DataFrame
            A row for each draw, with its cell, replicate and log_weight, and a column for each
            variable.

        Examples
        --------
        >>> simpkg.load("results/moments").draws["x"].shape
        (500,)
        """
        return self._stored.table("draws")

    def to_arviz(self, cell: str, estimand: str | None = None) -> Any:
        """Give a cell's kept draws to ArviZ, with its replicates as chains.

        Parameters
        ----------
        cell : str
            A value of the summary's column `cell`.
        estimand : str, optional
            Which run is meant, for a method that makes one for each estimand.

        Returns
        -------
        arviz.InferenceData, or from ArviZ 1 on xarray.DataTree
            The draws are its group `posterior`. Weighted draws are resampled for that, with a
            warning, and kept as they were in the group `weighted`.

        Raises
        ------
        StudyError
            If the cell is unknown, or has no kept draws of the target.

        Examples
        --------
        >>> results = simpkg.load("results/moments")
        >>> results.to_arviz(results.summary["cell"][0]).posterior["x"].shape
        (1, 500)
        """
        return inference_data(self._stored, cell, estimand)

    def _repr_html_(self) -> str:
        return scoreboard_html(self._stored)

    def __repr__(self) -> str:
        return f"<simpkg results of {self._stored.study.name!r} in {self.path}>"
