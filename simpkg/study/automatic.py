"""A panel of methods, and a sample size, for a problem that names none.

Both come from the problem alone, and never from a clock, so that the study is reproducible.
"""

from dataclasses import replace

from simpkg.records import Record
from simpkg.study.costs import replicate_seconds
from simpkg.study.plan import cells_for_each_size
from simpkg.study.resolved import MethodEntry, ProblemSpec
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE
from simpkg.targets.problem import Problem
from simpkg.targets.space import Space
from simpkg.theory.existence import Existence
from simpkg.theory.pilot.events import event_of

USUAL_BUDGET = 200.0  # seconds of CPU time, for one problem's replicates
FEWER_REPLICATES = 640  # for a costly problem; a healthy cell is nearly always trusted with these
_SIZES = (4000, 2000, 1000, 500, 250)
_USUAL_SIZE = 1000
_FIRST_COORDINATES, _LONGEST_JUDGED_WHOLE = 4, 10
# Above these dimensions a method seldom earns its time.
_MOST_DIM_FOR_PRIOR, _MOST_DIM_FOR_MIXTURE, _MOST_DIM_FOR_WALK = 5, 10, 20
_ALWAYS_KEPT = 2  # of a panel's first methods, whatever they cost
_MIXTURE = {"method": "adaptive_importance", "components": 8, "label": "adaptive_mixture"}
_FITTED = {"family": "t", "df": 5, "fit": True}


def judged_elements(size: int) -> list[int]:
    """All of a short vector, and of a long one the first, the middle and the last."""
    return list(range(size)) if size <= _LONGEST_JUDGED_WHOLE else [0, size // 2, size - 1]


def default_estimands(space: Space) -> Record:
    """The scalar variables, or with none the first few coordinates, and then vectors' elements."""
    scalars = [name for name, slot in space.slots.items() if slot.size is None]
    elements = [
        f"{name}[{k}]"
        for name, slot in space.slots.items()
        for k in judged_elements(slot.size or 0)
    ]
    return {name: name for name in (*(scalars or space.columns[:_FIRST_COORDINATES]), *elements)}


def panel(problem: Problem) -> tuple[list[str | Record], Record]:
    """Methods and proposals as a study file has them. The methods that matter most come first."""
    target, dim = problem.target, problem.space.dim
    continuous = target.kind == CONTINUOUS
    has_event = any(map(event_of, problem.estimands.values()))
    if target.base is None and Existence(problem.geometry).of_mass():
        # It seems to be improper, and chains would wander for minutes to show no more than that.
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


def _affordable(problem: ProblemSpec, budget: float) -> ProblemSpec:
    """Without the costliest of a panel's later methods, until the rest fit the budget."""
    n = max(problem.sample_sizes, default=_USUAL_SIZE)

    def cost(*methods: MethodEntry) -> float:
        return _seconds(replace(problem, methods=methods), n, FEWER_REPLICATES)

    methods = list(problem.methods)
    while len(methods) > _ALWAYS_KEPT and cost(*methods) > budget:
        methods.remove(max(methods[_ALWAYS_KEPT:], key=cost))
    return replace(problem, methods=tuple(methods))


def completed(problem: ProblemSpec, budget: float) -> ProblemSpec:
    """The study's replicates play no part, so that more of them extend it."""
    problem = _affordable(problem, budget) if problem.automatic else problem
    if problem.sample_sizes:
        return problem

    def fits(n: int) -> bool:
        # Beyond the usual size, the time is better spent on more replicates.
        replicates = FEWER_REPLICATES * (1 if n <= _USUAL_SIZE else 4)
        return _seconds(problem, n, replicates) <= budget

    return replace(problem, sample_sizes=(next(filter(fits, _SIZES), _SIZES[-1]),))


def needs_fewer_replicates(problem: ProblemSpec, replicates: int, budget: float) -> bool:
    return _seconds(problem, max(problem.sample_sizes), replicates) > budget
