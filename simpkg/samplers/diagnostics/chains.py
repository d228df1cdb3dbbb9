"""Effective sample size and split R-hat of Markov chains, one chain to a row.

Each chain is cut in two. The autocorrelations are summed in pairs for as long as the pairs are
positive, and forced to fall (Geyer's initial monotone sequence).

Geyer (1992), Practical Markov chain Monte Carlo.
"""

import numpy as np
import scipy

from simpkg.arrays import Array

_WORKING_VALUES = 1 << 17


def autocovariance(series: Array) -> Array:
    length = series.shape[-1]
    size = scipy.fft.next_fast_len(2 * length, real=True)  # padded, so that no lag wraps round
    spectrum = np.fft.rfft(series - series.mean(axis=-1, keepdims=True), size)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[..., :length] / length


def ess_and_rhat(chains: Array) -> tuple[Array, Array]:
    """Both are NaN for a chain whose values never change."""
    rows = max(_WORKING_VALUES // chains.shape[1], 1)
    with np.errstate(all="ignore"):
        parts = [_diagnose(chains[at : at + rows]) for at in range(0, len(chains), rows)]
    ess, rhat = np.concatenate(parts, axis=1)
    return ess, rhat


def _diagnose(chains: Array) -> Array:
    half = chains.shape[1] // 2
    centred = chains - chains[:, :1]
    centred /= np.abs(centred).max(axis=1, keepdims=True)
    halves = np.stack([centred[:, :half], centred[:, -half:]], axis=1)
    covariance = autocovariance(halves).mean(axis=1)
    within = covariance[:, 0] * half / (half - 1)
    overall = covariance[:, 0] + halves.mean(axis=2).var(axis=1, ddof=1)
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1

    count = max((half - 1) // 2, 1)
    even = correlation[:, : 2 * count : 2]
    pairs = even + correlation[:, 1 : 2 * count : 2]
    ended = ~(pairs > 0)
    ended[:, -1] = True
    end, rows = ended.argmax(axis=1), np.arange(len(chains))
    counted = np.minimum.accumulate(pairs, axis=1) * (np.arange(count) < end[:, None])
    last = even[rows, end] * ((even[rows, end] > 0) | (pairs[rows, end] >= 0))
    time = np.maximum(2 * counted.sum(axis=1) + last - 1, 1 / np.log10(2 * half))
    return np.array([2 * half / time, np.sqrt(overall / within)])


def rhat_between(chains: Array) -> float:
    """Rank-normalised split R-hat: the larger of that of the values and of their spread."""

    def of(values: Array) -> float:
        ranks = scipy.stats.rankdata(values).reshape(values.shape)
        z = scipy.special.ndtri((ranks - 3 / 8) / (values.size + 1 / 4))
        within, length = z.var(axis=1, ddof=1).mean(), z.shape[1]
        return np.sqrt((length - 1) / length + z.mean(axis=1).var(ddof=1) / within)

    half = chains.shape[1] // 2
    halves = np.vstack([chains[:, :half], chains[:, -half:]])
    with np.errstate(all="ignore"):
        return float(np.fmax(of(halves), of(np.abs(halves - np.median(halves)))))
