"""The coverage of a studentised mean, by its Edgeworth expansion to order 1/m.

Hall (1992), The Bootstrap and Edgeworth Expansion, chapter 2.

With m draws, write the estimate's error over its standard error as

    T = a / sqrt(1 + l / sqrt(m) + q / m).

Here a is the error, and l is the linear part of the squared standard error's own noise. Both are
standardised sums, and q is quadratic in such sums. T's first four moments follow from the joint
cumulants of a and l, and a two-sided coverage follows from those.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from simpkg.samplers.intervals import hall_coefficients
from simpkg.theory.coverage.terms import Moment, Term

# The expansion is used only while these ratios hold; benchmarks.coverage measures its error then.
_LARGEST_SQUARED_SKEW = 0.1  # a mean's squared skewness over m
_LARGEST_NOISE = 0.25  # the squared relative error of the squared standard error
_LARGEST_MOMENT = 0.25  # of the excesses of T's second and fourth moments, over m
_FEWEST_DRAWS = 20


@dataclass(frozen=True)
class Expansion:
    """T's moments are mean / sqrt(m), 1 + second / m, third / sqrt(m) and 3 + fourth / m."""

    mean: float
    second: float
    third: float
    fourth: float
    least_draws: float  # from which the expansion can be used
    width: float = 1.0  # the limit of the stated standard error over the true one

    @property
    def skew(self) -> float:
        """T's third cumulant, times sqrt(m)."""
        return self.third - 3 * self.mean

    def coverage(self, critical: Any, draws: Any) -> Any:
        z = critical * self.width
        hermite = z, z**3 - 3 * z, z**5 - 10 * z**3 + 15 * z
        sizes = self.second / 2, (self.fourth - 6 * self.second) / 24, self.skew**2 / 72
        lost = sum(size * polynomial for size, polynomial in zip(sizes, hermite, strict=True))
        density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        return 2 * scipy.special.ndtr(z) - 1 - 2 * density * lost / draws


def _expansion(
    *,
    aaa: float,
    aaaa: float,
    al: float,
    aal: float,
    ll: float,
    aa: float,
    q: float,
    q_along: float,
) -> Expansion:
    """Each name is the joint cumulant of its letters, in the power of m that makes it finite.

    `aa` is the excess of a's variance over 1, `q` is q's mean, and `q_along` is its quadratic
    part's value where every sum stands at its regression on a = 1.
    """
    second = aa - aal + ll + 2 * al**2 - (q + 2 * q_along)
    fourth = 6 * aa + aaaa - 12 * aal - 8 * al * aaa + 9 * ll + 36 * al**2 - 6 * (q + 4 * q_along)
    least = max(
        (aaa - 3 * al) ** 2 / 4 / _LARGEST_SQUARED_SKEW,
        aaa**2 / _LARGEST_SQUARED_SKEW,
        max(ll, abs(aaaa)) / _LARGEST_NOISE,
        abs(second) / _LARGEST_MOMENT,
        _FEWEST_DRAWS,
    )
    return Expansion(-al / 2, second, aaa - 9 * al / 2, fourth, least)


