"""Resolve one problem of a study."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.methods.problem import Problem
from simpkg.study import automatic
from simpkg.study.columns import column_record, read_column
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
from simpkg.study.resolved import MethodEntry, ProblemSpec, ProposalEntry
from simpkg.study.timing import timing_of
from simpkg.targets.specs import EstimandSpec, Groups, TargetSpec
from simpkg.targets.target import Target

Proposals = Mapping[str, ProposalEntry]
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

    def _estimands(self, target: ReadTarget | None) -> dict[str, EstimandSpec]:
        space, given = target.space if target else None, self._given.estimands
        given = given or (automatic.default_estimands(space) if space else {})
        return {
            name: spec
            for name, place, entry in named(self._document, (*self._place, "estimands"), given)
            if (spec := resolve_estimand(self._document, place, entry, space, self._functions))
        }

    def _methods(self, entries: list[Any], proposals: Proposals) -> tuple[MethodEntry, ...]:
        methods = resolve_methods(self._document, self._at_methods, entries, self._functions)
        if proposals:
            return methods
        methods = tuple(
            replace(one, uses_proposal=one.uses_proposal and one.kind.needs_proposal)
            for one in methods
        )
        lacking = [one.label for one in methods if one.uses_proposal]
        if lacking and not self._axis("proposals"):
            example = "proposals: {cauchy: {family: cauchy}}"
            message = f"{lacking[0]} needs a proposal, such as {example}"
            self._document.complain((*self._place, "proposals"), message)
        return methods

    def read(self, shared: Proposals) -> ProblemSpec:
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
        spec = ProblemSpec(
            target=target.spec if target else TargetSpec(()),
            estimands=estimands,
            reference=resolve_reference(
                document, (*place, "reference"), given.reference, proposals, self._functions
            ),
            proposals=proposals,
            methods=() if chooses else self._methods(self._axis("methods"), proposals),
            sample_sizes=tuple(sorted(set(self._axis("sample_sizes")))),
            ratios=tuple(sorted(set(self._axis("ratios")))),
            data={},
            cost=1.0,
            automatic=chooses,
            default_estimands=not given.estimands,
        )
        if target:
            with at(document, (*place, "target")):
                probes = probe_points(target.spec, target.space)
                self._functions.finish(target.space, target.sources, probes)
                spec = replace(spec, estimands=by_element(estimands, self._functions))
                if len(document.complaints) == before:
                    mentioned = self._functions.names if given.estimands else mentioned
                    spec, built = self._completed(self._with_data(spec, target, mentioned))
                    if built.factor_gradient:
                        check_gradient(built, probes)
        return spec

    def _with_data(self, spec: ProblemSpec, target: ReadTarget, mentioned: set[str]) -> ProblemSpec:
        model, columns = target.model, target.sources.columns
        if target.why_no_evidence and any(one.constant for one in spec.estimands.values()):
            raise StudyError(target.why_no_evidence)
        whole = spec.target.model or spec.target.adapted
        used = self._functions.names.union(whole.columns or () if whole else ())
        # Without data or estimands, every variable is simply an output.
        warns = model and (self._given.estimands or columns or target.sources.headers)
        of_model = model.warnings(mentioned) if model and warns else []
        # A model knows its groups. Elsewhere the formulas have now shown what elements stand for.
        variables = tuple(
            one
            if model
            else replace(one, groups=Groups.of(target.space.variables[one.name]) or one.groups)
            for one in spec.target.variables
        )
        return replace(
            spec,
            target=replace(spec.target, variables=variables),
            # Through its record, each column becomes the read-only floats that jobs will see.
            data={k: read_column(column_record(columns[k])) for k in columns if k in used},
            data_files=target.sources.files,
            warnings=(*target.sources.warnings, *target.warnings, *of_model),
        )

    def _completed(self, spec: ProblemSpec) -> tuple[ProblemSpec, Target]:
        """The problem with what can be said only once it is built, and its built target."""
        problem = Problem(spec.target, spec.estimands, spec.data)
        place = (*self._place, "modes")
        modes = resolve_modes(self._document, place, self._given.modes, problem.target)
        if problem.target.adapter and problem.target.adapter.cost is None:
            density = problem.geometry.free_density
            hints = density.box.free(np.reshape(modes, (-1, density.dim)))
            timing = timing_of(density, hints, spec.timing_key, self._document.timings)
            spec = replace(spec, target=replace(spec.target, timing=timing))
            problem = Problem(spec.target, spec.estimands, spec.data)
        target = problem.target
        spec = replace(spec, modes=modes, cost=target.cost, gradient_effort=target.gradient_effort)
        if not spec.automatic:
            self._check_methods(spec, target)
            return spec, target
        methods, chosen = automatic.panel(problem)
        if not methods:
            raise StudyError(f"no method suits a target that is {target.kind}: list the methods")
        proposals = {**resolve_proposals(self._document, self._place, chosen), **spec.proposals}
        return replace(spec, proposals=proposals, methods=self._methods(methods, proposals)), target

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
            streams = kind.streams and not problem.needs_whole_replicates
            limit = limits.STREAMED_VALUES if streams else limits.HELD_VALUES
            draws = entry.draws_per_replicate(n, ratio if kind.uses_ratio else None)
            if (size := max(draws, cap) * problem.dim) > limit:
                document.complain(
                    (*place, index),
                    f"one replicate of {entry.label} would hold {size:.3g} values, and the limit is"
                    f" {limit:.0e}; lower sample_sizes" + (" or ratios" if kind.uses_ratio else ""),
                )


def resolve_problem(
    document: Document, place: Place, raw: Any, study: schema.Study, shared: Proposals
) -> ProblemSpec | None:
    """The problem. After a complaint it is incomplete, and serves only to count the cells."""
    if (given := check(document, place, schema.Problem, raw)) is None:
        return None
    if given.target is None:
        require(document, place, raw, "target", _TARGETS)
    return _ProblemReader(document, place, given, study).read(shared)
