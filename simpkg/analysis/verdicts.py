"""Whether a cell's error bars can be believed, from theory, coverage, bias and Pareto k.

A finding from the replicates must be both too large to ignore and too clear to be chance. The
tests tighten with the number of cells, so that a large healthy study is not littered with flags.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from simpkg.diagnostics.pareto import warning_level
from simpkg.theory.search import SELF_NORMALIZED, WEIGHTED

TRUSTED, SUSPECT, UNRELIABLE, UNDETERMINED = "trusted", "suspect", "unreliable", "undetermined"
LEAST_REPLICATES = 30
_LEAST_ESS = 10
_LARGE_BIAS = 0.25  # in standard errors of one estimate

Finding = tuple[str, str]


def _known(value: Any) -> bool:
    return value is not None and value == value


def _sentence(reasons: list[str]) -> str:
    later = (r if r.startswith(("Pareto", "R-hat")) else r[0].lower() + r[1:] for r in reasons[1:])
    return "; ".join([reasons[0], *later]) + "."


class Judge:
    def __init__(self, confidence: float, cells: int) -> None:
        self.confidence = confidence
        self.strict = min(0.05 / cells, 0.002)  # for `unreliable`: one false alarm in 20 studies
        self.loose = max(self.strict, 0.001)  # for `suspect`
        self.z = float(-scipy.special.ndtri(self.strict / 2))

    def verdict(self, row: Any, no_truth: str) -> Finding:
        findings = [
            *self._from_theory(row),
            *self._from_failures(row),
            *self._from_truth(row),
            *self._from_diagnostics(row),
        ]
        for level in (UNRELIABLE, SUSPECT):
            if reasons := [reason for found, reason in findings if found == level]:
                return level, _sentence(reasons[:2])
        if doubt := self._doubt(row, no_truth):
            return UNDETERMINED, doubt
        theory = "The variance is finite," if row["theory_finite"] else "Theory is silent, but"
        coverage = f"coverage is {row['coverage']:.1%} for a nominal {100 * self.confidence:g}%"
        return TRUSTED, f"{theory} {coverage}, and no bias that matters shows."

    def _doubt(self, row: Any, no_truth: str) -> str:
        """Why a cell with nothing against it still cannot be trusted."""
        coverage, count = row["coverage"], row["replicates"]
        if not _known(coverage):
            return f"Coverage cannot be checked without a truth. {no_truth}".strip()
        if row["theory_undecided"]:
            return f"Theory cannot settle whether the variance is finite: {row['theory_note']}."
        if count < LEAST_REPLICATES:
            return f"Coverage needs at least {LEAST_REPLICATES} replicates, and there are {count}."
        if row["truth_error"] > 0.75 * row["empirical_se"]:
            return "The reference run is not precise enough to check this cell: give a truth."
        if 1 - coverage > 2.5 * (1 - self.confidence):
            return f"Coverage is only {coverage:.1%}, and more replicates must say if by chance."
        return ""

    def _from_theory(self, row: Any) -> Iterator[Finding]:
        if row["theory_variance"] == math.inf:
            where = row["theory_note"].replace("it diverges", "its integral diverges")
            if row["algorithm"] == "pareto_smoothed":
                yield SUSPECT, f"Smoothing turns an infinite variance into bias ({where})"
            else:
                yield UNRELIABLE, f"The variance is infinite ({where})"
        bias, spread, misses = row["theory_bias"], row["empirical_se"], row["theory_misses"]
        large = abs(bias) > np.fmax(_LARGE_BIAS * spread, 1e-9 * abs(row["mean"]))
        if misses and not _known(bias):
            yield UNRELIABLE, f"{misses}, so the estimate may be biased"
        elif misses and large:
            yield UNRELIABLE, f"{misses}, which biases the estimate by {bias:.3g}"
        elif misses and (abs(bias) > 1e-3 * spread or not bias):
            yield SUSPECT, f"{misses}, though the bias is too small to show at this n"
        elif large:
            yield SUSPECT, f"The method has a fixed bias of {bias:.3g}, which no n removes"
        if row["theory_caution"]:
            yield SUSPECT, row["theory_caution"]

    def _from_failures(self, row: Any) -> Iterator[Finding]:
        total = row["replicates"] + row["failures"]
        if row["failures"]:
            level = UNRELIABLE if row["failures"] > 0.1 * total else SUSPECT
            yield (
                level,
                f"{row['failures']} of {total} replicates failed, and the rest may not be typical",
            )
        if row["capped"] > 0:
            yield SUSPECT, f"{row['capped']:.1%} of replicates reached max_draws before the width"
        if row["no_spread"] > 0.5 and not row["coverage"] >= self.confidence:
            yield (
                UNRELIABLE,
                (
                    f"{row['no_spread']:.0%} of replicates have a standard error of zero: no draw"
                    " hit the event"
                ),
            )

    def _from_truth(self, row: Any) -> Iterator[Finding]:
        count, spread = row["replicates"], row["empirical_se"]
        # A truth with an error of its own would count against the intervals.
        about_mean = not _known(row["coverage"]) or row["truth_error"] > 0.1 * spread
        coverage = row["bias_eliminated_coverage" if about_mean else "coverage"]
        allowed = 1 - 1.1 * (1 - self.confidence)
        chance = scipy.special.bdtr(
            round(coverage * count), count, max(allowed, 0.9 * self.confidence)
        )
        if chance < self.loose:
            far = 1 - coverage > min(1.8 * (1 - self.confidence), 1.1 - self.confidence)
            of = "their own mean" if about_mean else "the truth"
            level = UNRELIABLE if far and chance < self.strict else SUSPECT
            yield (
                level,
                (
                    f"The {100 * self.confidence:g}% intervals cover {of} only {coverage:.1%} of"
                    " the time"
                ),
            )
        error = math.hypot(row["bias_mcse"], row["truth_error"])
        if (
            count >= LEAST_REPLICATES
            and spread > 1e-12 * abs(row["mean"])
            and abs(row["bias"]) > max(_LARGE_BIAS * spread, self.z * error)
        ):
            size = abs(row["bias"]) / spread
            yield UNRELIABLE if size > 1 else SUSPECT, f"The bias is {size:.2g} standard errors"

    def _from_diagnostics(self, row: Any) -> Iterator[Finding]:
        if row["rhat"] > 1.05:
            yield SUSPECT, f"R-hat is {row['rhat']:.2f}, so the chains have not settled"
        if row["goal"] == SELF_NORMALIZED and row["ess"] < _LEAST_ESS:
            yield SUSPECT, f"The estimate rests on an effective sample of only {row['ess']:.2g}"
        expected, count = row["theory_variance"], row["replicates"]
        confirmed = False
        if 0 < expected < math.inf and count >= LEAST_REPLICATES:
            ratio = row["variance"] / expected
            confirmed = ratio > 0.5 * scipy.special.chdtri(count - 1, 1 - self.strict) / (count - 1)
            if not confirmed and row["model_se"] ** 2 < 0.5 * expected:
                yield (
                    SUSPECT,
                    (
                        f"The variance is only {ratio:.2g} of theory's: most of it lies in draws"
                        " too rare to have been seen"
                    ),
                )
        # Plain importance sampling needs only w h to be tame, whatever w does elsewhere.
        plain = row["goal"] == WEIGHTED and _known(row["pareto_k_wh"])
        k = row["pareto_k_wh"] if plain else np.fmax(row["pareto_k"], row["pareto_k_wh"])
        # k can mistake a skewed, bounded tail for a heavy one, so theory borne out overrules it.
        if k > warning_level(row["draws"]) and not confirmed:
            yield SUSPECT, f"Pareto k is {k:.2f}, above {warning_level(row['draws']):.2f}"


def forecast(row: Any) -> str:
    """What theory alone says of a cell."""
    if row["theory_variance"] == math.inf:
        return f"{UNRELIABLE}: infinite variance ({row['theory_note']})"
    if row["theory_misses"]:
        return f"biased: {row['theory_misses']}" + (
            f" (bias {row['theory_bias']:.3g})" if row["theory_bias"] else ""
        )
    if row["theory_caution"]:
        return f"{SUSPECT}: {row['theory_caution']}"
    if row["theory_finite"]:
        return "finite variance" + (
            f", bias {row['theory_bias']:.3g}" if row["theory_bias"] else ""
        )
    return "unknown" + (f": {row['theory_note']}" if row["theory_note"] else "")
