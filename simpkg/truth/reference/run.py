"""A reference value: routes are run in turn, until two healthy ones agree within their errors."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from simpkg.errors import NotApplicable
from simpkg.methods.base import Case
from simpkg.methods.options import Options
from simpkg.records import Recorded
from simpkg.study.budget import TRUTH_SHARE, budget_for
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.targets.estimands import CONSTANT_RANGE, Constant, Estimand
from simpkg.targets.problem import Problem
from simpkg.theory.exact import Theory, Truth, extreme_constant
from simpkg.theory.pilot.events import event_of
from simpkg.truth.reference.missed_mass import Search, count_modes, search_further
from simpkg.truth.reference.pooling import Finding
from simpkg.truth.reference.route import MASS, Route
from simpkg.truth.reference.routes import event_routes, general_routes

_EFFORTS = (1.0, 8.0)  # planned seconds for each route: at first, and if no two agree
_LONGEST_ROUTE = 300.0  # planned seconds, at its least size
_ROUTES_IN_A_BUDGET = 8
_RARE = 0.02
Places = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Reference(Recorded):
    """By estimand key: the truth's finding and the one that confirms it, or why there is none."""

    findings: Mapping[str, Sequence[Finding]] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    modes: int = 0
    found_more: bool = False  # than theory's own search did
    seconds: float = 0.0  # planned, of the routes that were run to find it
    wanted_budget: float = 0.0  # that would have allowed it to be as precise as was asked

    @property
    def mass(self) -> Finding | None:
        return self.findings[MASS][0] if MASS in self.findings else None

    def truth(self, key: str, constant: str | None) -> Truth | None:
        """`constant` is "plain" or "log", if the estimand is the normalising constant."""
        if key in self.failures:
            return Truth(note=self.failures[key], modes=self.modes)
        if key not in self.findings:
            return None
        best, *others = self.findings[key]
        value, error = best.value, best.error
        if constant == "plain":
            if abs(value) > CONSTANT_RANGE:
                return extreme_constant(value)
            value, error = math.exp(value), math.exp(value) * error
        check = f"confirmed by {others[0].route}" if others else "which no other route confirmed"
        note = f"{best.route} with {best.replicates} replicates of n = {best.n:,}, {check}"
        log_mass = self.mass.value if self.mass else None
        return Truth(value, "reference", note, error=error, log_mass=log_mass, modes=self.modes)


def as_run(estimands: Mapping[str, Estimand]) -> dict[str, Estimand]:
    """A constant is pooled as its logarithm, which cannot overflow."""
    return {
        k: Constant(log=True) if isinstance(one, Constant) else one for k, one in estimands.items()
    }


