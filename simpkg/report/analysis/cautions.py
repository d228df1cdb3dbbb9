"""What fails and why, and what to try where nothing works."""

import itertools
import math
import re
from dataclasses import dataclass

from simpkg.report.analysis.error_bars import cure
from simpkg.report.analysis.rows import MOSTLY, SummaryRow, at_largest_n, grouped
from simpkg.report.analysis.verdicts import FLAGGED, SUSPECT
from simpkg.theory.exact import Truth

_MOST_NAMED = 4


@dataclass
class Caution:
    verdict: str
    what: str
    why: str
    suggestion: str | None
    estimands: list[str]
    example: str | None  # the cell that `why` is about, where there are several
    instead: str | None  # the nearest trusted cell, for the first estimand


def _cause(row: SummaryRow) -> tuple[bool, str, str]:
    to_blame = row.theory_variance == math.inf or row.theory_misses
    first_clause = re.split(r"[;.] ", str(row.verdict_reason))[0]
    words = re.sub(r"\(.*|\d[\d.,e+-]*|\.$", "", first_clause)
    return row.verdict == SUSPECT, words, row.proposal or "" if to_blame else ""


def _suggested(rows: list[SummaryRow]) -> str | None:
    """A proposal that is safe for self-normalised weights suits the most methods."""
    remedies = sorted((row for row in rows if row.suggestion), key=lambda row: row.goal or "")
    return remedies[0].suggestion if remedies else None


def _nearest_trusted(flagged: SummaryRow, rows: list[SummaryRow]) -> str | None:
    """The best with the same method, or else the best of all."""
    trusted = [row for row in rows if row.rank > 0 and row.subject == flagged.subject]
    nearest = min(trusted, key=lambda row: (row.method != flagged.method, row.rank), default=None)
    return nearest.label if nearest else None


def cautions(rows: list[SummaryRow]) -> list[Caution]:
    """For one problem, at its largest n: a line for each cause, and each proposal that is one."""
    rows = at_largest_n(rows)
    groups = grouped((row for row in rows if row.verdict in FLAGGED), _cause)
    return [
        Caution(
            str(own[0].verdict),
            _named(own, rows),
            str(own[0].verdict_reason),
            _suggested(own),
            list(dict.fromkeys(row.caption for row in own)),
            own[0].label if len({row.label for row in own}) > 1 else None,
            _nearest_trusted(own[0], rows),
        )
        for _, own in sorted(groups.items(), key=lambda item: (item[0][0], not item[0][2]))
    ]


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


def next_step(rows: list[SummaryRow], truth: Truth, automatic: bool) -> str:
    """The likeliest cure, for the cells at the largest n when all of them are flagged."""
    if truth.exists is False:
        return truth.note
    if suggestion := _suggested(rows):
        return f"Try the proposal {suggestion}."
    if curable := [row for row in rows if cure(row) and not row.no_spread > MOSTLY]:
        nearest = min(curable, key=lambda row: (not row.n_for_coverage > 0, row.n_for_coverage))
        return f"The nearest is {nearest.label}. {cure(nearest)}"
    weighs = any(row.kind.weighted for row in rows)
    if truth.direct_variance == math.inf:
        return "Even exact draws have infinite variance here. Ask for a quantile" + (
            ", or try a proposal with heavier tails than the target's." if weighs else " instead."
        )
    if truth.is_event and any(row.no_spread > 0 for row in rows):
        return "The event is too rare for these. Try adaptive_importance or subset_simulation."
    if any(row.more.get("divergences", 0) > 0 for row in rows):
        return "Try a non-centred form of the model, or nuts with target_acceptance: 0.95."
    if all(row.failures for row in rows):
        return f"Mend the failures first: {rows[0].reason}"
    longer = f"Try n = {10 * rows[0].n:,}"
    return f"{longer}." if automatic else f"{longer}, or let simpkg choose with methods: auto."
