"""Running sums over independent draws, which can be merged. Rows are replicates.

Plain, weighted and self-normalised estimates are all smooth functions of a few means, so one
set of means and co-moments serves them all, for a whole replicate or a batch at a time.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from simpkg.arrays import Array
from simpkg.samplers.diagnostics.pareto import largest
from simpkg.samplers.diagnostics.weights import Weights


def _common_scale(first: Array, second: Array) -> tuple[Array, Array, Array]:
    shift = np.maximum(first, second)
    known = np.where(np.isfinite(shift), shift, 0.0)
    return shift, np.exp(first - known), np.exp(second - known)


@dataclass(frozen=True, eq=False)
class _PerReplicate:
    shift: Array  # sums of weights are in units of exp(shift)

    def take(self, rows: Array) -> Self:
        values: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{k: v[rows] for k, v in values.items() if isinstance(v, np.ndarray)})


@dataclass(frozen=True, eq=False)
class Tail(_PerReplicate):
    """The largest values so far, for the Pareto fit."""

    top: Array
    length: int

    def merge(self, other: "Tail") -> "Tail":
        shift, mine, theirs = _common_scale(self.shift, other.shift)
        both = np.hstack([self.top * mine[:, None], other.top * theirs[:, None]])
        return Tail(shift, largest(both, self.length), self.length)


@dataclass(frozen=True, eq=False)
class WeightSums(_PerReplicate):
    total: Array
    squares: Array

    def merge(self, other: "WeightSums") -> "WeightSums":
        shift, mine, theirs = _common_scale(self.shift, other.shift)
        squares = self.squares * mine**2 + other.squares * theirs**2
        return WeightSums(shift, self.total * mine + other.total * theirs, squares)


@dataclass(frozen=True, eq=False)
class Moments(_PerReplicate):
    count: int
    mean: Array
    comoment: Array
    grouped: bool
    pivot: Array | None  # self-normalised values are taken about this; the weight comes last
    third: Array | None = None  # sums of products of three deviations

    @classmethod
    def of(
        cls,
        values: list[Array],
        weights: Weights | None = None,
        self_normalized: bool = False,
        group: int = 1,
        pivot: Array | None = None,
        with_third: bool = False,
    ) -> "Moments":
        """`group` consecutive draws make one independent unit."""
        rows = len(values[0])
        if weights and self_normalized:
            if pivot is None:
                sums = [np.vecdot(weights.scaled, value) / weights.total for value in values]
                pivot = np.nan_to_num(np.stack(sums, axis=1))
            values = [weights.scaled * (value - pivot[:, [k]]) for k, value in enumerate(values)]
            values.append(weights.scaled)
        elif weights:
            values = [weights.scaled * value for value in values]
        if group > 1:
            values = [value.reshape(rows, -1, group).mean(axis=2) for value in values]
        count = values[0].shape[1]
        mean = np.stack([value.sum(axis=1) for value in values], axis=1) / count
        centred = [value - mean[:, [k]] for k, value in enumerate(values)]
        comoment = np.empty((rows, len(values), len(values)))
        for i, first in enumerate(centred):
            for j, second in enumerate(centred[: i + 1]):
                comoment[:, i, j] = comoment[:, j, i] = np.vecdot(first, second)
        third = np.einsum("irn,jrn,krn->rijk", *[np.array(centred)] * 3) if with_third else None
        shift = weights.shift if weights else np.zeros(rows)
        return cls(shift, count, mean, comoment, group > 1, pivot, third)

    def merge(self, other: "Moments") -> "Moments":
        shift, mine, theirs = _common_scale(self.shift, other.shift)
        count = self.count + other.count
        gap = other.mean * theirs[:, None] - self.mean * mine[:, None]
        comoment = (
            self.comoment * mine[:, None, None] ** 2
            + other.comoment * theirs[:, None, None] ** 2
            + gap[:, :, None] * gap[:, None, :] * (self.count * other.count / count)
        )
        mean = self.mean * mine[:, None] + gap * (other.count / count)
        merged = replace(self, shift=shift, count=count, mean=mean, comoment=comoment)
        if self.third is None:
            return merged
        parts = self._third_about(mean, mine), other._third_about(mean, theirs)
        return replace(merged, third=parts[0] + parts[1])

    def _third_about(self, centre: Array, scale: Array) -> Array:
        assert self.third is not None
        gap = self.mean * scale[:, None] - centre
        one_way = np.einsum("r,rij,rk->rijk", scale**2, self.comoment, gap)
        return (
            np.einsum("r,rijk->rijk", scale**3, self.third)
            + one_way
            + one_way.transpose(0, 1, 3, 2)
            + one_way.transpose(0, 3, 2, 1)
            + self.count * np.einsum("ri,rj,rk->rijk", gap, gap, gap)
        )

    def skewness(self) -> tuple[Array, Array]:
        """Of the terms of a single mean, and `with_weight` as `hall_coefficients` takes it."""
        assert self.third is not None
        term = np.ones_like(self.mean)  # as a combination of the tallied values
        if self.pivot is not None:
            term[:, 1] = -self.mean[:, 0] / self.mean[:, 1]
        term /= np.sqrt(np.einsum("ri,rij,rj->r", term, self.comoment, term) / self.count)[:, None]
        term[~np.isfinite(term).all(axis=1)] = 0.0  # terms that never change have no skew
        skewness = np.einsum("ri,rj,rk,rijk->r", term, term, term, self.third) / self.count
        if self.pivot is None:
            return skewness, np.zeros_like(skewness)
        return skewness, np.vecdot(term, self.comoment[:, 1]) / self.count / self.mean[:, 1]

    def averages(self) -> tuple[Array, Array, Array]:
        """The estimated means, their covariance, and the unit in which its root is measured."""
        if self.pivot is None:
            unit = np.exp(self.shift)
            return self.mean * unit[:, None], self.comoment / (self.count * (self.count - 1)), unit
        weight = self.mean[:, -1:]
        offsets = self.mean[:, :-1] / weight
        rows, size = offsets.shape
        slopes = np.concatenate([np.tile(np.eye(size), (rows, 1, 1)), -offsets[:, :, None]], axis=2)
        cov = slopes @ self.comoment @ slopes.transpose(0, 2, 1)
        return (
            self.pivot + offsets,
            cov / (self.count * (self.count - self.grouped)),
            1 / weight[:, 0],
        )
