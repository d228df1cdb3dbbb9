"""Where along a sweep each method stops being trusted."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from simpkg.judging.rows import SummaryRow, at_largest_n, grouped
from simpkg.judging.verdicts import TRUSTED, UNDETERMINED

_MOST_CLAUSES, _MOST_TURNING_POINTS = 4, 4
Point = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Boundary:
    who: list[str]  # the methods and proposals that fare alike
    where: str


def _along(name: str, line: list[SummaryRow]) -> str:
    """The stretches of one parameter that have one outcome."""
    runs = [(verdict, [*own]) for verdict, own in itertools.groupby(line, lambda row: row.outcome)]
    if len(runs) == 1:
        return f"{runs[0][0]} at every {name}"
    phrases = []
    for verdict, own in runs:
        first, last = (f"{row.parameters[name]:g}" for row in (own[0], own[-1]))
        stretch = f"at {name} = {first}" if len(own) == 1 else f"from {name} = {first} to {last}"
        phrases.append(f"{verdict} {stretch}")
    return ", ".join(phrases)


def _lines(name: str, rows: list[SummaryRow]) -> dict[Point, list[SummaryRow]]:
    """The rows in order along one parameter, for each value of the others."""
    return grouped(
        sorted(rows, key=lambda row: row.parameters[name]),
        lambda row: tuple((key, value) for key, value in row.parameters.items() if key != name),
    )


def _clauses(name: str, rows: list[SummaryRow]) -> list[str]:
    alike: dict[str, list[str]] = {}
    for others, line in _lines(name, rows).items():
        place = ", ".join(f"{key} = {value:g}" for key, value in others)
        alike.setdefault(_along(name, line), []).append(place)
    if len(alike) == 1:
        return list(alike)
    return [f"with {' or '.join(places)}, {phrase}" for phrase, places in alike.items()]


def _where(rows: list[SummaryRow]) -> str:
    if len(verdicts := {row.outcome for row in rows}) == 1:
        return f"{verdicts.pop()} throughout"
    clauses = min((_clauses(name, rows) for name in rows[0].parameters), key=len)
    rest = ["for the rest, see the table"] if len(clauses) > _MOST_CLAUSES else []
    return "; ".join(clauses[:_MOST_CLAUSES] + rest)


def boundaries(rows: Sequence[SummaryRow]) -> list[Boundary]:
    """`rows` has one for each member and label."""
    alike: dict[str, list[str]] = {}
    for label, own in grouped(rows, lambda row: row.label).items():
        alike.setdefault(_where(own), []).append(label)
    return [Boundary(who, where) for where, who in alike.items()]


def verdict_changes(rows: Sequence[SummaryRow]) -> Iterator[tuple[str, SummaryRow, SummaryRow]]:
    """Each parameter, with neighbours along it that fare differently at the largest n."""
    for own in grouped(at_largest_n(rows), lambda row: (row.estimand, row.label)).values():
        for name in own[0].parameters:
            for line in _lines(name, own).values():
                for first, second in itertools.pairwise(line):
                    outcomes = {first.outcome, second.outcome}
                    # A lack of replicates is no change in the sampler.
                    if len(outcomes) == 2 and outcomes != {TRUSTED, UNDETERMINED}:
                        yield name, first, second


def shown_members(members: list[str], rows: Sequence[SummaryRow]) -> list[str]:
    """Those on both sides of the steps that change the most verdicts, and the last one."""
    steps = Counter((first.problem, second.problem) for _, first, second in verdict_changes(rows))
    shown: set[str] = set()
    for step, _ in steps.most_common():
        if len(shown.union(step)) <= _MOST_TURNING_POINTS:
            shown.update(step)
    return [name for name in members if name in shown or name == members[-1]]
