"""An event as the union of its regions, so that a sampler can aim at each in turn.

Levels that rise toward a whole event follow the region that is nearest at first, and can lose one
that matters more in the end. A point that lies in several regions is shared equally among them.
"""

from simpkg.formulas import Expression
from simpkg.formulas.language import vectors
from simpkg.formulas.nodes import Node, join, make, number
from simpkg.targets.estimands import Means

_MOST_REGIONS = 48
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


def as_regions(event: Expression, complement: bool, split: bool) -> list[tuple[Means, Means]]:
    """Each region, and its share of the event's indicator."""

    def estimand(tree: Node) -> Means:
        return Means((Expression(tree, event.dim, event.text),))

    regions = [region for region in _union(event.tree, complement) if not region.fixed]
    if not split or not 1 < len(regions) <= _MOST_REGIONS:
        whole = estimand(make("not", event.tree) if complement else event.tree)
        return [(whole, whole)]
    count = make("max", join("+", regions), number(1))
    return [(estimand(region), estimand(make("/", region, count))) for region in regions]
