"""Choose a proposal's free parameters from theory, and suggest a safe proposal.

The search runs on a fixed set of nodes, which is quick. Its answer is then checked by the full
analysis of the tails, so a proposal with infinite variance is never chosen.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import NotApplicable, StudyError
from simpkg.families import FAMILIES
from simpkg.families.base import CHANCE, COUNT, POSITIVE, PROBABILITY
from simpkg.numerics.panels import NODES, WEIGHTS
from simpkg.numerics.results import READABLE_NOISE, Values
from simpkg.targets.distributions import catalogue
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.targets.distributions.spec import DistributionSpec, flow_yaml
from simpkg.theory.envelope import find_envelope
from simpkg.theory.exact import Theory
from simpkg.theory.functional import Functional
from simpkg.theory.linear import ONE, Linear
from simpkg.theory.proposals.build import MATCH_MODE, build_proposal
from simpkg.theory.proposals.ellipse_search import (
    Nodes,
    ellipses,
    is_an_ellipse,
    over_modes,
    weighted_nodes,
)
from simpkg.theory.variance import predict_average

ACCEPTANCE, WEIGHTED, SELF_NORMALIZED = "acceptance", "weighted", "self_normalized"
_USEFUL_ESS = 0.01  # of the draws, for a self-normalised proposal that is suggested
_LONGEST_SUGGESTION = 300  # characters
_REFUSED = 1e3  # a loss above any other, since the asinh of a float is under 711
_MOST_POLES, _POLE_SHAPES = 3, (0.5, 0.25, 0.1)  # a gamma of shape a rises as x^(a - 1)
_LARGEST_MOVE = 12  # in the log of a positive parameter
_WIDENINGS = (1.0, 1.001, 1.01, 1.1, 1.5, 3.0)
# The power of such a factor that makes each parameter's family wider.
_WIDEN = {"scale": 1, "sigma": 1, "rate": -1, "shape": -1, "a": -1, "b": -1, "df": -1}


@dataclass(frozen=True)
class Choice:
    spec: DistributionSpec
    cost: float  # one draw's variance, or for rejection the bound's logarithm


def _linear(theory: Theory, goal: str, estimand: Functional | None) -> Linear:
    if goal == ACCEPTANCE or estimand is None:
        return ONE
    linear = theory.influence(estimand)
    if linear is None:
        why = theory.truth(estimand).note or "Its variance has no formula."
        raise NotApplicable(f"No proposal can be optimised for this estimand. {why}")
    return linear.centred() if estimand.is_centred(goal == SELF_NORMALIZED) else linear


def _nodes(theory: Theory, linear: Linear, pieces: int) -> Nodes:
    signed = theory.integrand(linear, 1)
    line: Any = theory.domain(linear)
    layout = line.lay_out(lambda x: Values(signed(x).log), tolerance=1e-8)
    x, width = [line.mesh], [np.gradient(line.mesh) * 1e-3]  # only to feel the far tails
    if layout.lattice is not None:
        x.append(layout.lattice[0])
        width.append(np.ones_like(x[-1]))
    elif (panels := layout.panels) is not None:
        cuts = np.linspace(panels.left, panels.right, pieces + 1)[..., None]
        half = np.diff(cuts, axis=0) / 2
        x.append((cuts[:-1] + half * (1 + NODES)).ravel())
        width.append((half * WEIGHTS).ravel())
    points, widths = np.concatenate(x), np.concatenate(width)
    with np.errstate(all="ignore"):
        values = signed(points)
        keep = np.isfinite(values.log) & (values.noise < READABLE_NOISE) & (widths > 0)
    if len(x) == 1 or not keep.any():
        raise NotApplicable("No proposal can be optimised: the integrand has no finite mass.")
    order = np.argsort(points[keep])
    return Nodes(points[keep][order], np.log(widths[keep])[order], values.log[keep][order])


def _start(
    family: str, nodes: Nodes, marks: Array
) -> tuple[dict[str, float], dict[str, float], float]:
    """Parameters set by the support, starting values for the others, and the integrand's spread."""
    log_mass = nodes.log_ideal + nodes.log_width
    mass = np.cumsum(np.exp(log_mass - log_mass.max()))
    lower, middle, upper = nodes.x[np.searchsorted(mass / mass[-1], [0.16, 0.5, 0.84])]
    spread = float(upper - lower) / 2 or 1.0
    low, high = (float(marks[np.abs(marks - end).argmin()]) for end in nodes.x[[0, -1]])
    if family == "uniform":
        return {"low": low, "high": high}, {}, spread
    if family == "exponential":
        return {"loc": low}, {"rate": 1 / max(middle - low, spread)}, spread
    guess = {
        name: 0.5 if kind.range in (PROBABILITY, CHANCE) else 3.0
        for name, kind in FAMILIES[family].parameters.items()
    }
    if family in MATCH_MODE and MATCH_MODE[family][0][0] < middle < MATCH_MODE[family][0][1]:
        guess |= MATCH_MODE[family][1](middle, 1.5 * spread)
    elif family == "gumbel":
        guess = {"loc": middle, "scale": 1.5 * spread}
    elif family == "weibull" and middle > 0:
        guess = {"shape": 1.0, "scale": middle}
    elif family in ("poisson", "chi_square", "half_normal", "half_cauchy") and middle > 0:
        guess = dict.fromkeys(guess, middle)
    elif family == "negative_binomial":
        guess = {"n": 2.0, "p": 2 / (2.5 + abs(middle))}
    return {}, guess, spread


