"""What more there is to say of a cell's intervals: why they miss, where, and their width."""

import math
from dataclasses import replace

import scipy

from simpkg.judging.measures import ROUNDING_SPREAD
from simpkg.judging.rows import MOSTLY, SummaryRow
from simpkg.study.forecast.rows import CellRow
from simpkg.study.resolved import Study
from simpkg.theory.coverage.predict import good_coverage

MOST_ADVISED_DRAWS = 10**7  # in a replicate; the hundreds that a verdict takes are then minutes
_FAILED_MISSES = 1.8  # times the nominal rate
_CLEAR = 4.0  # standard errors
_THEORY_ERROR = 0.01  # of a predicted coverage
_NEARLY_ALL, _BY_CHANCE = 0.85, 0.01
_TOO_WIDE = 1.2  # what the ratio of stated to true error must clearly exceed


def is_out_of_reach(row: CellRow) -> bool:
    """Whether the n at which its interval should cover is too large for a study to be run."""
    return row.n_for_coverage * (row.ratio if row.ratio > 1 else 1) > MOST_ADVISED_DRAWS


def mending_n(row: CellRow) -> int | None:
    """The larger n at which its interval should cover, if a study can be run at that."""
    is_of_use = row.n_for_coverage > row.n and not is_out_of_reach(row)
    return int(row.n_for_coverage) if is_of_use else None


def without_failed_intervals(study: Study, rows: list[SummaryRow]) -> list[SummaryRow]:
    """No interval is advised that the study has tried on the same draws, and that failed."""

    def setting(row: SummaryRow, interval: str) -> tuple[object, ...]:
        return (
            row.problem,
            row.estimand,
            row.algorithm,
            row.proposal,
            row.n,
            f"{row.ratio}",
            interval,
        )

    least = 1 - _FAILED_MISSES * (1 - study.confidence)
    failed = {
        setting(row, study.problems[row.problem].method(row.method).options.interval)
        for row in rows
        if row.coverage < least or row.no_spread > MOSTLY
    }
    return [
        replace(row, better_interval="")
        if row.better_interval and setting(row, row.better_interval) in failed
        else row
        for row in rows
    ]


def cure(row: CellRow) -> str:
    """A sentence, or none where theory knows of no cure."""
    size = f"n = {n:,}" if (n := mending_n(row)) else ""
    if row.better_interval:
        return f"Try interval: {row.better_interval}" + (f", or use {size}." if size else ".")
    return f"Use {size} to mend it." if size else ""


def forewarning(row: CellRow, confidence: float) -> str:
    """From theory alone, where the interval may cover too seldom."""
    if row.theory_coverage < good_coverage(confidence):
        claim = f"Theory predicts a coverage of {row.theory_coverage:.1%} at this n."
    elif math.isnan(row.theory_coverage) and row.n_for_coverage > row.n:
        claim = (
            "At this n the estimate is too far from normal for theory to vouch for its interval."
        )
    else:
        return ""
    out_of_reach = "No n that can be run would mend it." if row.n_for_coverage > row.n else ""
    return f"{claim} {cure(row) or out_of_reach}".strip()


def explanation(row: SummaryRow, confidence: float) -> str:
    """The forewarning, if the replicates bear it out."""
    predicted = row.theory_coverage
    if math.isnan(predicted):
        is_borne_out = row.coverage < good_coverage(confidence)
    else:
        error = math.sqrt(predicted * (1 - predicted) / row.replicates)
        is_borne_out = not abs(row.coverage - predicted) > _CLEAR * error + _THEORY_ERROR
    return forewarning(row, confidence) if is_borne_out else ""


def one_sided(row: SummaryRow) -> str:
    if not row.miss_below + row.miss_above > 0:
        return ""
    below, above = (round(share * row.replicates) for share in (row.miss_below, row.miss_above))
    most, misses = max(below, above), below + above
    chance = 2 * scipy.special.bdtr(misses - most, misses, 0.5)
    if most < _NEARLY_ALL * misses or chance > _BY_CHANCE:
        return ""
    which = f"All {misses:,} misses" if most == misses else f"Of {misses:,} misses, {most:,}"
    return f"{which} lie {'below' if below > above else 'above'} the truth."


def too_wide(row: SummaryRow) -> str:
    """An exact estimate's two errors are both rounding, and their ratio means nothing."""
    is_exact = row.model_se < ROUNDING_SPREAD * abs(row.mean)
    if is_exact or not row.se_ratio - _CLEAR * row.se_ratio_mcse > _TOO_WIDE:
        return ""
    return f"Its error bars are {float(f'{row.se_ratio:.2g}'):,g} times too wide."
