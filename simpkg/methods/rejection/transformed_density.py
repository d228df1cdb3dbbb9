"""SciPy's transformed density rejection, which builds its own envelope and squeeze.

Tangents to -1 / sqrt(q) make the envelope, so that function has to be concave.

Hörmann, Leydold and Derflinger, Automatic Nonuniform Random Variate Generation.
"""

import math
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods import curves
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.exact.direct import Inversion
from simpkg.records import Record
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.theory.prediction import Prediction

_NOT_CONCAVE = (
    "Transformed density rejection needs a bounded density with one mode whose -1/sqrt is "
    "concave, and this target's is not. Use inversion or rejection."
)


class TransformedDensityRejection(Inversion):
    """SciPy's automatic rejection sampler, which needs no proposal."""

    name = "transformed_density_rejection"
    direct, rejects = False, True
    nanoseconds = 150.0

    @classmethod
    def block_rows(cls, n: int, ratio: float | None, dim: int, options: Any) -> tuple[int, int]:
        first, most = super().block_rows(max(n // 8, 1), ratio, dim, options)  # set-up is per block
        return 4 * first, most

    def prepare(self) -> None:
        self.refuse_antithetic()
        geometry = self.case.problem.geometry
        if geometry.dim > 1 or self.target.kind != CONTINUOUS:
            raise NotApplicable("Transformed density rejection needs one continuous variable.")
        super().prepare()
        top, self._mode = geometry.line.supremum(geometry.density)
        if top.log is None:
            raise NotApplicable(_NOT_CONCAVE)
        self._log_top, self._scale = top.log, float(np.ptp(geometry.ppf(np.array([0.25, 0.75]))))
        # SciPy looks only at its own points, and would not see a distant second mode.
        x = np.unique(geometry.ppf(scipy.special.expit(np.linspace(-14, 14, 1500))))
        x = np.unique(np.r_[x, (x[1:] + x[:-1]) / 2])
        with np.errstate(all="ignore"):
            depth = np.exp((self._log_top - self.target.log_density(x)) / 2)
            share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
            chord = depth[:-2] + share * (depth[2:] - depth[:-2])
        if not np.all(depth[1:-1] <= chord * (1 + 1e-7)):
            raise NotApplicable(_NOT_CONCAVE)
        self._sampler(np.random.default_rng(0))

    def pdf(self, z: float) -> float:
        self._evaluations += 1
        log = self.target.log_density(np.array([self._mode + self._scale * z]))[0]
        if math.isnan(log) and abs(z) < 1e6:
            self._fault = self.target.fault(np.array(self._mode + self._scale * z))
        return 0.0 if math.isnan(log) else math.exp(min(log - self._log_top, 1))

    def dpdf(self, z: float) -> float:
        step = 1e-6 * max(abs(z), 1)
        line = self.case.problem.geometry.line
        x = np.clip(
            self._mode + self._scale * (z + np.array([-step, 0, step])), line.low, line.high
        )
        with np.errstate(all="ignore"):
            log = self.target.log_density(x) - self._log_top
            slope = np.exp(log[1]) * (log[2] - log[0]) / (x[2] - x[0]) * self._scale
        return float(slope) if np.isfinite(log).all() else math.inf

    def _sampler(self, rng: np.random.Generator) -> Any:
        line = self.case.problem.geometry.line
        domain = [(edge - self._mode) / self._scale for edge in (line.low, line.high)]
        self._evaluations, self._fault = 0, ""
        from scipy.stats import sampling

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return sampling.TransformedDensityRejection(
                    self, mode=0.0, domain=domain, random_state=rng
                )
        except (sampling.UNURANError, ValueError):
            raise NotApplicable(_NOT_CONCAVE) from None

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        # SciPy does not count its trials, but each takes two uniforms, and Philox counts those.
        counter = np.random.Philox(key=rng.integers(2**63))
        sampler = self._sampler(np.random.Generator(counter))
        x, marks, failures = np.empty((replicates, n)), [], {}
        for row in range(replicates + 1):
            state: Any = counter.state
            marks.append(
                (4 * int(state["state"]["counter"][0]) + state["buffer_pos"], self._evaluations)
            )
            if row < replicates:
                try:
                    x[row] = sampler.rvs(n)
                except RuntimeError as error:
                    raise CellFailure(f"SciPy's sampler failed: {error}") from None
                if self._fault:
                    failures[row], self._fault = self._fault, ""
        uniforms, evaluations = np.diff(marks, axis=0).T
        counts = {
            "draws": uniforms / 2,
            "trials": uniforms / 2,
            "accepted": n,
            "evaluations": evaluations,
        }
        return Draws(self._mode + self._scale * x, failures=failures, counts=counts)

    def predict(self, estimand: Estimand) -> Prediction:
        area = math.exp((self.theory.constant.log or 0.0) - self._log_top) / self._scale
        return replace(
            super().predict(estimand),
            acceptance=min(area / self._sampler(np.random.default_rng(0)).hat_area, 1.0),
        )

    def illustrate(self, rng: np.random.Generator) -> Record:
        sampler, x = self._sampler(rng), curves.axis(self.theory)
        unit = self.theory.constant.log or 0.0
        u = np.linspace(1e-4, 1 - 1e-4, 4000)
        at = self._mode + self._scale * sampler.ppf_hat(u)
        hat = np.gradient(u, at) * sampler.hat_area * self._scale * math.exp(self._log_top - unit)
        envelope = np.interp(x, at, hat, left=np.nan, right=np.nan)
        return {
            "kind": "envelope",
            "x": x,
            "target": np.exp(self.target.log_density(x) - unit),
            "envelope": envelope,
        }
