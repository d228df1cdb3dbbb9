"""Each operation's derivative in each argument, from its own value w and its arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simpkg.families import special
from simpkg.families.special import digamma, expit, xlogy
from simpkg.formulas.language.tracing import Tracer
from simpkg.formulas.nodes import reduce

Slope = Callable[..., Any]


def _shared_among_ties(w: Tracer, u: Tracer) -> Any:
    is_extreme = u == w
    return is_extreme / Tracer(reduce("sum", is_extreme.node))


_OF_ONE: dict[str, Slope] = {
    "neg": lambda w, u: -1.0,
    "abs": lambda w, u: np.sign(u),
    "sqrt": lambda w, u: 0.5 / w,
    "exp": lambda w, u: w,
    "expm1": lambda w, u: np.exp(u),
    **dict.fromkeys(("log", "checked_log"), lambda w, u: 1 / u),
    **dict.fromkeys(("log1p", "checked_log1p"), lambda w, u: 1 / (1 + u)),
    "log2": lambda w, u: 1 / (u * np.log(2)),
    "log10": lambda w, u: 1 / (u * np.log(10)),
    "sin": lambda w, u: np.cos(u),
    "cos": lambda w, u: -np.sin(u),
    "tan": lambda w, u: np.cos(u) ** -2,
    "arcsin": lambda w, u: (1 - u**2) ** -0.5,
    "arccos": lambda w, u: -((1 - u**2) ** -0.5),
    "arctan": lambda w, u: 1 / (1 + u**2),
    "sinh": lambda w, u: np.cosh(u),
    "cosh": lambda w, u: np.sinh(u),
    "tanh": lambda w, u: np.cosh(u) ** -2,
    "arcsinh": lambda w, u: (1 + u**2) ** -0.5,
    "arctanh": lambda w, u: 1 / (1 - u**2),
    "erf": lambda w, u: np.exp(-(u**2)) * (2 / np.sqrt(np.pi)),
    "erfc": lambda w, u: np.exp(-(u**2)) * (-2 / np.sqrt(np.pi)),
    "expit": lambda w, u: w * expit(-u),
    "logit": lambda w, u: 1 / (u * (1 - u)),
    "normal_cdf": lambda w, u: np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi),
    "lgamma": lambda w, u: digamma(u),
    "gamma": lambda w, u: w * digamma(u),
    "reduce sum": lambda w, u: 1.0,
    "reduce prod": lambda w, u: w / u,
    "reduce logsumexp": lambda w, u: np.exp(u - w),
    **dict.fromkeys(("reduce min", "reduce max"), _shared_among_ties),
}

SLOPES: dict[str, tuple[Slope | None, ...]] = {
    "+": (lambda w, u, v: 1.0, lambda w, u, v: 1.0),
    "-": (lambda w, u, v: 1.0, lambda w, u, v: -1.0),
    "*": (lambda w, u, v: v, lambda w, u, v: u),
    "/": (lambda w, u, v: 1 / v, lambda w, u, v: -w / v),
    "**": (lambda w, u, v: v * u ** (v - 1), lambda w, u, v: xlogy(w, u)),
    "min": (lambda w, u, v: u <= v, lambda w, u, v: u > v),
    "max": (lambda w, u, v: u >= v, lambda w, u, v: u < v),
    "%": (lambda w, u, v: 1.0, lambda w, u, v: -np.floor(u / v)),
    "xlogy": (lambda w, u, v: np.log(v), lambda w, u, v: u / v),
    "xlog1py": (lambda w, u, v: np.log1p(v), lambda w, u, v: u / (1 + v)),
    "logaddexp": (lambda w, u, v: expit(u - v), lambda w, u, v: expit(v - u)),
    "require": (None, lambda w, test, value: 1.0),
    **{name: (slope,) for name, slope in _OF_ONE.items()},
    **special.SLOPES,
}
"""None stands for zero."""
