"""A reference run: routes are run in turn, until each estimand's value is confirmed."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from simpkg.errors import NotApplicable
from simpkg.methods.base import Case
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.constant import Constant
from simpkg.methods.options import Options
from simpkg.methods.problem import Problem
from simpkg.study.budget import TRUTH_SHARE, budget_for
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.theory.exact import Theory
from simpkg.theory.pilot.events import event_of
from simpkg.truth.reference.agreement import MASS, Findings
from simpkg.truth.reference.blind_spots import blind_spots
from simpkg.truth.reference.missed_mass import Search, count_modes, search_further
from simpkg.truth.reference.pooling import RARE, Finding
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.route import Route, Use
from simpkg.truth.reference.routes import event_routes, general_routes

SHORT, LONG = 1.0, 8.0  # planned seconds for each route: at first, and if that does not do
_QUICK_LENGTHENING = 3.0  # planned seconds; a check that needs more waits for the other routes
_SPARE = 2.2  # of the time that a check is expected to need: runs grow by whole multiples
_WORTH_REPEATING = 1.25  # times as long
_LONGEST_ROUTE = 300.0  # planned seconds, at its least size
_ROUTES_IN_A_BUDGET = 8
Places = Sequence[Sequence[float]]


class ReferenceRun:
    def __init__(
        self,
        problem: Problem,
        theory: Theory,
        estimands: Mapping[str, Estimand],
        seed: int,
        hints: Places = (),
        budget: float = math.inf,
        earlier: Reference | None = None,
    ) -> None:
        """`hints` are further places to search from, in free coordinates.

        `budget` is the whole problem's, of which this takes its share. It goes on from `earlier`.
        """
        self._earlier = earlier = earlier or Reference()
        self._problem, self._theory, self._seed = problem, theory, seed
        self._estimands = {key: one.for_pooling() for key, one in estimands.items()}
        self._hints = np.reshape(hints, (len(hints), problem.space.dim))
        self._searches = problem.target.kind == CONTINUOUS and not problem.target.exact
        self._allowed, self._spent = TRUTH_SHARE * budget, earlier.seconds
        self._longest_runs = dict(earlier.longest_runs)
        self._unaffordable: dict[str, float] = {}  # by route, the budget that would allow it
        self._chosen: Route | None = None
        self.findings = Findings(self._estimands, earlier.found, earlier.chosen)

    @property
    def seconds_left(self) -> float:
        return self._allowed - self._spent

    @cached_property
    def _search(self) -> Search:
        pilot = self._theory.pilot
        return search_further(pilot, self._hints) if self._searches else Search(pilot)

    @cached_property
    def _modes(self) -> int:
        return count_modes(self._search.pilot) if self._searches else 0

    @property
    def shared(self) -> Case:
        return Case(self._problem, self._theory, 2, Options(), pilot=self._search.pilot)

    @cached_property
    def _blind_spots(self) -> Mapping[str, float]:
        if not (self._searches and self._search.is_whole):
            return {}
        estimands = {**self._estimands, MASS: Constant(log=True)}
        name = ["blind spots", self._hints.tolist(), sorted(estimands)]
        return self._theory.geometry.keep(name, lambda: blind_spots(self.shared, estimands))

    def _general_routes(self) -> Iterator[Route]:
        return general_routes(
            self.shared,
            with_constant=any(one.needs_mass for one in self._estimands.values()),
            fit_is_whole=self._search.is_whole,
            fit_is_thin=bool(self._blind_spots),
        )

    def _event_routes(self, key: str) -> list[Route]:
        """The routes for a rare event, if the first route that was run shows it to be one."""
        values = (one.value for one in self.findings.found[key] if not math.isnan(one.value))
        rough = next(values, 0.0)
        is_rare = event_of(self._estimands[key]) and min(rough, 1 - rough) < RARE
        return event_routes(self.shared, complement=rough > 0.5) if is_rare else []

    def routes(self, key: str) -> Iterator[Route]:
        return itertools.chain(self._event_routes(key), self._general_routes())

    def route(self, name: str, key: str) -> Route | None:
        """The reference's own route of this name. None for the user's, or a cell's."""
        return next((route for route in self.routes(key) if route.name == name), None)

    def _allowing_for_the_fit(self, route: Route, key: str, finding: Finding) -> Finding:
        if not self._searches or route.uses_fit == Use.NONE:
            return finding
        blind = self._blind_spots.get(key, 0.0) if route.uses_fit == Use.SHAPE else 0.0
        return replace(
            finding,
            error=math.hypot(finding.error, blind),
            blind_spot=blind,
            from_fit=True,
            only_confirms=finding.only_confirms or not self._search.is_whole,
        )

    def adds_to(self, route: Route, key: str, n: int) -> bool:
        """Whether a run of this size is worth making, beside the route's longest so far."""
        return route.seconds(n) > _WORTH_REPEATING * self._longest_runs.get(route.label(key), 0.0)

    def run(self, route: Route, key: str, n: int) -> None:
        """Run a route for this estimand. Most serve the others too, and are tested on them."""
        estimands = {key: self._estimands[key]} if route.serves_one else dict(self._estimands)
        gives_mass = route.kind.estimates_constant and not (route.kind.adapts or route.serves_one)
        if self._searches and gives_mass:
            estimands[MASS] = Constant(log=True)
        label = route.label(key)
        rng = np.random.default_rng([self._seed, *repr((label, n)).encode()])
        found = route.run(estimands, n, rng)
        self.findings.add({k: self._allowing_for_the_fit(route, k, f) for k, f in found.items()})
        self._longest_runs[label] = route.seconds(n)
        self._spent += 0.0 if route is self._chosen else route.seconds(n)

    def attempt(self, route: Route, key: str, seconds: float) -> bool:
        """Run it for about this long, if that adds something and is affordable."""
        n = route.n_for(min(seconds, self._allowed / _ROUTES_IN_A_BUDGET))
        planned, first = route.seconds(n), route.repeats
        if (
            not self.adds_to(route, key, n)
            or (self._estimands[key].needs_mass and not route.kind.estimates_constant)
            or (first and first not in (one.route for one in self.findings.healthy(key)))
            or (self._chosen and route.kind.name == self._chosen.kind.name)
            or (math.isinf(self._allowed) and planned > _LONGEST_ROUTE)
        ):
            return False
        if planned > self.seconds_left:
            self._unaffordable.setdefault(route.name, (self._spent + planned) / TRUTH_SHARE)
            return False
        self.run(route, key, n)
        return True

    def _lengthen_checks(self, keys: Iterable[str], most: float) -> None:
        """Lengthen each check that is too coarse to tell, if at most these seconds will do."""
        for key in keys:
            if (found := self.findings.confirmed.get(key)) and found.is_coarse:
                needs = {c.route: c.seconds_for(found.telling_error(c)) for c in found.checks}
                name = min(needs, key=needs.__getitem__)
                if needs[name] <= most and (route := self.route(name, key)):
                    self.attempt(route, key, min(_SPARE * needs[name], LONG))

    def _pending(self, keys: Iterable[str], effort: float) -> list[str]:
        """The estimands still to confirm. A coarse check gets one short run of each route."""
        confirmed = self.findings.confirmed.items()
        done = {key for key, found in confirmed if effort == LONG or not found.is_coarse}
        return [key for key in keys if key not in done]

    def _can_wait(self, route: Route, keys: Iterable[str], effort: float) -> bool:
        """Whether a route is so dear that longer runs of those already tried come first."""
        has_a_pair = all(len(self.findings.found[key]) > 1 for key in keys)
        return has_a_pair and effort == SHORT and route.is_dearer_than(LONG) and not route.aimed

    def _try(self, routes: Iterable[Route], keys: Collection[str], effort: float) -> None:
        for route in routes:
            if not (pending := self._pending(keys, effort)):
                return
            if self._can_wait(route, pending, effort):
                continue
            if any(self.attempt(route, key, effort) for key in pending):
                self._lengthen_checks(keys, _QUICK_LENGTHENING)

    def _check_the_modes(self) -> None:
        """Run a route that does without the fit, since those from it cannot vouch for its modes."""
        for route in self._general_routes():
            leaning = [key for key, one in self.findings.confirmed.items() if one.rests_on_fit]
            if leaning and route.uses_fit == Use.NONE and not route.is_dearer_than(LONG):
                self.attempt(route, leaning[0], SHORT)

    def confirm(self) -> None:
        """Run routes until every value is confirmed, or none is left to run."""
        keys = list(self._estimands)
        for effort in (SHORT, LONG):
            routes = self._general_routes()
            self._try(itertools.islice(routes, 1), keys, effort)
            for key in keys:
                self._try(self._event_routes(key), [key], effort)
            self._try(routes, keys, effort)
            self._lengthen_checks(keys, _LONGEST_ROUTE)
            if self._modes > 1:
                self._check_the_modes()

    def _failure(self, key: str) -> str:
        tried, out = self.findings.found[key], self.findings.discredited()[key]
        reason = f"No two reference runs agree ({'; '.join(map(str, tried[:4]))})."
        if self._unaffordable and len(tried) < 2:
            reason = "It takes two reference runs that agree."
        elif not self._search.is_whole:
            reason = (
                f"The target has at least {self._modes} modes, and the search may not have found"
                " them all. " + (reason if tried else "Without a prior, no route does without it.")
            )
        elif not tried:
            return "No reference run suits this target, or it is too costly for one."
        elif self._modes > 1:
            reason += f" The target has {self._modes} modes, whose weights may be what differs."
        if out:
            reason += f" Left out, as they disagree with another route: {', '.join(sorted(out))}."
        if self._unaffordable:
            names, needed = " or ".join(self._unaffordable), max(self._unaffordable.values())
            reason += f" The budget left no time for more of {names}; try {budget_for(needed)}."
        return reason

    @property
    def result(self) -> Reference:
        findings, masses = self.findings, self.findings.whole(MASS)
        return replace(
            self._earlier,
            confirmed=findings.confirmed,
            failures={k: self._failure(k) for k in self._estimands if k not in findings.confirmed},
            mass=min(masses, key=lambda one: (one.only_confirms, one.error), default=None),
            modes=self._modes,
            found_more=self._search.found_more,
            found=findings.found,
            chosen=findings.chosen,
            longest_runs=self._longest_runs,
            seconds=self._spent,
        )

    def find(self, chosen: Route | None = None) -> Reference:
        """The reference, once routes have run. `chosen` is the user's own, at its own size."""
        try:
            if chosen:
                self._chosen, self.findings.chosen = chosen, chosen.name
                self.run(chosen, next(iter(self._estimands)), chosen.case.n)
            self.confirm()
        except NotApplicable as reason:
            return Reference(
                failures=dict.fromkeys(self._estimands, f"No reference run was made. {reason}")
            )
        return self.result
