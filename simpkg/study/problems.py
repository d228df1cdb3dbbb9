"""Resolve one problem of a study."""

from typing import Any

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.problems.building import build_target
from simpkg.problems.target import Target
from simpkg.records import Record
from simpkg.study import schema
from simpkg.study.checking import at, check, named, require
from simpkg.study.columns import column_record
from simpkg.study.distributions import resolve_proposals
from simpkg.study.document import Document, Place
from simpkg.study.estimands import by_element, resolve_estimand
from simpkg.study.functions import Functions
from simpkg.study.methods import resolve_methods
from simpkg.study.resolved import ProblemSpec
from simpkg.study.targets import ReadTarget, check_gradient, probe_points, resolve_target


def resolve_problem(
    document: Document, place: Place, raw: Any, study: schema.Study, shared: dict[str, Record]
) -> Record:
    before = len(document.complaints)
    if (given := check(document, place, schema.Problem, raw)) is None:
        return {}
    functions, own = Functions(document), given.model_fields_set
    target = None
    if given.target is None:
        require(
            document,
            place,
            raw,
            "target",
            "a model, a family, a log_density, or a prior with a log_likelihood",
        )
    else:
        target = resolve_target(document, (*place, "target"), given.target, functions)
    space = target.space if target else None
    if not given.estimands:
        require(document, place, raw, "estimands", "at least one, such as {mean: x}")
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
            require(document, (), document.content, key, f"a list such as {example}")
    at_methods = (*place, "methods") if "methods" in own else ("methods",)
    problem: Record = {
        "target": target.record if target else {},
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
    if target:
        with at(document, (*place, "target")):
            probes = probe_points(target.record, target.space)
            functions.finish(target.space, target.sources, probes)
            problem["estimands"] = by_element(estimands)
            if len(document.complaints) == before:
                problem |= _data_and_warnings(target, functions, problem)
                built = _check_against_target(document, at_methods, problem)
                problem["cost"] = built.cost
                if built.factor_gradient:
                    check_gradient(built, probes)
    return problem


def _data_and_warnings(target: ReadTarget, functions: Functions, problem: Record) -> Record:
    model, used = (
        target.model,
        functions.names | set(target.record.get("model", {}).get("columns", [])),
    )
    if (
        model
        and not model.is_proper
        and any("constant" in e for e in problem["estimands"].values())
    ):
        raise StudyError(
            "with a flat prior there is no evidence; give each variable a proper prior"
        )
    columns = target.sources.columns
    data = {name: column_record(column) for name, column in columns.items() if name in used}
    return {"data": data, "warnings": model.warnings(functions.names) if model else []}


def _check_against_target(document: Document, place: Place, record: Record) -> Target:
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
    return target
