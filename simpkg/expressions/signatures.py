"""The families of one variable, as formulas: their parameters, supports and log densities."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

RANGES: dict[str, Callable[[Any], Any]] = {
    "a finite number": np.isfinite,
    "a positive number": lambda v: np.isfinite(v) & (v > 0),
    "a probability from 0 to 1": lambda v: (v >= 0) & (v <= 1),
    "a probability above 0": lambda v: (v > 0) & (v <= 1),
    "a whole number, 0 or more": lambda v: (v >= 0) & (v < 2**53) & (v == np.floor(v)),
}
REAL, POSITIVE, PROBABILITY, CHANCE, COUNT = RANGES
LIMITS = {REAL: (-math.inf, math.inf), PROBABILITY: (0.0, 1.0), CHANCE: (0.0, 1.0)}
LIMITS |= dict.fromkeys((POSITIVE, COUNT), (0.0, math.inf))


class Parameter(NamedTuple):
    range: str
    default: float | None = None


class Alternative(NamedTuple):
    """Other parameters that may be given, and the family's own as formulas of them."""

    given: Mapping[str, str]  # with their ranges
    own: Mapping[str, str]


@dataclass(frozen=True)
class Signature:
    parameters: Mapping[str, Parameter]  # in the order in which they are written
    log_density: str  # in x, inside the support
    low: str = "-inf"
    high: str = "inf"
    discrete: bool = False
    alternatives: tuple[Alternative, ...] = field(default=())

    @property
    def accepted(self) -> dict[str, str]:
        """Every name that may be given, with its range."""
        others = {name: kind for one in self.alternatives for name, kind in one.given.items()}
        return {name: parameter.range for name, parameter in self.parameters.items()} | others


_REAL, _POSITIVE = Parameter(REAL, 0.0), Parameter(POSITIVE)
_UNIT = Parameter(POSITIVE, 1.0)
_PLACED = {"loc": _REAL, "scale": _UNIT}
_MOMENTS = {"mean": POSITIVE, "sd": POSITIVE}
_Z = "((x - loc)/scale)"
_LOG_SPREAD = "log1p((sd/mean)^2)"

