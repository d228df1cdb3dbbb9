"""A problem's reference run, and the searches that the study's own proposals and draws suggest."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods.chains.base import DISPERSED, starting_point
from simpkg.study.forecast.rows import cell_label
from simpkg.study.identity import digest
from simpkg.study.plan import Cell
from simpkg.study.prepared import STEP, PreparedProblem, PreparedStudy, goal_of
from simpkg.study.resolved import ChosenReference, ProblemSpec
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.theory.proposals.build import build_proposal, fitted
from simpkg.truth.reference.missed_mass import missed_peaks
from simpkg.truth.reference.refining import LONGER
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.route import Route
from simpkg.truth.reference.routes import fitted_proposal, general_routes
from simpkg.truth.reference.run import Places, ReferenceRun

_SCOUTED_PROPOSALS, _SCOUTING_DRAWS, _SCOUTING_BUDGET = 12, 400, 5e6


def _chosen_route(prepared: PreparedProblem, run: ReferenceRun, chosen: ChosenReference) -> Route:
    shared, entry, proposal = run.shared, chosen.method, None
    assert shared.pilot is not None
    if entry is None:
        route = next(general_routes(shared, with_constant=True), None)
        if route is None:
            raise NotApplicable("No method suits this target: name one in reference.")
    else:
        kind, target = entry.kind, prepared.problem.target
        if entry.uses_proposal and chosen.proposal:
            goal = STEP if kind.steps else goal_of(kind, target.normalized)
            first = next(iter(prepared.estimands.values()))
            proposal = prepared.proposal(chosen.proposal, goal, first).distribution
        elif entry.uses_proposal and kind.needs_proposal:
            # The pilot's own fit can weight draws, but it is no step and has no inverse CDF.
            usual = fitted(DistributionSpec("t", {"df": 5.0}, fit=True), shared.pilot, kind.steps)
            weighs = kind.weighted and not kind.spawns
            proposal = (
                fitted_proposal(shared.pilot) if weighs else build_proposal(usual, shared.pilot)
            )
        ratio = max(prepared.spec.ratios) if kind.uses_ratio else None
        case = replace(shared, options=entry.options, proposal=proposal, ratio=ratio)
        route = Route(entry.label, kind, case)
    return replace(
        route,
        name=f"{route.name} (as chosen)",
        case=replace(route.case, n=chosen.n),
        replicates=chosen.replicates,
    )


def reference_seed(problem: ProblemSpec, study_seed: int) -> str:
    return digest("reference", study_seed, problem.target_stream)


def reference_run(
    prepared: PreparedProblem,
    keys: Iterable[str],
    seed: str,
    hints: Places,
    earlier: Reference | None = None,
) -> ReferenceRun:
    estimands = {key: prepared.estimands[key] for key in keys}
    budget, problem, theory = prepared.spec.budget or math.inf, prepared.problem, prepared.theory
    return ReferenceRun(problem, theory, estimands, int(seed, 16), hints, budget, earlier)


def find_reference(
    prepared: PreparedProblem, keys: Sequence[str], seed: str, hints: Places = ()
) -> Reference:
    """Hints are modes that theory missed, so with any its own values are set aside too."""
    known = {key: prepared.theory.truth(prepared.estimands[key]) for key in keys}
    lacking = (key for key, truth in known.items() if truth.value is None or hints)
    wanted = [key for key in lacking if known[key].can_be_sampled]
    if not wanted:
        return Reference()
    run, chosen = reference_run(prepared, wanted, seed, hints), prepared.spec.reference
    try:
        own = None if isinstance(chosen, bool) else _chosen_route(prepared, run, chosen)
    except NotApplicable as reason:
        return Reference(failures=dict.fromkeys(wanted, f"No reference run was made. {reason}"))
    return run.find(own)


def route_of_cell(prepared_study: PreparedStudy, cell: Cell, key: str) -> Route:
    """The cell's own method, for longer."""
    (run,) = (run for run in prepared_study.set_up(cell).runs if key in run.estimands)
    case = replace(run.method.case, n=LONGER * cell.n)
    name = f"the study's {cell_label(cell.method, cell.proposal)}"
    return Route(name, type(run.method), case, serves_one=True)


def modes_near(prepared: PreparedProblem, draws: Sequence[Array]) -> list[list[float]]:
    """Modes that theory's own search missed, in free coordinates, from each set of points."""
    theory, target = prepared.theory, prepared.problem.target
    if target.kind != CONTINUOUS or target.exact or theory.normal:
        return []
    try:
        return [
            peak.place.tolist()
            for x in draws
            for peak in missed_peaks(theory.pilot, theory.geometry.free_density.free(x))
        ]
    except NotApplicable:
        return []


def scouted_proposals(proposals: Sequence[DistributionSpec]) -> list[DistributionSpec]:
    """A fitted proposal knows no more than theory does."""
    own = [spec for spec in proposals if not spec.needs_problem]
    return own[:: -(-len(own) // _SCOUTED_PROPOSALS) or 1]


def scout(prepared: PreparedProblem) -> list[list[float]]:
    """Search from the draws of the study's proposals, and from its chains' starts."""
    spec, target, rng = prepared.spec, prepared.problem.target, np.random.default_rng(0)
    count, draws = int(np.clip(_SCOUTING_BUDGET / target.cost, 8, _SCOUTING_DRAWS)), []
    for proposal in scouted_proposals([entry.distribution for entry in spec.proposals.values()]):
        try:
            draws.append(build_proposal(proposal, prepared.theory.pilot).sample(rng, (count,)))
        except (NotApplicable, CellFailure):
            continue  # its cells say why
    starts = (entry.options.record().get("start") for entry in spec.methods if entry.kind.is_chain)
    draws += [starting_point(one, target)[None] for one in starts if one not in (None, DISPERSED)]
    return modes_near(prepared, draws)
