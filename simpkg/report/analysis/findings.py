"""The lines with which a run ends."""

from collections import Counter
from collections.abc import Iterator, Sequence

from simpkg.judging.rows import SummaryRow
from simpkg.judging.verdicts import UNRELIABLE
from simpkg.phrases import first_few
from simpkg.report.analysis.advice import Answer, basis, tally
from simpkg.report.analysis.questions import Question, questions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.study.resolved import ProblemSpec
from simpkg.theory.exact import Truth

_MOST_ESTIMANDS, _MOST_BOUNDARIES, _MOST_ELEMENTS = 12, 8, 4


def merged_warnings(warnings: Sequence[str]) -> list[str]:
    """Each begins with what it is about. Those that say the same are said once."""
    subjects: dict[str, list[str]] = {}
    for warning in warnings:
        subject, _, message = warning.partition(": ")
        subjects.setdefault(message, []).append(subject)
    return [f"{first_few(own, 3)}: {message}" for message, own in subjects.items()]


def _of_answer(name: str, answer: Answer, problem: ProblemSpec) -> Iterator[str]:
    advice, truth = f"use {answer.best.label}" if answer.best else answer.instead, answer.truth
    if answer.candidate:
        advice = f"the best candidate is {answer.candidate.label}, unconfirmed. {advice}"
    if answer.is_vector and answer.best:
        advice += f" for all {len(answer.truths)} elements"
    if answer.gain:
        advice += f" ({answer.efficiency})"
    if answer.ties:
        advice += f"; {len(answer.ties)} more cannot be told from it"
    yield f"{name}: {advice}"
    if answer.is_vector:
        yield from _elements(answer, problem)
    elif truth.value is not None:
        yield f"    truth {_value(truth)}, {basis(truth)}"
    elif truth.note not in advice:
        yield f"    no truth: {truth.note}"
    remarks = answer.too_wide, answer.rival, answer.by_time
    yield from (f"    {sentence}" for sentence in remarks if sentence)
    for item in answer.avoid[:1]:
        if item.verdict == UNRELIABLE:
            yield f"    avoid {item.what}: {item.why}"


def _value(truth: Truth) -> str:
    if truth.value is None:
        return "unknown"
    return f"{truth.value:.7g}" + (f" ± {truth.error:.2g}" if truth.error else "")


def _elements(answer: Answer, problem: ProblemSpec) -> Iterator[str]:
    for name, truth in list(answer.truths.items())[:_MOST_ELEMENTS]:
        yield f"    {problem.caption(name)}: truth {_value(truth)}"
    if len(answer.truths) > _MOST_ELEMENTS:
        yield f"    ... and {len(answer.truths) - _MOST_ELEMENTS} more in the report"


def _of_sweep(name: str, question: Question) -> Iterator[str]:
    (label, record), found = question.favourite, question.boundaries
    yield f"{name}: use {label}. {record}" if label else f"{name}: {record}"
    truths = (truth for answer in question.answers for truth in answer.truths.values())
    sources = Counter(str(truth.source or "none").replace("_", " ") for truth in truths)
    yield "    truths: " + ", ".join(f"{source} at {count}" for source, count in sources.items())
    yield from (f"    {', '.join(one.who)}: {one.where}" for one in found[:_MOST_BOUNDARIES])
    if len(found) > _MOST_BOUNDARIES:
        yield f"    ... and {len(found) - _MOST_BOUNDARIES} more in the report"


def closing_lines(published: PublishedStudy, summary: list[SummaryRow]) -> list[str]:
    study, asked = published.study, questions(published, summary)
    lines = [f"{study.name}: {tally(summary)}", ""]
    for one in asked[:_MOST_ESTIMANDS]:
        name = f"{one.problem} / {one.caption}"
        first = one.answers[0]
        lines += (
            _of_sweep(name, one)
            if one.is_swept
            else _of_answer(name, first, study.problems[first.problem])
        )
    if len(asked) > _MOST_ESTIMANDS:
        lines.append(f"... and {len(asked) - _MOST_ESTIMANDS} more estimands")
    firsts = {group: study.problems[members[0]] for group, members in study.groups.items()}
    lines += [f"{name}: {one.partly_judged}" for name, one in firsts.items() if one.partly_judged]
    failed = {(r.problem, r.method, r.proposal): r for r in summary if r.status == "failed"}
    lines += [
        f"failed: {row.problem} / {row.label}: {row.reason}" for row in list(failed.values())[:3]
    ]
    return lines + [f"warning: {one}" for one in merged_warnings(published.details.warnings)]
