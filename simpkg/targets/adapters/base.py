"""What simpkg needs of a model that is written for another tool."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.targets.derived import Derived
from simpkg.targets.specs import VariableSpec


class Parts(NamedTuple):
    """Of a model whose prior can be drawn from."""

    draw_prior: Callable[[np.random.Generator, int], Array]
    log_prior: ArrayFunction
    log_likelihood: ArrayFunction | None


class Adapter(ABC):
    """Every function takes a block of points, as rows shaped (k, dim).

    A variable keeps its own name and scale where its support is a box. One whose elements are tied
    together, as on a simplex, is sampled on the tool's unconstrained scale, and is itself derived.
    """

    title: str  # as messages name it
    variables: Sequence[VariableSpec]
    derived: Derived
    parts: Parts | None = None
    why_no_evidence = ""  # if the tool shows that a constant is missing, and what to do
    warnings: Sequence[str] = ()  # about the model itself
    cost: float | None = None  # as `Target.cost`; a model that gives none is timed
    logarithmic: Sequence[int] = ()  # the unconstrained coordinates that are logs or logits
    rejections = 0  # points so far at which the tool objected, and whose density is then zero

    @abstractmethod
    def log_density(self, rows: Array) -> Array: ...

    @abstractmethod
    def with_gradient(self, rows: Array) -> tuple[Array, Array]: ...

    def _rejecting(self, logs: Array) -> Array:
        """The tools' own samplers take a NaN for a density of zero."""
        undefined = np.isnan(logs)
        self.rejections += int(undefined.sum())
        return np.where(undefined, -np.inf, logs)

    def objection(self) -> str:
        """What the tool said of the last point that it rejected."""
        return "the log density is not a number" if self.rejections else ""

    def explain(self, point: Array) -> str:
        """Why the density at a point is undefined."""
        return self.title


def identifier(name: str) -> str:
    """A name as a formula can spell it."""
    return re.sub(r"\W+", "_", name)
