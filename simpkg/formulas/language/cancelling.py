"""Take the large parts that cancel out of a sum of log gammas or of logarithms.

At a = 1e17, floats make lgamma(a + y) - lgamma(a) zero, where it is y log a. Far out, such a
density has false peaks and seems never to fall. The terms may stand anywhere in one sum, in or out
of a sum over rows, so they are matched over the whole formula.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

from simpkg.formulas.language.sums import ZERO, Form, Forms, Term, terms_of
from simpkg.formulas.nodes import Node, in_order, join, make, number
from simpkg.formulas.ranges import range_of

_LARGE = 4e4  # a smaller argument loses under 1e-10
_MOST_TERMS = 40  # among which pairs and triples are looked for
_GAMMAS = ("lgamma", "lbeta", "gamma")


def _argument(term: Term) -> Node:
    return term.part.args[0]


def _with_large(op: str, terms: list[Term]) -> list[Term]:
    return [one for one in terms if one.part.op == op and range_of(_argument(one))[1] > _LARGE]


def _replaced(terms: list[Term], old: list[Term], new: list[Term]) -> list[Term]:
    gone = set(map(id, old))
    return [one for one in terms if id(one) not in gone] + new


def _as_gammas(term: Term) -> list[Term]:
    if term.part.op != "lbeta":
        return [term]
    a, b, both = (term.of(make("lgamma", x)) for x in (*term.part.args, make("+", *term.part.args)))
    return [a, b, both.negated()]


class _Cancelling:
    """Each rule returns the very list that it was given, where it finds nothing."""

    def __init__(self, holders: set[Node]) -> None:
        self._holders, self._form = holders, Forms()
        self._done: dict[Node, Node] = {}

    def _excess(self, term: Term, base: Term) -> Form:
        return self._form(_argument(term)).plus(self._form(_argument(base)), -1)

    def _ratio(self, term: Term, base: Term) -> Term:
        ends = _argument(term), _argument(base)
        return term.of(make("log_gamma_ratio", *ends, self._excess(term, base).node))

    def _total_factor(self, group: list[Term], base: Term) -> Form | None:
        """Of the base's part, were it in every term. None if their rows do not allow that."""
        shape = base.rows, base.part.size
        if base.part.size and any((one.rows, one.part.size) != shape for one in group):
            return None
        total = ZERO
        for one in group:
            total = total.plus(self._form(one.of(base.part).factor))
        return total

    def _are_opposite(self, first: Term, second: Term) -> bool:
        total = self._form(first.factor).plus(self._form(second.factor))
        return first.rows == second.rows and total.is_zero

    def _shifted_gammas(self, terms: list[Term]) -> list[Term]:
        """lgamma(a + y) - lgamma(a), for any number of constants y whose factors add up to 0."""
        groups: dict[frozenset[tuple[Node, float]], list[Term]] = {}
        for one in _with_large("lgamma", terms):
            groups.setdefault(frozenset(self._form(_argument(one)).weights.items()), []).append(one)
        for group in groups.values():
            base = min(group, key=lambda one: (one.part.size or 0, one.part.operations))
            if len(group) > 1 and (total := self._total_factor(group, base)) and total.is_zero:
                ratios = [self._ratio(one, base) for one in group if one is not base]
                terms = _replaced(terms, group, ratios)
        return terms

    def _beta(self, terms: list[Term]) -> list[Term]:
        """lgamma(a) + lgamma(b) - lgamma(a + b)."""
        gammas = _with_large("lgamma", terms)[:_MOST_TERMS]
        for both in gammas:
            others = (one for one in gammas if self._are_opposite(one, both))
            for a, b in itertools.combinations(others, 2):
                if self._excess(both, a).plus(self._form(_argument(b)), -1).is_zero:
                    beta = a.of(make("lbeta", _argument(a), _argument(b)))
                    return self._beta(_replaced(terms, [a, b, both], [beta]))
        return terms

    def _gamma_pair(self, terms: list[Term]) -> list[Term]:
        """lgamma(a + b) - lgamma(a)."""
        for one, base in itertools.permutations(_with_large("lgamma", terms)[:_MOST_TERMS], 2):
            own, other = self._form(_argument(one)), self._form(_argument(base))
            if own.includes(other) and self._are_opposite(one, base):
                return self._gamma_pair(_replaced(terms, [one, base], [self._ratio(one, base)]))
        return terms

    def _logarithms(self, terms: list[Term]) -> list[Term]:
        """r log(r) - (r + y) log(r + m), as in a negative binomial."""
        logs = _with_large("log", terms)
        for base in [one for one in logs if not one.factor.fixed][:_MOST_TERMS]:
            form = self._form(_argument(base))
            group = [one for one in logs if self._form(_argument(one)).includes(form)]
            total = self._total_factor(group, base) if len(group) > 1 else None
            if total is None or range_of(_argument(base))[0] < 0:
                continue
            gone = self._form(base.factor).weights.keys() - total.weights.keys()
            if any(range_of(node)[1] > _LARGE for node in gone):
                rests = [
                    one.of(make("log1p", make("/", excess.node, _argument(base))))
                    for one in group
                    if not (excess := self._excess(one, base)).is_zero
                ]
                left = [] if total.is_zero else [base._replace(factor=total.node)]
                return self._logarithms(_replaced(terms, group, rests + left))
        return terms

    def _collected(self, terms: list[Term]) -> list[Term]:
        apart = [part for term in terms for part in _as_gammas(term)]
        if (shifted := self._shifted_gammas(apart)) is not apart:
            terms = shifted
        return self._logarithms(self._gamma_pair(self._beta(terms)))

    def rewritten(self, node: Node) -> Node:
        if node not in self._holders:
            return node
        if node not in self._done:
            terms = list(terms_of(node, self._holders))
            if (collected := self._collected(terms)) is terms:
                self._done[node] = _with_arguments(node, self.rewritten)
            else:
                self._done[node] = _in_place_of(node, list(map(self._within, collected)))
        return self._done[node]

    def _within(self, term: Term) -> Node:
        return term._replace(part=_with_arguments(term.part, self.rewritten)).node


def _with_arguments(node: Node, rule: Callable[[Node], Node]) -> Node:
    args = tuple(map(rule, node.args))
    return node if args == node.args else replace(node, args=args)


def _in_place_of(node: Node, terms: list[Node]) -> Node:
    total = join("+", terms or [number(0)])
    if total.size != node.size:
        total = make("+", total, number([0.0] * (node.size or 1)))
    return replace(total, axis=node.axis, group=node.group)


def _can_cancel(node: Node) -> bool:
    """Whether it is a log gamma, or the log of a sum or of a ratio to one."""
    if node.op != "log":
        return node.op in _GAMMAS
    inside = node.args[0].args[1] if node.args[0].op == "/" else node.args[0]
    return inside.op == "+" and range_of(inside)[1] == math.inf


def without_cancelling(tree: Node) -> Node:
    """The same formula, and the same tree unless it has such terms."""
    nodes = in_order([tree])
    if not any(map(_can_cancel, nodes)):
        return tree
    holders: set[Node] = set()
    for node in nodes:
        if node.op in ("log", *_GAMMAS) or not holders.isdisjoint(node.args):
            holders.add(node)
    return _Cancelling(holders).rewritten(tree)
