"""Metropolis-Hastings: propose a move, and take it with the chance that keeps the target.

A random walk needs only a good step size, and keeps working in many dimensions. An independence
sampler needs what rejection needs: unless f / g is bounded, it sticks wherever that is large.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.distributions.base import SIMPLEX
from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods.chain import Chain
from simpkg.methods.estimation.draws import Failures, note_faults
from simpkg.problems.estimands import Estimand
from simpkg.theory.envelope import find_envelope
from simpkg.theory.search import ACCEPTANCE
from simpkg.theory.variance import Prediction, predict_average


class Metropolis(Chain):
    """Random-walk Metropolis-Hastings, with the centred proposal as its step."""

    name = "metropolis"

    def prepare(self) -> None:
        if self.target.kind == SIMPLEX:
            raise NotApplicable(
                "A random walk would leave the simplex. Use independence_metropolis."
            )
        super().prepare()

    def _record(
        self, log: Array, candidates: Array, failures: Failures, proposal: Any = None
    ) -> None:
        """Both are shaped (steps, chains, ...)."""
        if not log.max() < np.inf:
            for row, fault in note_faults(
                log.T, candidates.swapaxes(0, 1), self.target, proposal
            ).items():
                failures.setdefault(row, fault)

    def advance(
        self, rng: np.random.Generator, state: Array, steps: int, failures: Failures
    ) -> tuple[Array, Array]:
        proposal, chains = self.proposal, len(state)
        drawn = proposal.sample(rng, (chains, steps)).swapaxes(0, 1)
        candidates = np.subtract(drawn, proposal.centre, order="C")
        allowance = rng.standard_exponential((steps, chains))  # -log U
        if not proposal.symmetric:
            allowance += proposal.logpdf(proposal.centre - candidates) - proposal.logpdf(drawn)
        states, logs = np.empty_like(candidates), np.empty((steps, chains))
        taken = np.empty((steps, chains), dtype=bool)
        log_density, current = self.target.log_density, self.target.log_density(state)
        for step in range(steps):
            candidate = candidates[step]
            candidate += state
            log = logs[step] = log_density(candidate)
            move = np.greater(log + allowance[step], current, out=taken[step])
            current = np.where(move, log, current)
            state = states[step] = np.where(
                move if state.ndim == 1 else move[:, None], candidate, state
            )
        self._record(logs, candidates, failures)
        return states, taken.sum(axis=0)


class IndependenceMetropolis(Metropolis):
    """Metropolis-Hastings whose candidates are independent draws of the proposal."""

    name = "independence_metropolis"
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

    def advance(
        self, rng: np.random.Generator, state: Array, steps: int, failures: Failures
    ) -> tuple[Array, Array]:
        chains = len(state)
        candidates = np.concatenate(
            [state[None], self.proposal.sample(rng, (chains, steps)).swapaxes(0, 1)]
        )
        logs = self.target.log_ratio(candidates, self.proposal)
        self._record(logs, candidates, failures, self.proposal)
        raised = logs[1:] + rng.standard_exponential((steps, chains))
        taken, current = np.empty((steps, chains), dtype=bool), logs[0]
        for step in range(steps):
            current = np.where(
                np.greater(raised[step], current, out=taken[step]), logs[step + 1], current
            )
        latest = np.maximum.accumulate(taken * np.arange(1, steps + 1)[:, None], axis=0)
        return candidates[latest, np.arange(chains)], taken.sum(axis=0)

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
                return replace(
                    found,
                    caution="Target / proposal is unbounded, so the chain can stick for very long",
                )
            # With bounded weights, the chain has a variance exactly when exact draws do.
            return replace(found, finite=predict_average(self.theory, estimand).finite)
        return found
