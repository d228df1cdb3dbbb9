"""Resolve one problem of a study."""

from dataclasses import replace
from typing import Any

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.methods import method_class
from simpkg.methods.problem import Problem
from simpkg.records import Record
from simpkg.study import automatic
from simpkg.study.columns import column_record
from simpkg.study.reading import schema
from simpkg.study.reading.checking import at, check, named, require
from simpkg.study.reading.distributions import resolve_proposals
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.estimands import by_element, resolve_estimand
from simpkg.study.reading.functions import Functions
from simpkg.study.reading.methods import is_automatic, resolve_methods
from simpkg.study.reading.probes import check_gradient, probe_points
from simpkg.study.reading.reference import resolve_modes, resolve_reference
from simpkg.study.reading.targets import ReadTarget, resolve_target
from simpkg.study.resolved import ProblemSpec
from simpkg.study.timing import timing_of
from simpkg.targets.specs import TOOLS, Groups, VariableSpec
from simpkg.targets.target import Target

_TARGETS = "a model, a family, a log_density, or a prior with a log_likelihood"


class _ProblemReader:
    def __init__(
        self, document: Document, place: Place, given: schema.Problem, study: schema.Study
    ) -> None:
        self._document, self._place, self._given, self._study = document, place, given, study
        self._functions = Functions(document)
        self._at_methods = (
            (*place, "methods") if "methods" in given.model_fields_set else ("methods",)
        )

    def _axis(self, key: str) -> Any:
        """A problem's own replaces the study's."""
        return getattr(self._given if key in self._given.model_fields_set else self._study, key)

    def _estimands(self, target: ReadTarget | None) -> Record:
        space, given = target.space if target else None, self._given.estimands
        given = given or (automatic.default_estimands(space) if space else {})
        return {
            name: resolve_estimand(self._document, place, entry, space, self._functions)
            for name, place, entry in named(self._document, (*self._place, "estimands"), given)
        }

    def _methods(self, entries: list[Any], proposals: Record) -> list[Record]:
        methods = resolve_methods(self._document, self._at_methods, entries, self._functions)
        for entry in methods if not proposals else []:
            entry["uses_proposal"] &= method_class(entry["method"]).needs_proposal
            if entry["uses_proposal"] and not self._axis("proposals"):
                example = "proposals: {cauchy: {family: cauchy}}"
                message = f"{entry['label']} needs a proposal, such as {example}"
                self._document.complain((*self._place, "proposals"), message)
                break
        return methods

    def read(self, shared: Record) -> Record:
        document, place, given = self._document, self._place, self._given
        before, target = len(document.complaints), None
        if given.target is not None:
            target = resolve_target(document, (*place, "target"), given.target, self._functions)
        mentioned = self._functions.names
        estimands = self._estimands(target)
        own = "proposals" in given.model_fields_set
        proposals = (
            resolve_proposals(document, (*place, "proposals"), given.proposals) if own else shared
        )
        chooses = is_automatic(self._axis("methods"))
        record: Record = {
            "target": target.record if target else {},
            "estimands": estimands,
            "reference": resolve_reference(
                document, (*place, "reference"), given.reference, proposals, self._functions
            ),
            "proposals": proposals,
            "methods": [] if chooses else self._methods(self._axis("methods"), proposals),
            "sample_sizes": sorted(set(self._axis("sample_sizes"))),
            "ratios": sorted(set(self._axis("ratios"))),
            "automatic": chooses,
            "default_estimands": not given.estimands,
            "cost": 1.0,
        }
        if target:
            with at(document, (*place, "target")):
                probes = probe_points(target.record, target.space)
                self._functions.finish(target.space, target.sources, probes)
                record["estimands"] = by_element(estimands)
                if len(document.complaints) == before:
                    self._add_data(
                        record, target, self._functions.names if given.estimands else mentioned
                    )
                    built = self._complete(record)
                    if built.factor_gradient:
                        check_gradient(built, probes)
        return record

    def _add_data(self, record: Record, target: ReadTarget, mentioned: set[str]) -> None:
        model, columns = target.model, target.sources.columns
        if target.why_no_evidence and any("constant" in e for e in record["estimands"].values()):
            raise StudyError(target.why_no_evidence)
        wholes = (target.record.get(key, {}) for key in ("model", *TOOLS))
        used = self._functions.names.union(*(whole.get("columns", ()) for whole in wholes))
        record["data"] = {name: column_record(columns[name]) for name in columns if name in used}
        record["data_files"] = target.sources.files
        # Without data or estimands, every variable is simply an output.
        warns = model and (self._given.estimands or columns or target.sources.headers)
        record["warnings"] = [*target.sources.warnings, *target.warnings] + (
            model.warnings(mentioned) if model and warns else []
        )
        for variable in record["target"]["variables"] if not model else []:
            # Its formulas have shown which groups a vector's elements stand for.
            groups = Groups.of(target.space.variables[variable["name"]])
            variable |= replace(VariableSpec.from_record(variable), groups=groups).record()

    def _complete(self, record: Record) -> Target:
        """Add what only the built problem can say."""
        spec = ProblemSpec.from_record(record)
        problem = Problem(spec.target, spec.estimands, spec.data)
        place = (*self._place, "modes")
        record["modes"] = resolve_modes(self._document, place, self._given.modes, problem.target)
        if problem.target.adapter and problem.target.adapter.cost is None:
            density = problem.geometry.free_density
            hints = density.box.free(np.reshape(record["modes"], (-1, density.dim)))
            timing = timing_of(density, hints, spec.timing_key, self._document.timings)
            record["target"]["timing"] = timing.record()
            problem = Problem(replace(spec.target, timing=timing), spec.estimands, spec.data)
        record["cost"] = problem.target.cost
        record["gradient_evaluations"] = problem.target.gradient_effort
        if spec.automatic:
            methods, proposals = automatic.panel(problem)
            if not methods:
                raise StudyError(
                    f"no method suits a target that is {problem.target.kind}: list the methods"
                )
            own = resolve_proposals(self._document, self._place, proposals)
            record["proposals"] = own | record["proposals"]
            record["methods"] = self._methods(methods, record["proposals"])
        self._check_methods(spec, problem.target)
        return problem.target

    def _check_methods(self, problem: ProblemSpec, target: Target) -> None:
        document, place = self._document, self._at_methods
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
                    f"one replicate of {entry.label} would hold {size:.3g} values, and the limit is"
                    f" {limit:.0e}; lower sample_sizes" + (" or ratios" if kind.uses_ratio else ""),
                )


def resolve_problem(
    document: Document, place: Place, raw: Any, study: schema.Study, shared: Record
) -> Record:
    if (given := check(document, place, schema.Problem, raw)) is None:
        return {}
    if given.target is None:
        require(document, place, raw, "target", _TARGETS)
    return _ProblemReader(document, place, given, study).read(shared)
