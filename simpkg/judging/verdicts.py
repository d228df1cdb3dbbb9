"""Whether a cell's error bars can be believed, from theory, coverage, bias and Pareto k.

A finding from the replicates must be both too large to ignore and too clear to be chance. The
tests tighten with the number of cells, so that a large healthy study is not littered with flags.
Finding nothing is not enough to be trusted: the replicates must also show that coverage is good.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from simpkg.caching import remembered
from simpkg.judging.error_bars import explanation, forewarning, one_sided, too_wide
from simpkg.judging.measures import ROUNDING_BIAS, ROUNDING_SPREAD
from simpkg.judging.reasons import Cause, Reason, sentence
from simpkg.judging.rows import MOSTLY, SummaryRow
from simpkg.phrases import counted
from simpkg.samplers.diagnostics.pareto import warning_level
from simpkg.study import looks
from simpkg.study.forecast.rows import CellRow
from simpkg.theory.exact import Truth
from simpkg.theory.proposals.search import SELF_NORMALIZED, WEIGHTED

TRUSTED, SUSPECT, UNRELIABLE, UNDETERMINED = "trusted", "suspect", "unreliable", "undetermined"
FLAGGED = (SUSPECT, UNRELIABLE)
OUTCOMES = (TRUSTED, UNDETERMINED, SUSPECT, UNRELIABLE, "failed", "skipped")  # from the best
LEAST_REPLICATES = 30  # under this, a spread is too rough to measure a bias against
# An interval is good enough if it misses at most this many times as often as it says. To be
# trusted, a cell must show that with this confidence.
_TOLERATED_MISSES, _EVIDENCE = 2.0, 0.95
# A cell is flagged only for missing more often than this: no asymptotic interval is exact.
_HARMLESS_MISSES = 1.1
_GRAVE_MISSES = 1.8  # and is unreliable beyond this, which is 91% coverage for a nominal 95%
_DECIDED = 0.9  # the chance that the replicates which a reason asks for give a verdict
_LARGE_BIAS = 0.25  # in standard errors of one estimate; it costs 0.7 points of coverage
_GRAVE_BIAS = 1.0  # costs 12 points
_VISIBLE_BIAS = 1e-3  # a missed region that biases by less than this is harmless at any n
_GRAVE_FAILURES = 0.1  # a share of failed replicates that can shift coverage past the tolerance
_LEAST_ESS = 10  # the standard error of a ratio is itself noise with fewer effective draws
_LARGEST_RHAT = 1.05  # two halves whose means differ by half a standard deviation
# In standard errors of one estimate: a truth's own error starts to cost coverage at the first,
# and at the second it could hide a bias that costs more than is tolerated.
_NOTICEABLE_TRUTH_ERROR, _ROUGH_TRUTH_ERROR = 0.1, 0.25
_LONGEST_REFERENCE = 10_000  # times its draws; a longer one is no advice
_CLEAR_OF_NOISE = 5.0  # a bias of this many times the truth's error is the cell's own
_COARSE_STEP = 0.2  # an atom's mass in standard errors of F; rounding to a finer one biases little
_MOST_OF_THE_MASS = 0.9
_VARIANCE_SEEN = 0.5  # of theory's; under it, the draws have not met the tail that holds the rest
# The chance of a false alarm: in a whole study, and at most in one cell, for `unreliable`; and
# at least, in one cell, for `suspect`, so that a large study still hears of doubtful cells.
_FALSE_ALARMS_IN_A_STUDY, _FALSE_UNRELIABLE, _FALSE_SUSPECT = 0.05, 0.002, 0.001
Finding = tuple[str, Reason]  # the verdict that it calls for, and why


class Verdict(NamedTuple):
    level: str
    text: str
    main_finding: Reason | None = None  # of a flagged cell; the text begins with it


def _known(value: Any) -> bool:
    return value is not None and value == value


def truth_is_too_rough(row: SummaryRow) -> bool:
    """Whether coverage would mostly measure the reference's noise."""
    rough = row.truth_error > _ROUGH_TRUTH_ERROR * row.empirical_se
    return rough and abs(row.bias) < _CLEAR_OF_NOISE * row.truth_error


def is_on_a_step(row: SummaryRow, truth: Truth) -> bool:
    """Whether it is a quantile whose estimates fall on a few atoms, or on both sides of a gap."""
    return (truth.step or 0.0) * math.sqrt(row.n) > _COARSE_STEP


def _unchanging(row: SummaryRow, truth: Truth) -> str:
    if abs(row.mean) < 0.5 * abs(1 if truth.is_event else truth.value or 1):
        return "no draw hit the event"
    return "every draw hit the event" if truth.is_event else "the function never changed"


