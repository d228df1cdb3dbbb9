"""Give a PyTensor graph simpkg's vector forms of softplus and expit.

PyTensor calls the C library once for each element, which is most of a logistic model's time.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Apply, Constant, FunctionGraph, Op, node_rewriter, rewrite_graph
from pytensor.graph.rewriting.basic import PatternNodeRewriter, in2out
from pytensor.scalar.math import Sigmoid, Softplus
from pytensor.tensor.elemwise import Elemwise
from pytensor.tensor.math import All

from simpkg.numerics import kernels

_KERNELS = {Softplus: "softplus", Sigmoid: "expit"}


class _Kernel(Op):
    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel = kernel

    def make_node(self, x: Any) -> Any:
        return Apply(self, [x], [x.type()])

    def infer_shape(self, *arguments: Any) -> Any:
        """The input's shape comes last, after two arguments or, from PyTensor 3 on, one."""
        return arguments[-1]

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        x = inputs[0] if inputs[0].flags.forc else np.ascontiguousarray(inputs[0])
        outputs[0][0] = out = np.empty_like(x)
        getattr(kernels, self.kernel)(x.ravel("K"), out.ravel("K"))


@node_rewriter([Elemwise])
def _use_kernel(graph: Any, node: Any) -> list[Any] | None:
    kernel = _KERNELS.get(type(node.op.scalar_op))
    over_rows = kernel and node.inputs[0].ndim > 1 and node.inputs[0].dtype == "float64"
    return [_Kernel(kernel)(node.inputs[0])] if kernel and over_rows else None


@node_rewriter([All])
def _expit_is_a_probability(graph: Any, node: Any) -> list[Any] | None:
    """PyMC checks that of every row, which would take an expit of its own."""
    test = node.inputs[0].owner
    if not (
        test and test.op in (pt.ge, pt.le) and node.op.axis == (1,) and node.outputs[0].ndim == 1
    ):
        return None
    value, bound = test.inputs
    if not (value.owner and value.owner.op == pt.sigmoid and isinstance(bound, Constant)):
        return None
    holds = np.all(bound.data <= 0) if test.op == pt.ge else np.all(bound.data >= 1)
    points = value.owner.inputs[0].shape[0]
    return [pt.alloc(np.True_, points)] if holds and bound.data.size == 1 else None


# A Bernoulli's two branches need only one softplus between them.
_one_softplus = PatternNodeRewriter(
    (pt.switch, "y", (pt.neg, (pt.softplus, "a")), (pt.neg, (pt.softplus, "b"))),
    (pt.neg, (pt.softplus, (pt.switch, "y", "a", "b"))),
    allow_multiple_clients=True,
)


def with_kernels(outputs: list[Any]) -> list[Any]:
    """PyTensor's own rewrites come first, since they make the softplus of a log of a sigmoid."""
    own = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False).outputs
    stable = rewrite_graph(own, include=("canonicalize", "stabilize", "specialize"))
    graph = FunctionGraph(outputs=stable, clone=False)
    in2out(_expit_is_a_probability, _one_softplus).rewrite(graph)
    in2out(_use_kernel).rewrite(graph)
    return list(graph.outputs)
