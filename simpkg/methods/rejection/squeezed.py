"""Rejection with a squeeze: a cheap function under q accepts most candidates by itself.

The draws are the same as plain rejection's, and only the evaluations of the target are saved.

Devroye (1986), Non-Uniform Random Variate Generation.
"""

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods.rejection.plain import ROUNDING, Rejection


class SqueezedRejection(Rejection):
    """Rejection that accepts under the target's `log_squeeze` without evaluating the target."""

    name = "squeezed_rejection"

    def prepare(self) -> None:
        if self.target.squeeze is None:
            raise NotApplicable(
                "The target has no squeeze. Give it a log_squeeze, or use rejection."
            )
        super().prepare()
        # Candidates under the squeeze are never compared with the target, so look first.
        self._check_squeeze(self.proposal.sample(np.random.default_rng(0), (4096,)))
        if self.target.space.dim == 1:
            line = self.case.problem.geometry.line
            line = line.including(self.case.problem.geometry.landmarks(self.target.squeeze))
            self._check_squeeze(
                line.mesh
                if line.discrete
                else np.linspace(line.mesh[:-1], line.mesh[1:], 9).ravel()
            )

    def log_squeeze(self, x: Array) -> Array:
        assert self.target.squeeze is not None
        log = self.target.squeeze(x)
        log = np.where(np.isnan(log), -np.inf, log)  # the log of a squeeze that has gone below zero
        if (outside := self.target.space.outside(x)) is not None:
            log[outside] = -np.inf
        return log

    def _check_squeeze(self, x: Array) -> None:
        with np.errstate(invalid="ignore"):
            squeeze, density = self.log_squeeze(x), self.target.log_density(x)
            excess = np.nan_to_num(squeeze - density - 1e-12 * np.abs(squeeze), nan=0.0)
        if excess.max(initial=0) > ROUNDING:
            over = np.flatnonzero(excess > ROUNDING)
            worst = over[squeeze[over].argmax()]
            raise CellFailure(
                "The squeeze rises above the target, which would bias the draws: at"
                f" {self.target.space.name_point(x[worst])} log_squeeze is {squeeze[worst]:.8g} and"
                f" the log density is {density[worst]:.8g}."
            )

    def _judge(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        floor = np.exp(self.log_squeeze(x) - self.proposal.logpdf(x) - self.log_bound)
        needed = ~(u < floor)
        chance = np.full(len(x), np.inf)
        if needed.any():
            chance[needed] = self._chances(x[needed])
        self._check_squeeze(x[floor > np.minimum(chance, 1) * (1 + ROUNDING)])
        return u < chance, np.isnan(chance), needed

    def _log_curves(self, x: Array) -> dict[str, Array]:
        return super()._log_curves(x) | {"squeeze": self.log_squeeze(x)}
