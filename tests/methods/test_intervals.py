"""Intervals other than the normal one."""

import numpy as np
import pytest
from scipy import stats

import simpkg
from simpkg.methods.estimation.tally import Moments
from simpkg.samplers.diagnostics.weights import Weights
from tests.helpers import SIGMAS, Case, normal, run_here, study


def with_interval(method, interval):
    return {"method": method, "interval": interval}


@pytest.mark.parametrize(
    ("case", "n", "published"),
    [
        (("exponential", "x", "monte_carlo"), 20, 0.942),
        (("normal", "x^2", "monte_carlo"), 100, 0.949),
        (("normal", "x > 4.5", "importance", normal(4.5)), 100, 0.966),
    ],
)
def test_halls_interval_covers_as_it_is_known_to(case, n, published):
    target, estimand, method, *proposal = case
    own = Case(target, estimand, with_interval(method, "skew_corrected"), *proposal, n=n)
    assert own.simulate(40_000).measures["coverage"] == pytest.approx(
        published, abs=SIGMAS * 0.0012 + 0.0005
    )


def test_halls_interval_evens_out_the_misses_of_a_self_normalised_mean():
    found = {
        interval: Case(
            "normal", "x", with_interval("self_normalized", interval), normal(1.2, 1.2), n=300
        )
        .simulate(40_000)
        .measures
        for interval in ("normal", "skew_corrected")
    }
    error = np.sqrt(0.05 / 40_000)
    assert abs(found["normal"]["miss_above"] - found["normal"]["miss_below"]) > 2 * SIGMAS * error
    mended = found["skew_corrected"]
    assert abs(mended["miss_above"] - mended["miss_below"]) < SIGMAS * error


@pytest.mark.parametrize("self_normalized", [False, True])
def test_skewness_is_the_same_in_batches_and_is_scipys(self_normalized):
    rng = np.random.default_rng(0)
    h, log = rng.exponential(size=(3, 90)), rng.normal(size=(3, 90)) + np.arange(90) / 20
    moments = None
    for batch in (slice(0, 20), slice(20, 70), slice(70, 90)):
        weights, pivot = Weights.from_log(log[:, batch]), moments and moments.pivot
        new = Moments.of([h[:, batch]], weights, self_normalized, pivot=pivot, with_third=True)
        moments = moments.merge(new) if moments else new
    w = np.exp(log) / np.exp(log).mean(axis=1, keepdims=True)
    terms = w * (h - self_normalized * (w * h).mean(axis=1, keepdims=True))
    skewness, with_weight = moments.skewness()
    np.testing.assert_allclose(skewness, stats.skew(terms, axis=1))
    expected = self_normalized * (terms * w).mean(axis=1) / terms.std(axis=1)
    np.testing.assert_allclose(with_weight, expected)


@pytest.mark.parametrize("estimand", ["x > 1.5", "1 if x > 1.5 else 0"])
def test_wilsons_interval_is_scipys(estimand):
    method = with_interval("inversion", "wilson")
    found = simpkg.estimate(
        "normal", estimand, method, 80, np.random.default_rng(1), confidence=0.9
    )
    expected = stats.binomtest(round(80 * found.value), 80).proportion_ci(0.9, "wilson")
    assert (found.lower, found.upper) == pytest.approx(expected)


def test_a_list_compares_intervals_on_the_same_draws_and_skips_the_unsound(tmp_path):
    source = study(
        "normal",
        "x > 1",
        with_interval("monte_carlo", ["normal", "skew_corrected", "wilson"]),
        n=50,
    )
    source["problems"]["p"]["estimands"] |= {"mean": "abs(x) / 9", "median": {"quantile": 0.5}}
    results = run_here(source, tmp_path)
    assert list(results.summary["status"] == "ok") == [True] * 5 + [False, True, False, False]
    table = results.estimates.query("estimand == 'e'").pivot(index="replicate", columns="method")
    assert (table["estimate"].nunique(axis=1) == 1).all()
    assert (table["upper"].nunique(axis=1) == 3).all()


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (with_interval("importance", "wilson"), "unknown choice"),
        (with_interval("metropolis", "skew_corrected"), "has no option interval"),
        (with_interval("monte_carlo", "wilson") | {"antithetic": True}, "independent draws"),
        (
            with_interval("importance", "skew_corrected") | {"stop": {"width": 1}},
            "does not go with",
        ),
    ],
)
def test_an_unsound_interval_is_refused(method, words):
    with pytest.raises(simpkg.StudyError, match=words):
        simpkg.check(study(method=method))


def test_an_event_that_is_never_hit_is_not_trusted_for_its_honest_bound(tmp_path):
    source = study("normal", "x > 6", with_interval("monte_carlo", "wilson"), n=100, replicates=500)
    (row,) = run_here(source, tmp_path).summary.to_dict("records")
    assert (row["coverage"], row["verdict"]) == (1, "suspect")
    assert "only a bound" in row["verdict_reason"]
