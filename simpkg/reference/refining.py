"""Make a reference precise enough to judge the best cell, as far as a budget allows."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from simpkg.problems.estimands import Estimand
from simpkg.reference.pooling import Finding
from simpkg.reference.routes import Route
from simpkg.reference.run import Reference, ReferenceRun, as_run

BUDGET_SECONDS = 20.0  # planned, beside what the cell itself was planned to take
# As shares of the spread of a cell's estimates: the error to aim at, and the most worth having.
AIM, USEFUL = 1 / 15, 1 / 6
LONGER = 16  # times a cell's n, which with 32 replicates meets the aim


@dataclass(frozen=True)
class Demand:
    """A cell whose estimates are more precise than the reference can judge."""

    spread: float
    seconds: float
    own_route: Callable[[], Route] | None  # its method, if theory shows that to be sound


def _plan(best: Finding, demands: Sequence[Demand]) -> tuple[float, Route | None] | None:
    """For the most precise cell within reach: seconds for the same route, or the cell's own."""
    for demand in sorted(demands, key=lambda one: one.spread):
        budget = BUDGET_SECONDS + demand.seconds
        needed = best.seconds * (best.error / demand.spread) ** 2
        if needed / AIM**2 > budget and demand.own_route:
            return 0.0, demand.own_route()
        if needed / USEFUL**2 <= budget:
            return min(needed / AIM**2, budget), None
    return None


def refined(
    run: ReferenceRun,
    reference: Reference,
    estimands: Mapping[str, Estimand],
    demands: Mapping[str, Sequence[Demand]],
) -> Reference:
    estimands, findings, failures = as_run(estimands), dict(reference.findings), {}
    plans = {key: plan for key in demands if (plan := _plan(findings[key][0], demands[key]))}
    while plans:
        key = max(plans, key=lambda key: plans[key][0])
        (seconds, own), best = plans[key], findings[key][0]
        route = own or run.route(best.route, best.value)
        # One run serves every estimand that rests on the same route.
        alike = [k for k in plans if not plans[k][1] and findings[k][0].route == best.route]
        keys = [key] if own or route.aimed else alike
        n = route.case.n if own else route.n_for(seconds)
        found = route.run({k: estimands[k] for k in keys}, n, run.generator("refining", key, n))
        for k in keys:
            del plans[k]
            new, (old, *others) = found.get(k), findings[k]
            if new is None or new.doubt or new.error > old.error:
                continue
            if new.agrees_with(old):
                findings[k] = [new, old] if own else [new, *others]
            elif not own:
                failures[k] = f"A longer reference run disagrees with the first ({old}; {new})."
    return replace(reference, findings=findings, failures={**reference.failures, **failures})
