"""The answer for each problem and estimand: what to use, how good it is, and what to avoid."""

import math
from collections import Counter
from dataclasses import dataclass, field

from simpkg.analysis.results import PublishedStudy
from simpkg.analysis.rows import SummaryRow
from simpkg.analysis.verdicts import SUSPECT, TRUSTED, UNDETERMINED, UNRELIABLE
from simpkg.theory.truth import Truth

_Z = 1.96
_MOST_LINES = 12
_FAR_BETTER = 2.0
_SOURCES = {"user": "as given", "quadrature": "by quadrature", "closed_form": "in closed form"}


@dataclass
class Avoid:
    verdict: str
    what: str
    why: str
    suggestion: str | None


@dataclass
class Answer:
    problem: str
    estimand: str
    truth: Truth
    n: int
    use: str | None = None
    chosen: str | None = None
    candidate: str | None = None  # the best unconfirmed cell, where none is trusted
    instead: str = ""  # why nothing is recommended
    rival: str = ""  # a sentence, if an unconfirmed cell looks far better than the one to use
    gain: tuple[float, float, float] | None = None  # over direct sampling: estimate, low, high
    gain_note: str = ""
    draws_for_one_percent: float | None = None
    ties: list[str] = field(default_factory=list)
    avoid: list[Avoid] = field(default_factory=list)


def _relative_error(row: SummaryRow) -> float:
    return row.cost_mcse / row.cost if row.cost else 0.0


def _gain(answer: Answer, best: SummaryRow, rows: list[SummaryRow]) -> None:
    direct = answer.truth.direct_variance
    measured = [row for row in rows if row.kind.direct and row.verdict == TRUSTED]
    if direct == math.inf:
        answer.gain_note = "Direct sampling has infinite variance here."
    elif not best.cost > 1e-24 * best.draws * best.mean**2:
        answer.gain_note = "Its estimates are exact."
    elif direct or measured:
        baseline, error = (
            (direct, 0.0) if direct else (measured[0].cost, _relative_error(measured[0]))
        )
        gain, spread = (
            baseline / best.cost,
            math.exp(_Z * math.hypot(error, _relative_error(best))),
        )
        answer.gain = gain, gain / spread, gain * spread
    else:
        answer.gain_note = "There is no direct sampling to compare it with."


def _avoid(rows: list[SummaryRow], largest: int) -> list[Avoid]:
    """One line for each proposal and kind of fault, judged at the largest n."""
    groups: dict[tuple[str, ...], list[SummaryRow]] = {}
    for row in rows:
        if row.n == largest and row.verdict in (UNRELIABLE, SUSPECT):
            by_proposal = isinstance(row.proposal, str) and (
                row.theory_variance == math.inf or row.theory_misses
            )
            key = (
                ("proposal", row.proposal)
                if by_proposal
                else ("method", row.method, str(row.proposal))
            )
            groups.setdefault((row.verdict, *map(str, key)), []).append(row)
    found = []
    for (verdict, *_), own in sorted(groups.items(), key=lambda item: item[0][0] != UNRELIABLE):
        first, methods = own[0], list(dict.fromkeys(row.method for row in own))
        what = ", ".join(methods) + (
            f" with {first.proposal}" if isinstance(first.proposal, str) else ""
        )
        if len(methods) == 1 and first.ratio == first.ratio:
            what += ", m/n = " + " or ".join(f"{row.ratio:g}" for row in own)
        # A proposal that is safe for self-normalised weights suits the most methods.
        remedies = sorted(
            (row for row in own if isinstance(row.suggestion, str)), key=lambda row: row.goal or ""
        )
        found.append(
            Avoid(
                verdict,
                what,
                str(first.verdict_reason),
                remedies[0].suggestion if remedies else None,
            )
        )
    return found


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
    costs = (row.cost, row.variance * row.draws, row.model_se**2 * row.draws)
    return next((cost for cost in costs if cost > 0), math.inf)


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
    modes = f", over {truth.modes} modes" * (truth.modes > 1)
    return f"from a reference run{modes}: {truth.note}"


def _truth_line(truth: Truth) -> str:
    if truth.value is None:
        return f"    no truth: {truth.note}"
    error = f" ± {truth.error:.2g}" if truth.error else ""
    return f"    truth {truth.value:.7g}{error}, {basis(truth)}"


def _answer(published: PublishedStudy, rows: list[SummaryRow]) -> Answer:
    problem, estimand = rows[0].problem, rows[0].estimand
    largest = max(row.n for row in rows)
    ranked = [row for row in rows if row.verdict == TRUSTED]
    n = max((row.n for row in ranked), default=largest)
    answer = Answer(
        problem,
        estimand,
        published.details.truth(problem, estimand),
        n,
        avoid=_avoid(rows, largest),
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
    answer.use, answer.chosen = (
        best.label,
        best.chosen if isinstance(best.chosen, str) else None,
    )
    _gain(answer, best, [row for row in rows if row.n == n])
    answer.rival = _rival(best, [row for row in rows if row.n == n])
    if best.truth and best.cost > 0:
        answer.draws_for_one_percent = best.cost / (0.01 * best.truth) ** 2
    answer.ties = [
        row.label
        for row in ranked[1:]
        if row.cost - best.cost <= _Z * math.hypot(row.cost_mcse, best.cost_mcse)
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
        f"{len(statuses):,} cell{'s' * (len(statuses) > 1)}: {counts['ok']:,} ran,"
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


def closing_lines(published: PublishedStudy, summary: list[SummaryRow]) -> list[str]:
    found = answers(published, summary)
    lines = [f"{published.study.name}: {tally(summary)}", ""]
    for answer in found[:_MOST_LINES]:
        advice = f"use {answer.use}" if answer.use else answer.instead
        if answer.candidate:
            advice = f"the best candidate is {answer.candidate}, unconfirmed. {advice}"
        if answer.gain:
            gain, low, high = answer.gain
            factor = times(gain)
            advice += f" ({'about' if low < 1 < high else factor} as efficient as direct sampling)"
        if answer.ties:
            advice += f"; {len(answer.ties)} more cannot be told from it"
        lines.append(f"{answer.problem} / {answer.estimand}: {advice}")
        if answer.truth.note not in advice or answer.truth.value is not None:
            lines.append(_truth_line(answer.truth))
        lines += [f"    {answer.rival}"] if answer.rival else []
        lines += [
            f"    avoid {item.what}: {item.why}"
            for item in answer.avoid[:1]
            if item.verdict == UNRELIABLE
        ]
    if len(found) > _MOST_LINES:
        lines.append(f"... and {len(found) - _MOST_LINES} more estimands")
    failed = {(r.problem, r.method, r.proposal): r for r in summary if r.status == "failed"}
    lines += [
        f"failed: {row.problem} / {row.label}: {row.reason}" for row in list(failed.values())[:3]
    ]
    return lines + [f"warning: {warning}" for warning in published.details.warnings]
