"""The lines with which a run ends."""

from collections import Counter
from collections.abc import Iterator, Sequence

from simpkg.phrases import first_few
from simpkg.report.analysis.advice import Answer, answers, basis, tally, times
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.rows import SummaryRow
from simpkg.report.analysis.sweeps import boundaries
from simpkg.report.analysis.verdicts import UNRELIABLE

_MOST_ESTIMANDS, _MOST_BOUNDARIES = 12, 8


def merged_warnings(warnings: Sequence[str]) -> list[str]:
    """Each begins with what it is about. Those that say the same are said once."""
    subjects: dict[str, list[str]] = {}
    for warning in warnings:
        subject, _, message = warning.partition(": ")
        subjects.setdefault(message, []).append(subject)
    return [f"{first_few(own, 3)}: {message}" for message, own in subjects.items()]


def _of_answer(answer: Answer) -> Iterator[str]:
    advice, truth = f"use {answer.best.label}" if answer.best else answer.instead, answer.truth
    if answer.candidate:
        advice = f"the best candidate is {answer.candidate}, unconfirmed. {advice}"
    if answer.gain:
        gain, low, high = answer.gain
        factor = "about" if low - 0.05 < 1 < high + 0.05 else times(gain)
        advice += f" ({factor} as efficient as direct sampling)"
    if answer.ties:
        advice += f"; {len(answer.ties)} more cannot be told from it"
    yield f"{answer.problem} / {answer.caption}: {advice}"
    if truth.value is not None:
        error = f" ± {truth.error:.2g}" if truth.error else ""
        yield f"    truth {truth.value:.7g}{error}, {basis(truth)}"
    elif truth.note not in advice:
        yield f"    no truth: {truth.note}"
    yield from (f"    {sentence}" for sentence in (answer.rival, answer.by_time) if sentence)
    for item in answer.avoid[:1]:
        if item.verdict == UNRELIABLE:
            yield f"    avoid {item.what}: {item.why}"


def _of_sweep(name: str, rows: list[SummaryRow], own: list[Answer]) -> Iterator[str]:
    estimand, found = own[0].caption, boundaries(rows)
    best = Counter(answer.best.label for answer in own if answer.best).most_common(1)
    advice = f"{best[0][0]} is the best at {best[0][1]}" if best else "nothing is trusted at any"
    yield f"{name} / {estimand}: {advice} of {len(own)} points"
    sources = Counter(str(answer.truth.source or "none").replace("_", " ") for answer in own)
    yield "    truths: " + ", ".join(f"{source} at {count}" for source, count in sources.items())
    yield from (f"    {', '.join(one.who)}: {one.where}" for one in found[:_MOST_BOUNDARIES])
    if len(found) > _MOST_BOUNDARIES:
        yield f"    ... and {len(found) - _MOST_BOUNDARIES} more in the report"


def closing_lines(published: PublishedStudy, summary: list[SummaryRow]) -> list[str]:
    study = published.study
    group_of = {name: group for group, members in study.groups.items() for name in members}
    grouped: dict[tuple[str, str], list[Answer]] = {}
    for answer in answers(published, summary):
        grouped.setdefault((group_of[answer.problem], answer.estimand), []).append(answer)
    lines = [f"{study.name}: {tally(summary)}", ""]
    for (group, estimand), own in list(grouped.items())[:_MOST_ESTIMANDS]:
        if len(own) == 1:
            lines += _of_answer(own[0])
        else:
            rows = [
                row for row in summary if (group_of[row.problem], row.estimand) == (group, estimand)
            ]
            lines += _of_sweep(group, rows, own)
    if len(grouped) > _MOST_ESTIMANDS:
        lines.append(f"... and {len(grouped) - _MOST_ESTIMANDS} more estimands")
    firsts = {group: study.problems[members[0]] for group, members in study.groups.items()}
    lines += [f"{name}: {one.partly_judged}" for name, one in firsts.items() if one.partly_judged]
    failed = {(r.problem, r.method, r.proposal): r for r in summary if r.status == "failed"}
    lines += [
        f"failed: {row.problem} / {row.label}: {row.reason}" for row in list(failed.values())[:3]
    ]
    return lines + [f"warning: {one}" for one in merged_warnings(published.details.warnings)]
