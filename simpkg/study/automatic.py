"""A panel of methods, and a sample size, for a problem that names none.

Both come from the resolved problem alone, so that the study is reproducible.
"""

from dataclasses import replace

import numpy as np

from simpkg.methods.problem import Problem
from simpkg.records import Record
from simpkg.study.budget import REPLICATE_SHARE, budget_for
from simpkg.study.costs import replicate_seconds
from simpkg.study.looks import FIRST_LOOK
from simpkg.study.plan import blocks_of, cells_for_each_size
from simpkg.study.resolved import LONGEST_JUDGED_WHOLE, MethodEntry, ProblemSpec
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE
from simpkg.targets.space import Space
from simpkg.targets.specs import VariableSpec, parameters_of
from simpkg.theory.existence import Existence
from simpkg.theory.pilot.events import event_of

FEWER_REPLICATES = 640  # for a costly problem; a healthy cell is nearly always trusted with these
_SIZES = (4000, 2000, 1000, 500, 250)
_USUAL_SIZE = 1000
_FIRST_COORDINATES = 4
# Above these dimensions a method seldom earns its time.
_MOST_DIM_FOR_PRIOR, _MOST_DIM_FOR_MIXTURE, _MOST_DIM_FOR_WALK = 5, 10, 20
_ALWAYS_KEPT = 2  # of a panel's first methods, whatever they cost
_MIXTURE = {"method": "adaptive_importance", "components": 8, "label": "adaptive_mixture"}
_FITTED = {"family": "t", "df": 5, "fit": True}


def _distinct_elements(space: Space, parameter: VariableSpec) -> list[str]:
    """A correlation matrix has constants, and repeats itself."""
    if parameter.name not in space.derived:
        return parameter.columns
    points = space.box.bounded(np.random.default_rng(0).uniform(-1, 1, (16, space.dim)))[0]
    values = space.derived[parameter.name]()(points)
    values = values[np.isfinite(values).all(axis=1)]
    kept: list[int] = []
    for k, own in enumerate(values.T):
        others = [own[:1], *values.T[kept]]
        if not any(np.allclose(own, other, rtol=1e-12, atol=0) for other in others):
            kept.append(k)
    return [parameter.columns[k] for k in kept] or parameter.columns


