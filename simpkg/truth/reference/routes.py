"""The routes to a reference value. Each is a public method, set up from the pilot's fit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from simpkg.errors import NotApplicable
from simpkg.methods.base import Case, Method
from simpkg.methods.chains.base import DISPERSED, ChainOptions
from simpkg.methods.chains.gibbs import Gibbs
from simpkg.methods.chains.nuts import Nuts, NutsOptions
from simpkg.methods.exact.direct import MonteCarlo
from simpkg.methods.options import Options
from simpkg.methods.weighted.adaptive import AdaptiveImportance, AdaptiveOptions
from simpkg.methods.weighted.importance import SelfNormalized
from simpkg.methods.weighted.quasi import QuasiImportance
from simpkg.methods.weighted.smc import Smc
from simpkg.methods.weighted.subset import SubsetSimulation
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.unbounded import OnUnbounded
from simpkg.theory.pilot.events import NormalInputs
from simpkg.theory.pilot.run import Pilot
from simpkg.truth.reference.regions import RegionalImportance
from simpkg.truth.reference.route import Route
from simpkg.truth.reference.variants import SmcFromFit, SmcFromPrior, StraightenedNuts

# The fit has done the work of a warm-up, and short trajectories cross a standard normal.
_ON_THE_FIT = NutsOptions(burn_in=150, target_acceptance=0.9, max_depth=6)
_AMONG_MODES = NutsOptions(burn_in=300, start=DISPERSED, target_acceptance=0.9, max_depth=7)
_GOOD_FIT = 0.2  # ESS as a share of the draws


def _route(
    shared: Case,
    kind: type[Method],
    *,
    least: int,
    name: str = "",
    options: Options | None = None,
    proposal: Distribution | None = None,
) -> Route:
    case = replace(shared, n=least, options=options or kind.Options(), proposal=proposal)
    return Route(name or kind.name, kind, case, tunes_on_itself=issubclass(kind, Smc))


def fitted_proposal(pilot: Pilot) -> Distribution:
    return OnUnbounded(pilot.approximation, pilot.geometry.free_density)


def _prior_is_the_better_fit(pilot: Pilot) -> bool:
    """As in a funnel that has few data."""
    target = pilot.geometry.target
    assert target.prior is not None
    count = min(len(pilot.pool.free), 2000)
    with np.errstate(all="ignore"):
        log = target.log_ratio(
            target.prior.sample(np.random.default_rng(0), (count,)), target.prior
        )
        ess = Weights.from_log(np.where(log < np.inf, log, -np.inf)[None]).ess[0]
    return bool(ess / count > min(pilot.pool.efficiency, _GOOD_FIT))


def general_routes(shared: Case, *, fit_is_whole: bool, with_constant: bool) -> Iterator[Route]:
    """The most telling first. The pilot is run only when a route needs it."""
    target, pilot, route = shared.problem.target, shared.pilot, partial(_route, shared)
    assert pilot is not None
    if target.exact:
        yield route(MonteCarlo, least=1000)
        yield route(QuasiImportance, least=1024, proposal=target.exact)
        yield _again(route(MonteCarlo, least=1000))

    weighted_prior, tempered_prior, gibbs = [], [], []
    if target.prior:
        name = "self_normalized from the prior"
        weighted_prior = [route(SelfNormalized, least=1000, name=name, proposal=target.prior)]
        tempered_prior = [route(SmcFromPrior, least=320, name="smc from the prior")]
    if target.conditionals:
        gibbs = [route(Gibbs, least=1000, options=ChainOptions(start=DISPERSED))]

    fitted = target.kind == CONTINUOUS and fit_is_whole
    prior_first = bool(target.prior) and (not fitted or _prior_is_the_better_fit(pilot))
    if prior_first:
        yield from weighted_prior
    if fitted:
        yield from _routes_from_fit(shared, with_constant)
    yield from tempered_prior
    if fitted and len(pilot.approximation.parts) > 1:
        yield route(Nuts, least=200, options=_AMONG_MODES)
    if fit_is_whole:
        yield from gibbs
    if not prior_first:
        yield from weighted_prior
    if target.kind != CONTINUOUS:  # few methods apply, so a second run has to do for a second route
        yield from map(_again, [*weighted_prior, *gibbs])


def _routes_from_fit(shared: Case, with_constant: bool) -> Iterator[Route]:
    assert shared.pilot is not None
    yield _route(shared, SelfNormalized, least=500, proposal=fitted_proposal(shared.pilot))
    tempering = _route(shared, SmcFromFit, least=160)
    if len(shared.pilot.approximation.parts) > 1:
        yield tempering
    else:  # chains are cheaper, but give no constant
        chains = _route(shared, StraightenedNuts, least=150, options=_ON_THE_FIT)
        yield from (tempering, chains) if with_constant else (chains, tempering)


def _again(route: Route) -> Route:
    return replace(route, name=f"{route.name} again")


def event_routes(shared: Case, complement: bool) -> list[Route]:
    """Those that aim at a rare event, or with `complement` at its rare failure."""
    assert shared.pilot is not None
    try:
        NormalInputs(shared.pilot)
    except NotApplicable:  # a target with several modes, say
        components = 8 if shared.problem.space.dim <= 10 else 4
        options = AdaptiveOptions(pareto_k=False, components=components)
        routes = [_route(shared, AdaptiveImportance, least=2000, options=options)]
    else:
        weighted = _route(shared, RegionalImportance, least=2000)
        levels = _route(shared, SubsetSimulation, least=2000)
        routes = [weighted, levels, _again(levels)]
    return [replace(route, aimed=True, complement=complement) for route in routes]
