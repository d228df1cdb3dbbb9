"""One Stan program with every distribution and every constrained type, switched by its data."""

import math

INF = math.inf
# Of the parameters u, which are unconstrained so that points fall outside each support.
_ARGUMENTS = {
    "u[1] | ": "std_normal",
    "u[1] | u[2]": "chi_square exponential inv_chi_square rayleigh",
    "u[1] | u[2], u[3]": """beta beta_proportion cauchy double_exponential frechet gamma gumbel
        inv_gamma logistic loglogistic lognormal normal pareto scaled_inv_chi_square von_mises
        weibull""",
    "u[1] | u[2] - 1, u[3]": "uniform",
    "u[1] | u[2], u[3], u[4]": """exp_mod_normal pareto_type_2 skew_double_exponential skew_normal
        student_t""",
    "u[1] + 1 | u[2], u[3], u[4], u[5]": "wiener",
    "1 | u[1]": "bernoulli bernoulli_logit",
    "3 | u[1]": "poisson poisson_log yule_simon",
    "3 | 7, u[1]": "binomial binomial_logit",
    "3 | 7, u[1], u[2]": "beta_binomial",
    "3 | u[1], u[2]": "neg_binomial neg_binomial_2 neg_binomial_2_log",
    "3 | u[1], u[2], u[3]": "beta_neg_binomial",
    "3 | 1, 7": "discrete_range",
    "3 | 5, 6, 4": "hypergeometric",
    "2 | shares": "categorical",
    "2 | v": "categorical_logit",
    "2 | u[3], v": "ordered_logistic ordered_probit",
    "counts | shares": "multinomial",
    "counts | v": "multinomial_logit dirichlet_multinomial",
    "shares | w": "dirichlet",
    "flags | X, u[3], v": "bernoulli_logit_glm",
    "counts | X, u[3], v": "poisson_log_glm",
    "counts | {5, 6}, X, u[3], v": "binomial_logit_glm",
    "counts | X, u[3], v, u[4]": "neg_binomial_2_log_glm",
    "counts | X, v, S": "categorical_logit_glm",
    "counts | X, v, w": "ordered_logistic_glm",
    "w | X, u[5], v, u[6]": "normal_id_glm",
    "v | w, S": "multi_normal multi_normal_prec",
    "v | w, L": "multi_normal_cholesky",
    "v | u[1], w, S": "multi_student_t",
    "v | u[1], w, L": "multi_student_t_cholesky",
    "X | S, w": "multi_gp",
    "X | L, w": "multi_gp_cholesky",
    "X | X, X, S, S, v, S": "gaussian_dlm_obs",
    "S | 1 + u[1], S * S": "wishart inv_wishart",
    "L | 1 + u[1], 2 * L": "wishart_cholesky inv_wishart_cholesky",
    "[[1, u[1]], [u[1], 1]] | u[2]": "lkj_corr",
    "[[1, 0], [sin(u[1]), cos(u[1])]] | u[2]": "lkj_corr_cholesky",
    "S | v, w, u[1]": "lkj_cov",
}
DISTRIBUTIONS = {name: given for given, names in _ARGUMENTS.items() for name in names.split()}

