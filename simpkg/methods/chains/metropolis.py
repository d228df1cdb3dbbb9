"""Metropolis-Hastings: propose a move, and take it with the chance that keeps the target.

A random walk needs only a good step size, and keeps working in many dimensions. An independence
sampler needs what rejection needs: unless f / g is bounded, it sticks wherever that is large.

Hastings (1970), Monte Carlo sampling methods using Markov chains and their applications.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods.chains.base import Chain, choose
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.faults import WatchedTarget
from simpkg.targets.distributions.base import SIMPLEX
from simpkg.targets.unbounded import OnUnbounded
from simpkg.theory.envelope import find_envelope
from simpkg.theory.prediction import Caution, Prediction
from simpkg.theory.proposals.search import ACCEPTANCE
from simpkg.theory.variance import predict_average


class Metropolis(Chain):
    """Random-walk Metropolis-Hastings, with the centred proposal as its step."""

    name = "metropolis"
    steps = True

    def prepare(self) -> None:
        if self.target.kind == SIMPLEX:
            raise NotApplicable(
                "A random walk would leave the simplex. Use independence_metropolis."
            )
        super().prepare()

    def _steps(self, rng: np.random.Generator, chains: int, count: int) -> tuple[Array, Array]:
        """Steps, and for each the fall in log density that it is allowed: -log U."""
        proposal = self.proposal.base if isinstance(self.proposal, OnUnbounded) else self.proposal
        drawn = proposal.sample(rng, (chains, count)).swapaxes(0, 1)
        steps = np.subtract(drawn, proposal.centre, order="C")
        allowance = rng.standard_exponential((count, chains))
        if not proposal.symmetric:  # Hastings' correction: the chance of the step back
            allowance += proposal.logpdf(proposal.centre - steps) - proposal.logpdf(drawn)
        return steps, allowance

    def walk(
        self, rng: np.random.Generator, state: Array, steps: int, target: WatchedTarget
    ) -> Iterator[tuple[Array, Array]]:
        if not isinstance(self.proposal, OnUnbounded):
            return self._random_walk(rng, state, steps, target.log_density)
        density = self.case.problem.geometry.free_density
        walk = self._random_walk(
            rng, density.free(state), steps, partial(target.free_density, density)
        )
        return ((density.points(free), moves) for free, moves in walk)

    def _random_walk(
        self, rng: np.random.Generator, state: Array, steps: int, log_density: ArrayFunction
    ) -> Iterator[tuple[Array, Array]]:
        current = log_density(state)
        for step, allowance in zip(*self._steps(rng, len(state), steps), strict=True):
            candidate = state + step
            proposed = log_density(candidate)
            moves = proposed + allowance > current
            state, current = choose(moves, candidate, state), choose(moves, proposed, current)
            yield state, moves


class IndependenceMetropolis(Metropolis):
    """Metropolis-Hastings whose candidates are independent draws of the proposal."""

    name = "independence_metropolis"
    steps = False
    goal = ACCEPTANCE
    nanoseconds = 180.0

    def prepare(self) -> None:
        Chain.prepare(self)
        if not np.isfinite(self.proposal.logpdf(self.target.space.points(self.start[None]))[0]):
            raise CellFailure(
                "The proposal's support misses the start,"
                f" {self.target.space.name_point(self.start)}, so the chain could never move. Use a"
                " proposal that covers the target."
            )

    def walk(
        self, rng: np.random.Generator, state: Array, steps: int, target: WatchedTarget
    ) -> Iterator[tuple[Array, Array]]:
        candidates = self.proposal.sample(rng, (len(state), steps))
        log_weights = target.log_ratio(candidates, self.proposal)
        current = target.log_ratio(state, self.proposal)
        for step, allowance in enumerate(rng.standard_exponential((steps, len(state)))):
            moves = log_weights[:, step] + allowance > current
            state = choose(moves, candidates[:, step], state)
            current = choose(moves, log_weights[:, step], current)
            yield state, moves

    def predict(self, estimand: Estimand) -> Prediction:
        found = super().predict(estimand)
        # The chain waits at x for about w(x) steps, so it inherits the weights' infinite variance.
        weighted = predict_average(self.theory, estimand, self.proposal, self_normalized=True)
        if weighted.finite is False or weighted.misses:
            return replace(weighted.only_finiteness(), ess=None)
        if self.target.space.dim == 1:
            try:
                find_envelope(self.theory, self.proposal)
            except NotApplicable:
                return replace(found, caution=Caution.STICKING_CHAIN.worded())
            # With bounded weights, the chain has a variance exactly when exact draws do.
            return replace(found, finite=predict_average(self.theory, estimand).finite)
        return found
