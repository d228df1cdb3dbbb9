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
from simpkg.truth.reference.missed_mass import count_modes
from simpkg.truth.reference.regions import RegionalImportance
from simpkg.truth.reference.route import Route, Use
from simpkg.truth.reference.variants import PlainNuts, SmcFromFit, SmcFromPrior, StraightenedNuts

# The fit has done the work of a warm-up, and short trajectories cross a standard normal.
_ON_THE_FIT = NutsOptions(burn_in=150, target_acceptance=0.9, max_depth=6)
_AMONG_MODES = NutsOptions(burn_in=300, start=DISPERSED, target_acceptance=0.9, max_depth=7)
_PLAIN = NutsOptions(burn_in=300, start=DISPERSED, target_acceptance=0.98, max_depth=8)
_QUICK_CHAINS = 20.0  # planned seconds; dearer ones might use up a budget, and then fail
_GOOD_FIT = 0.2  # ESS as a share of the draws


def _route(
    shared: Case,
    kind: type[Method],
    uses_fit: Use,
    *,
    least: int,
    name: str = "",
    options: Options | None = None,
    proposal: Distribution | None = None,
) -> Route:
    case = replace(shared, n=least, options=options or kind.Options(), proposal=proposal)
    tunes_on_itself = issubclass(kind, Smc)
    return Route(name or kind.name, kind, case, tunes_on_itself=tunes_on_itself, uses_fit=uses_fit)


def fitted_proposal(pilot: Pilot) -> Distribution:
    return OnUnbounded(pilot.approximation, pilot.geometry.free_density)


def _prior_is_the_better_fit(pilot: Pilot) -> bool:
    """Whether the prior's weights are the more even, as in a funnel that has few data.

    Its truth is then dozens of times as precise as the fit's.
    """
    target = pilot.geometry.target
    assert target.prior is not None
    count = min(len(pilot.pool.free), 2000)
    with np.errstate(all="ignore"):
        log = target.log_ratio(
            target.prior.sample(np.random.default_rng(0), (count,)), target.prior
        )
        ess = Weights.from_log(np.where(log < np.inf, log, -np.inf)[None]).ess[0]
    return bool(ess / count > min(pilot.pool.efficiency, _GOOD_FIT))


def _again(route: Route) -> Route:
    return replace(route, name=f"a second run of {route.name}", repeats=route.name)


def general_routes(
    shared: Case, *, with_constant: bool, fit_is_whole: bool = True, fit_is_thin: bool = False
) -> Iterator[Route]:
    """The most telling first. The pilot is run only when a route needs it."""
    target, pilot, route = shared.problem.target, shared.pilot, partial(_route, shared)
    assert pilot is not None
    if target.exact:
        yield (direct := route(MonteCarlo, Use.NONE, least=1000))
        yield route(QuasiImportance, Use.NONE, least=1024, proposal=target.exact)
        yield _again(direct)

    weighted_prior, tempered_prior, gibbs = [], [], []
    if target.prior:
        name, prior = "self_normalized from the prior", target.prior
        weighted_prior = [route(SelfNormalized, Use.NONE, least=1000, name=name, proposal=prior)]
        tempered_prior = [route(SmcFromPrior, Use.NONE, least=320, name="smc from the prior")]
    if target.conditionals:
        gibbs = [route(Gibbs, Use.MODES, least=1000, options=ChainOptions(start=DISPERSED))]

    if target.kind != CONTINUOUS:  # few methods apply, so a second run has to do for a second route
        yield from [*weighted_prior, *gibbs, *map(_again, [*weighted_prior, *gibbs])]
        return
    if not fit_is_whole:
        yield from [*weighted_prior, *tempered_prior, *map(_again, weighted_prior)]
        return
    prior_first = bool(target.prior) and _prior_is_the_better_fit(pilot)
    if prior_first:
        yield from weighted_prior
    # Where the prior serves, the target is likely a funnel, in which plain chains stick.
    yield from _routes_from_fit(shared, with_constant, plain_first=fit_is_thin and not prior_first)
    yield from [*tempered_prior, *gibbs]
    if not prior_first:
        yield from weighted_prior


def _routes_from_fit(shared: Case, with_constant: bool, plain_first: bool) -> list[Route]:
    pilot, route = shared.pilot, partial(_route, shared)
    assert pilot is not None
    weights = route(SelfNormalized, Use.SHAPE, least=500, proposal=fitted_proposal(pilot))
    tempering = route(SmcFromFit, Use.SHAPE, least=160)
    if count_modes(pilot) > 1:
        return [weights, tempering, route(Nuts, Use.MODES, least=200, options=_AMONG_MODES)]
    others = [tempering]
    if len(pilot.approximation.parts) == 1:  # chains are cheaper, but give no constant
        chains = route(StraightenedNuts, Use.SHAPE, least=150, options=_ON_THE_FIT)
        others = [tempering, chains] if with_constant else [chains, tempering]
    plain = route(PlainNuts, Use.MODES, least=400, name="plain nuts", options=_PLAIN)
    if plain_first and not plain.is_dearer_than(_QUICK_CHAINS):
        return [weights, plain, _again(plain), *others]
    return [weights, *others, plain, _again(plain)]


def event_routes(shared: Case, complement: bool) -> list[Route]:
    """Those that aim at a rare event, or with `complement` at its rare failure."""
    assert shared.pilot is not None
    route = partial(_route, shared, uses_fit=Use.SHAPE, least=2000)
    try:
        NormalInputs(shared.pilot)
    except NotApplicable:  # a target with several modes, say
        components = 8 if shared.problem.space.dim <= 10 else 4
        options = AdaptiveOptions(pareto_k=False, components=components)
        routes = [route(AdaptiveImportance, options=options)]
    else:
        levels = route(SubsetSimulation)
        routes = [route(RegionalImportance), levels, _again(levels)]
    return [replace(one, serves_one=True, aimed=True, complement=complement) for one in routes]