def _lost_modes(row: SummaryRow, truth: Truth) -> Reason | None:
    """The cause behind a cell's bias or under-coverage, where it is the target's modes."""
    share = math.exp(min(row.log_constant - (truth.log_mass or math.nan), 0))
    if truth.modes > 1 and row.kind.estimates_constant and share < _MOST_OF_THE_MASS:
        return Cause.MISSED_MODES.reason(modes=truth.modes, share=share)
    if truth.modes > 1 and row.kind.is_chain:
        return Cause.UNCROSSED_MODES.reason(modes=truth.modes)
    return None


def _own_warnings(row: SummaryRow) -> list[Reason]:
    return [
        Cause.METHOD_WARNING.reason(column.name, warning=warning + column.advice)
        for column in row.kind.columns
        if column.name in row.more and (warning := column.warning(row.more[column.name], row.n))
    ]


class Judge:
    def __init__(self, confidence: float, cells: int, sequential: bool = False) -> None:
        self.confidence = confidence
        self._level = looks.LEVEL if sequential else 1 - _EVIDENCE
        self.least_replicates = (
            looks.judged_looks(confidence)[0] if sequential else LEAST_REPLICATES
        )
        self.strict = min(_FALSE_ALARMS_IN_A_STUDY / cells, _FALSE_UNRELIABLE)
        self.loose = max(self.strict, _FALSE_SUSPECT)
        self.tolerated = self._missing(_TOLERATED_MISSES)
        self.z = float(-scipy.special.ndtri(self.strict / 2))

    def _missing(self, times: float) -> float:
        """The coverage of intervals that miss `times` too often. A low level is treated as 80%."""
        return self.confidence - (times - 1) * min(1 - self.confidence, self.confidence / 4)

    def _shows_coverage(self, hits: Any, count: int) -> Any:
        """Whether the Clopper-Pearson lower bound on coverage reaches the tolerated level."""
        return scipy.special.bdtrc(hits - 1, count, self.tolerated) <= self._level

    def chance_of_trust(self, count: int) -> float:
        """For a cell whose coverage is nominal, and that has nothing else against it."""
        count = min(count, 100_000)  # by then it is certain
        hits = np.arange(count + 1)
        enough = hits[self._shows_coverage(hits, count)]
        if count < self.least_replicates or not len(enough):
            return 0.0
        return float(scipy.special.bdtrc(enough[0] - 1, count, self.confidence))

    def _chance_of_so_few(self, hits: Any, count: int) -> Any:
        return scipy.special.bdtr(hits, count, self._missing(_HARMLESS_MISSES))

    @remembered
    def replicates_to_decide(self, coverage: float, count: int) -> int:
        """A round number that gives a verdict, whether coverage is nominal or stays as it is."""
        rounded = (step * 10**power for power in range(1, 9) for step in (1, 2, 3, 5))
        for more in (more for more in rounded if more > max(count, self.least_replicates)):
            hits = np.arange(more + 1)
            decided = self._shows_coverage(hits, more)
            decided |= self._chance_of_so_few(hits, more) < self.loose
            chances = (
                np.diff(scipy.special.bdtr(hits, more, rate), prepend=0)[decided].sum()
                for rate in (self.confidence, min(coverage, self.confidence))
            )
            if min(chances) >= _DECIDED:
                break
        return more

    def judged(self, row: SummaryRow, truth: Truth) -> SummaryRow:
        level, text, finding = self.verdict(row, truth)
        return replace(row, verdict=level, verdict_reason=text, main_finding=finding)

    def verdict(self, row: SummaryRow, truth: Truth) -> Verdict:
        found = self._bare_verdict(row, truth)
        remarks = [one_sided(row), explanation(row, self.confidence), too_wide(row)]
        if is_on_a_step(row, truth):
            remarks = ["The quantile is on an atom or at a gap, so only its interval is judged."]
        return found._replace(text=" ".join(filter(None, [found.text, *remarks])))

    def _bare_verdict(self, row: SummaryRow, truth: Truth) -> Verdict:
        measured = list(self._from_truth(row, truth))
        if measured and (cause := _lost_modes(row, truth)):
            worst = UNRELIABLE if any(level == UNRELIABLE for level, _ in measured) else SUSPECT
            measured.insert(0, (worst, cause))
        findings = [
            *self._from_theory(row),
            *self._from_failures(row, truth),
            *measured,
            *self._from_diagnostics(row, truth),
        ]
        for level in (UNRELIABLE, SUSPECT):
            if reasons := [reason for found, reason in findings if found == level]:
                # A method's own warning names the cause and the cure, so it is never crowded out.
                said = dict.fromkeys([*reasons[:2], *_own_warnings(row)[:1]])
                return Verdict(level, sentence(list(said)), reasons[0])
        if row.theory_coverage < self.tolerated:
            reason = Cause.PREDICTED_UNDERCOVERAGE.reason(percent=100 * self.tolerated)
            return Verdict(SUSPECT, sentence([reason]), reason)
        if doubt := self._doubt(row, truth):
            return Verdict(UNDETERMINED, doubt.text)
        count = row.replicates
        if count < self.least_replicates or not self._shows_coverage(
            round(row.coverage * count), count
        ):
            reason = Cause.FEW_REPLICATES.reason(
                coverage=row.coverage,
                replicates=counted(count, "replicate"),
                percent=100 * self.tolerated,
                needed=self.replicates_to_decide(row.coverage, count),
            )
            return Verdict(UNDETERMINED, reason.text)
        covers = Cause.COVERS_WITH_THEORY if row.theory_finite else Cause.COVERS_WITHOUT_THEORY
        reason = covers.reason(coverage=row.coverage, percent=100 * self.confidence)
        return Verdict(TRUSTED, reason.text)

    def objections(self, row: SummaryRow, truth: Truth) -> list[str]:
        """What can be held against a single replicate, which has no coverage to measure."""
        findings = [
            *self._from_theory(row),
            *self._from_failures(row, truth),
            *self._from_diagnostics(row, truth),
        ]
        foreseen = forewarning(row, self.confidence)
        return [sentence([reason]) for _, reason in findings] + ([foreseen] if foreseen else [])

    def _doubt(self, row: SummaryRow, truth: Truth) -> Reason | None:
        """Why a cell with nothing against it still cannot be trusted, however long it runs."""
        # A sampler whose draws are known to move should return an atom every time.
        is_watched = row.kind.weighted or row.kind.is_chain or row.kind.direct
        constant = truth.direct_variance == 0 or (is_watched and is_on_a_step(row, truth))
        if not _known(row.truth):
            return Cause.NO_TRUTH.reason(note=truth.note)
        if truth.is_doubted:
            return Cause.DOUBTED_TRUTH.reason(note=truth.note)
        if row.theory_undecided:
            return Cause.UNDECIDED_VARIANCE.reason(note=row.theory_note)
        if row.no_spread > MOSTLY and not _known(row.theory_ess) and not constant:
            return Cause.CONSTANT_FUNCTION.reason()
        if row.truth_error > _ROUGH_TRUTH_ERROR * row.empirical_se > 0:
            needed = _NOTICEABLE_TRUTH_ERROR * row.empirical_se
            times = (row.truth_error / needed) ** 2
            cause = Cause.SHORT_REFERENCE if times < _LONGEST_REFERENCE else Cause.ROUGH_TRUTH
            return cause.reason(error=row.truth_error, needed=needed, times=times)
        if not _known(row.coverage):
            return Cause.CONSTANT_ESTIMATES.reason()
        return None

    def could_be_decided(self, row: SummaryRow, truth: Truth) -> bool:
        """Whether more replicates could give a verdict to a cell that has none."""
        return row.verdict == UNDETERMINED and not self._doubt(row, truth)

    def _from_theory(self, row: SummaryRow) -> Iterator[Finding]:
        if row.theory_variance == math.inf:
            where = row.theory_note.replace("it diverges", "its integral diverges")
            if row.kind.smooths:
                yield SUSPECT, Cause.SMOOTHED_INFINITE_VARIANCE.reason(where=where)
            else:
                yield UNRELIABLE, Cause.INFINITE_VARIANCE.reason(where=where)
        bias, spread, misses = row.theory_bias, row.empirical_se, row.theory_misses
        large = abs(bias) > np.fmax(_LARGE_BIAS * spread, ROUNDING_BIAS * abs(row.mean))
        if misses and not _known(bias):
            yield UNRELIABLE, Cause.MISSED_SUPPORT.reason(misses=misses)
        elif misses and large:
            yield UNRELIABLE, Cause.MISSED_SUPPORT_BIASES.reason(misses=misses, bias=bias)
        elif misses and (abs(bias) > _VISIBLE_BIAS * spread or not bias):
            yield SUSPECT, Cause.MISSED_SUPPORT_UNSEEN.reason(misses=misses)
        elif large:
            yield SUSPECT, Cause.FIXED_BIAS.reason(bias=bias)
        if row.theory_caution:
            yield SUSPECT, Cause.THEORY_CAUTION.reason(str(row.caution), caution=row.theory_caution)

    def _from_failures(self, row: SummaryRow, truth: Truth) -> Iterator[Finding]:
        total = row.replicates + row.failures
        if row.failures:
            level = UNRELIABLE if row.failures > _GRAVE_FAILURES * total else SUSPECT
            yield level, Cause.FAILURES.reason(failures=row.failures, total=total)
        if row.capped > 0:
            yield SUSPECT, Cause.CAPPED.reason(share=row.capped)
        if is_on_a_step(row, truth):
            return
        if row.no_spread > MOSTLY and not row.coverage >= self.confidence:
            yield UNRELIABLE, Cause.NO_SPREAD.reason(_unchanging(row, truth), share=row.no_spread)
        elif row.no_spread > MOSTLY and row.ci_width > ROUNDING_BIAS * abs(row.mean):
            yield SUSPECT, Cause.ONLY_A_BOUND.reason(_unchanging(row, truth), share=row.no_spread)

    def _from_truth(self, row: SummaryRow, truth: Truth) -> Iterator[Finding]:
        count, spread = row.replicates, row.empirical_se
        # A truth with an error of its own would count against the intervals.
        about_mean = not _known(row.coverage) or row.truth_error > _NOTICEABLE_TRUTH_ERROR * spread
        if about_mean and is_on_a_step(row, truth):
            return  # the mean of such estimates is a value that none of them is near
        coverage = row.bias_eliminated_coverage if about_mean else row.coverage
        chance = self._chance_of_so_few(round(coverage * count), count)
        if chance < self.loose:
            far = coverage < self._missing(_GRAVE_MISSES)
            of = "their own mean" if about_mean else "the truth"
            level = UNRELIABLE if far and chance < self.strict else SUSPECT
            percent = 100 * self.confidence
            yield level, Cause.UNDERCOVERAGE.reason(of, percent=percent, coverage=coverage)
        error = math.hypot(row.bias_mcse, row.truth_error)
        if (
            count >= LEAST_REPLICATES
            and not is_on_a_step(row, truth)
            and spread > ROUNDING_SPREAD * abs(row.mean)
            and abs(row.bias) > max(_LARGE_BIAS * spread, self.z * error)
        ):
            size = abs(row.bias) / spread
            # A right quantile is its estimates' median, from which their mean can be a whole
            # standard error away.
            grave = _GRAVE_BIAS + (0.0 if truth.step is None else self.z * error / spread)
            yield (
                UNRELIABLE if size > grave else SUSPECT,
                Cause.BIAS.reason(size=float(f"{size:.2g}")),
            )

    def _from_diagnostics(self, row: SummaryRow, truth: Truth) -> Iterator[Finding]:
        if row.rhat > _LARGEST_RHAT:
            yield SUSPECT, Cause.RHAT.reason(rhat=row.rhat)
        yield from ((SUSPECT, warning) for warning in _own_warnings(row))
        if row.goal == SELF_NORMALIZED and row.ess < _LEAST_ESS:
            yield SUSPECT, Cause.LOW_ESS.reason(ess=row.ess)
        expected, count = row.theory_variance, row.replicates
        # A quantile on a step has no variance in theory, but its weights have.
        confirmed = is_on_a_step(row, truth) and _VARIANCE_SEEN * row.ess < row.theory_ess
        if 0 < expected < math.inf and count >= LEAST_REPLICATES:
            ratio = row.variance / expected
            confirmed = ratio > _VARIANCE_SEEN * scipy.special.chdtri(
                count - 1, 1 - self.strict
            ) / (count - 1)
            if not confirmed and row.model_se**2 < _VARIANCE_SEEN * expected:
                yield SUSPECT, Cause.UNSEEN_VARIANCE.reason(ratio=ratio)
        # Plain importance sampling needs only w h to be tame, whatever w does elsewhere.
        plain = row.goal == WEIGHTED and _known(row.pareto_k_wh)
        k = row.pareto_k_wh if plain else np.fmax(row.pareto_k, row.pareto_k_wh)
        # k can mistake a skewed, bounded tail for a heavy one, so theory borne out overrules it.
        if k > warning_level(row.draws) and not (confirmed and row.theory_finite):
            yield SUSPECT, Cause.PARETO_K.reason(k=k, level=warning_level(row.draws))


class Outlook(NamedTuple):
    """What theory alone says of a cell."""

    heading: str
    why: str = ""

    def __str__(self) -> str:
        return f"{self.heading}: {self.why}" if self.why else self.heading


def outlook(row: CellRow) -> Outlook:
    bias = f"bias {row.theory_bias:.3g}" if abs(row.theory_bias) > 0 else ""
    if row.status != "ok":
        return Outlook(row.status, str(row.reason))
    if row.theory_variance == math.inf:
        return Outlook(UNRELIABLE, f"infinite variance ({row.theory_note})")
    if row.theory_misses:
        return Outlook("biased", f"{row.theory_misses} ({bias})" if bias else row.theory_misses)
    if row.theory_caution:
        return Outlook(SUSPECT, row.theory_caution)
    if row.theory_finite:
        return Outlook(f"finite variance, {bias}" if bias else "finite variance")
    return Outlook("unknown", row.theory_note)
