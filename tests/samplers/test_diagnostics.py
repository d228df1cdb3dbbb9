import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import signal

from simpkg.samplers import resampling
from simpkg.samplers.diagnostics.chains import ess_and_rhat
from simpkg.samplers.diagnostics.pareto import pareto_k, smooth
from simpkg.samplers.diagnostics.weights import Weights
from tests.helpers import SIGMAS


def test_weights_far_below_the_range_of_floats():
    weights = Weights.from_log(np.array([[-1500.0, -1501.0]]))
    np.testing.assert_allclose(weights.normalized, [[0.731059, 0.268941]], atol=1e-6)


# The shortest is from arviz-stats 0.8, since later versions give no k for under 30 draws.
@pytest.mark.parametrize(
    ("k", "size", "expected"),
    [(0.5, 4000, 0.49866091), (0.9, 4000, 0.87060762), (0.5, 25, 0.50224728)],
)
def test_pareto_k_of_exact_quantiles(k, size, expected):
    weights = np.exp(-k * np.log(1 - (np.arange(size) + 0.5) / size))
    assert pareto_k(weights[None])[0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("size", [30, 100, 225, 226, 1000, 20_000])
def test_pareto_k_and_smoothing_match_arviz(size):
    rng = np.random.default_rng(size)
    spreads = [rng.normal(0, sd, (4, size)) for sd in (1e-4, 0.3, 1, 3, 10, 40)]
    log = np.vstack([*spreads, np.log(rng.random((4, size))), -(rng.normal(size=(4, size)) ** 2)])
    scaled = Weights.from_log(log).scaled
    theirs, their_k = array_stats.psislw(-log)  # it negates its input
    np.testing.assert_allclose(pareto_k(scaled), their_k, atol=1e-6, rtol=0)
    ours = smooth(scaled)
    np.testing.assert_allclose(ours / ours.sum(axis=1, keepdims=True), np.exp(theirs), rtol=1e-6)


def test_no_pareto_k_for_a_flat_or_short_tail():
    assert np.isnan(pareto_k(np.ones((2, 1000)))).all()
    assert np.isnan(pareto_k(np.random.default_rng(0).random((2, 24)))).all()


@pytest.mark.parametrize("length", [8, 21, 100, 1001])
@pytest.mark.parametrize("memory", [-0.6, 0, 0.5, 0.99])
def test_ess_and_rhat_match_arviz(length, memory):
    chains = signal.lfilter(
        [1], [1, -memory], np.random.default_rng(length).normal(size=(20, length))
    )
    ess, rhat = ess_and_rhat(chains)
    half = length // 2
    np.testing.assert_allclose(ess, array_stats.ess(chains[:, None], method="mean"), rtol=1e-9)
    halves = np.stack([chains[:, :half], chains[:, -half:]], axis=1)
    np.testing.assert_allclose(rhat, array_stats.rhat(halves, method="identity"), rtol=1e-9)


def test_picking_never_runs_off_the_end_or_takes_a_zero_weight():
    almost_one = np.array([np.nextafter(1, 0)])
    assert resampling.pick(np.full(10, 0.1), almost_one) == 9
    assert list(resampling.pick(np.array([0, 0.5, 0, 0.5, 0]), np.array([0, 0.5, 1]))) == [1, 3, 3]


def counts(scheme, weights, n, repeats=4000):
    rng = np.random.default_rng(0)
    return np.array(
        [np.bincount(scheme(rng, weights, n), minlength=len(weights)) for _ in range(repeats)]
    )


def test_residual_resampling_keeps_the_whole_copies():
    extra = counts(resampling.residual, np.array([0.5, 0.3, 0.2]), 4) - [2, 1, 0]
    assert extra.min() == 0
    assert not extra[:, 0].any()
    assert abs(extra[:, 2].mean() - 0.8) < SIGMAS * (0.16 / 4000) ** 0.5


@pytest.mark.parametrize("name", resampling.SCHEMES)
def test_every_scheme_is_unbiased(name):
    weights = np.array([0.31, 0, 0.05, 0.44, 0.2])
    found = counts(resampling.SCHEMES[name], 7 * weights, 9)
    assert np.all(found.sum(axis=1) == 9)
    assert np.all(
        np.abs(found.mean(axis=0) - 9 * weights) <= SIGMAS * found.std(axis=0) / 4000**0.5
    )