# A declaration, a normalised density of its value x, and its bounds if it is sampled as itself.
TYPES = {
    "real": ("real", "normal_lpdf(x | 0, 1)", (-INF, INF)),
    "lower": ("real<lower=-3>", "gamma_lpdf(x + 3 | 3, 2)", (-3, INF)),
    "upper": ("row_vector<upper=2>[2]", "gamma_lpdf(2 - x | [3, 4], 2)", (-INF, 2)),
    "both": ("matrix<lower=0, upper=1>[1, 2]", "beta_lpdf(x[1] | 2, [3, 4])", (0, 1)),
    "no_bound": ("real<lower=negative_infinity()>", "normal_lpdf(x | 0, 1)", (-INF, INF)),
    "own_bounds": (
        "vector<lower=rep_array([0, 1]', SIZE)>[2]",
        "gamma_lpdf(x - [0, 1]' | 3, 2)",
        None,
    ),
    "affine": ("real<offset=5, multiplier=3>", "normal_lpdf(x | 5, 3)", None),
    "complex": ("complex", "normal_lpdf([get_real(x), get_imag(x)] | [0, 1], 1)", None),
    "simplex": ("simplex[3]", "dirichlet_lpdf(x | [2, 3, 4])", None),
    "ordered": ("ordered[2]", "normal_lpdf(x | 0, 1) + log(2)", None),
    "positive_ordered": ("positive_ordered[2]", "gamma_lpdf(x | 2, 1) + log(2)", None),
    "circle": ("unit_vector[2]", "von_mises_lpdf(atan2(x[2], x[1]) | 1, 2)", None),
    "sphere": ("unit_vector[3]", "x[3] - log(4 * pi() * sinh(1))", None),
    "sphere_in_tuple": (
        "tuple(real, unit_vector[4])",
        "normal_lpdf(x.1 | 0, 1) - log(2 * pi()^2)",
        None,
    ),
    "corr": ("corr_matrix[3]", "lkj_corr_lpdf(x | 2)", None),
    "flat_corr": ("corr_matrix[3]", "lkj_corr_lpdf(x | 1)", None),
    "corr_root": ("cholesky_factor_corr[3]", "lkj_corr_cholesky_lpdf(x | 2)", None),
    "flat_corr_root": ("cholesky_factor_corr[2]", "lkj_corr_cholesky_lpdf(x | 1)", None),
    "cov": ("cov_matrix[2]", "wishart_lpdf(x | 4, identity_matrix(2) / 4)", None),
    "inverse_cov": ("cov_matrix[2]", "inv_wishart_lpdf(x | 4, 4 * identity_matrix(2))", None),
    "cov_root": (
        "cholesky_factor_cov[2]",
        "wishart_cholesky_lpdf(x | 4, identity_matrix(2) / 2)",
        None,
    ),
}
# A sum of zero leaves a plane, and the density is one on that plane.
NEWER_TYPES = {
    "zero_sum": ("sum_to_zero_vector[3]", "normal_lpdf(x | 0, 1) + log(2 * pi()) / 2", None),
    "zero_sums": (
        "sum_to_zero_matrix[2, 3]",
        "normal_lpdf(to_vector(x) | 0, 1) + 2 * log(2 * pi())",
        None,
    ),
    "columns": (
        "column_stochastic_matrix[3, 2]",
        "dirichlet_lpdf(x[:, 1] | [2, 3, 4]) + dirichlet_lpdf(x[:, 2] | [2, 2, 2])",
        None,
    ),
    "rows": (
        "row_stochastic_matrix[2, 3]",
        "dirichlet_lpdf(x[1] | [2, 3, 4]) + dirichlet_lpdf(x[2] | [2, 2, 2])",
        None,
    ),
}

HABITS = {
    "integer_scale": "v ~ normal_id_glm(X, u[3], w, 2);",
    "truncated": "u[1] ~ normal(u[2], u[3]) T[0, 1];",
    "branch": "if (u[1] > 0.5) u[1] ~ normal(0, 1); else u[1] ~ normal(0, 3);",
    "mixture": "target += log_mix(0.5, normal_lupdf(u[1] | 0, 1), normal_lupdf(u[1] | 0, 3));",
    "impossible_data": "3 ~ uniform(0, 1);",
    "drawn_data": "target += drawn * u[1];",
}

_PROGRAM = """
data {{
  int statement;
  int type;
  int copies;
  int keeps_constants;
}}
transformed data {{
  matrix[2, 2] X = [[1, 0.5], [-0.3, 2]];
  array[2] int counts = {{1, 2}};
  array[2] int flags = {{1, 0}};
  real drawn = normal_rng(0, 1);
}}
parameters {{
  vector[statement > 0 ? 6 : 0] u;
  {declarations}
}}
model {{
  if (statement > 0) {{
    vector[2] v = u[1 : 2];
    vector[2] w = u[3 : 4];
    vector[2] shares = [u[1], 1 - u[1]]';
    matrix[2, 2] S = [[1 + u[5], u[6]], [u[6], 1]];
    matrix[2, 2] L = [[1 + u[5], 0], [u[6], 1]];
    target += -dot_self(u) / 2;
    {statements}
  }}
  {priors}
}}
"""


def _either_way(name, suffix):
    variate, given = DISTRIBUTIONS[name].split(" | ")
    whole = f"{variate} | {given}" if given else variate
    kept, dropped = f"target += {name}_{suffix}({whole});", f"{variate} ~ {name}({given});"
    return f"if (keeps_constants) {kept} else {dropped}"


class Catalogue:
    """`suffixes` has lpdf or lpmf for each distribution that this Stan knows."""

    def __init__(self, suffixes, types):
        self.types = types
        self.statements = {name: _either_way(name, one) for name, one in suffixes.items()} | HABITS

    @property
    def text(self):
        types = list(enumerate(self.types.values(), 1))
        statements = enumerate(self.statements.values(), 1)
        return _PROGRAM.format(
            declarations="\n".join(
                f"array[SIZE] {one[0]} p{k};".replace("SIZE", f"type == {k} ? copies : 0")
                for k, one in types
            ),
            statements="\n".join(f"if (statement == {k}) {{ {text} }}" for k, text in statements),
            priors="\n".join(f"for (x in p{k}) target += {one[1]};" for k, one in types),
        )

    def data(self, statement=None, type=None, copies=1, keeps_constants=0):
        return {
            "statement": [None, *self.statements].index(statement),
            "type": [None, *self.types].index(type),
            "copies": copies,
            "keeps_constants": keeps_constants,
        }
