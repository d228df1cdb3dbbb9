"""The measures that have a report of their own, and the sentence that opens each.

`REPORTS` is the one list of them. The rules, the results folder and the page follow it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simpkg.judging.error_bars import too_wide
from simpkg.judging.verdicts import FLAGGED
from simpkg.labels import captioned
from simpkg.phrases import counted
from simpkg.samplers.intervals import wilson
from simpkg.study.forecast.rows import cell_label
from simpkg.text import number, shorten, times

if TYPE_CHECKING:  # every job reads the list, and most have no use for pandas
    import pandas as pd

_CLEAR = 4.0  # standard errors: the extremes of many cells are compared
_MORE_DRAWS, _LONGEST_NAME = 1.5, 60


def _who(row: Any) -> str:
    return shorten(cell_label(row["method"], row["proposal"], row["ratio"]), _LONGEST_NAME)


def _where(row: Any) -> str:
    return shorten(f"{row['problem']} / {captioned(row['estimand'], row['group'])}", _LONGEST_NAME)


def _ends(rows: pd.DataFrame, values: pd.Series) -> tuple[Any, Any]:
    return rows.loc[values.idxmin()], rows.loc[values.idxmax()]


def _of_variance(rows: pd.DataFrame, confidence: float) -> str:
    sound = rows[~rows["verdict"].isin(FLAGGED) & (rows["variance"] > 0)]
    sound = sound[sound["n"] == sound.groupby("problem")["n"].transform("max")]
    gaps = []
    for _, own in sound.groupby(["problem", "estimand"], sort=False):
        least, most = _ends(own, own["variance"])
        error = math.hypot(*(one["variance_mcse"] / one["variance"] for one in (least, most)))
        if math.log(factor := most["variance"] / least["variance"]) > _CLEAR * error:
            gaps.append((factor, least, most))
    if gaps:
        factor, least, most = max(gaps, key=lambda gap: gap[0])
        claim = (
            f"The choice matters most for {_where(least)}, where {_who(most)} has {times(factor)}"
            f" the variance of {_who(least)} at n = {least['n']:,}"
        )
        if (dearer := least["draws"] / most["draws"]) > _MORE_DRAWS:
            claim += f", which takes {times(dearer)} the draws"
    elif len(sound):
        claim = "No two sound cells differ clearly in variance at the largest n"
    else:
        claim = "No cell at the largest n has both a spread and a clean record"
    infinite = np.isinf(rows["theory_variance"]).sum()
    return claim + (
        f"; the variance is infinite in {infinite} of {len(rows)} cases." if infinite else "."
    )


def _range(rows: pd.DataFrame, values: pd.Series, write: Callable[[float], str]) -> str:
    low, high = write(values.min()), write(values.max())
    if low == high:
        return f"is {low} throughout"
    least, most = (f"{_who(row)} on {shorten(row['problem'], 30)}" for row in _ends(rows, values))
    return f"runs from {low} ({least}) to {high} ({most})"


def _of_acceptance(rows: pd.DataFrame, confidence: float) -> str:
    rows = rows.drop_duplicates("cell")
    claim = _range(rows, rows["acceptance_rate"], lambda rate: f"{number(100 * rate, 2)}%")
    gaps = (rows["acceptance_rate"] - rows["theory_acceptance"]).abs().dropna()
    # Theory's envelope has a small margin of safety.
    slack = _CLEAR * rows["acceptance_rate_mcse"] + 0.01 * rows["theory_acceptance"]
    agree = (gaps <= slack[gaps.index]).sum()
    theory = f", and agrees with theory in {agree} of {counted(len(gaps), 'cell')}"
    return f"The acceptance rate {claim}{theory if len(gaps) else ''}."


def _of_ess(rows: pd.DataFrame, confidence: float) -> str:
    claim = _range(rows, rows["ess"] / rows["draws"], lambda share: number(share, 2))
    false = rows.loc[rows["theory_ess"] == 0, "cell"].nunique()
    comfort = f"; in {counted(false, 'cell')} it misleads, since theory's share is zero"
    return f"The ESS of one draw {claim}{comfort if false else ''}."


def _by_ratio(rows: pd.DataFrame) -> str:
    """The clearest case in which more candidates mend the coverage."""
    rows = rows[np.isfinite(rows["ratio"]) & ~np.isinf(rows["theory_variance"])]
    rows = rows[rows["n"] == rows.groupby("problem")["n"].transform("max")]
    gains = []
    for _, own in rows.groupby(["problem", "estimand", "method", "proposal"], sort=False):
        first, last = _ends(own, own["ratio"])
        gain = last["coverage"] - first["coverage"]
        if gain > _CLEAR * math.hypot(first["coverage_mcse"], last["coverage_mcse"]):
            gains.append((gain, first, last))
    if not gains:
        return ""
    _, first, last = max(gains, key=lambda one: one[0])
    return (
        f"; on {_where(first)}, {_who(first)} covers {first['coverage']:.0%}, and at"
        f" m/n = {last['ratio']:g} it covers {last['coverage']:.0%}"
    )


def _too_wide(rows: pd.DataFrame) -> str:
    wide = rows.loc[[bool(too_wide(row)) for row in rows.itertuples()]]
    if wide.empty:
        return ""
    widest = wide.loc[wide["se_ratio"].idxmax()]
    return f"; the error bars of {_who(widest)} are {times(widest['se_ratio'])} too wide"


def _of_coverage(rows: pd.DataFrame, confidence: float) -> str:
    short = wilson(rows["coverage"], rows["replicates"], _CLEAR)[1] < confidence
    worst, nominal = rows.loc[rows["coverage"].idxmin()], f"the nominal {100 * confidence:g}%"
    if not short.any():
        lowest = f"the lowest is {worst['coverage']:.1%}"
        return f"No coverage is clearly under {nominal}: {lowest}{_too_wide(rows)}."
    more = _by_ratio(rows) or _too_wide(rows)
    return (
        f"Coverage is clearly under {nominal} in {short.sum()} of {counted(len(rows), 'case')}, and"
        f" lowest ({worst['coverage']:.0%}) for {_who(worst)} on {_where(worst)}{more}."
    )


@dataclass(frozen=True)
class Measure:
    """A column of the summary that has a report."""

    name: str  # of its report
    title: str
    about: str  # what it is, to begin a sentence with
    column: str
    theory: str
    axis: str  # the label of the values as they are drawn
    caption: str
    absent: str  # why a study may not have it
    finding: Callable[[pd.DataFrame, float], str]

    def rows(self, summary: pd.DataFrame) -> pd.DataFrame:
        return summary[summary[self.column].notna()]

    def sentence(self, summary: pd.DataFrame, confidence: float) -> str:
        rows = self.rows(summary)
        return self.finding(rows, confidence) if len(rows) else self.absent


VARIANCE = Measure(
    "variance",
    "Variance",
    "The variance of the estimates",
    "variance",
    "theory_variance",
    "n × variance",
    "Lower is better, and a healthy method stays level as n grows. Chains, SIR and rejection spend"
    " more than n draws, which the scoreboard allows for. A hollow marker may look good"
    " only because its worst errors have not yet occurred. Cells in which most replicates never"
    " hit the event are left out.",
    "No cell has a variance: that takes two replicates with a result.",
    _of_variance,
)
ACCEPTANCE = Measure(
    "acceptance",
    "Acceptance rate",
    "The acceptance rate",
    "acceptance_rate",
    "theory_acceptance",
    "acceptance rate",
    "For rejection, higher is cheaper. A random walk does best between about 0.23 and 0.44.",
    "No cell has an acceptance rate: only rejection samplers and Markov chains have one.",
    _of_acceptance,
)
ESS = Measure(
    "ess",
    "Effective sample size",
    "The effective sample size",
    "ess",
    "theory_ess",
    "ESS / draws",
    "What one draw is worth in exact draws. Where the weights have infinite variance theory gives"
    " zero, and the measured ESS is a false comfort.",
    "No cell has an effective sample size.",
    _of_ess,
)
COVERAGE = Measure(
    "coverage",
    "Coverage",
    "How often the interval held the truth",
    "coverage",
    "theory_coverage",
    "coverage",
    "How often the interval held the truth, on a scale that is stretched near the dashed nominal"
    " level. An honest interval's bar crosses that line, but for one in twenty by chance.",
    "No cell has a coverage: that takes a result, and a truth precise enough to check it.",
    _of_coverage,
)
REPORTS = {measure.name: measure for measure in (VARIANCE, ACCEPTANCE, ESS, COVERAGE)}
