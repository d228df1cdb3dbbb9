"""The answer for each problem and estimand: what to use, how good it is, and what to avoid."""

import itertools
import math
import re
from collections import Counter
from dataclasses import dataclass, field

from simpkg.phrases import counted
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.rows import SummaryRow
from simpkg.report.analysis.verdicts import SUSPECT, TRUSTED, UNDETERMINED, UNRELIABLE
from simpkg.theory.exact import Truth

_Z = 1.96
_MOST_NAMED = 4
_LEVEL = 1.01  # costs this close are a tie, however well they are known
_FAR_QUICKER = 3.0
_FAR_BETTER = 2.0
_SOURCES = {
    "user": "from the study file",
    "quadrature": "from quadrature",
    "closed_form": "from a closed form",
}


@dataclass
class Avoid:
    verdict: str
    what: str
    why: str
    suggestion: str | None
    estimands: list[str]
    example: str | None  # the cell that `why` is about, where there are several


@dataclass
class Answer:
    problem: str
    estimand: str
    caption: str  # the estimand, with its label
    truth: Truth
    n: int
    best: SummaryRow | None = None
    candidate: str | None = None  # the best unconfirmed cell, where none is trusted
    instead: str = ""  # why nothing is recommended
    rival: str = ""  # a sentence, if an unconfirmed cell looks far better than the one to use
    by_time: str = ""  # a sentence, if another cell is far better for its seconds
    gain: tuple[float, float, float] | None = None  # over direct sampling: estimate, low, high
    gain_note: str = ""
    draws_for_one_percent: float | None = None
    ties: list[str] = field(default_factory=list)
    avoid: list[Avoid] = field(default_factory=list)


def _gain(answer: Answer, best: SummaryRow, rows: list[SummaryRow]) -> None:
    direct = answer.truth.direct_variance
    measured = [row for row in rows if row.kind.direct and row.verdict == TRUSTED]
    if direct == math.inf:
        answer.gain_note = "Direct sampling has infinite variance here."
    elif not best.cost() > 1e-24 * best.draws * best.mean**2:
        answer.gain_note = "Its estimates are exact."
    elif direct or measured:
        baseline, error = (direct, 0.0) if direct else (measured[0].cost(), measured[0].cost_error)
        gain, spread = (
            baseline / best.cost(),
            math.exp(_Z * math.hypot(error, best.cost_error)),
        )
        answer.gain = gain, gain / spread, gain * spread
    else:
        answer.gain_note = "There is no direct sampling to compare it with."


def cautions(rows: list[SummaryRow]) -> list[Avoid]:
    """For one problem, at its largest n: a line for each cause, and each proposal that is one."""
    largest = max(row.n for row in rows)
    groups: dict[tuple[bool, str, str], list[SummaryRow]] = {}
    for row in rows:
        if row.n == largest and row.verdict in (UNRELIABLE, SUSPECT):
            to_blame = row.theory_variance == math.inf or row.theory_misses
            cause = re.sub(r"\(.*|\d[\d.,e+-]*|\.$", "", str(row.verdict_reason).split(";")[0])
            key = row.verdict == SUSPECT, cause, row.proposal or "" if to_blame else ""
            groups.setdefault(key, []).append(row)
    found = []
    for _, own in sorted(groups.items(), key=lambda item: (item[0][0], not item[0][2])):
        # A proposal that is safe for self-normalised weights suits the most methods.
        remedies = sorted((row for row in own if row.suggestion), key=lambda row: row.goal or "")
        found.append(
            Avoid(
                str(own[0].verdict),
                _named(own, [row for row in rows if row.n == largest]),
                str(own[0].verdict_reason),
                remedies[0].suggestion if remedies else None,
                list(dict.fromkeys(row.caption for row in own)),
                own[0].label if len({row.label for row in own}) > 1 else None,
            )
        )
    return found


def _named(flagged: list[SummaryRow], every: list[SummaryRow]) -> str:
    """The methods under each proposal, with their ratios unless all of those are flagged."""
    by_proposal: dict[str | None, dict[str, set[float]]] = {}
    for row in flagged:
        ratios = by_proposal.setdefault(row.proposal, {}).setdefault(row.method, set())
        ratios |= {row.ratio} if row.ratio > 0 else set()
    all_ratios = {row.ratio for row in every if row.ratio > 0}

    def method(name: str, ratios: set[float]) -> str:
        some = " or ".join(f"{ratio:g}" for ratio in sorted(ratios))
        return f"{name} (m/n = {some})" if ratios and ratios != all_ratios else name

    phrases: dict[str, list[str]] = {}
    for proposal, methods in by_proposal.items():
        listed = ", ".join(itertools.starmap(method, methods.items()))
        phrases.setdefault(listed, []).extend([proposal] if proposal else [])
    named = [
        methods + (f" with {_some(proposals, ' or ')}" if proposals else "")
        for methods, proposals in phrases.items()
    ]
    return _some(named, "; ")


def _some(names: list[str], between: str) -> str:
    more = len(names) - _MOST_NAMED
    return between.join(names[:_MOST_NAMED]) + (f"{between}{more} more" if more > 0 else "")