def default_estimands(space: Space) -> Record:
    """The scalar parameters, or with none the first few elements, and then vectors' elements."""
    scalars, elements, judged = [], [], []
    for parameter in parameters_of(space.described):
        elements += (own := _distinct_elements(space, parameter))
        if parameter.size is None:
            scalars += own
        elif parameter.size <= LONGEST_JUDGED_WHOLE:
            judged += own
        else:
            judged += [own[0], own[len(own) // 2], own[-1]]
    return {name: name for name in (*(scalars or elements[:_FIRST_COORDINATES]), *judged)}


def panel(problem: Problem) -> tuple[list[str | Record], Record]:
    """Methods and proposals as a study file has them. The methods that matter most come first."""
    target, dim = problem.target, problem.space.dim
    continuous = target.kind == CONTINUOUS
    has_event = any(map(event_of, problem.estimands.values()))
    if not (target.base or target.timing) and Existence(problem.geometry).of_mass():
        # It seems to be improper, and chains would wander for minutes to show no more than that.
        # Those of a timed model are held back by its budget.
        return ["self_normalized"], {"fitted": _FITTED}
    methods: list[str | Record] = []
    proposals: Record = {}
    if target.exact or dim == 1:
        methods.append("monte_carlo" if target.exact else "inversion")
    if continuous and dim == 1:
        proposals = {"fitted": _FITTED, "best": {"family": "t", "df": 2, "optimize": True}}
        methods += ["importance" if target.normalized else "self_normalized", "rejection"]
    if has_event and target.exact and dim > 1:
        methods += ["subset_simulation", "adaptive_importance"]
        if dim <= _MOST_DIM_FOR_MIXTURE:
            methods.append(_MIXTURE)
    elif target.exact and continuous and dim > 1:
        methods, proposals = [*methods, "quasi_importance"], {"target": "prior"}
    elif continuous and not target.exact:
        proposals = proposals or {"fitted": _FITTED}
        if dim > 1:
            methods.append("nuts")
        methods += ["self_normalized", "smc"]
        if dim <= _MOST_DIM_FOR_WALK:
            methods.append("adaptive_metropolis")
    if target.prior and (dim <= _MOST_DIM_FOR_PRIOR or not continuous):
        proposals["prior"] = "prior"
        methods.append("self_normalized")
    if target.conditionals:
        methods.append("gibbs")
    if not methods and target.kind == DISCRETE:
        methods, proposals = ["metropolis"], {"step": {"family": "binomial", "n": 2, "p": 0.5}}
    return [one for k, one in enumerate(methods) if one not in methods[:k]], proposals


def _seconds(problem: ProblemSpec, n: int, replicates: int) -> float:
    def of(entry: MethodEntry) -> float:
        ratio = max(problem.ratios) if entry.kind.uses_ratio else None
        return cells_for_each_size(problem, entry) * replicate_seconds(problem, entry, n, ratio)

    return replicates * sum(map(of, problem.methods))


def _only(problem: ProblemSpec, *methods: MethodEntry) -> ProblemSpec:
    return replace(problem, methods=methods)


def _affordable(problem: ProblemSpec, budget: float) -> ProblemSpec:
    """Without the costliest of a panel's later methods, until the rest fit the budget."""
    n = max(problem.sample_sizes, default=_USUAL_SIZE)

    def cost(*methods: MethodEntry) -> float:
        return _seconds(_only(problem, *methods), n, FEWER_REPLICATES)

    methods = list(problem.methods)
    while len(methods) > _ALWAYS_KEPT and cost(*methods) > budget:
        methods.remove(max(methods[_ALWAYS_KEPT:], key=cost))
    return _only(problem, *methods)


def _sizes(problem: ProblemSpec, budget: float) -> tuple[int, ...]:
    def fits(n: int) -> bool:
        # Beyond the usual size, the time is better spent on more replicates.
        replicates = FEWER_REPLICATES * (1 if n <= _USUAL_SIZE else 4)
        return _seconds(problem, n, replicates) <= budget

    return problem.sample_sizes or (next(filter(fits, _SIZES), _SIZES[-1]),)


def _around_the_cheapest(problem: ProblemSpec, budget: float) -> ProblemSpec:
    """Where only the cheapest method can be judged. Each other gets a first look, if that fits."""
    cheapest, *others = sorted(
        problem.methods, key=lambda entry: _seconds(_only(problem, entry), _USUAL_SIZE, 1)
    )
    fitting = min(*_sizes(_only(problem, cheapest), budget), _USUAL_SIZE)
    sizes, least_sizes = problem.sample_sizes or (fitting,), problem.sample_sizes or _SIZES[-1:]

    def cost(entry: MethodEntry, replicates: int, sizes: tuple[int, ...]) -> float:
        """A block is always computed whole."""
        blocks = {n: blocks_of(problem, entry, n, None) for n in sizes}
        counts = {n: own.start(own.count(replicates)) for n, own in blocks.items()}
        return sum(_seconds(_only(problem, entry), n, count) for n, count in counts.items())

    kept, spent = [cheapest], cost(cheapest, FEWER_REPLICATES, sizes)
    warnings = list(problem.warnings)
    for entry in others:
        if spent + (first_look := cost(entry, FIRST_LOOK, sizes)) <= budget:
            kept.append(entry)
            spent += first_look
        else:
            needed = sum(cost(one, FEWER_REPLICATES, least_sizes) for one in (*kept, entry))
            warnings.append(
                f"{entry.label} is left out, to keep to the budget. It could be judged with"
                f" {budget_for(needed / REPLICATE_SHARE)}."
            )
    methods = tuple(entry for entry in problem.methods if entry in kept)
    return replace(problem, methods=methods, sample_sizes=sizes, warnings=tuple(warnings))


def completed(problem: ProblemSpec, budget: float) -> ProblemSpec:
    """`budget` is for its replicates. The study's count plays no part, so that more extend it."""
    problem = _affordable(problem, budget) if problem.automatic else problem
    sizes = _sizes(problem, budget)
    is_too_costly = _seconds(problem, max(sizes), FEWER_REPLICATES) > budget
    if problem.automatic and problem.budget and is_too_costly:
        return _around_the_cheapest(problem, budget)
    return replace(problem, sample_sizes=sizes)


def needs_fewer_replicates(problem: ProblemSpec, replicates: int, budget: float) -> bool:
    return _seconds(problem, max(problem.sample_sizes), replicates) > budget