class WeightedMean:
    """The mean of h under weights w with a mean of 1, divided by the weights' own mean.

    `moment(i, j)` is E[w^i c^j] under the proposal, where c is h less its true mean. A plain
    mean has w = 1.
    """

    def __init__(self, moment: Moment) -> None:
        self.w, self.c = Term({(1, 0): 1.0}, moment), Term({(0, 1): 1.0}, moment)
        self.y = y = self.w * self.c  # the error is the mean of this
        self.variance, self.with_weight = (y * y).mean, (y * self.w).mean
        # The squared standard error is the mean of (y - w error)^2. Its noise has a linear part
        # that is the mean of `noise`, and a quadratic part: the means of y and `bend`, multiplied.
        self.noise = y * y - self.variance - 2 * self.with_weight * y
        self.bend = (self.w * self.w).mean * y - 2 * y * self.w + 2 * self.with_weight * self.w

    def studentised(self, *, bessel: bool) -> Expansion:
        """`bessel` says that the variance has m - 1 in its divisor."""
        y, noise, v = self.y, self.noise, self.variance
        bent = (y * self.bend).mean / v
        return _expansion(
            aaa=(y * y * y).mean / v**1.5,
            aaaa=(y * y * y * y).mean / v**2 - 3,
            al=(y * noise).mean / v**1.5,
            aal=(y * y * noise).mean / v**2,
            ll=(noise * noise).mean / v**2,
            aa=0.0,
            q=bent + bessel,
            q_along=bent,
        )

    def skew_corrected(self, *, bessel: bool) -> Expansion:
        """After Hall's transformation, whose coefficients A and B are estimates too."""
        y, w, v, t = self.y, self.w, self.variance, self.studentised(bessel=bessel)
        skewness, with_weight = (y * y * y).mean / v**1.5, self.with_weight / v**0.5
        al, yyw = -2 * t.mean, (y * y * w).mean / v
        a, b = hall_coefficients(skewness, with_weight)
        # The coefficients are linear, so the same function gives their covariances with T.
        a_with_t, b_with_t = hall_coefficients(
            (y * y * y * y).mean / v**2 - 3 * yyw - 1.5 * skewness * al,
            yyw - (w * w).mean - with_weight**2 - with_weight * al / 2,
        )
        fifth = 10 * t.skew + 15 * t.mean
        second = (
            2 * (a * t.third + b * t.mean + 3 * a_with_t + b_with_t) + 5 * a**2 + 2 * a * b + b**2
        )
        fourth = 4 * (a * fifth + b * t.third + 15 * a_with_t + 3 * b_with_t)
        fourth += 110 * a**2 + 36 * a * b + 6 * b**2
        return replace(t, mean=0.0, second=t.second + second, third=0.0, fourth=t.fourth + fourth)

    def resampled(self, ratio: float, *, naive: bool) -> Expansion:
        """The mean of m / ratio picks. Its cumulants follow by conditioning on the candidates."""
        w, c, y, r = self.w, self.c, self.y, ratio
        m2, m3, m4 = ((w * one).mean for one in (c * c, c * c * c, c * c * c * c))
        # The linear parts of the picks' conditional variance and third cumulant.
        spread = r * (w * (c * c + m2) - 2 * m2)
        lean = r**2 * (w * (c * c * c + 2 * m3) - 3 * m2 * y - 3 * m3)
        # The conditional variance's quadratic part: its mean, and its value along a.
        q = r * ((w * w * c * c).mean - m2 - self.variance)
        q_along = r * (self.with_weight * (y * w * c * c).mean - self.variance**2)
        total = self.variance + r * m2
        aaa = (y * y * y).mean + 3 * (y * spread).mean + r**2 * m3
        aaaa = (y * y * y * y).mean - 3 * self.variance**2 + r**3 * (m4 - 3 * m2**2)
        aaaa += 6 * ((y * y * spread).mean + 2 * q_along)
        aaaa += 3 * (spread * spread).mean + 4 * (y * lean).mean
        aa = q
        if naive:  # the picks' own variance, which has noise of its own
            stated, noise, own = r * m2, spread, r**3 * (m4 - m2**2)
            al, aal, ll = r**2 * m3, own + 2 * (y * lean).mean, own
            q_along -= r * stated**2
        else:
            stated, noise, al, aal, ll = total, self.noise + spread, 0.0, 0.0, 0.0
            q, q_along = q + (y * self.bend).mean, q_along + self.variance * (y * self.bend).mean
        found = _expansion(
            aaa=aaa / total**1.5,
            aaaa=aaaa / total**2,
            al=(al + (y * noise).mean) / (stated * total**0.5),
            aal=(aal + ((y * y + spread) * noise).mean) / (stated * total),
            ll=(ll + (noise * noise).mean) / stated**2,
            aa=aa / total,
            q=q / stated,
            q_along=q_along / (stated * total),
        )
        least = max(found.least_draws, _FEWEST_DRAWS * ratio)
        return replace(found, least_draws=least, width=math.sqrt(stated / total))
