"""The scoreboard: a row for each method and proposal, a column for each problem and estimand."""

import math
from collections import Counter
from dataclasses import dataclass

from simpkg.report.analysis.advice import Answer
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.rows import SummaryRow
from simpkg.report.analysis.sweeps import outcome, representatives
from simpkg.report.analysis.verdicts import SUSPECT, TRUSTED, UNDETERMINED, UNRELIABLE
from simpkg.report.text import number

MARKS = {
    TRUSTED: "✓",
    UNDETERMINED: "?",
    SUSPECT: "!",
    UNRELIABLE: "✗",
    "failed": "∅",
    "skipped": "–",
}
_MOST_ROWS, _MOST_COLUMNS, _MOST_MARKS = 60, 40, 10


@dataclass(frozen=True)
class Entry:
    anchor: str
    rows: list[SummaryRow]  # one, or one for each member of a sweep
    efficiencies: list[float]
    wins: int

    @property
    def outcome(self) -> str:
        outcomes = set(map(outcome, self.rows))
        return outcomes.pop() if len(outcomes) == 1 else "mixed"

    @property
    def marks(self) -> str:
        marks = [MARKS[outcome(row)] for row in self.rows]
        if len(marks) <= _MOST_MARKS:
            return "".join(marks)
        return " ".join(f"{count}{mark}" for mark, count in Counter(marks).most_common())

    @property
    def efficiency(self) -> str:
        known = sorted(value for value in self.efficiencies if not math.isnan(value))
        ends = dict.fromkeys(map(efficiency_text, known[:1] + known[-1:]))
        return " to ".join(ends)

    @property
    def spoken(self) -> str:
        counts = Counter(map(outcome, self.rows))
        each = ", ".join(f"{name} at {count}" for name, count in counts.items())
        verdicts = each if len(self.rows) > 1 else self.outcome
        return (
            verdicts
            + (f", efficiency {self.efficiency}" if self.efficiency else "")
            + (", the best" if self.wins else "")
        )


def efficiency_text(value: float) -> str:
    return "" if math.isnan(value) else "∞" if math.isinf(value) else number(value, 2)


@dataclass(frozen=True)
class Column:
    problem: str
    estimand: str
    anchor: str
    against_best: bool  # and not against direct sampling
    entries: dict[tuple[str, str | None], Entry]  # by method and proposal
    caption: str


@dataclass(frozen=True)
class Scoreboard:
    columns: list[Column]
    lines: list[tuple[str, str | None]]
    unit: str
    is_cut: bool

    @property
    def problems(self) -> dict[str, int]:
        """With the number of columns that each has."""
        return Counter(column.problem for column in self.columns)


def _direct_cost(answer: Answer, unit: str) -> float | None:
    direct = answer.truth.direct_variance
    return direct if unit != "seconds" and direct and direct < math.inf else None


def _efficiency(row: SummaryRow, baseline: float, unit: str) -> float:
    if row.status == "ok" and row.theory_variance == math.inf:
        return 0.0
    if row.status != "ok" or row.no_spread > 0.5:
        return math.nan
    return baseline / cost if (cost := row.cost(unit)) else math.inf


def _column(
    place: tuple[str, str], anchor: str, rows: list[SummaryRow], answers: list[Answer], unit: str
) -> Column:
    baselines = {answer.problem: _direct_cost(answer, unit) for answer in answers}
    if against_best := not all(baselines.values()):
        ran = sorted((row for row in rows if row.cost(unit) > 0), key=lambda row: -row.cost(unit))
        baselines |= {row.problem: row.cost(unit) for row in ran}  # where none is trusted
        baselines |= {one.problem: one.best.cost(unit) for one in answers if one.best}
    winners = {(one.problem, one.best.method, one.best.proposal) for one in answers if one.best}
    lines: dict[tuple[str, str | None], list[SummaryRow]] = {}
    for row in rows:
        lines.setdefault((row.method, row.proposal), []).append(row)
    entries = {
        line: Entry(
            f"{anchor}-{index}",
            own,
            [_efficiency(row, baselines[row.problem] or math.nan, unit) for row in own],
            sum((row.problem, *line) in winners for row in own),
        )
        for index, (line, own) in enumerate(lines.items())
    }
    return Column(*place, anchor, against_best, entries, rows[0].caption)


def scoreboard(
    published: PublishedStudy, summary: list[SummaryRow], answers: list[Answer]
) -> Scoreboard:
    study, unit = published.study, published.study.report.rank_by
    group_of = {name: group for group, members in study.groups.items() for name in members}
    rows: dict[tuple[str, str], list[SummaryRow]] = {}
    answered: dict[tuple[str, str], list[Answer]] = {}
    for row in representatives(summary):
        rows.setdefault((group_of[row.problem], row.estimand), []).append(row)
    for answer in answers:
        answered.setdefault((group_of[answer.problem], answer.estimand), []).append(answer)
    columns = [
        _column(place, f"e{index}", rows[place], answered[place], unit)
        for index, place in enumerate(list(rows)[:_MOST_COLUMNS])
    ]
    best_rank: dict[tuple[str, str | None], float] = {}
    for line, entry in (item for column in columns for item in column.entries.items()):
        ranks = (row.rank for row in entry.rows if row.rank > 0)
        best_rank[line] = min([best_rank.get(line, math.inf), *ranks])
    shown = set(sorted(best_rank, key=best_rank.__getitem__)[:_MOST_ROWS])
    methods = list(dict.fromkeys(method for method, _ in best_rank))
    lines = sorted(
        (line for line in best_rank if line in shown), key=lambda one: methods.index(one[0])
    )
    return Scoreboard(columns, lines, unit, len(rows) > len(columns) or len(best_rank) > len(lines))
