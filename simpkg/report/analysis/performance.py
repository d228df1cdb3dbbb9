"""The performance measures of any simulation study's long table."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from simpkg.arrays import Array
from simpkg.judging.measures import COLUMNS, mean_and_mcse, measure

_FURTHER = (
    *("replicates_with_se", "replicates_with_interval"),
    *("rmse", "rmse_mcse", "relative_bias", "relative_bias_mcse"),
)
_PAIRED = ("relative_precision", "relative_precision_mcse", "pairs")


def _numbers(group: pd.DataFrame, given: float | str | None) -> Array:
    if isinstance(given, str):
        return group[given].to_numpy(dtype=float, na_value=np.nan)
    return np.full(len(group), math.nan if given is None else float(given))


def _measures(
    estimates: Array, errors: Array | None, ends: tuple[Array, Array] | None, truths: Array
) -> dict[str, float]:
    if len(np.unique(truths)) <= 1:
        found = measure(estimates, errors, ends, truths[0] if len(truths) else math.nan)
    else:  # each replicate is measured from its own truth
        shifted = ends and (ends[0] - truths, ends[1] - truths)
        found = measure(estimates - truths, errors, shifted, 0.0)
        used = np.isfinite(estimates - truths)
        found |= mean_and_mcse("mean", estimates[used])
        found["truth"] = truths[used].mean() if used.any() else math.nan
    if "mse" in found:
        root = found["rmse"] = math.sqrt(found["mse"])
        found["rmse_mcse"] = found["mse_mcse"] / (2 * root) if root else 0.0
        used = np.isfinite(estimates - truths)
        if truths[used].all():
            found |= mean_and_mcse("relative_bias", estimates[used] / truths[used] - 1)
    return found


def _relative_precision(own: pd.Series, baseline: pd.Series) -> dict[str, float]:
    """The baseline's variance over this one's, on the replicates that both have."""
    both = pd.concat([baseline, own], axis=1, join="inner").to_numpy()
    both = both[np.isfinite(both).all(axis=1)]
    if len(both) < 3 or not both.std(axis=0).all():
        return {"pairs": len(both)}
    squares = (both - both.mean(axis=0)) ** 2
    variances = squares.mean(axis=0)
    ratio, differences = variances[0] / variances[1], np.diff(squares / variances)
    error = ratio * differences.std(ddof=1) / math.sqrt(len(both))
    return dict(zip(_PAIRED, (ratio, error, len(both)), strict=True))


def _paired(
    rows: list[dict[str, Any]], series: list[pd.Series], keys: list[str], against: Mapping[str, Any]
) -> None:
    def place(row: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(None if pd.isna(row[key]) else row[key] for key in keys)

    if not all(own.index.is_unique for own in series):
        raise ValueError(
            "pair must name each replicate once in a group; add what else varies to by"
        )
    groups = {place(row): own for row, own in zip(rows, series, strict=True)}
    baselines = [groups.get(place(row | dict(against))) for row in rows]
    if all(baseline is None for baseline in baselines):
        raise ValueError(f"no group has {dict(against)}")
    for row, own, baseline in zip(rows, series, baselines, strict=True):
        row |= {} if baseline is None else _relative_precision(own, baseline)


def performance(
    frame: pd.DataFrame,
    truth: float | str | None = None,
    by: str | Sequence[str] = (),
    estimate: str = "estimate",
    se: str | None = "se",
    *,
    interval: tuple[str, str] | None = None,
    confidence: float = 0.95,
    df: float | str | None = None,
    against: Mapping[str, Any] | None = None,
    pair: str = "replicate",
) -> pd.DataFrame:
    """Measure bias, variance, coverage and more in any simulation study's long table.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row for each replicate of each group.
    truth : float or str, optional
        A number, or a column. Where it varies in a group, the spread is that of the errors.
        Without it, only the measures that need no truth are given.
    by : str or sequence of str, optional
        The columns that make the groups. By default the table is one group.
    estimate : str, default "estimate"
        The column of estimates.
    se : str or None, default "se"
        The column of standard errors, or None if there is none.
    interval : pair of str, optional
        The columns of each interval's ends. Left out, it is Student's interval if `df` is given;
        ``lower`` and ``upper`` if they stand beside ``estimate`` and ``se``; and otherwise the
        normal interval.
    confidence : float, default 0.95
        The level of an interval that is made from `se`.
    df : float or str, optional
        The degrees of freedom of Student's interval: a number, or a column.
    against : mapping, optional
        A baseline, by its values in columns of `by`. ``{"method": "A"}`` adds
        ``relative_precision``: A's variance over each group's, from paired replicates.
    pair : str, default "replicate"
        The column that pairs a group's replicates with the baseline's.

    Returns
    -------
    pandas.DataFrame
        A row for each group, with the measures and their Monte Carlo errors, ``_mcse``. Rows with
        no estimate are counted as ``failures``. ``model_se`` uses the ``replicates_with_se``, and
        the coverages and ``ci_width`` use the ``replicates_with_interval``.

    Raises
    ------
    ValueError
        If a column is missing, or the arguments do not go together.

    Examples
    --------
    >>> table = pd.DataFrame({"method": [*"AABB"], "estimate": [0.9, 1.1, 1.1, 1.5], "se": 0.1})
    >>> simpkg.performance(table, truth=1, by="method")[["method", "bias", "coverage"]].round(2)
      method  bias  coverage
    0      A   0.0       1.0
    1      B   0.3       0.5
    """
    keys = [by] if isinstance(by, str) else list(by)
    usual = (estimate, se) == ("estimate", "se") and {"lower", "upper"} <= set(frame)
    if interval is None and df is None and usual:
        interval = "lower", "upper"
    needed = [*keys, estimate, se, *(interval or ()), truth, df, pair if against else None]
    if missing := [name for name in needed if isinstance(name, str) and name not in frame]:
        raise ValueError(
            f"the table has no column '{missing[0]}'; it has {', '.join(map(str, frame))}"
        )
    if not 0 < confidence < 1:
        raise ValueError(f"confidence must be between 0 and 1, not {confidence}")
    if df is not None and (interval or se is None or (_numbers(frame, df) <= 0).any()):
        raise ValueError("df must be positive, and goes with se, not with interval")
    if against and not set(against) <= set(keys):
        raise ValueError(f"against must name columns of by, which are {keys}")
    rows, series = [], []
    for values, group in (
        frame.groupby(keys, dropna=False, observed=True) if keys else [((), frame)]
    ):
        estimates, truths = _numbers(group, estimate), _numbers(group, truth)
        errors, ends = _numbers(group, se) if se else None, None
        if interval:
            ends = _numbers(group, interval[0]), _numbers(group, interval[1])
        elif errors is not None:
            freedom = _numbers(group, math.inf if df is None else df)
            reach = scipy.stats.t.ppf((1 + confidence) / 2, freedom) * errors
            reach[~np.isfinite(reach)] = np.nan
            ends = estimates - reach, estimates + reach
        rows.append(
            dict(zip(keys, values, strict=True)) | _measures(estimates, errors, ends, truths)
        )
        if against:
            series.append(pd.Series(estimates - (0 if truth is None else truths), group[pair]))
    if against:
        _paired(rows, series, keys, against)
    columns = [*keys, *COLUMNS, *_FURTHER, *(_PAIRED if against else ())]
    return pd.DataFrame(rows, columns=list(dict.fromkeys(columns)))
