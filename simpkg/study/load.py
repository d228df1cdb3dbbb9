"""Read and check a study."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simpkg import limits
from simpkg.methods import method_class
from simpkg.records import Record
from simpkg.study import automatic, schema
from simpkg.study.checking import check, named, require
from simpkg.study.distributions import resolve_proposals
from simpkg.study.document import Document, read_document
from simpkg.study.functions import Functions
from simpkg.study.methods import resolve_methods
from simpkg.study.objects import plain
from simpkg.study.plan import kept_draw_bytes
from simpkg.study.problems import resolve_problem
from simpkg.study.resolved import Study


def load_study(
    source: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
) -> Study:
    """Raises StudyError with every mistake that was found."""
    document = (
        Document(plain(source)) if isinstance(source, Mapping) else read_document(Path(source))
    )
    if overrides and isinstance(document.content, dict):
        document.content |= plain(overrides)
    return resolve_study(document)


def resolve_study(document: Document) -> Study:
    given = check(document, (), schema.Study, document.content)
    if given is None:
        document.raise_complaints()
    assert given is not None
    report = check(document, ("report",), schema.Report, given.report) or schema.Report()
    shared = resolve_proposals(document, ("proposals",), given.proposals)
    study: Record = {
        "name": given.name or Path(document.name).stem,
        **{key: getattr(given, key) for key in ("seed", "replicates", "confidence", "keep_draws")},
        "report": report.model_dump(),
        "problems": {},
    }
    if not given.problems:
        require(
            document,
            (),
            document.content,
            "problems",
            "at least one problem, with a target",
        )
    resolve_methods(
        document, ("methods",), given.methods, Functions(document)
    )  # even if no problem uses them
    cells = 0
    for name, place, raw in named(document, ("problems",), given.problems):
        study["problems"][name] = problem = resolve_problem(document, place, raw, given, shared)
        cells += _count_cells(problem)
        if cells > limits.CELLS:
            document.complain(
                place, f"the study passes the limit of {limits.CELLS:,} cells here; split it"
            )
            break
    document.raise_complaints()
    resolved = _completed(Study.from_record(study), "replicates" in given.model_fields_set)
    if (size := kept_draw_bytes(resolved)) > limits.KEPT_DRAW_BYTES:
        document.complain(
            ("keep_draws",),
            f"the kept draws would take {size / 1e9:,.0f} GB, and the limit is"
            f" {limits.KEPT_DRAW_BYTES // 10**9} GB. Keep fewer: simpkg draws can make any"
            " replicate's again",
        )
    document.raise_complaints()
    return resolved


def _completed(study: Study, replicates_given: bool) -> Study:
    """With the sizes that were left to simpkg."""
    problems = {name: automatic.completed(one) for name, one in study.problems.items()}
    costly = any(
        automatic.needs_fewer_replicates(problems[name], study.replicates)
        for name, one in study.problems.items()
        if one.automatic or not one.sample_sizes
    )
    replicates = automatic.FEWER_REPLICATES if costly and not replicates_given else study.replicates
    return replace(study, replicates=replicates, problems=problems)


def _count_cells(problem: Record) -> int:
    return sum(
        max(len(problem["sample_sizes"]), 1)
        * (len(problem["proposals"]) if entry["uses_proposal"] else 1)
        * (len(problem["ratios"]) if method_class(entry["method"]).uses_ratio else 1)
        for entry in problem.get("methods", [])
    )
