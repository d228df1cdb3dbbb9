"""One route to a reference value: what it costs, and how it is run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.formulas import Expression
from simpkg.formulas.nodes import make
from simpkg.methods.base import Case, Method
from simpkg.methods.block import run_block
from simpkg.methods.chains.nuts import NutsOptions
from simpkg.targets.estimands import Constant, Estimand, Means
from simpkg.targets.unbounded import OnUnbounded
from simpkg.theory.pilot.events import event_of
from simpkg.truth.reference.pooling import Finding, doubt_about, error_margin, pooled, pooled_log
from simpkg.truth.reference.variants import SmcFromFit, StraightenedNuts

MASS = "log mass"  # the key of the target's log normalising constant
_HELD_VALUES = 4_000_000  # in one replicate that cannot be streamed
_UNBIASED_PARTICLES = 200  # for each dimension
_SPLIT_CHAIN, _MOST_PIECES = 6, 8  # a long chain is cut into pieces of this many times the least n
_POOR_FIT = 0.05  # ESS as a share of the draws
_FIT_NANOSECONDS = 150.0  # for each coordinate of a draw of the pilot's fit
_CHEAP_PARTS = 4  # of a fit; each costs little until there are more


@dataclass(frozen=True, eq=False)
class Route:
    name: str
    kind: type[Method]
    case: Case  # its n is the least that gives the route a chance
    replicates: int = 32
    tunes_on_itself: bool = False  # which biases it, by an amount that falls as 1/n
    aimed: bool = False  # at a rare event, one estimand at a time
    complement: bool = False  # it is the event's failure that is rare

    def _evaluations_per_draw(self) -> float:
        """A timed model's trajectories were measured, and only a fit that works shortens them."""
        case, kind, target = self.case, self.kind, self.case.problem.target
        if target.timing and isinstance(case.options, NutsOptions):
            assert case.pilot is not None
            if kind is not StraightenedNuts or case.pilot.pool.efficiency < _POOR_FIT:
                return min(target.timing.steps, 2**case.options.max_depth)
        return kind.evaluations_per_draw(target.space.dim, case.options)

    def _parts_effort(self) -> float:
        """Each draw is evaluated under every part of the fit."""
        assert self.case.pilot is not None
        return max(len(self.case.pilot.approximation.parts) / _CHEAP_PARTS, 1)

    def seconds(self, n: int) -> float:
        case, target = self.case, self.case.problem.target
        dim, kind = target.space.dim, self.kind
        draws = kind.draws_per_replicate(n, case.ratio, case.options)
        each = kind.draw_nanoseconds(dim, target.cost, target.gradient_effort)
        if isinstance(case.proposal, OnUnbounded) or kind is StraightenedNuts:
            each += _FIT_NANOSECONDS * dim * self._parts_effort()
        elif kind is SmcFromFit:
            each *= self._parts_effort()
        each = self._evaluations_per_draw() * each + kind.step_nanoseconds / 2
        if not self.aimed:
            each += kind.estimate_nanoseconds * (len(case.problem.estimands) - 1)
        return 1e-9 * self.replicates * (draws * each + kind.replicate_nanoseconds)

    def n_for(self, seconds: float) -> int:
        """A multiple of the least, so that islands and Sobol points still come out even."""
        least = self.case.n
        step = self.seconds(2 * least) - self.seconds(least)
        return least * max(1 + int((seconds - self.seconds(least)) / step), 1)

    def _pieces(self, n: int) -> int:
        """Into how many replicates one of this size is cut."""
        to_fit_memory = math.ceil(n * self.case.problem.space.dim / _HELD_VALUES)
        pieces = 1 if self.kind.streams else to_fit_memory
        if self.kind.is_chain:  # many chains step as quickly as few
            return max(pieces, min(n // (_SPLIT_CHAIN * self.case.n), _MOST_PIECES))
        return pieces

    def run(
        self, estimands: Mapping[str, Estimand], n: int, rng: np.random.Generator
    ) -> dict[str, Finding]:
        """It leaves out the estimands that the method declines."""
        pieces = self._pieces(n)
        case, count = replace(self.case, n=n // pieces), self.replicates * pieces
        blank = Finding(self.name, n=case.n, replicates=count, seconds=self.seconds(n))
        few = case.n < _UNBIASED_PARTICLES * max(case.problem.space.dim, 10)
        blank = replace(blank, only_confirms=self.tunes_on_itself and few)
        alone = self.kind.runs_for_each_estimand(case.options)
        found: dict[str, Finding] = {}
        for group in [{key: one} for key, one in estimands.items()] if alone else [estimands]:
            try:
                with np.errstate(all="ignore"):
                    run = self._run_aimed if self.aimed else _run_together
                    found |= run(self.kind, case, group, count, rng, blank)
            except (NotApplicable, CellFailure) as reason:
                found |= dict.fromkeys(group, replace(blank, doubt=str(reason).rstrip(".")))
        return found

    def _run_aimed(
        self,
        kind: type[Method],
        case: Case,
        estimands: Mapping[str, Estimand],
        count: int,
        rng: np.random.Generator,
        blank: Finding,
    ) -> dict[str, Finding]:
        ((key, estimand),) = estimands.items()
        if (event := event_of(estimand)) is None:
            return {}
        if self.complement:
            estimand = Means((Expression(make("not", event.tree), event.dim, event.text),))
        (columns,) = _columns(kind(replace(case, estimand=estimand)), [estimand], count, rng)
        value, error = pooled(columns["estimate"], columns["se"], None)
        error *= error_margin(columns)
        doubt = doubt_about(kind, case.n, columns)
        value = 1 - value if self.complement else value
        return {key: replace(blank, value=value, error=error, doubt=doubt)}


def _columns(
    method: Method, estimands: list[Estimand], count: int, rng: np.random.Generator
) -> list[dict[str, Array]]:
    case = method.case
    rows = method.block_rows(case.n, case.ratio, case.problem.space.dim, case.options)[1]
    blocks = [
        run_block(method, estimands, rng, min(rows, count - first))
        for first in range(0, count, rows)
    ]
    outcomes = list(zip(*blocks, strict=True))
    failed = [[why for one in own for why in one.failures.values()] for own in outcomes]
    if all(failed):
        raise CellFailure(failed[0][0])
    return [
        {name: np.concatenate([one.columns[name] for one in own]) for name in own[0].columns}
        for own in outcomes
    ]


def _run_together(
    kind: type[Method],
    case: Case,
    estimands: Mapping[str, Estimand],
    count: int,
    rng: np.random.Generator,
    blank: Finding,
) -> dict[str, Finding]:
    alone = kind.runs_for_each_estimand(case.options)
    method = kind(replace(case, estimand=next(iter(estimands.values())) if alone else None))
    wanted = {key: one for key, one in estimands.items() if not method.declines(one)}
    if not wanted:
        return {}
    found, by_mass = {}, kind.estimates_constant and not method.target.normalized
    for key, columns in zip(wanted, _columns(method, [*wanted.values()], count, rng), strict=True):
        if np.isnan(columns["estimate"]).any():
            found[key] = replace(blank, doubt="the function is undefined at some draws")
            continue
        if isinstance(wanted[key], Constant):
            value, error = pooled_log(columns["estimate"], columns["se"])
        else:
            masses = columns.get("log_constant") if by_mass else None
            value, error = pooled(columns["estimate"], columns["se"], masses)
        doubt = doubt_about(kind, case.n, columns)
        error *= error_margin(columns)
        found[key] = replace(blank, value=value, error=error, doubt=doubt)
    return found