def _without_a_trusted_cell(answer: Answer, rows: list[SummaryRow], largest: int) -> None:
    ran = [row for row in rows if row.status == "ok" and row.n == largest]
    if unconfirmed := [row for row in ran if row.verdict == UNDETERMINED]:
        best = min(unconfirmed, key=_cost_or_variance)
        answer.candidate, answer.instead = best.label, str(best.verdict_reason)
    else:
        answer.instead = (
            "No cell can be trusted." if ran else f"No cell gave a result. {rows[0].reason}"
        )


def _cost_or_variance(row: SummaryRow) -> float:
    """Without a truth there is no error to measure, only a spread. No spread at all is no merit."""
    costs = (row.cost(), row.model_se**2 * row.draws)
    return next((cost for cost in costs if cost > 0), math.inf)


def _by_time(best: SummaryRow, ranked: list[SummaryRow]) -> str:
    quickest = min(ranked, key=lambda row: row.cost("seconds"))
    factor = best.cost("seconds") / (quickest.cost("seconds") or math.inf)
    claim = f"By time on this machine, {quickest.label} is {times(factor)} as efficient."
    return claim if factor > _FAR_QUICKER else ""


def _rival(best: SummaryRow, rows: list[SummaryRow]) -> str:
    unconfirmed = [row for row in rows if row.verdict == UNDETERMINED and row.variance > 0]
    if not unconfirmed:
        return ""
    rival = min(unconfirmed, key=lambda row: row.variance * row.draws)
    factor = best.variance * best.draws / (rival.variance * rival.draws)
    claim = f"{rival.label} looks {times(factor)} as efficient, but is unconfirmed."
    return f"{claim} {rival.verdict_reason}" if factor > _FAR_BETTER else ""


def times(factor: float) -> str:
    rounded = float(f"{factor:.2g}")
    return f"{rounded:,.0f} times" if factor > 10 else f"{rounded:g} times"


def basis(truth: Truth) -> str:
    """What a truth rests on."""
    if truth.source != "reference":
        return _SOURCES[str(truth.source)]
    modes = f", over {truth.modes} modes" if truth.modes > 1 else ""
    return f"from a reference run{modes}: {truth.note}"


def _answer(published: PublishedStudy, rows: list[SummaryRow]) -> Answer:
    problem, estimand = rows[0].problem, rows[0].estimand
    largest = max(row.n for row in rows)
    ranked = [row for row in rows if row.verdict == TRUSTED]
    n = max((row.n for row in ranked), default=largest)
    answer = Answer(
        problem,
        estimand,
        rows[0].caption,
        published.details.truth(problem, estimand),
        n,
        avoid=cautions(rows),
    )
    # Trusted at a small n and caught out at a larger one is no recommendation.
    flagged = {row.label for row in rows if row.n > n and row.verdict in (UNRELIABLE, SUSPECT)}
    ranked = sorted(
        (row for row in ranked if row.n == n and row.label not in flagged),
        key=lambda row: row.rank,
    )
    if not ranked:
        _without_a_trusted_cell(answer, rows, largest)
        return answer
    best = ranked[0]
    answer.best, answer.by_time, unit = best, _by_time(best, ranked), published.study.report.rank_by
    _gain(answer, best, [row for row in rows if row.n == n])
    answer.rival = _rival(best, [row for row in rows if row.n == n])
    if best.truth and best.cost() > 0:
        answer.draws_for_one_percent = best.cost() / (0.01 * best.truth) ** 2
    answer.ties = [
        row.label
        for row in ranked[1:]
        if row.cost(unit)
        <= best.cost(unit) * (_LEVEL + _Z * math.hypot(row.cost_error, best.cost_error))
    ]
    return answer


def answers(published: PublishedStudy, summary: list[SummaryRow]) -> list[Answer]:
    groups: dict[tuple[str, str], list[SummaryRow]] = {}
    for row in summary:
        groups.setdefault((row.problem, row.estimand), []).append(row)
    return [_answer(published, rows) for rows in groups.values()]


def tally(summary: list[SummaryRow]) -> str:
    """A cell counts as run if it gave a result for any estimand."""
    statuses: dict[str, set[str]] = {}
    for row in summary:
        statuses.setdefault(row.cell, set()).add(row.status)
    counts = Counter(
        next(status for status in ("ok", "failed", "skipped") if status in own)
        for own in statuses.values()
    )
    verdicts = dict(Counter(row.verdict for row in summary if row.verdict).most_common())
    line = (
        f"{counted(len(statuses), 'cell')}: {counts['ok']:,} ran,"
        f" {counts['skipped']:,} skipped, {counts['failed']:,} failed."
    )
    if failures := sum(row.failures for row in summary if row.status == "ok"):
        line += f" {failures:,} single estimates failed."
    if len(verdicts):
        line += (
            " Verdicts, by cell and estimand:"
            f" {', '.join(f'{count:,} {name}' for name, count in verdicts.items())}."
        )
    return line