def _mover(kind: str, start: float, spread: float) -> Callable[[float], float]:
    """Maps the whole real line to a parameter's range, with 0 at the start."""
    if kind == POSITIVE:
        return lambda z: start * math.exp(min(max(z, -_LARGEST_MOVE), _LARGEST_MOVE))
    if kind in (PROBABILITY, CHANCE):
        return lambda z: float(scipy.special.expit(scipy.special.logit(start) + z))
    return lambda z: start + spread * z


def _exact_cost(
    theory: Theory, goal: str, estimand: Functional | None, spec: DistributionSpec
) -> float:
    try:
        proposal = build_proposal(spec, theory.pilot)
        if goal == ACCEPTANCE or estimand is None:
            return find_envelope(theory, proposal).log_bound
    except NotApplicable:
        return math.inf
    draws = theory.averages.under(proposal) if theory.obstacle else None
    if (
        draws
        and draws.variance(estimand, centred=estimand.is_centred(goal == SELF_NORMALIZED)) is None
    ):
        return math.inf  # which spares the search of its tails
    found = predict_average(theory, estimand, proposal, self_normalized=goal == SELF_NORMALIZED)
    # The best normal lies on the brink of a divergence that no average can see.
    unproven = found.finite is None and spec.family in ("normal", "multivariate_normal")
    return math.inf if found.variance is None or found.misses or unproven else found.variance


def optimize(
    theory: Theory, spec: DistributionSpec, goal: str, estimand: Functional | None
) -> Choice:
    best: Choice | None = None
    if estimand and goal != ACCEPTANCE and (stand_in := estimand.stand_in(theory)):
        goal, estimand = SELF_NORMALIZED, stand_in
    for candidate in _candidates(theory, spec, goal, estimand):
        cost = _exact_cost(theory, goal, estimand, candidate)
        if best and cost >= best.cost:
            break
        best = Choice(candidate, cost) if math.isfinite(cost) else None
        # In several dimensions the search aims at a variance, and a wider bound may be lower.
        if best and (goal != ACCEPTANCE or theory.geometry.dim == 1):
            break
    if best:
        return best
    lacks = (
        "a finite envelope" if goal == ACCEPTANCE else "a finite variance and covers the integrand"
    )
    other = "another family" if spec.family in ("t", "cauchy") else "a t or a Cauchy"
    if poles := _poles(theory, goal, estimand):
        other = f"one with a pole at x = {poles[0]:.6g}"
    raise NotApplicable(f"No {spec.family} proposal was found that has {lacks}. Try {other}.")


