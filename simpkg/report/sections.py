"""What the page says of each problem. A swept problem is one section."""

from dataclasses import dataclass

from markupsafe import Markup

from simpkg.labels import numbers_of
from simpkg.report.analysis.cautions import Caution, cautions
from simpkg.report.analysis.questions import Question
from simpkg.report.scoreboard import Board, board_of
from simpkg.report.statement import estimand_line, target_lines
from simpkg.report.written import group_lines, snippet, written_estimand, written_target
from simpkg.study.resolved import ProblemSpec, Study

_MOST_SECTIONS, _MOST_ESTIMANDS = 100, 40


@dataclass(frozen=True)
class Article:
    question: Question
    anchor: str
    maths: Markup
    code: str
    code_is_for: str


@dataclass(frozen=True)
class Section:
    name: str
    anchor: str
    target: list[Markup]
    parameters: dict[str, list[float]]
    data: str
    groups: list[str]
    articles: list[Article]
    board: Board
    cautions: list[Caution]


def _data(problem: ProblemSpec) -> str:
    def shape(name: str) -> str:
        column = numbers_of(problem.data[name])
        return (
            f"{name} ({' × '.join(f'{n:,}' for n in column.shape)})"
            if column.ndim
            else f"{name} = {column:g}"
        )

    return ", ".join(map(shape, list(problem.data)[:12]))


def _article(study: Study, question: Question, anchor: str, typed: dict[str, object]) -> Article:
    first = question.rows[0]
    spec = study.problems[first.problem].estimands[first.estimand]
    maths = estimand_line(typed.get(first.estimand) or written_estimand(spec))
    best = next((answer.best for answer in question.answers if answer.best), None)
    if best is None:
        return Article(question, anchor, maths, "", "")
    which = [best.problem] if question.is_swept else []
    which += [best.caption] if question.elements > 1 else []
    code = snippet(study.problems[best.problem], best)
    return Article(question, anchor, maths, code, " and ".join(which))


def _section(study: Study, name: str, anchor: str, asked: list[Question]) -> Section:
    members = [study.problems[member] for member in study.groups[name]]
    first = members[0]
    typed = (first.sweep and first.sweep.written) or {}
    points = [one.sweep.at for one in members if one.sweep]
    return Section(
        name,
        anchor,
        target_lines(typed.get("target") or written_target(first.target)),
        {
            key: list(dict.fromkeys(at[key] for at in points))
            for key in (points[0] if points else ())
        },
        _data(first),
        group_lines(first),
        [
            _article(study, question, f"{anchor}-{k}", typed.get("estimands", {}))
            for k, question in enumerate(asked[:_MOST_ESTIMANDS])
        ],
        board_of(asked, anchor, study.report.rank_by),
        cautions([row for one in asked for row in one.hardest]) if len(members) == 1 else [],
    )


def sections(study: Study, asked: list[Question]) -> list[Section]:
    names = list(dict.fromkeys(question.problem for question in asked))[:_MOST_SECTIONS]
    return [
        _section(study, name, f"p{k}", [one for one in asked if one.problem == name])
        for k, name in enumerate(names, start=1)
    ]
