"""Confidence intervals, from an estimate and what its draws say of its distribution.

Hall (1992), On the removal of skewness by transformation. Wilson (1927), Probable inference, the
law of succession, and statistical inference.
"""

from statistics import NormalDist
from typing import Any

import numpy as np
import scipy

NORMAL, SKEW_CORRECTED, WILSON = "normal", "skew_corrected", "wilson"
ADJUSTED, NAIVE = "adjusted", "naive"  # after resampling: with the candidates' error, and without
Z_95 = 1.96  # of the report's own error bars, whatever the study's confidence


def critical_value(confidence: float, df: Any = np.inf) -> Any:
    if np.ndim(df) == 0 and np.isinf(df):
        return NormalDist().inv_cdf((1 + confidence) / 2)
    return scipy.special.stdtrit(df, (1 + confidence) / 2)


def wilson(rate: Any, count: Any, z: float = Z_95) -> tuple[Any, Any]:
    """The probabilities that lie within z of their own standard errors of the rate."""
    middle, pull = rate + z**2 / (2 * count), 1 + z**2 / count
    half = z * np.sqrt(rate * (1 - rate) / count + z**2 / (4 * count**2))
    return (middle - half) / pull, (middle + half) / pull


def hall_coefficients(skewness: Any, with_weight: Any = 0.0) -> tuple[Any, Any]:
    """A and B such that T + (A T^2 + B) / sqrt(n) has neither skew nor bias, for a studentised T.

    They are for a mean of terms with this skewness. If the mean is divided by that of the
    weights, `with_weight` is a standardised term's covariance with its weight over their mean.
    """
    return skewness / 3 - with_weight, skewness / 6


def skew_corrected(estimate: Any, se: Any, a: Any, b: Any, critical: Any) -> tuple[Any, Any]:
    """Where T + a T^2 + a^2 T^3 / 3 + b is within the critical value. The cube keeps it rising."""

    def inverse(y: Any) -> Any:
        root = np.cbrt(1 + 3 * a * (y - b))
        return 3 * (y - b) / (root**2 + root + 1)  # (root - 1) / a, but sound where a is 0

    return estimate - se * inverse(critical), estimate - se * inverse(-critical)
