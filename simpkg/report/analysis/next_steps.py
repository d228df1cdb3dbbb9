"""What to try where every cell is flagged: a change to the study that should mend one of them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

from simpkg.families import FAMILIES
from simpkg.judging import reasons
from simpkg.judging.error_bars import MOST_ADVISED_DRAWS, cure, mending_n
from simpkg.judging.rows import MOSTLY, SummaryRow, at_largest_n
from simpkg.report.analysis.cautions import by_reason, with_suggestion
from simpkg.study.resolved import ProblemSpec
from simpkg.theory.exact import Truth
from simpkg.theory.proposals.search import WEIGHTED

_RARE = 0.02  # a probability, or its complement
_FOR_RARE_EVENTS, _LEAST_N_FOR_THEM = ("adaptive_importance", "subset_simulation"), 2000
_HITS = 50  # in a replicate, for a share's normal interval
_LONGER = 10
_CAUTIOUS_ACCEPTANCES = (0.95, 0.99)
_CLEAR_FALL = 0.1  # of coverage, from a smaller n to the largest


class Cause(Enum):
    NO_ESTIMAND = auto()
    PROPOSAL = auto()
    SKEWNESS = auto()
    NO_VARIANCE = auto()
    RARE_EVENT = auto()
    FEW_HITS = auto()
    DIVERGENCES = auto()
    FAILURES = auto()
    FEW_DRAWS = auto()
    METHODS = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Step:
    """A cause, and what to change in one cell. What is not given stays as it is."""

    cause: Cause
    cell: SummaryRow
    methods: tuple[str, ...] = ()  # any one of them
    options: Mapping[str, Any] = field(default_factory=dict)
    proposal: str | None = None  # as YAML
    n: int | None = None
    detail: str = ""

    def __str__(self) -> str:
        label, size = self.cell.label, f"n = {self.n or 0:,}"
        methods = " or ".join(self.methods) or self.cell.method
        options = ", ".join(f"{key}: {value}" for key, value in self.options.items())
        return {
            Cause.NO_ESTIMAND: self.detail,
            Cause.PROPOSAL: f"Try the proposal {self.proposal}, under {methods}.",
            Cause.SKEWNESS: f"The nearest is {label}. {cure(self.cell)}",
            Cause.NO_VARIANCE: "Even exact draws have infinite variance here. Ask for a quantile"
            " instead.",
            Cause.RARE_EVENT: f"The event is too rare for these. Try {methods}"
            + (f", with {size}." if self.n else "."),
            Cause.FEW_HITS: f"The event is too rare for this n. Try {label} at {size}.",
            Cause.DIVERGENCES: "Try a non-centred form of the model"
            + (f", or {self.cell.algorithm} with {options}." if options else "."),
            Cause.FAILURES: f"Mend the failures first. {self.detail}",
            Cause.FEW_DRAWS: f"Try {label} at {size}.",
            Cause.METHODS: "A larger n would not mend them. Let simpkg choose, with methods: auto.",
            Cause.UNKNOWN: "simpkg knows of no proposal, interval or n that would mend them.",
        }[self.cause]


def _can_run(row: SummaryRow, n: float) -> bool:
    return n * row.draws / row.n <= MOST_ADVISED_DRAWS


def _for_skewness(rows: list[SummaryRow]) -> Iterator[Step]:
    curable = [row for row in rows if cure(row) and not row.no_spread > MOSTLY]
    for row in sorted(curable, key=lambda row: mending_n(row) or math.inf):
        if row.better_interval:
            yield Step(Cause.SKEWNESS, row, options={"interval": row.better_interval})
        else:
            yield Step(Cause.SKEWNESS, row, n=mending_n(row))


def _is_discrete(problem: ProblemSpec) -> bool:
    base = problem.target.base
    family = FAMILIES.get(str(base.family)) if base else None
    return problem.target.discrete or bool(family and family.discrete)


def _for_rare_event(rows: list[SummaryRow], truth: Truth, problem: ProblemSpec) -> Iterator[Step]:
    chance = max(row.mean for row in rows) if truth.value is None else truth.value
    if not truth.is_event or min(chance, 1 - chance) > _RARE:
        return
    tried = {entry.kind.name for entry in problem.methods}
    untried = tuple(name for name in _FOR_RARE_EVENTS if name not in tried)
    # Both aim at the event itself, by moving continuous variables.
    if untried and chance < _RARE and not _is_discrete(problem):
        n = _LEAST_N_FOR_THEM if rows[0].n < _LEAST_N_FOR_THEM else None
        yield Step(Cause.RARE_EVENT, rows[0], methods=untried, n=n)
    if 0 < chance < 1:
        size = float(f"{_HITS / min(chance, 1 - chance):.1g}")
        direct = (row for row in rows if row.kind.direct and row.n < size and _can_run(row, size))
        yield from (Step(Cause.FEW_HITS, row, n=int(size)) for row in direct)


def _for_divergences(rows: list[SummaryRow], problem: ProblemSpec) -> Iterator[Step]:
    for row in (row for row in rows if row.more.get("divergences", 0) > 0):
        tried = max(getattr(entry.options, "target_acceptance", 0.0) for entry in problem.methods)
        higher = [{"target_acceptance": one} for one in _CAUTIOUS_ACCEPTANCES if one > tried]
        yield Step(Cause.DIVERGENCES, row, options=higher[0] if higher else {})


def _may_improve_with_n(row: SummaryRow, truth: Truth, every: list[SummaryRow]) -> bool:
    if row.theory_variance == math.inf or row.theory_misses or row.theory_caution:
        return False
    if row.n_for_coverage > _LONGER * row.n or abs(row.theory_bias) > 0 or row.no_spread > MOSTLY:
        return False
    misses_modes = row.main_finding and row.main_finding.cause is reasons.Cause.MISSED_MODES
    if misses_modes or (row.kind.is_chain and truth.modes > 1):
        return False
    # Only chains and weights have a bias that fades.
    if abs(row.bias) > row.empirical_se / 2 and not (row.kind.is_chain or row.goal):
        return False
    alike = (one for one in every if (one.label, one.estimand) == (row.label, row.estimand))
    return not any(one.coverage > row.coverage + _CLEAR_FALL for one in alike)


def _steps(
    rows: list[SummaryRow], every: list[SummaryRow], truth: Truth, problem: ProblemSpec
) -> Iterator[Step]:
    if truth.exists is False:
        yield Step(Cause.NO_ESTIMAND, rows[0], detail=truth.note)
    if row := with_suggestion(rows):
        # Theory checked the proposal as it is, and not what adaptation would make of it.
        plain = "importance" if row.goal == WEIGHTED else "self_normalized"
        methods = (plain,) if row.kind.adapts else ()
        yield Step(Cause.PROPOSAL, row, methods, proposal=row.suggestion)
    yield from _for_skewness(rows)
    if truth.direct_variance == math.inf:
        yield Step(Cause.NO_VARIANCE, rows[0])
    yield from _for_rare_event(rows, truth, problem)
    yield from _for_divergences(rows, problem)
    if all(row.failures for row in rows):
        yield Step(Cause.FAILURES, rows[0], detail=by_reason(rows))
    for row in sorted(rows, key=lambda row: -row.bias_eliminated_coverage):
        if _may_improve_with_n(row, truth, every) and _can_run(row, _LONGER * row.n):
            yield Step(Cause.FEW_DRAWS, row, n=_LONGER * row.n)
    yield Step(Cause.UNKNOWN if problem.automatic else Cause.METHODS, rows[0])


def next_step(
    flagged: list[SummaryRow], every: list[SummaryRow], truth: Truth, problem: ProblemSpec
) -> Step:
    """The likeliest cure. `every` has the rows at all n, which show whether a larger one helps."""
    return next(_steps(at_largest_n(flagged), every, truth, problem))
