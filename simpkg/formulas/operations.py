"""Everything that an expression can do."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from simpkg.families.special import SPECIAL

Operation = Callable[..., Any]


def _special(name: str) -> Operation:
    # Looked up on first use: importing scipy.special slows every start-up.
    return lambda *args: getattr(scipy.special, name)(*args)


def _as_number(test: Operation) -> Operation:
    return lambda *args: np.asarray(test(*args), dtype=float)


def _power(base: Any, exponent: Any) -> Any:
    """A power. Small whole ones are multiplied out, which is several times quicker."""
    if np.ndim(exponent) == 0:
        if exponent == 3:
            return base * base * base
        if exponent == 4:
            return np.square(np.square(base))
        return np.asarray(base) ** float(exponent)
    return np.power(base, exponent)


TESTS: dict[str, Operation] = {
    "<": _as_number(np.less),
    "<=": _as_number(np.less_equal),
    ">": _as_number(np.greater),
    ">=": _as_number(np.greater_equal),
    "==": _as_number(np.equal),
    "!=": _as_number(np.not_equal),
    "and": _as_number(np.logical_and),
    "or": _as_number(np.logical_or),
    "not": _as_number(np.logical_not),
}

FUNCTIONS: dict[str, tuple[int, Operation]] = {
    **{
        name: (1, getattr(np, name))
        for name in (
            *("abs", "sign", "floor", "ceil", "sqrt", "exp", "expm1", "log", "log1p", "log2"),
            *("log10", "sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
            *("arcsinh", "arctanh"),
        )
    },
    **{name: (1, _special(name)) for name in ("gamma", "erf", "erfc", "expit", "logit")},
    "lgamma": (1, _special("gammaln")),
    "lbeta": (2, SPECIAL["lbeta"]),
    "normal_cdf": (1, _special("ndtr")),
    "logaddexp": (2, np.logaddexp),
    "log_diff_exp": (2, SPECIAL["log_diff_exp"]),
    "log1m_exp": (1, SPECIAL["log1m_exp"]),
    "xlogy": (2, _special("xlogy")),
    "xlog1py": (2, _special("xlog1py")),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "where": (3, lambda test, yes, no: np.where(test != 0, yes, no)),
}

ALIASES = {
    "ln": "log",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "asinh": "arcsinh",
    "atanh": "arctanh",
    "gammaln": "lgamma",
    **dict.fromkeys(("betaln", "log_beta"), "lbeta"),
    "minimum": "min",
    "maximum": "max",
    "ifelse": "where",
    **dict.fromkeys(("pnorm", "Phi", "ndtr"), "normal_cdf"),
    **dict.fromkeys(("plogis", "inv_logit", "invlogit", "sigmoid"), "expit"),
    "logdiffexp": "log_diff_exp",
    "log1mexp": "log1m_exp",
    "qlogis": "logit",
    **dict.fromkeys(("log_sum_exp", "logSumExp"), "logsumexp"),
    "cumulative_sum": "cumsum",
    "cbind": "columns",
    "power": "pow",
    "fabs": "abs",
    "ceiling": "ceil",
}

REDUCTIONS: dict[str, Operation] = {
    **{name: getattr(np, name) for name in ("sum", "prod", "min", "max")},
    "logsumexp": lambda values, axis=None: scipy.special.logsumexp(values, axis=axis),
}

ELEMENTWISE: dict[str, Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": _power,
    "neg": np.negative,
    # These have no name in a formula: they come from families, gradients and the compiler.
    "require": lambda test, value: np.where(test != 0, value, np.nan),
    **SPECIAL,
    **TESTS,
    **{name: operation for name, (_, operation) in FUNCTIONS.items()},
}
