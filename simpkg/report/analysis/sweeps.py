"""Where along a sweep each method stops being trusted."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from simpkg.report.analysis.rows import SummaryRow
from simpkg.report.analysis.verdicts import SUSPECT, TRUSTED, UNDETERMINED, UNRELIABLE
from simpkg.study.forecast.rows import cell_label

_FROM_BEST = (TRUSTED, UNDETERMINED, SUSPECT, UNRELIABLE, "failed", "skipped")
_MOST_CLAUSES = 4
Point = tuple[tuple[str, float], ...]


def outcome(row: SummaryRow) -> str:
    return row.verdict or row.status


def representatives(rows: Sequence[SummaryRow]) -> list[SummaryRow]:
    """For each problem, estimand, method and proposal: at the largest n, the best of its ratios."""

    def merit(row: SummaryRow) -> tuple[int, int, float]:
        return -row.n, _FROM_BEST.index(outcome(row)), row.rank if row.rank > 0 else -row.ratio

    groups: dict[tuple[str | None, ...], list[SummaryRow]] = {}
    for row in rows:
        groups.setdefault((row.problem, row.estimand, row.method, row.proposal), []).append(row)
    return [min(own, key=merit) for own in groups.values()]


@dataclass(frozen=True)
class Boundary:
    estimand: str
    who: list[str]  # the methods and proposals that fare alike
    where: str


def _along(name: str, line: list[SummaryRow]) -> str:
    """The stretches of one parameter that have one outcome."""
    line = sorted(line, key=lambda row: row.parameters[name])
    runs = [(verdict, [*own]) for verdict, own in itertools.groupby(line, key=outcome)]
    if len(runs) == 1:
        return f"{runs[0][0]} at every {name}"
    phrases = []
    for verdict, own in runs:
        first, last = (f"{row.parameters[name]:g}" for row in (own[0], own[-1]))
        stretch = f"at {name} = {first}" if len(own) == 1 else f"from {name} = {first} to {last}"
        phrases.append(f"{verdict} {stretch}")
    return ", ".join(phrases)


def _clauses(name: str, rows: list[SummaryRow]) -> list[str]:
    lines: dict[Point, list[SummaryRow]] = {}
    for row in rows:
        others = tuple((key, value) for key, value in row.parameters.items() if key != name)
        lines.setdefault(others, []).append(row)
    alike: dict[str, list[str]] = {}
    for others, line in lines.items():
        place = ", ".join(f"{key} = {value:g}" for key, value in others)
        alike.setdefault(_along(name, line), []).append(place)
    if len(alike) == 1:
        return list(alike)
    return [f"with {' or '.join(places)}, {phrase}" for phrase, places in alike.items()]


def _where(rows: list[SummaryRow]) -> str:
    if len(verdicts := set(map(outcome, rows))) == 1:
        return f"{verdicts.pop()} throughout"
    clauses = min((_clauses(name, rows) for name in rows[0].parameters), key=len)
    rest = ["for the rest, see the table"] if len(clauses) > _MOST_CLAUSES else []
    return "; ".join(clauses[:_MOST_CLAUSES] + rest)


def boundaries(rows: Sequence[SummaryRow]) -> list[Boundary]:
    """For the rows of one swept problem."""
    series: dict[tuple[str, str], list[SummaryRow]] = {}
    for row in representatives(rows):
        series.setdefault((row.estimand, cell_label(row.method, row.proposal)), []).append(row)
    alike: dict[tuple[str, str], list[str]] = {}
    for (estimand, label), own in series.items():
        alike.setdefault((estimand, _where(own)), []).append(label)
    found = [Boundary(estimand, who, where) for (estimand, where), who in alike.items()]
    estimands = list(dict.fromkeys(row.estimand for row in rows))
    return sorted(found, key=lambda one: estimands.index(one.estimand))
