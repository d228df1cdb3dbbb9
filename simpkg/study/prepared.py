"""Build the methods that a cell stands for, sharing what is costly between cells."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from simpkg.caching import remembered
from simpkg.errors import CellFailure, NotApplicable, is_passing, unexpected
from simpkg.methods.base import Case, Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.problem import Problem
from simpkg.records import Keep, Record, keep_nothing
from simpkg.study.identity import digest
from simpkg.study.plan import Cell
from simpkg.study.resolved import ProblemSpec, Study
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.theory.exact import Theory
from simpkg.theory.proposals.build import build_proposal, fitted
from simpkg.theory.proposals.search import ACCEPTANCE, SELF_NORMALIZED, WEIGHTED, optimize

STEP = "step"  # the goal of a proposal that is a random walk's step
Refusal = tuple[str, str]
"""A status, `skipped` or `failed`, and the reason."""


class BuiltProposal(NamedTuple):
    distribution: Distribution
    chosen: DistributionSpec | None  # its parameters, where simpkg chose them


@dataclass(frozen=True)
class MethodRun:
    """One pass of a method, which serves all of a cell's estimands or just one."""

    method: Method
    estimands: dict[str, Estimand]  # by key
    alone: bool
    chosen: DistributionSpec | None


@dataclass
class Setup:
    runs: list[MethodRun] = field(default_factory=list)
    refusals: dict[str, Refusal] = field(default_factory=dict)
    passing: bool = False  # an unexpected error struck, which the next run may not meet

    def fail(self, keys: Iterable[str], error: Exception) -> None:
        lasting = isinstance(error, CellFailure) and not is_passing(error)
        self.refusals |= dict.fromkeys(
            keys, ("failed", str(error) if lasting else unexpected(error))
        )
        self.passing |= not lasting


def goal_of(kind: type[Method], normalized: bool) -> str | None:
    return SELF_NORMALIZED if kind.goal == WEIGHTED and not normalized else kind.goal


class PreparedProblem:
    """One problem, with its theory and its proposals."""

    def __init__(self, spec: ProblemSpec, keep: Keep = keep_nothing) -> None:
        def keep_own(name: object, compute: Callable[[], Record]) -> Record:
            return keep(digest(spec.target_key, name), compute)

        self.spec = spec
        self.problem = Problem(spec.target, spec.estimands, spec.data, spec.modes, keep_own)
        self.theory = Theory(self.problem.geometry)
        keyed = {key: self.problem.estimands[name] for name, key in spec.estimand_keys.items()}
        self.estimands = dict(sorted(keyed.items()))

    @remembered
    def _build(self, name: str, goal: str | None, estimand: Estimand | None) -> BuiltProposal:
        spec = self.spec.proposals[name].distribution
        if not spec.optimize:
            complete = fitted(spec, self.theory.pilot, as_step=goal == STEP)
        elif goal in (None, STEP):
            raise NotApplicable(
                "Theory has no best proposal for this method. Give the parameters, or use"
                " fit: true."
            )
        else:
            complete = optimize(self.theory, spec, str(goal), estimand).spec
        built = build_proposal(complete, self.theory.pilot)
        return BuiltProposal(built, complete if complete != spec else None)

    def proposal(self, name: str, goal: str | None, estimand: Estimand | None) -> BuiltProposal:
        """A proposal, built. Unless optimised, one serves all estimands and goals but a step's."""
        if self.spec.proposals[name].distribution.optimize:
            return self._build(name, goal, estimand)
        return self._build(name, STEP if goal == STEP else None, None)

    def set_up(self, cell: Cell, confidence: float) -> Setup:
        entry, setup, name = self.spec.method(cell.method), Setup(), cell.proposal
        goal = STEP if entry.kind.steps else goal_of(entry.kind, self.problem.target.normalized)
        optimized = name is not None and self.spec.proposals[name].distribution.optimize
        alone = entry.runs_for_each_estimand or (optimized and goal != ACCEPTANCE)
        groups = [{key: one} for key, one in self.estimands.items()] if alone else [self.estimands]
        shared = Case(
            self.problem, self.theory, cell.n, entry.options, None, cell.ratio, confidence
        )
        for group in groups:
            estimand = next(iter(group.values())) if alone else None
            try:
                proposal, chosen = self.proposal(name, goal, estimand) if name else (None, None)
                method = entry.kind(replace(shared, proposal=proposal, estimand=estimand))
            except (NotApplicable, CellFailure) as reason:
                status = "skipped" if isinstance(reason, NotApplicable) else "failed"
                setup.refusals |= dict.fromkeys(group, (status, str(reason)))
                continue
            setup.refusals |= {
                key: ("skipped", why) for key, one in group.items() if (why := method.declines(one))
            }
            if accepted := {key: one for key, one in group.items() if key not in setup.refusals}:
                setup.runs.append(MethodRun(method, accepted, alone, chosen))
        return setup


class PreparedStudy:
    """Holds one problem at a time; cells come to it grouped by problem."""

    def __init__(self, study: Study, keep: Keep = keep_nothing) -> None:
        self.study, self._keep = study, keep
        self._current: tuple[str, PreparedProblem] | None = None

    def problem(self, name: str) -> PreparedProblem:
        if self._current is None or self._current[0] != name:
            self._current = name, PreparedProblem(self.study.problems[name], self._keep)
        return self._current[1]

    def set_up(self, cell: Cell) -> Setup:
        return self.problem(cell.problem).set_up(cell, self.study.confidence)