def _candidates(
    theory: Theory, spec: DistributionSpec, goal: str, estimand: Functional | None
) -> Iterator[DistributionSpec]:
    dim, box = theory.geometry.dim, theory.geometry.box
    marks = np.array([0.0, *(edge for edge in np.r_[box.low, box.high] if np.isfinite(edge))])
    if dim > 1 and (spec.family in FAMILIES or is_an_ellipse(spec)):
        wanted = None if goal == ACCEPTANCE else estimand
        nodes = weighted_nodes(theory, wanted, centred=goal == SELF_NORMALIZED)
        if is_an_ellipse(spec):
            return ellipses(theory, spec, nodes)
        order = np.argsort(nodes.x, axis=None)
        pooled = Nodes(
            nodes.x.ravel()[order], nodes.log_width[order // dim], nodes.log_ideal[order // dim]
        )
        return _of_family(spec, goal, nodes, _start(str(spec.family), pooled, marks))
    if spec.family not in FAMILIES:
        raise NotApplicable(f"No {spec.family} can be optimised for this target.")
    if theory.constant.log is None:
        raise NotApplicable(
            "No proposal can be optimised, as the target's integral is unknown:"
            f" {theory.constant.note}."
        )
    linear = _linear(theory, goal, estimand)
    nodes = _nodes(theory, linear, 16 if goal == ACCEPTANCE else 1)  # a maximum needs closer nodes
    line: Any = theory.domain(linear)
    marks = np.r_[0.0, line.landmarks.points, marks]
    return _of_family(spec, goal, nodes, _start(str(spec.family), nodes, marks))


def _of_family(
    spec: DistributionSpec,
    goal: str,
    nodes: Nodes,
    start: tuple[dict[str, float], dict[str, float], float],
) -> Iterator[DistributionSpec]:
    """A family's best member, then wider ones. In several dimensions, copies share parameters."""
    family, (fixed, guess, spread) = str(spec.family), start
    given = {**fixed, **spec.parameters}
    kinds = {name: parameter.range for name, parameter in FAMILIES[family].parameters.items()}
    movers = {name: _mover(kinds[name], guess[name], spread) for name in guess if name not in given}
    if any(kinds[name] == COUNT for name in movers):
        raise NotApplicable(f"Give n: optimize cannot choose a {family}'s whole-number parameter.")

    def described(z: Array) -> dict[str, float]:
        return given | {name: move(at) for (name, move), at in zip(movers.items(), z, strict=True)}

    def loss(z: Array) -> float:
        try:
            each = catalogue.build(replace(spec, parameters=described(z), dim=None))
            log_g = each.logpdf(nodes.x).reshape(len(nodes.x), -1).sum(axis=1)
        except StudyError:
            return _REFUSED
        if goal == ACCEPTANCE:
            value = (nodes.log_ideal - log_g).max()
        else:
            terms = 2 * nodes.log_ideal - log_g + nodes.log_width
            value = terms.max() + np.log(np.exp(terms - terms.max()).sum())
        return float(np.arcsinh(value)) if np.isfinite(value) else _REFUSED

    best = np.zeros(len(movers))
    if movers:
        simplex = np.vstack([best, np.eye(len(best))])
        options = {"initial_simplex": simplex, "xatol": 1e-5, "fatol": 1e-10}
        with np.errstate(all="ignore"):
            best = scipy.optimize.minimize(loss, best, method="Nelder-Mead", options=options).x
    return map(spec.filled_in, _widened(described(best), list(movers)))


def _widened(best: dict[str, float], free: list[str]) -> Iterator[dict[str, float]]:
    """Ever wider parameters, since the optimum often lies on the brink of infinite variance."""
    places = 3 - math.floor(math.log10(best.get("scale", 1.0)))
    for factor in _WIDENINGS if _WIDEN.keys() & set(free) else (1.0,):
        moved = {name: float(f"{best[name] * factor ** _WIDEN.get(name, 0):.4g}") for name in free}
        if "loc" in free:
            moved["loc"] = round(float(best["loc"]), places) + 0.0
        yield best | moved


def suggest(
    theory: Theory, goal: str, estimand: Functional | None, own: DistributionSpec | None
) -> Choice | None:
    """A proposal that theory says is safe. `own` is the target's family, if it has one."""
    geometry = theory.geometry
    if estimand and estimand.always_self_normalized and goal == WEIGHTED:
        goal = SELF_NORMALIZED
    tries: list[DistributionSpec] = []
    if geometry.dim == 1 and theory.target.kind == CONTINUOUS:
        low, high = geometry.line.low, geometry.line.high
        tries = [DistributionSpec("t", {"df": df}) for df in (4.0, 1.0, 0.25)]
        if low >= 0:  # for a pole at an edge
            tries += map(DistributionSpec, (["beta"] if high <= 1 else []) + ["gamma", "f"])
    elif geometry.dim == 1:
        tries = [DistributionSpec("negative_binomial")]
    for spec in tries:
        try:
            return optimize(theory, spec, goal, estimand)
        except NotApplicable:
            continue
    if geometry.dim == 1 and theory.target.kind == CONTINUOUS:
        with contextlib.suppress(NotApplicable):
            if choice := _with_poles(theory, goal, estimand):
                return choice
    if geometry.dim > 1 and theory.target.kind == CONTINUOUS:
        with contextlib.suppress(NotApplicable):
            if choice := _suggest_in_space(theory, goal, estimand):
                return choice
    if own and own.family and geometry.dim > 1:
        with contextlib.suppress(NotApplicable):
            return optimize(theory, DistributionSpec(own.family), goal, estimand)
    if own and math.isfinite(cost := _exact_cost(theory, goal, estimand, own)):
        return Choice(own, cost)
    return None


def _poles(theory: Theory, goal: str, estimand: Functional | None) -> tuple[float, ...]:
    """The points of a line where a proposal needs a pole of its own, whatever its tails."""
    if theory.geometry.dim > 1 or theory.target.kind != CONTINUOUS:
        return ()
    if goal == ACCEPTANCE:
        return theory.geometry.line.supremum(theory.geometry.density)[0].poles
    smooth = catalogue.build(DistributionSpec("cauchy"))
    return theory.moment(_linear(theory, goal, estimand), 2, smooth).poles


def _with_poles(theory: Theory, goal: str, estimand: Functional | None) -> Choice | None:
    """The best mixture of a Cauchy, and of gammas that rise on each side of the poles."""
    line = theory.geometry.line
    sides = [
        f"{flow_yaml(float(pole))} {sign} x"
        for pole in _poles(theory, goal, estimand)[:_MOST_POLES]
        for sign, edge in (("-", line.low), ("+", line.high))
        if pole != edge
    ]
    if not sides:
        return None
    # The Cauchy is the target's own, since a search would shrink it onto a pole.
    lower, middle, upper = theory.geometry.ppf(np.array([0.16, 0.5, 0.84]))
    scale = float(f"{(upper - lower) / 2:.2g}")
    centre = round(float(middle), 1 - math.floor(math.log10(scale))) + 0.0
    bulk = DistributionSpec("cauchy", {"loc": centre, "scale": scale})
    rate, each = float(f"{1 / scale:.2g}"), round(0.4 / len(sides), 2)
    weights = (round(1 - each * len(sides), 2), *[each] * len(sides))
    choices = []
    for shape in _POLE_SHAPES:
        gamma = DistributionSpec("gamma", {"shape": shape, "rate": rate})
        parts = (bulk, *(replace(gamma, transform=side) for side in sides))
        spec = DistributionSpec(mixture=parts, weights=weights)
        choices.append(Choice(spec, _exact_cost(theory, goal, estimand, spec)))
    best = min(choices, key=lambda one: one.cost)
    return best if math.isfinite(best.cost) else None


def _suggest_in_space(theory: Theory, goal: str, estimand: Functional | None) -> Choice | None:
    """The best safe proposal in several variables. One over each mode can save much variance."""
    specs = over_modes(theory) if goal != ACCEPTANCE else []
    choices = [Choice(spec, _exact_cost(theory, goal, estimand, spec)) for spec in specs]
    for df in (4.0, 1.0):
        with contextlib.suppress(NotApplicable):
            wanted = DistributionSpec("t", {"df": df}, optimize=True)
            choices.append(optimize(theory, wanted, goal, estimand))
            break
    for choice in sorted(choices, key=lambda choice: choice.cost):
        if math.isinf(choice.cost):
            break
        draws = theory.averages.under(build_proposal(choice.spec, theory.pilot))
        if goal != SELF_NORMALIZED or (draws and (draws.ess_share or 0.0) > _USEFUL_ESS):
            # A whole matrix is no use to read, and the same search will find it again.
            is_long = len(choice.spec.as_yaml()) > _LONGEST_SUGGESTION and not choice.spec.mixture
            return replace(choice, spec=wanted) if is_long else choice
    return None
