"""What the page says of each problem. A swept problem is one section."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from simpkg.labels import numbers_of
from simpkg.report.analysis.advice import Answer, Avoid, cautions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.rows import SummaryRow
from simpkg.report.analysis.sweeps import Boundary, boundaries
from simpkg.report.figures import Picture
from simpkg.report.statement import estimand_line, target_lines
from simpkg.report.written import group_lines, snippet, written_estimand, written_target
from simpkg.study.resolved import ProblemSpec

_MOST_SECTIONS, _MOST_ESTIMANDS = 100, 40
# The first figure of each of these groups carries the argument: honest, how good, and why.
_LEADING = (
    ("nested_loop",),
    ("against_parameter", "coverage"),
    ("against_parameter", "cost"),
    ("marginals", "densities", "chains", "envelopes", "adaptation", "lattices"),
    ("parameters", "stopping", "running", "variance"),
)
_MOST_LEADING = 4


@dataclass(frozen=True)
class Question:
    name: str
    maths: Markup
    answers: list[Answer]  # one, or one for each member of a sweep
    boundaries: list[Boundary]
    code: str
    code_is_for: str


@dataclass(frozen=True)
class Section:
    name: str
    target: list[Markup]
    parameters: dict[str, list[float]]
    data: str
    groups: list[str]
    questions: list[Question]
    cautions: list[Avoid]
    leading: list[Picture]
    others: list[Picture]


def _leading(pictures: list[Picture]) -> list[Picture]:
    chosen: list[Picture] = []
    for kinds in _LEADING:
        ranked = (one for kind in kinds for one in pictures if one.kind == kind)
        chosen += [one for one in ranked if one not in chosen][:1]
    return chosen[:_MOST_LEADING]


def _data(problem: ProblemSpec) -> str:
    def shape(name: str) -> str:
        column = numbers_of(problem.data[name])
        return (
            f"{name} ({' × '.join(f'{n:,}' for n in column.shape)})"
            if column.ndim
            else f"{name} = {column:g}"
        )

    return ", ".join(map(shape, list(problem.data)[:12]))


def _section(
    name: str,
    members: dict[str, ProblemSpec],
    rows: list[SummaryRow],
    answers: list[Answer],
    pictures: list[Picture],
) -> Section:
    first = next(iter(members.values()))
    typed = (first.sweep and first.sweep.written) or {}
    points = [one.sweep.at for one in members.values() if one.sweep]
    limits, questions = boundaries(rows) if len(members) > 1 else [], []
    for label in list(dict.fromkeys(answer.estimand for answer in answers))[:_MOST_ESTIMANDS]:
        own = [answer for answer in answers if answer.estimand == label]
        spec = members[own[0].problem].estimands[label]
        best = next((answer.best for answer in own if answer.best), None)
        questions.append(
            Question(
                label,
                estimand_line(typed.get("estimands", {}).get(label) or written_estimand(spec)),
                own,
                [one for one in limits if one.estimand == label],
                snippet(members[best.problem], best) if best else "",
                best.problem if best else "",
            )
        )
    leading = _leading(pictures)
    return Section(
        name,
        target_lines(typed.get("target") or written_target(first.target)),
        {
            key: list(dict.fromkeys(at[key] for at in points))
            for key in (points[0] if points else ())
        },
        _data(first),
        group_lines(first),
        questions,
        cautions(rows) if len(members) == 1 else [],
        leading,
        [picture for picture in pictures if picture not in leading],
    )


def sections(
    published: PublishedStudy,
    summary: list[SummaryRow],
    answers: list[Answer],
    pictures: Sequence[Picture],
) -> list[Section]:
    study, found = published.study, []
    for name, names in list(study.groups.items())[:_MOST_SECTIONS]:
        members = {member: study.problems[member] for member in names}
        if rows := [row for row in summary if row.problem in members]:
            own = [answer for answer in answers if answer.problem in members]
            drawn = [picture for picture in pictures if picture.problem == name]
            found.append(_section(name, members, rows, own, drawn))
    return found
