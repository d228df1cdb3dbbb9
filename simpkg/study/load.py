"""Read and check a study."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simpkg import limits
from simpkg.methods import method_class
from simpkg.problems.target import build_target
from simpkg.records import Record
from simpkg.study import schema
from simpkg.study.checking import at, check, named, spelling
from simpkg.study.distributions import resolve_proposals
from simpkg.study.document import Document, Place, read_document
from simpkg.study.estimands import resolve_estimand
from simpkg.study.functions import Functions
from simpkg.study.methods import resolve_methods
from simpkg.study.objects import plain
from simpkg.study.plan import kept_draw_bytes
from simpkg.study.resolved import ProblemSpec, Study
from simpkg.study.targets import probe_points, resolve_target, space_of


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
        _require(
            document,
            (),
            document.content,
            "problems",
            "at least one problem, with a target and estimands",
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
    resolved = Study.from_record(study)
    if (size := kept_draw_bytes(resolved)) > limits.KEPT_DRAW_BYTES:
        document.complain(
            ("keep_draws",),
            f"the kept draws would take {size / 1e9:,.0f} GB, and the limit is"
            f" {limits.KEPT_DRAW_BYTES // 10**9} GB. Keep fewer: simpkg draws can make any"
            " replicate's again",
        )
    document.raise_complaints()
    return resolved


def _require(document: Document, place: Place, raw: Record, key: str, expected: str) -> None:
    """Complain of an absent or empty key. A faulty one has had its complaint already."""
    if {spelling(name): value for name, value in raw.items()}.get(key, {}) == {}:
        document.complain((*place, key), f"this key is required: expected {expected}")


def resolve_problem(
    document: Document, place: Place, raw: Any, study: schema.Study, shared: dict[str, Record]
) -> Record:
    before = len(document.complaints)
    if (given := check(document, place, schema.Problem, raw)) is None:
        return {}
    functions, own = Functions(document), given.model_fields_set
    target: Record = {}
    raw_data = None
    if given.target is None:
        _require(
            document,
            place,
            raw,
            "target",
            "a family, a log_density, or a prior with a log_likelihood",
        )
    else:
        target, raw_data = resolve_target(document, (*place, "target"), given.target, functions)
    space = space_of(target["variables"]) if "variables" in target else None
    if not given.estimands:
        _require(document, place, raw, "estimands", "at least one, such as {mean: x}")
    estimands = {
        name: resolve_estimand(document, at_estimand, entry, space, functions)
        for name, at_estimand, entry in named(document, (*place, "estimands"), given.estimands)
    }
    axes = {
        key: getattr(given if key in own else study, key)
        for key in ("methods", "sample_sizes", "ratios")
    }
    for key, example in (("methods", "[monte_carlo, importance]"), ("sample_sizes", "[100, 1000]")):
        if not axes[key] and key not in raw:
            _require(document, (), document.content, key, f"a list such as {example}")
    at_methods = (*place, "methods") if "methods" in own else ("methods",)
    problem: Record = {
        "target": target,
        "estimands": estimands,
        "reference": given.reference,
        "proposals": (
            resolve_proposals(document, (*place, "proposals"), given.proposals)
            if "proposals" in own
            else shared
        ),
        "methods": resolve_methods(document, at_methods, axes["methods"], functions),
        "sample_sizes": sorted(set(axes["sample_sizes"])),
        "ratios": sorted(set(axes["ratios"])),
    }
    needy = [entry["label"] for entry in problem["methods"] if entry["uses_proposal"]]
    if (
        needy
        and not problem["proposals"]
        and not raw.get("proposals")
        and not document.content.get("proposals")
    ):
        document.complain(
            (*place, "proposals"),
            f"{needy[0]} needs a proposal, such as proposals: {{cauchy: {{family: cauchy}}}}",
        )
    if space is not None:
        with at(document, (*place, "target")):
            problem["data"] = functions.finish(
                space, (*place, "target", "data"), raw_data, probe_points(target, space)
            )
            if len(document.complaints) == before:
                problem["cost"] = _check_against_target(document, at_methods, problem)
    return problem


def _check_against_target(document: Document, place: Place, record: Record) -> float:
    """Gives the target's cost."""
    problem = ProblemSpec.from_record(record | {"cost": 1.0})
    target = build_target(problem.target, problem.data)
    n, ratio = max(problem.sample_sizes, default=2), max(problem.ratios)
    for index, entry in enumerate(problem.methods):
        kind, stop = entry.kind, entry.options.stop
        with at(document, (*place, index)):
            kind.check_options(entry.options, target)
        cap = (stop and stop.max_draws) or n
        if cap < n:
            document.complain(
                (*place, index, "stop"), f"max_draws must be at least the batch size, n = {n:,}"
            )
        streams = kind.streams and not problem.has_quantile
        limit = limits.STREAMED_VALUES if streams else limits.HELD_VALUES
        draws = entry.draws_per_replicate(n, ratio if kind.uses_ratio else None)
        if (size := max(draws, cap) * problem.dim) > limit:
            document.complain(
                (*place, index),
                f"one replicate of {entry.label} would hold {size:.3g} values, and the limit is "
                f"{limit:.0e}; lower sample_sizes" + " or ratios" * kind.uses_ratio,
            )
    return target.cost


def _count_cells(problem: Record) -> int:
    return sum(
        len(problem["sample_sizes"])
        * (len(problem["proposals"]) if entry["uses_proposal"] else 1)
        * (len(problem["ratios"]) if method_class(entry["method"]).uses_ratio else 1)
        for entry in problem.get("methods", [])
    )
