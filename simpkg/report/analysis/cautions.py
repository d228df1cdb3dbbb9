"""What fails and why: a line for each cause, which holds for every cell that it names."""

import itertools
import math
from dataclasses import dataclass

from simpkg.judging.reasons import Cause, Reason
from simpkg.judging.rows import SummaryRow, at_largest_n, grouped
from simpkg.judging.verdicts import FLAGGED, SUSPECT
from simpkg.phrases import first_few

_MOST_NAMED = 4


@dataclass
class Caution:
    verdict: str
    what: str
    why: str
    suggestion: str | None  # for the first estimand
    estimands: list[str]
    instead: str | None  # the nearest cell that is trusted for all of them


def _finding(flagged: SummaryRow) -> Reason:
    assert flagged.main_finding is not None
    return flagged.main_finding


def _cause(row: SummaryRow) -> tuple[bool, tuple[Cause, str], str]:
    to_blame, finding = row.theory_variance == math.inf or row.theory_misses, _finding(row)
    proposal = row.proposal or "" if to_blame else ""
    return row.verdict == SUSPECT, (finding.cause, finding.variant), proposal


def with_suggestion(rows: list[SummaryRow]) -> SummaryRow | None:
    """A proposal that is safe for self-normalised weights suits the most methods."""
    return min((row for row in rows if row.suggestion), key=lambda r: r.goal or "", default=None)


def by_reason(rows: list[SummaryRow]) -> str:
    """Why these cells failed or were skipped, each reason with the cells that it is about."""
    groups = grouped(rows, lambda row: row.reason)
    if len(groups) == 1:
        return str(rows[0].reason)
    each = [
        f"{first_few(list(dict.fromkeys(row.label for row in own)), 2)}: {reason}"
        for reason, own in groups.items()
    ]
    return " ".join(each[:_MOST_NAMED])


def _why(flagged: list[SummaryRow]) -> str:
    """What holds for all of them, and then the first one's own evidence, under its name."""
    first, reason = flagged[0], str(flagged[0].verdict_reason)
    if all(row.verdict_reason == reason for row in flagged):
        return reason
    whose = [first.label] * any(row.label != first.label for row in flagged)
    whose += [first.caption] * any(row.estimand != first.estimand for row in flagged)
    shared = _finding(first).text
    if any(_finding(row).text != shared for row in flagged):
        return f"For {' on '.join(whose)}, as an example: {reason}"
    rest = reason[len(shared) + 2 :]
    return f"{shared}. For {' on '.join(whose)}: {rest}" if rest else reason


def _nearest_trusted(flagged: list[SummaryRow], rows: list[SummaryRow]) -> str | None:
    """The best with the same method, or else the best of all."""
    subjects = {row.subject for row in flagged}
    cells = grouped((row for row in rows if row.subject in subjects), lambda row: row.cell)
    trusted = [own for own in cells.values() if all(row.rank > 0 for row in own)]

    def distance(own: list[SummaryRow]) -> tuple[bool, float]:
        return own[0].method != flagged[0].method, max(row.rank for row in own)

    return min(trusted, key=distance)[0].label if trusted else None


def _estimands(flagged: list[SummaryRow]) -> list[str]:
    """Cells that fail on one vector may each fail on another element."""
    return [
        own[0].caption
        if len({row.estimand for row in own}) == 1
        else f"some of {subject.removesuffix('[]')}"
        for subject, own in grouped(flagged, lambda row: row.subject).items()
    ]


def _alike(flagged: list[SummaryRow]) -> list[list[SummaryRow]]:
    """Cells that share a cause, parted by the estimands on which they have it."""
    cells = grouped(flagged, lambda row: row.cell)
    return [*grouped(flagged, lambda row: frozenset(r.subject for r in cells[row.cell])).values()]


def _caution(flagged: list[SummaryRow], rows: list[SummaryRow]) -> Caution:
    remedy = with_suggestion([row for row in flagged if row.subject == flagged[0].subject])
    return Caution(
        str(flagged[0].verdict),
        _named(flagged, rows),
        _why(flagged),
        remedy.suggestion if remedy else None,
        _estimands(flagged),
        _nearest_trusted(flagged, rows),
    )


def cautions(rows: list[SummaryRow]) -> list[Caution]:
    """For one problem, at its largest n: a line for each cause, and each proposal that is one."""
    rows = at_largest_n(rows)
    groups = grouped((row for row in rows if row.verdict in FLAGGED), _cause)
    ordered = sorted(groups.items(), key=lambda item: (item[0][0], not item[0][2]))
    return [_caution(own, rows) for _, sharing in ordered for own in _alike(sharing)]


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
