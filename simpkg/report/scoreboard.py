"""The scoreboard: for each problem, its methods and m/n against its estimands and proposals."""

import math
from collections import Counter
from dataclasses import dataclass

from simpkg.judging.rows import MOSTLY, SummaryRow, at_largest_n, grouped
from simpkg.judging.verdicts import OUTCOMES, SUSPECT, TRUSTED, UNDETERMINED, UNRELIABLE
from simpkg.report.analysis.advice import Answer
from simpkg.report.analysis.questions import Question
from simpkg.study.forecast.rows import cell_label
from simpkg.text import number

MARKS = {
    TRUSTED: "✓",
    UNDETERMINED: "?",
    SUSPECT: "!",
    UNRELIABLE: "✗",
    "failed": "∅",
    "skipped": "–",
}
_MOST_ROWS, _MOST_ESTIMANDS, _MOST_PROPOSALS = 40, 12, 8
_MOST_MARKS, _MOST_EVIDENCE = 10, 20


@dataclass(frozen=True)
class Entry:
    anchor: str
    rows: list[SummaryRow]  # one for each member of a sweep, and each element of a vector
    efficiencies: list[float]
    wins: int

    @property
    def outcome(self) -> str:
        outcomes = {row.outcome for row in self.rows}
        return outcomes.pop() if len(outcomes) == 1 else "mixed"

    @property
    def marks(self) -> str:
        marks = [MARKS[row.outcome] for row in self.rows]
        if len(marks) <= _MOST_MARKS:
            return "".join(marks)
        return " ".join(f"{count}{mark}" for mark, count in Counter(marks).most_common())

    @property
    def efficiency(self) -> str:
        known = sorted(value for value in self.efficiencies if not math.isnan(value))
        ends = dict.fromkeys(map(efficiency_text, known[:1] + known[-1:]))
        return " to ".join(ends)

    @property
    def evidence(self) -> list[tuple[SummaryRow, float]]:
        """Each row with its efficiency. Of many, the worst."""
        pairs = list(zip(self.rows, self.efficiencies, strict=True))
        worst_first = sorted(pairs, key=lambda pair: -OUTCOMES.index(pair[0].outcome))
        return pairs if len(pairs) <= _MOST_EVIDENCE else worst_first[:_MOST_EVIDENCE]

    @property
    def spoken(self) -> str:
        counts = Counter(row.outcome for row in self.rows)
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
    question: Question
    anchor: str
    against_best: bool  # and not against direct sampling
    entries: dict[tuple[str, str | None], Entry]  # by method with its m/n, and proposal


@dataclass(frozen=True)
class Board:
    """One problem's. A method that uses no proposal spans them all."""

    problem: str
    columns: list[Column]
    lines: list[str]
    proposals: list[str]
    is_cut: bool


def _efficiency(row: SummaryRow, baseline: float, unit: str) -> float:
    if row.status == "ok" and row.theory_variance == math.inf:
        return 0.0
    if row.status != "ok" or row.no_spread > MOSTLY:
        return math.nan
    return baseline / cost if (cost := row.cost(unit)) else math.inf


def _line(row: SummaryRow) -> str:
    return cell_label(row.method, None, row.ratio)


def _baselines(
    answer: Answer, rows: list[SummaryRow], unit: str, against_best: bool
) -> dict[str, float]:
    """For each element, the cost whose efficiency is 1."""
    if not against_best:
        return {name: truth.direct_variance or math.nan for name, truth in answer.truths.items()}
    ran = [row for row in rows if row.problem == answer.problem and row.cost(unit) > 0]
    chosen = [row for row in ran if answer.best and row.cell == answer.best.cell]
    cheapest_last = sorted(chosen or at_largest_n(ran), key=lambda row: -row.cost(unit))
    return {row.estimand: row.cost(unit) for row in cheapest_last}


def _column(question: Question, anchor: str, unit: str) -> Column:
    direct = [one.direct_variance for answer in question.answers for one in answer.truths.values()]
    against_best = unit == "seconds" or not all(one and one < math.inf for one in direct)
    baselines = {
        answer.problem: _baselines(answer, question.rows, unit, against_best)
        for answer in question.answers
    }
    winners = Counter(answer.best.label for answer in question.answers if answer.best)
    lines = grouped(at_largest_n(question.rows), lambda row: (_line(row), row.proposal))
    entries = {
        line: Entry(
            f"{anchor}-{index}",
            own,
            [
                _efficiency(row, baselines[row.problem].get(row.estimand, math.nan), unit)
                for row in own
            ],
            winners[own[0].label],
        )
        for index, (line, own) in enumerate(lines.items())
    }
    return Column(question, anchor, against_best, entries)


def _best_few(groups: dict[str, list[SummaryRow]], most: int) -> list[str]:
    def best_rank(name: str) -> float:
        return min((row.rank for row in groups[name] if row.rank > 0), default=math.inf)

    kept = sorted(groups, key=best_rank)[:most]
    return [name for name in groups if name in kept]


def board_of(asked: list[Question], anchor: str, unit: str) -> Board:
    """From the questions of one problem."""
    shown = asked[:_MOST_ESTIMANDS]
    rows = [row for question in shown for row in question.hardest]
    lines = grouped(rows, _line)
    proposals = grouped((row for row in rows if row.proposal), lambda row: row.proposal)
    is_cut = len(asked) > len(shown) or len(lines) > _MOST_ROWS or len(proposals) > _MOST_PROPOSALS
    return Board(
        asked[0].problem,
        [_column(question, f"{anchor}-{k}", unit) for k, question in enumerate(shown)],
        _best_few(lines, _MOST_ROWS),
        _best_few(proposals, _MOST_PROPOSALS),
        is_cut,
    )