SIGNATURES: dict[str, Signature] = {
    "normal": Signature(
        _PLACED,
        f"-{_Z}^2/2 - log(scale) - log(2*pi)/2",
        alternatives=(
            Alternative({"mean": REAL}, {"loc": "mean"}),
            Alternative({"sd": POSITIVE}, {"scale": "sd"}),
        ),
    ),
    "cauchy": Signature(_PLACED, f"-log1p({_Z}^2) - log(pi*scale)"),
    "t": Signature(
        {"df": _POSITIVE, **_PLACED},
        f"-(df + 1)/2*log1p({_Z}^2/df) + (lgamma((df + 1)/2) - lgamma(df/2) - log(df*pi)/2)"
        " - log(scale)",
    ),
    "laplace": Signature(_PLACED, "-abs(x - loc)/scale - log(2*scale)"),
    "logistic": Signature(_PLACED, f"-logaddexp(0, {_Z}) - logaddexp(0, -{_Z}) - log(scale)"),
    "gumbel": Signature(
        _PLACED,
        f"-{_Z} - exp(-{_Z}) - log(scale)",
        alternatives=(
            Alternative(
                {"mean": REAL, "sd": POSITIVE},
                {"loc": f"mean - {np.euler_gamma}*sd*sqrt(6)/pi", "scale": "sd*sqrt(6)/pi"},
            ),
        ),
    ),
    "uniform": Signature(
        {"low": _REAL, "high": Parameter(REAL, 1.0)}, "-log(high - low)", "low", "high"
    ),
    "exponential": Signature({"rate": _UNIT, "loc": _REAL}, "log(rate) - rate*(x - loc)", "loc"),
    "half_normal": Signature({"scale": _UNIT}, "-(x/scale)^2/2 - log(scale) + log(2/pi)/2", "0"),
    "half_cauchy": Signature({"scale": _UNIT}, "-log1p((x/scale)^2) - log(scale*pi/2)", "0"),
    "gamma": Signature(
        {"shape": _POSITIVE, "rate": _UNIT},
        "xlogy(shape - 1, x) - rate*x + (shape*log(rate) - lgamma(shape))",
        "0",
        alternatives=(
            Alternative({"scale": POSITIVE}, {"rate": "1/scale"}),
            Alternative(_MOMENTS, {"shape": "(mean/sd)^2", "rate": "mean/sd^2"}),
        ),
    ),
    "inverse_gamma": Signature(
        {"shape": _POSITIVE, "scale": _UNIT},
        "-(shape + 1)*log(x) - scale/x + (shape*log(scale) - lgamma(shape))",
        "0",
    ),
    "weibull": Signature(
        {"shape": _POSITIVE, "scale": _UNIT},
        "xlogy(shape - 1, x) - (x/scale)^shape + (log(shape) - shape*log(scale))",
        "0",
    ),
    "chi_square": Signature(
        {"df": _POSITIVE}, "xlogy(df/2 - 1, x) - x/2 - (df/2*log(2) + lgamma(df/2))", "0"
    ),
    "f": Signature(
        {"df1": _POSITIVE, "df2": _POSITIVE},
        "xlogy(df1/2 - 1, x) - (df1 + df2)/2*log1p(df1/df2*x)"
        " + (df1/2*log(df1/df2) + lgamma((df1 + df2)/2) - lgamma(df1/2) - lgamma(df2/2))",
        "0",
    ),
    "beta": Signature(
        {"a": _POSITIVE, "b": _POSITIVE},
        "xlogy(a - 1, x) + xlog1py(b - 1, -x) + (lgamma(a + b) - lgamma(a) - lgamma(b))",
        "0",
        "1",
    ),
    "lognormal": Signature(
        {"mu": _REAL, "sigma": _UNIT},
        "-((log(x) - mu)/sigma)^2/2 - log(x) - log(sigma) - log(2*pi)/2",
        "0",
        alternatives=(
            Alternative(
                _MOMENTS, {"mu": f"log(mean) - {_LOG_SPREAD}/2", "sigma": f"sqrt({_LOG_SPREAD})"}
            ),
        ),
    ),
    "poisson": Signature(
        {"rate": _POSITIVE}, "xlogy(x, rate) - rate - lgamma(x + 1)", "0", discrete=True
    ),
    "bernoulli": Signature(
        {"p": Parameter(PROBABILITY)}, "xlogy(x, p) + xlog1py(1 - x, -p)", "0", "1", discrete=True
    ),
    "bernoulli_logit": Signature(
        {"eta": Parameter(REAL)}, "-logaddexp(0, (1 - 2*x)*eta)", "0", "1", discrete=True
    ),
    "binomial": Signature(
        {"n": Parameter(COUNT), "p": Parameter(PROBABILITY)},
        "xlogy(x, p) + xlog1py(n - x, -p) + (lgamma(n + 1) - lgamma(x + 1) - lgamma(n - x + 1))",
        "0",
        "n",
        discrete=True,
    ),
    "negative_binomial": Signature(
        {"n": _POSITIVE, "p": Parameter(CHANCE)},
        "n*log(p) + xlog1py(x, -p) + lgamma(n + x) - lgamma(n) - lgamma(x + 1)",
        "0",
        discrete=True,
    ),
}

OTHER_NAMES = {
    **dict.fromkeys(("gaussian", "gauss", "norm"), "normal"),
    **dict.fromkeys(("student_t", "students_t", "student", "studentt"), "t"),
    **dict.fromkeys(("chi2", "chisq", "chi_squared", "chisquare"), "chi_square"),
    "log_normal": "lognormal",
    "double_exponential": "laplace",
    "exp": "exponential",
    "halfnormal": "half_normal",
    "halfcauchy": "half_cauchy",
    "inv_gamma": "inverse_gamma",
}
