"""What people bring from other languages and from paper, and what to write instead."""

import re

import numpy as np
import scipy

from simpkg.errors import misspelt
from simpkg.families import FAMILIES
from simpkg.formulas.nodes import Node, in_order, is_number

_DENSITIES_IN_R = {
    **{"dnorm": "normal", "dlnorm": "lognormal", "dexp": "exponential", "dunif": "uniform"},
    **{"dpois": "poisson", "dbinom": "binomial", "dlogis": "logistic", "dchisq": "chi_square"},
    **{f"d{name}": name for name in ("gamma", "beta", "cauchy", "t")},
}
_INSTEAD = {
    **{
        name: f"exp({family}_lp{'m' if FAMILIES[family].discrete else 'd'}f(x, "
        f"{', '.join(FAMILIES[family].parameters)}))"
        for name, family in _DENSITIES_IN_R.items()
    },
    **{
        f"p{name[1:]}": f"exp({family}_lcdf(x, {', '.join(FAMILIES[family].parameters)}))"
        for name, family in _DENSITIES_IN_R.items()
    },
    "median": "the estimand {quantile: 0.5, of: x}",
    "quantile": "the estimand {quantile: 0.9, of: x}",
    **dict.fromkeys(("var", "variance"), "the estimand {of: {a: x, b: x^2}, value: b - a^2}"),
    **dict.fromkeys(("sd", "std"), "the estimand {of: {a: x, b: x^2}, value: sqrt(b - a^2)}"),
    **dict.fromkeys(("I", "indicator"), "the comparison alone, as in x > 1"),
    **dict.fromkeys(("softplus", "log1p_exp"), "logaddexp(0, x)"),
    **dict.fromkeys(("lfactorial", "log_factorial"), "lgamma(x + 1)"),
    "lchoose": "-log1p(n) - lbeta(n - k + 1, k + 1)",
    "factorial": "gamma(x + 1)",
    "log1m": "log1p(-x)",
    "exp2": "2^x",
    "cbrt": "x^(1/3)",
    "cot": "1/tan(x)",
    "sec": "1/cos(x)",
    "sinc": "sin(x)/x",
    "round": "floor(x + 0.5)",
}
_TYPING = [
    (r"[“”‘’„«»]", "remove the curly quotes, or use straight ones around the whole formula"),
    (r"(?<!\|)\|[^|]+\|(?!\|)", "write abs(x) for |x|"),
    (r"(?<![\w.])\d+\.?\d*(?![eE][+-]?\d)\s*[^\W\d]", "write * for every product, as in 2*x"),
    (r"(?<![<>=!])=(?!=)", "write == to compare, and leave out any name on the left"),
    (r"\w!(?!=)", "write gamma(x + 1) for x!"),
    (r"[{}\\]", "write round brackets and plain names, not LaTeX"),
    (r"√", "write sqrt(x) for √x"),
]


def how_to_type(text: str) -> str:
    """For text that does not parse."""
    general = (
        "expected a formula such as 2*x^2 or abs(x) > 1, with balanced brackets and * for every"
        " product"
    )
    return next((advice for habit, advice in _TYPING if re.search(habit, text)), general)


def unknown_function(name: str, known: list[str]) -> str:
    if name in _INSTEAD:
        return f"unknown function '{name}'; write {_INSTEAD[name]}"
    if name.endswith(("pdf", "pmf")) or name in FAMILIES:
        return f"unknown function '{name}'; a log density is written as in normal_lpdf(x, 0, 1)"
    if name.endswith(("cdf", "_sf", "_logsf")):
        tails = "normal_lcdf(x, 0, 1) and normal_lccdf(x, 0, 1)"
        return f"unknown function '{name}'; the logs of a family's two tails are as in {tails}"
    if hasattr(np, name) or hasattr(scipy.special, name):  # a real function, so no slip of another
        return f"simpkg has no function '{name}'; write it in Python, as file.py:name"
    return misspelt("function", name, known)


def stable_way(node: Node) -> str:
    """What to write in place of an operation that loses its digits."""
    if any(part.op in ("lgamma", "gamma") for part in in_order([node])):
        return (
            "Use lbeta, or the family's own log density, such as t_lpdf or negative_binomial_lpmf"
        )
    if node.op not in ("+", "-", "reduce sum", "log1p", "xlog1py"):
        return "Keep it on the log scale, with logaddexp and functions such as normal_lpdf"
    if is_number(node.args[0], 1) or node.op.endswith(("1p", "1py")):
        return (
            "Write the complement itself, with normal_lccdf and its like, expit(-a) or"
            " log1m_exp(a), in place of subtracting from 1"
        )
    return (
        "Take the difference before the terms are rounded: by algebra, with expm1 or log_diff_exp,"
        " or with log tails such as normal_lcdf and normal_lccdf"
    )