class ReferenceRun:
    def __init__(
        self,
        problem: Problem,
        theory: Theory,
        seed: int,
        hints: Places = (),
        budget: float = math.inf,
    ) -> None:
        """`hints` are further places to search from, in free coordinates.

        `budget` is the whole problem's, of which this takes its share.
        """
        self.budget, self._spent = budget, 0.0
        self._unaffordable: dict[str, float] = {}  # by route, the budget that would allow it
        self._problem, self._theory, self._seed = problem, theory, seed
        self._hints = np.reshape(hints, (len(hints), problem.space.dim))
        self._searches = problem.target.kind == CONTINUOUS and not problem.target.exact
        self._found: dict[str, dict[str, Finding]] = {}  # by key, and then by route
        self._chosen: Route | None = None

    @cached_property
    def _search(self) -> Search:
        pilot = self._theory.pilot
        return search_further(pilot, self._hints) if self._searches else Search(pilot)

    @property
    def shared(self) -> Case:
        return Case(self._problem, self._theory, 2, Options(), pilot=self._search.pilot)

    def generator(self, *purpose: object) -> np.random.Generator:
        return np.random.default_rng([self._seed, *repr(purpose).encode()])

    def route(self, name: str, value: float) -> Route:
        routes = itertools.chain(
            event_routes(self.shared, complement=value > 0.5),
            general_routes(self.shared, fit_is_whole=self._search.is_whole, with_constant=True),
        )
        return next(route for route in routes if route.name == name)

    def _healthy(self, key: str) -> list[Finding]:
        """The user's choice comes first, and then the most precise."""
        chosen = self._chosen.name if self._chosen else None
        healthy = (one for one in self._found.get(key, {}).values() if not one.doubt)
        return sorted(healthy, key=lambda one: (one.route != chosen, one.only_confirms, one.error))

    def _missed_mass(self, finding: Finding, key: str, is_event: bool) -> bool:
        """Whether another healthy route found clearly more of the target, or of the event."""

        def outweighed(own: Finding, among: str, sign: float = 1.0) -> bool:
            return any(
                sign * (other.value - own.value) > 0 and not other.agrees_with(own)
                for other in self._healthy(among)
            )

        if is_event and min(finding.value, 1 - finding.value) < _RARE:
            return outweighed(finding, key, 1 if finding.value < 0.5 else -1)
        masses = (one for one in self._healthy(MASS) if one.route == finding.route)
        return any(outweighed(mass, MASS) for mass in masses)

    def _agreeing(self, key: str, estimand: Estimand) -> list[Finding]:
        is_event = event_of(estimand) is not None
        whole = [one for one in self._healthy(key) if not self._missed_mass(one, key, is_event)]
        pairs = (pair for pair in itertools.combinations(whole, 2) if not pair[0].only_confirms)
        return next((list(pair) for pair in pairs if pair[0].agrees_with(pair[1])), [])

    def _run(self, route: Route, estimands: Mapping[str, Estimand], n: int) -> None:
        if self._searches and route.kind.estimates_constant and not route.kind.adapts:
            estimands = {**estimands, MASS: Constant(log=True)}
        for key, finding in route.run(estimands, n, self.generator(route.name, n)).items():
            earlier = self._found.setdefault(key, {}).get(route.name)
            if key != MASS or not finding.doubt or earlier is None:
                self._found[key][route.name] = finding

    def _can_wait(self, route: Route, estimands: Mapping[str, Estimand], effort: float) -> bool:
        """Longer runs of the routes that were tried come before one that is dearer still."""
        has_a_pair = all(len(self._found.get(key, ())) > 1 for key in estimands)
        is_dear = effort < _EFFORTS[-1] < route.seconds(route.case.n)
        return has_a_pair and is_dear and not route.aimed

    def _try(
        self, routes: Iterable[Route], estimands: Mapping[str, Estimand], effort: float
    ) -> None:
        for route in routes:
            allowed = TRUTH_SHARE * self.budget
            n = route.n_for(min(effort, allowed / _ROUTES_IN_A_BUDGET))
            repeats_the_chosen = self._chosen and route.kind.name == self._chosen.kind.name
            if repeats_the_chosen or (math.isinf(allowed) and route.seconds(n) > _LONGEST_ROUTE):
                continue
            if self._can_wait(route, estimands, effort):
                continue
            # A route that aims at the event is run even after two that did not have agreed.
            pending = {
                key: one
                for key, one in estimands.items()
                if (route.aimed and route.kind.weighted and effort == _EFFORTS[0])
                or not self._agreeing(key, one)
                if getattr(self._found.get(key, {}).get(route.name), "seconds", 0)
                < route.seconds(n)
            }
            if pending and (spent := self._spent + route.seconds(n)) > allowed:
                self._unaffordable.setdefault(route.name, spent / TRUTH_SHARE)
            elif pending:
                self._run(route, pending, n)
                self._spent = spent
            if all(itertools.starmap(self._agreeing, estimands.items())):
                return

    def _rough_value(self, key: str) -> float:
        values = [one.value for one in self._found.get(key, {}).values()]
        return next((value for value in values if not math.isnan(value)), 0.0)

    def _rare(self, estimands: Mapping[str, Estimand]) -> Iterator[tuple[str, bool]]:
        """The rare events, and whether it is their failure that is rare."""
        for key in (key for key, one in estimands.items() if event_of(one)):
            if min(value := self._rough_value(key), 1 - value) < _RARE:
                yield key, value > 0.5

    def _failure(self, key: str, modes: int) -> str:
        tried = list(self._found.get(key, {}).values())
        reason = f"No two reference runs agree ({'; '.join(map(str, tried[:4]))})."
        if self._unaffordable and len(tried) < 2:
            reason = "It takes two reference runs that agree."
        elif not tried:
            return "No reference run suits this target, or it is too costly for one."
        elif modes > 1:
            reason += f" The target has {modes} modes, whose weights may be what differs."
        if self._unaffordable:
            names, needed = " or ".join(self._unaffordable), max(self._unaffordable.values())
            reason += f" The budget left no time for more of {names}; try {budget_for(needed)}."
        return reason

    def find(self, estimands: Mapping[str, Estimand], chosen: Route | None = None) -> Reference:
        """`chosen` is the user's own route, at its own size."""
        estimands, self._chosen = as_run(estimands), chosen
        with_constant = any(isinstance(one, Constant) for one in estimands.values())
        try:
            if chosen:
                self._run(chosen, estimands, chosen.case.n)
            for effort in _EFFORTS:
                routes = general_routes(
                    self.shared, fit_is_whole=self._search.is_whole, with_constant=with_constant
                )
                self._try(itertools.islice(routes, 1), estimands, effort)
                for key, complement in self._rare(estimands):
                    self._try(event_routes(self.shared, complement), {key: estimands[key]}, effort)
                self._try(routes, estimands, effort)
                if all(itertools.starmap(self._agreeing, estimands.items())):
                    break
        except NotApplicable as reason:
            return Reference(
                failures=dict.fromkeys(estimands, f"No reference run was made. {reason}")
            )
        return self._concluded(estimands)

    def _concluded(self, estimands: Mapping[str, Estimand]) -> Reference:
        pilot = self._search.pilot
        modes, findings, failures = count_modes(pilot) if self._searches else 0, {}, {}
        for key, estimand in estimands.items():
            healthy = self._healthy(key)
            unopposed = self._chosen and [one.route for one in healthy] == [self._chosen.name]
            if agreeing := healthy if unopposed else self._agreeing(key, estimand):
                findings[key] = agreeing
            else:
                failures[key] = self._failure(key, modes)
        masses = [
            one for one in self._healthy(MASS) if not self._missed_mass(one, MASS, is_event=False)
        ]
        findings |= {MASS: masses[:1]} if masses else {}
        return Reference(findings, failures, modes, self._search.found_more, self._spent)
