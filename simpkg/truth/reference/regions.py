"""Importance sampling of a rare event, from a normal at each of its regions.

Levels that rise toward a whole event follow the region that is nearest at first, and can lose one
that matters more in the end. So they rise toward each region that the formula names, and rays look
for those that it does not name, such as one for each term of a sum.
"""

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas import Expression
from simpkg.formulas.language import vectors
from simpkg.formulas.nodes import Node, make
from simpkg.methods.base import Method
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.weighted.adaptive import draws_toward
from simpkg.methods.weighted.importance import require_normalized
from simpkg.samplers.design_points import design_points, fitted_to_event
from simpkg.samplers.levels import DRAWS_FOR_EACH_DIMENSION, ShiftedNormals, aim
from simpkg.theory.pilot.events import NormalInputs, event_of

_MOST_REGIONS = 48
_CLIMBERS, _FEWEST_CLIMBERS, _ROUNDS = 16, 2, 8  # by levels: in all, and toward each region
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def _elements(vector: Node) -> list[Node]:
    return [vectors.part(vector, k) for k in range(vector.size or 0)]


def _extremes(node: Node, largest: bool) -> list[Node]:
    """The terms of which this is the largest, or the least."""
    name = "max" if largest else "min"
    if node.op == name:
        terms = list(node.args)
    elif node.op == f"reduce {name}" and (node.args[0].size or 0) <= _MOST_REGIONS:
        return _elements(node.args[0])
    elif node.op == "abs" and largest:
        terms = [node.args[0], make("neg", node.args[0])]
    else:
        return [node]
    return [leaf for term in terms for leaf in _extremes(term, largest)]


def _union(event: Node, negated: bool) -> list[Node]:
    if event.op == "not":
        return _union(event.args[0], not negated)
    if event.op in (("and", "min", "*") if negated else ("or", "max")):
        return [region for arg in event.args for region in _union(arg, negated)]
    if event.op not in _OPPOSITE:
        return [make("not", event) if negated else event]
    op = _OPPOSITE[event.op] if negated else event.op
    left = _extremes(event.args[0], largest=">" in op)
    right = _extremes(event.args[1], largest="<" in op)
    return [make(op, first, second) for first in left for second in right]


def named_regions(event: Expression) -> list[Expression]:
    """The events of which the formula makes this one the union, or else the event itself."""
    regions = [region for region in _union(event.tree, negated=False) if not region.fixed]
    if not 1 < len(regions) <= _MOST_REGIONS:
        return [event]
    return [Expression(region, event.dim, event.text) for region in regions]


class RegionalImportance(Method):
    """All replicates share one proposal. That hides its cost, so it is no method for a study."""

    name = "importance at each region"
    streams = adapts = weighted = True
    nanoseconds = 220.0

    def prepare(self) -> None:
        if self.target.normalized:
            require_normalized(self.theory)
        self._inputs = NormalInputs(self.pilot)
        self._aimed: ShiftedNormals | None = None

    def _reached_by_levels(self, event: Expression, rng: np.random.Generator) -> Array:
        regions, dim = named_regions(event), self._inputs.dim
        count = max(_CLIMBERS // len(regions), _FEWEST_CLIMBERS)
        draws = DRAWS_FOR_EACH_DIMENSION * max(dim, 5) * count
        climbs = (aim(self._inputs.event(one), rng, 1, count, _ROUNDS, draws) for one in regions)
        return np.vstack([one.centres[0] for one in climbs])

    def _aim(self, rng: np.random.Generator) -> ShiftedNormals:
        comparison = event_of(self.case.estimand)
        assert comparison is not None
        event = self._inputs.event(comparison)
        starts = np.vstack([design_points(event, rng), self._reached_by_levels(comparison, rng)])
        return fitted_to_event(event, rng, starts)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        self._aimed = self._aimed or self._aim(rng)
        aimed = self._aimed.repeated(replicates)
        return draws_toward(aimed, self._inputs, rng, n, not self.target.normalized)
