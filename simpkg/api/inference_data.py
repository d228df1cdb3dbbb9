"""A cell's kept draws, for ArviZ."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import scipy

from simpkg.arrays import Array
from simpkg.errors import StudyError, unknown
from simpkg.extras import optional
from simpkg.records import Record
from simpkg.report.analysis.results import PublishedStudy
from simpkg.targets.space import Space
from simpkg.targets.specs import VariableSpec, parameters_of

_RESAMPLED = (
    "These draws are weighted, so the posterior group holds a resample of them. ArviZ's means and"
    " intervals hold, but its ESS, MCSE and R-hat do not: use simpkg's ess. The draws and their"
    " log_weight are in the group weighted."
)


def _of_one_run(draws: pd.DataFrame, estimand: str | None) -> pd.DataFrame:
    runs = list(draws["estimand"].dropna().unique())
    if len(runs) > 1 and estimand is None:
        raise StudyError(f"each estimand has its own draws here; give estimand, one of {runs}")
    if runs and estimand not in (None, *runs):
        raise StudyError(unknown("estimand", str(estimand), runs))
    return draws[draws["estimand"] == estimand] if len(runs) > 1 else draws


def _by_parameter(parameters: list[VariableSpec], x: Array) -> dict[str, Array]:
    """`x` is shaped (chains, draws, columns)."""
    ends = np.cumsum([len(one.columns) for one in parameters])
    return {
        one.name: own.reshape(*x.shape[:2], *one.shape)
        for one, own in zip(parameters, np.split(x, ends[:-1], axis=2), strict=True)
    }


def _coordinates(parameters: list[VariableSpec]) -> Record:
    """By the names that ArviZ itself gives to dimensions."""
    return {
        f"{one.name}_dim_{axis}": list(
            one.groups.levels.names if one.groups else one.first_index + np.arange(size)
        )
        for one in parameters
        for axis, size in enumerate(one.shape)
    }


def _container(arviz: Any, groups: dict[str, dict[str, Array]], coordinates: Record) -> Any:
    """An InferenceData, or from ArviZ 1 on a DataTree."""
    if not arviz.__version__.startswith("0."):
        return arviz.from_dict(groups, coords=coordinates)
    return arviz.InferenceData(
        **{name: arviz.dict_to_dataset(own, coords=coordinates) for name, own in groups.items()}
    )


def inference_data(published: PublishedStudy, cell: str, estimand: str | None) -> Any:
    arviz, rows = optional("arviz"), [row for row in published.cells if row.cell == cell]
    if not rows:
        raise StudyError(f"unknown cell '{cell}'; see the cell column of the summary")
    if rows[0].kind.events_only:
        raise StudyError(f"{rows[0].label} keeps the draws of its last level, not of the target")
    variables = published.study.problems[rows[0].problem].target.variables
    parameters, sampled = parameters_of(variables), Space(variables).columns
    columns = [column for one in parameters for column in one.columns]
    draws = _of_one_run(published.table("draws", filters=[("cell", "==", cell)]), estimand)
    # A replicate that failed has gaps, or no weight at all.
    chains = [
        own
        for _, own in draws.groupby("replicate")
        if own[sampled].notna().all(axis=None) and own["log_weight"].max() != -np.inf
    ]
    if not chains:
        raise StudyError(f"{rows[0].label} has no kept draws: see its status, and keep_draws")
    length = min(map(len, chains))  # they differ only where a run stops at a width
    x = np.array([own[columns].to_numpy()[:length] for own in chains])
    log_weight = np.array([own["log_weight"].to_numpy()[:length] for own in chains])
    if np.isnan(log_weight).all():
        groups = {"posterior": _by_parameter(parameters, x)}
        return _container(arviz, groups, _coordinates(parameters))
    warnings.warn(_RESAMPLED, stacklevel=3)
    rng, weights = np.random.default_rng(0), scipy.special.softmax(log_weight, axis=1)
    resampled = np.array([rng.choice(own, length, p=p) for own, p in zip(x, weights, strict=True)])
    groups = {
        "posterior": _by_parameter(parameters, resampled),
        "weighted": _by_parameter(parameters, x) | {"log_weight": log_weight},
    }
    data = _container(arviz, groups, _coordinates(parameters))
    data.posterior.attrs["note"] = _RESAMPLED
    return data
