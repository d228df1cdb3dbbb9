"""One route to a reference value: what it costs, and how it is run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from numpy.random import Generator

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.formulas import Expression
from simpkg.formulas.nodes import make
from simpkg.methods.base import Case, Method
from simpkg.methods.block import Keeper, run_block
from simpkg.methods.chains.nuts import NutsOptions
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.means import Means
from simpkg.methods.estimands.quantile import Quantile
from simpkg.methods.estimation.draws import Draws
from simpkg.targets.unbounded import OnUnbounded
from simpkg.theory.pilot.events import event_of
from simpkg.truth.reference.pooling import (
    Finding,
    pooled_finding,
)
from simpkg.truth.reference.quantiles import PooledQuantile
from simpkg.truth.reference.variants import SmcFromFit, StraightenedNuts

_HELD_VALUES = 4_000_000  # in one replicate that cannot be streamed
_UNBIASED_PARTICLES = 200  # for each dimension
_SPLIT_CHAIN, _MOST_PIECES = 6, 8  # a long chain is cut into pieces of this many times the least n
_POOR_FIT = 0.05  # ESS as a share of the draws
_FIT_NANOSECONDS = 150.0  # for each coordinate of a draw of the pilot's fit
_CHEAP_PARTS = 4  # of a fit; each costs little until there are more


class Use(Enum):
    """What a route takes from the pilot's fit, and so what it misses if the fit does."""

    NONE = auto()
    MODES = auto()  # its chains start there, and find the tails for themselves
    SHAPE = auto()  # it draws from the fit, or moves in the fit's coordinates


@dataclass(frozen=True, eq=False)
class Route:
    name: str
    kind: type[Method]
    case: Case  # its n is the least that gives the route a chance
    replicates: int = 32
    tunes_on_itself: bool = False  # which biases it, by an amount that falls as 1/n
    uses_fit: Use = Use.MODES
    serves_one: bool = False  # estimand at a time
    aimed: bool = False  # at a rare event
    complement: bool = False  # it is the event's failure that is rare
    repeats: str = ""  # the route of which it is a second run

    def label(self, key: str) -> str:
        """The name of its run for this estimand."""
        return f"{self.name} for {key}" if self.serves_one else self.name

    def _evaluations_per_draw(self) -> float:
        """One draw's planned cost. Only a fit that works shortens a timed model's trajectories."""
        case, kind, target = self.case, self.kind, self.case.problem.target
        if target.timing and isinstance(case.options, NutsOptions):
            assert case.pilot is not None
            if kind is not StraightenedNuts or case.pilot.pool.efficiency < _POOR_FIT:
                return min(target.timing.steps, 2**case.options.max_depth)
        return kind.evaluations_per_draw(target.space.dim, case.options)

    def _parts_effort(self) -> float:
        """The factor on the cost from evaluating each draw under every part of the fit."""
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
        if not self.serves_one:
            each += kind.estimate_nanoseconds * (len(case.problem.estimands) - 1)
        return 1e-9 * self.replicates * (draws * each + kind.replicate_nanoseconds)

    def is_dearer_than(self, seconds: float) -> bool:
        return self.seconds(self.case.n) > seconds

    def n_for(self, seconds: float) -> int:
        """The n for this time: a multiple of the least, so islands and Sobol points divide it."""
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

    def run(self, estimands: Mapping[str, Estimand], n: int, rng: Generator) -> dict[str, Finding]:
        """A finding for each estimand that the method does not decline."""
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
                    run = self._run_complement if self.complement else self._run_together
                    found |= run(case, group, rng, blank)
            except (NotApplicable, CellFailure) as reason:
                found |= dict.fromkeys(group, replace(blank, doubt=str(reason).rstrip(".")))
        return found

    def _run_together(
        self, case: Case, estimands: Mapping[str, Estimand], rng: Generator, blank: Finding
    ) -> dict[str, Finding]:
        if self.kind.runs_for_each_estimand(case.options):
            case = replace(case, estimand=next(iter(estimands.values())))
        method = self.kind(case)
        wanted = {key: one for key, one in estimands.items() if not method.declines(one)}
        quantiles = {
            key: PooledQuantile(one, method.target)
            for key, one in wanted.items()
            if isinstance(one, Quantile)
        }

        def pool_quantiles(rows: Array, draws: Draws) -> None:
            for quantile in quantiles.values():
                quantile.add(draws)

        if not wanted:
            return {}
        each = _columns(method, [*wanted.values()], blank.replicates, rng, pool_quantiles)
        return {
            key: pooled_finding(blank, method, estimand, columns, quantiles.get(key))
            for (key, estimand), columns in zip(wanted.items(), each, strict=True)
        }

    def _run_complement(
        self, case: Case, estimands: Mapping[str, Estimand], rng: Generator, blank: Finding
    ) -> dict[str, Finding]:
        ((key, estimand),) = estimands.items()
        event = event_of(estimand)
        assert event is not None
        failure = Means((Expression(make("not", event.tree), event.dim, event.text),))
        found = self._run_together(case, {key: failure}, rng, blank)[key]
        return {key: replace(found, value=1 - found.value)}


def _columns(
    method: Method, estimands: list[Estimand], count: int, rng: Generator, keeper: Keeper
) -> list[dict[str, Array]]:
    case = method.case
    rows = method.block_rows(case.n, case.ratio, case.problem.space.dim, case.options)[1]
    blocks = [
        run_block(method, estimands, rng, min(rows, count - first), keeper)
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
