"""Make a reference precise enough to judge the best cell, as far as a budget allows."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from simpkg.study.budget import TRUTH_SHARE
from simpkg.targets.estimands import Estimand
from simpkg.truth.reference.pooling import Finding
from simpkg.truth.reference.route import Route
from simpkg.truth.reference.run import Reference, ReferenceRun, as_run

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
    route: str  # one of the two that agreed, or else the cell's own
    seconds: float
    own_route: Callable[[], Route] | None = None


def _most_efficient(findings: Sequence[Finding]) -> Finding | None:
    usable = (one for one in findings if not one.only_confirms)
    return min(usable, key=lambda one: one.seconds * one.error**2, default=None)


def _seconds_for(finding: Finding | None, error: float) -> float:
    return finding.seconds * (finding.error / error) ** 2 if finding else math.inf


def _plan(
    key: str,
    findings: Sequence[Finding],
    demands: Sequence[Demand],
    tried: set[str],
    spent: float,
    allowed: float,
) -> _Plan | None:
    """For the most precise cell within reach. `allowed` is what is left of a problem's budget."""
    best = _most_efficient([one for one in findings if one.route not in tried])
    for demand in sorted(demands, key=lambda one: one.spread):
        if findings[0].error <= ENOUGH * demand.spread:
            break
        left = min(BUDGET_SECONDS + demand.seconds - spent, allowed)
        needed = _seconds_for(best, demand.spread)
        if needed / AIM**2 > left and demand.own_route and _OWN not in tried:
            return _Plan(key, _OWN, 0.0, demand.own_route)
        if best and needed / USEFUL**2 <= left:
            return _Plan(key, best.route, min(needed / AIM**2, left))
    return None


def refined(
    run: ReferenceRun,
    reference: Reference,
    estimands: Mapping[str, Estimand],
    demands: Mapping[str, Sequence[Demand]],
) -> Reference:
    estimands, findings, failures = as_run(estimands), dict(reference.findings), {}
    tried: dict[str, set[str]] = {key: set() for key in demands}
    spent, allowed = dict.fromkeys(demands, 0.0), TRUTH_SHARE * run.budget - reference.seconds
    while plans := [
        plan
        for key in demands
        if key not in failures
        and (plan := _plan(key, findings[key], demands[key], tried[key], spent[key], allowed))
    ]:
        plan = max(plans, key=lambda one: one.seconds)
        allowed -= plan.seconds
        route = (
            plan.own_route()
            if plan.own_route
            else run.route(plan.route, findings[plan.key][0].value)
        )
        n = route.case.n if plan.own_route else route.n_for(plan.seconds)
        # One run serves every estimand that the same route has confirmed.
        served = [one.key for one in plans if plan.route in (f.route for f in findings[one.key])]
        keys = [plan.key] if plan.own_route or route.aimed else served
        found = route.run(
            {k: estimands[k] for k in keys}, n, run.generator("refining", plan.key, n)
        )
        for key in keys:
            tried[key].add(plan.route)
            spent[key] += plan.seconds
            new, old = found.get(key), findings[key][0]
            if new is None or new.doubt or new.error > old.error:
                continue
            check = next(one for one in findings[key] if one.route != new.route)
            if new.agrees_with(check):
                findings[key] = [new, check]
            elif not plan.own_route:
                failures[key] = f"A longer reference run no longer agrees ({new}; {check})."
    lacking = [
        reference.seconds + _seconds_for(_most_efficient(findings[key]), AIM * demand.spread)
        for key, own in demands.items()
        for demand in own
        if findings[key][0].error > USEFUL * demand.spread
    ]
    return replace(
        reference,
        findings=findings,
        failures={**reference.failures, **failures},
        wanted_budget=max(filter(math.isfinite, lacking), default=0.0) / TRUTH_SHARE,
    )
