"""Build the methods that a cell stands for, sharing what is costly between cells."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from simpkg.arrays import Spec
from simpkg.distributions.base import Distribution
from simpkg.errors import CellFailure, NotApplicable, is_passing, unexpected
from simpkg.methods import method_class
from simpkg.methods.base import Case, Method
from simpkg.problems.estimands import Estimand
from simpkg.problems.problem import Problem
from simpkg.problems.proposals import build_proposal, fitted
from simpkg.study.plan import Cell, estimand_keys, method_entry
from simpkg.theory.search import ACCEPTANCE, SELF_NORMALIZED, WEIGHTED, optimize
from simpkg.theory.truth import Theory

Refusal = tuple[str, str]
"""A status, `skipped` or `failed`, and the reason."""


@dataclass
class MethodRun:
    """One pass of a method, which serves all of a cell's estimands or just one."""

    method: Method
    estimands: dict[str, Estimand]  # by key
    alone: bool
    chosen: Spec | None  # the proposal's parameters, where simpkg chose them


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

    def __init__(self, spec: Spec) -> None:
        self.spec, self.problem = spec, Problem(spec)
        self.theory = Theory(self.problem.geometry)
        self.estimands = {
            key: self.problem.estimands[name] for name, key in estimand_keys(spec).items()
        }
        self.estimands = dict(sorted(self.estimands.items()))
        self._proposals: dict[tuple[object, ...], tuple[Distribution, Spec | None] | str] = {}

    def proposal(
        self, name: str, goal: str | None, estimand: Estimand | None
    ) -> tuple[Distribution, Spec | None]:
        spec = self.spec["proposals"][name]["distribution"]
        key = (name, goal, estimand) if spec.get("optimize") else (name,)
        if key not in self._proposals:
            try:
                if not spec.get("optimize"):
                    settled = fitted(spec, self.problem.geometry)
                elif goal is None:
                    raise NotApplicable(
                        "Theory has no best proposal for this method. Give the parameters, or use"
                        " fit: true."
                    )
                else:
                    settled = optimize(self.theory, spec, goal, estimand).spec
                self._proposals[key] = (
                    build_proposal(settled, self.problem.geometry),
                    settled if settled != spec else None,
                )
            except NotApplicable as reason:
                self._proposals[key] = str(reason)
        if isinstance(found := self._proposals[key], str):
            raise NotApplicable(found)
        return found

    def set_up(
        self, entry: Spec, proposal: str | None, n: int, ratio: float | None, confidence: float
    ) -> Setup:
        kind, setup = method_class(entry["method"]), Setup()
        goal = goal_of(kind, self.problem.target.normalized)
        optimized = proposal is not None and self.spec["proposals"][proposal]["distribution"].get(
            "optimize"
        )
        alone = bool(
            kind.adapts or "stop" in entry["options"] or (optimized and goal != ACCEPTANCE)
        )
        for group in (
            [{key: one} for key, one in self.estimands.items()] if alone else [self.estimands]
        ):
            estimand = next(iter(group.values())) if alone else None
            try:
                built, chosen = (
                    self.proposal(proposal, goal, estimand)
                    if proposal is not None
                    else (None, None)
                )
                method = kind(
                    Case(
                        self.problem,
                        self.theory,
                        n,
                        entry["options"],
                        built,
                        ratio,
                        confidence,
                        estimand,
                    )
                )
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

    def __init__(self, study: Spec) -> None:
        self.study = study
        self._current: tuple[str, PreparedProblem] | None = None

    def problem(self, problem: str) -> PreparedProblem:
        if self._current is None or self._current[0] != problem:
            self._current = problem, PreparedProblem(self.study["problems"][problem])
        return self._current[1]

    def set_up(self, cell: Cell) -> Setup:
        entry = method_entry(self.study, cell)
        return self.problem(cell.problem).set_up(
            entry, cell.proposal, cell.n, cell.ratio, self.study["confidence"]
        )
