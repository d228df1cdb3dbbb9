"""Make a reference precise enough to judge the best cell, as far as a budget allows."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from simpkg.study.budget import TRUTH_SHARE
from simpkg.truth.reference.agreement import Confirmation
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.route import Route
from simpkg.truth.reference.run import ReferenceRun

BUDGET_SECONDS = 20.0  # planned, beside what the cell itself was planned to take
# As shares of the spread of a cell's estimates: the error to aim at, the error that will do, and
# the most that is worth having.
AIM, ENOUGH, USEFUL = 1 / 12, 1 / 10, 1 / 6
_OWN = "the cell's own method"
LONGER = 16  # times a cell's n, which with 32 replicates meets the aim


@dataclass(frozen=True)
class Demand:
    """A cell whose estimates are more precise than the reference can judge."""

    spread: float
    seconds: float
    own_route: Callable[[], Route] | None  # its method, if theory shows that to be sound


@dataclass(frozen=True)
class _Plan:
    key: str
    route: str  # one of those that agreed, or else the cell's own
    seconds: float
    own_route: Callable[[], Route] | None = None


def _quickest(found: Confirmation, error: float, tried: Collection[str] = ()) -> tuple[float, str]:
    """The planned seconds to reach this error, and the route. None helps a coarse check."""
    usable = [] if found.is_coarse else [one for one in found.findings if not one.only_confirms]
    each = ((one.seconds_for(error), one.route) for one in usable if one.route not in tried)
    return min(each, default=(math.inf, ""))


def _plan(
    key: str,
    found: Confirmation,
    demands: Sequence[Demand],
    tried: set[str],
    left: float,
    allowed: float,
) -> _Plan | None:
    """For the most precise cell within reach. `allowed` is what is left of a problem's budget."""
    for demand in sorted(demands, key=lambda one: one.spread):
        if found.error <= ENOUGH * demand.spread:
            break
        most = min(left + demand.seconds, allowed)
        needed, route = _quickest(found, AIM * demand.spread, tried)
        if needed <= most:
            return _Plan(key, route, needed)
        if demand.own_route and _OWN not in tried:
            return _Plan(key, _OWN, 0.0, demand.own_route)
        needed, route = _quickest(found, USEFUL * demand.spread, tried)
        if needed <= most:
            return _Plan(key, route, most)
    return None


def _lengthen(run: ReferenceRun, demands: Mapping[str, Sequence[Demand]]) -> None:
    tried: dict[str, set[str]] = {key: set() for key in demands}
    left = dict.fromkeys(demands, BUDGET_SECONDS)
    while True:
        found = {key: one for key, one in run.findings.confirmed.items() if key in demands}
        each = (
            _plan(key, one, demands[key], tried[key], left[key], run.seconds_left)
            for key, one in found.items()
        )
        if not (plan := max(filter(None, each), key=lambda one: one.seconds, default=None)):
            return
        route = plan.own_route() if plan.own_route else run.route(plan.route, plan.key)
        if route:
            n = route.case.n if plan.own_route else route.n_for(plan.seconds)
            if run.adds_to(route, plan.key, n):
                run.run(route, plan.key, n)
        for key in found if route and not route.serves_one else [plan.key]:
            tried[key].add(plan.route)
            left[key] -= plan.seconds


def refined(run: ReferenceRun, demands: Mapping[str, Sequence[Demand]]) -> Reference:
    _lengthen(run, demands)
    run.confirm()  # since a longer run may no longer agree
    reference = run.result
    lacking = [
        reference.seconds + _quickest(found, AIM * demand.spread)[0]
        for key, found in reference.confirmed.items()
        for demand in demands.get(key, ())
        if found.error > USEFUL * demand.spread
    ]
    wanted = max(filter(math.isfinite, lacking), default=0.0)
    return replace(reference, wanted_budget=wanted / TRUTH_SHARE)
