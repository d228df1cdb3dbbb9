"""The built-in families of one variable. Each is defined once, as a class in this package."""

from simpkg.families import continuous, discrete, symmetric
from simpkg.families.base import Family

FAMILIES: dict[str, Family] = {
    family.name: family for module in (symmetric, continuous, discrete) for family in module.ALL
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
