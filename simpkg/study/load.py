"""Read and check a study."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simpkg import limits
from simpkg.records import Record
from simpkg.study import automatic
from simpkg.study.budget import REPLICATE_SHARE, USUAL_BUDGET
from simpkg.study.plan import cells_for_each_size, kept_draw_bytes
from simpkg.study.reading import schema
from simpkg.study.reading.checking import check, named, require, spelling
from simpkg.study.reading.distributions import resolve_proposals, swept_name
from simpkg.study.reading.document import Document, Place, read_document
from simpkg.study.reading.functions import Functions
from simpkg.study.reading.methods import resolve_methods
from simpkg.study.reading.objects import plain
from simpkg.study.reading.parameters import members, mentions, parameter_names
from simpkg.study.reading.problems import resolve_problem
from simpkg.study.resolved import ProblemSpec, ReportSettings, Study, SweepPoint

_USUAL_REPLICATES = 1000


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    timings: Callable[[str], Record] = lambda name: {},
) -> Study:
    """Raises StudyError with every mistake that was found.

    `timings` gives those that an earlier run recorded, from the study's name.
    """
    document = (
        Document(plain(source)) if isinstance(source, Mapping) else read_document(Path(source))
    )
    if overrides and isinstance(document.content, dict):
        document.content |= plain(overrides)
    return _resolved(document, timings)


def _resolved(document: Document, timings: Callable[[str], Record]) -> Study:
    given = check(document, (), schema.Study, document.content)
    if given is None:
        document.raise_complaints()
    assert given is not None
    report = check(document, ("report",), schema.Report, given.report) or schema.Report()
    swept = [name for raw in given.problems.values() for name in parameter_names(raw)]
    # What mentions a parameter can only be read inside each problem.
    handed_down = {
        key: getattr(given, key)
        for key in ("proposals", "methods")
        if mentions(getattr(given, key), key, swept)
    }
    shared = resolve_proposals(
        document, ("proposals",), {} if "proposals" in handed_down else given.proposals
    )
    study_name = given.name or Path(document.name).stem
    document.timings = timings(study_name)
    if not given.problems:
        require(
            document,
            (),
            document.content,
            "problems",
            "at least one problem, with a target",
        )
    if "methods" not in handed_down:  # even if no problem uses them
        resolve_methods(document, ("methods",), given.methods, Functions(document))
    problems: dict[str, ProblemSpec] = {}
    cells = 0
    for name, place, raw, sweep, still_to_come in _problems(document, given, handed_down):
        if name in problems:
            document.complain(place, f"the name {name} is already taken by another problem")
        if (problem := resolve_problem(document, place, raw, given, shared)) is None:
            continue
        problems[name], own = replace(problem, sweep=sweep), _count_cells(problem)
        cells += own
        if cells + own * still_to_come > limits.CELLS:
            document.complain(
                place, f"the study passes the limit of {limits.CELLS:,} cells here; split it"
            )
            break
    document.raise_complaints()
    study = Study(
        name=study_name,
        seed=given.seed,
        replicates=given.replicates if isinstance(given.replicates, int) else _USUAL_REPLICATES,
        confidence=given.confidence,
        keep_draws=given.keep_draws,
        report=ReportSettings(report.title, report.dpi, report.rank_by),
        problems=problems,
        budget=given.budget,
    )
    resolved = _completed(study, given.replicates)
    if (size := kept_draw_bytes(resolved)) > limits.KEPT_DRAW_BYTES:
        document.complain(
            ("keep_draws",),
            f"the kept draws would take {size / 1e9:,.0f} GB, and the limit is"
            f" {limits.KEPT_DRAW_BYTES // 10**9} GB. Keep fewer: simpkg draws can make any"
            " replicate's again",
        )
    document.raise_complaints()
    return resolved


def _problems(
    document: Document, given: schema.Study, handed_down: Record
) -> Iterator[tuple[str, Place, Any, SweepPoint | None, int]]:
    """Each with its place in a sweep, and how many more members that sweep has."""
    for name, place, raw in named(document, ("problems",), given.problems):
        keys = set(map(spelling, raw)) if isinstance(raw, dict) else set(handed_down)
        for key in handed_down.keys() - keys:
            raw = raw | {key: handed_down[key]}
            own = {at: line for at, line in document.lines.items() if at[:1] == (key,)}
            document.lines |= {(*place, *at): line for at, line in own.items()}
        if "parameters" not in keys:
            yield name, place, raw, None, 0
            continue
        before = len(document.complaints)
        for index, (point, member, count) in enumerate(members(document, place, raw)):
            sweep = SweepPoint(name, point, None if index else _as_written(raw))
            yield swept_name(name, point), place, member, sweep, count - index - 1
            if len(document.complaints) > before:
                break  # the other members would only repeat it


def _as_written(raw: Record) -> Record:
    """For the report, which shows a sweep with its parameters' names."""
    given = {spelling(key): value for key, value in raw.items()}
    if isinstance(target := given.get("target"), dict):
        target = {key: value for key, value in target.items() if spelling(key) != "data"}
    return {"target": target, "estimands": given.get("estimands", {})}


def _completed(study: Study, replicates: int | str | None) -> Study:
    """With the sizes that were left to simpkg. `replicates` is as it was given."""
    budget, problems = study.budget or USUAL_BUDGET, {}
    for name, one in study.problems.items():
        sequential = replicates == "auto" or (replicates is None and one.automatic)
        is_bound = one.target.timing and (one.automatic or study.budget)
        one = replace(one, sequential=sequential, budget=budget if is_bound else None)
        problems[name] = automatic.completed(one, budget * (REPLICATE_SHARE if is_bound else 1))
    costly = replicates is None and any(
        automatic.needs_fewer_replicates(problems[name], study.replicates, budget)
        for name, one in study.problems.items()
        if not (one.automatic or one.sample_sizes)
    )
    return replace(
        study,
        replicates=automatic.FEWER_REPLICATES if costly else study.replicates,
        problems=problems,
    )


def _count_cells(problem: ProblemSpec) -> int:
    each_size = sum(cells_for_each_size(problem, entry) for entry in problem.methods)
    return max(len(problem.sample_sizes), 1) * each_size
