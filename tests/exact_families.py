"""Each family's density and tails in mpmath, from the textbook formulas."""

import mpmath
from mpmath import inf, log, loggamma, mpf

DIGITS = 80


def _log_beta(a, b):
    return loggamma(a) + loggamma(b) - loggamma(a + b)


def _log_tail_by_quadrature(log_density, start, side):
    """Of a log-concave density, from `start` away from its mode. mpmath's series are too slow."""
    top, step = log_density(start), mpf(2) ** -60
    while log_density(start + side * step) > top - 1:
        step *= 4
    with mpmath.workdps(32):
        cuts = [0, 0.25, 1, 4, 16, 64]
        area = mpmath.quad(
            lambda t: mpmath.exp(log_density(start + side * step * t) - top),
            cuts,
            method="gauss-legendre",
            maxdegree=4,
        )
    return top + log(area * step)


def _both(log_tail, is_upper):
    if log_tail < -1e6:  # mpmath would labour over the exponential
        return (0, log_tail) if is_upper else (log_tail, 0)
    other = mpmath.log1p(-mpmath.exp(log_tail)) if log_tail < -1 else log(-mpmath.expm1(log_tail))
    return (other, log_tail) if is_upper else (log_tail, other)


def _gamma_tails(x, a):
    if a < 50:
        upper = x > a / 2
        ends = (x, inf) if upper else (0, x)
        return _both(log(mpmath.gammainc(a, *ends, regularized=True)), upper)
    constant, upper = loggamma(a), x > a
    tail = _log_tail_by_quadrature(
        lambda u: a * u - mpmath.exp(u) - constant, log(x), 1 if upper else -1
    )
    return _both(tail, upper)


def _beta_tails(x, y, a, b):
    if x * b > y * a:
        return _beta_tails(y, x, b, a)[::-1]
    constant = _log_beta(a, b)
    if x < 0.5 and x * (a + b) < 30:
        series = mpmath.hyp2f1(a + b, 1, a + 1, x)
        return _both(a * log(x) + b * log(y) - constant - log(a) + log(series), False)
    if y < 0.5 and y * (a + b) < 30:
        series = mpmath.hyp2f1(a + b, 1, b + 1, y)
        return _both(a * log(x) + b * log(y) - constant - log(b) + log(series), True)

    def of_logit(u):
        return -a * mpmath.log1p(mpmath.exp(-u)) - b * mpmath.log1p(mpmath.exp(u)) - constant

    return _both(_log_tail_by_quadrature(of_logit, log(x / y), -1), False)


def _symmetric(log_density, log_lower_tail):
    def exact(x, *parameters):
        *shape, loc, scale = parameters
        z = (x - loc) / scale
        tails = _both(log_lower_tail(-abs(z), *shape), z > 0)
        return log_density(z, *shape) - log(scale), *tails

    return exact


def _t_density(z, df):
    return -(df + 1) / 2 * mpmath.log1p(z**2 / df) - _log_beta(df / 2, 0.5) - log(df) / 2


def _t_tail(z, df):
    return _beta_tails(df / (df + z**2), z**2 / (df + z**2), df / 2, mpf(0.5))[0] - log(2)


normal = _symmetric(lambda z: -(z**2) / 2 - log(2 * mpmath.pi) / 2, lambda z: log(mpmath.ncdf(z)))
cauchy = _symmetric(lambda z: _t_density(z, 1), lambda z: log(mpmath.atan2(1, -z) / mpmath.pi))


def _half(whole, within):
    def exact(x, scale):
        density, _, upper = whole(x, 0, scale)
        tails = _both(upper + log(2), True) if x > scale else _both(log(within(x / scale)), False)
        return density + log(2), *tails

    return exact


def _from_hazard(log_density, total):
    return log_density, *_both(-total, True)


def gamma(x, a, rate):
    return a * log(rate) + (a - 1) * log(x) - rate * x - loggamma(a), *_gamma_tails(rate * x, a)


def inverse_gamma(x, a, scale):
    density, lower, upper = gamma(1 / x, a, scale)
    return density - 2 * log(x), upper, lower


def gumbel(x, loc, scale):
    total = mpmath.exp((loc - x) / scale)
    density, upper, lower = _from_hazard((loc - x) / scale - total - log(scale), total)
    return density, lower, upper


def weibull(x, k, scale):
    return _from_hazard(log(k / x) + k * log(x / scale) - (x / scale) ** k, (x / scale) ** k)


def lognormal(x, mu, sigma):
    density, *tails = normal(log(x), mu, sigma)
    return density - log(x), *tails


def beta(x, a, b):
    density = (a - 1) * log(x) + (b - 1) * mpmath.log1p(-x) - _log_beta(a, b)
    return density, *_beta_tails(x, 1 - x, a, b)


def f(x, df1, df2):
    share, rest = df1 * x / (df1 * x + df2), df2 / (df1 * x + df2)
    density = df1 / 2 * log(share) + df2 / 2 * log(rest) - log(x) - _log_beta(df1 / 2, df2 / 2)
    return density, *_beta_tails(share, rest, df1 / 2, df2 / 2)


def uniform(x, low, high):
    upper = high - x < x - low
    return -log(high - low), *_both(log(min(high - x, x - low) / (high - low)), upper)


def _binary(x, log_one, log_zero):
    return (log_one, 0, -inf) if x else (log_zero, log_zero, log_one)


def poisson(x, rate):
    return x * log(rate) - rate - loggamma(x + 1), *_gamma_tails(rate, x + 1)[::-1]


def binomial(x, n, p):
    mass = x * log(p) + (n - x) * mpmath.log1p(-p) - log(n + 1) - _log_beta(x + 1, n - x + 1)
    return mass, *((0, -inf) if x >= n else _beta_tails(p, 1 - p, x + 1, n - x)[::-1])


def negative_binomial(x, n, p):
    mass = n * log(p) + x * mpmath.log1p(-p) - log(n + x) - _log_beta(n, x + 1)
    return mass, *_beta_tails(p, 1 - p, n, x + 1)


def _softplus(x):
    return mpmath.log1p(mpmath.exp(x))


EXACT = {
    **{one.__name__: one for one in (gamma, inverse_gamma, gumbel, weibull, lognormal, beta, f)},
    **{one.__name__: one for one in (uniform, poisson, binomial, negative_binomial)},
    "normal": normal,
    "cauchy": cauchy,
    "t": _symmetric(_t_density, _t_tail),
    "laplace": _symmetric(lambda z: -abs(z) - log(2), lambda z: z - log(2)),
    "logistic": _symmetric(lambda z: -_softplus(z) - _softplus(-z), lambda z: -_softplus(-z)),
    "half_normal": _half(normal, lambda z: mpmath.erf(z / mpmath.sqrt(2))),
    "half_cauchy": _half(cauchy, lambda z: 2 * mpmath.atan(z) / mpmath.pi),
    "exponential": lambda x, rate, loc: _from_hazard(
        log(rate) - rate * (x - loc), rate * (x - loc)
    ),
    "chi_square": lambda x, df: gamma(x, df / 2, mpf(0.5)),
    "bernoulli": lambda x, p: _binary(x, log(p), mpmath.log1p(-p)),
    "bernoulli_logit": lambda x, eta: _binary(x, -_softplus(-eta), -_softplus(eta)),
}


def exact(family, *args):
    """The log density, the log CDF and the log survival function."""
    with mpmath.workdps(DIGITS):
        return EXACT[family](*map(mpf, args))
