import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simpkg
from simpkg.judging.measures import COLUMNS, MEASURES, pooled_rate
from simpkg.samplers.intervals import wilson
from tests.helpers import ROOT, SIGMAS, run_here, study

MISIM = ROOT.parent / "shared" / "data" / "MIsim.csv"


@pytest.mark.skipif(not MISIM.exists(), reason="White and Royston's data is not distributed here")
def test_the_published_figures_of_simsum():
    found = simpkg.performance(pd.read_csv(MISIM), truth=0.5, by=["method"], estimate="b", se="se")
    published = {
        "bias": [0.0168, 0.0009, -0.0012],
        "empirical_se": [0.1511, 0.1320, 0.1344],
        "model_se": [0.1471, 0.1349, 0.1338],
        "coverage": [0.943, 0.949, 0.943],
    }
    assert list(found["method"]) == ["CC", "MI_LOGT", "MI_T"]
    for name, values in published.items():
        np.testing.assert_allclose(found[name], values, atol=5e-5)


def test_a_table_worked_by_hand():
    frame = pd.DataFrame({"estimate": [1, 2, 6, np.nan], "se": [1, 1, 2, 1], "group": None})
    (row,) = simpkg.performance(frame, truth=1.5, by="group").to_dict("records")
    expected = {"replicates": 3, "failures": 1, "bias": 1.5, "variance": 7, "mse": 20.75 / 3}
    expected |= {"model_se": 2**0.5, "coverage": 2 / 3, "bias_eliminated_coverage": 2 / 3}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_each_measure_uses_the_rows_that_have_what_it_needs():
    frame = pd.DataFrame({"estimate": [1, 2, 6, 3], "se": [1, np.nan, 7, np.nan]})
    ends = {"lower": [0, 1, np.nan, 2], "upper": [2, 3, 9, 4]}
    shared = {"replicates": 4, "failures": 0, "mean": 3, "model_se": 5, "replicates_with_se": 2}
    for table, own in [
        (frame, {"replicates_with_interval": 2, "coverage": 1}),
        (frame.assign(**ends), {"replicates_with_interval": 3, "coverage": 2 / 3, "ci_width": 2}),
    ]:
        (row,) = simpkg.performance(table, truth=1.5).to_dict("records")
        assert {name: row[name] for name in shared | own} == pytest.approx(shared | own)


def test_each_standard_error_matches_the_spread_over_many_studies():
    """With skewed estimates, for which the normal-theory formula is far too small."""
    rng, studies, replicates = np.random.default_rng(0), 400, 2000
    size = studies * replicates
    frame = pd.DataFrame({"estimate": rng.exponential(size=size), "se": rng.gamma(9, 0.1, size)})
    found = simpkg.performance(frame.assign(study=np.arange(size) // replicates), 1.0, "study")
    for name in set(MEASURES) - {"bias_eliminated_coverage"}:
        ratio = found[name].std() / np.sqrt((found[f"{name}_mcse"] ** 2).mean())
        assert abs(ratio - 1) < SIGMAS / np.sqrt(2 * studies), name


def test_a_truth_and_degrees_of_freedom_for_each_replicate():
    frame = pd.DataFrame({"estimate": [3, 8, 25], "se": 1.0, "true": [1, 10, 20], "df": [2, 99, 1]})
    (row,) = simpkg.performance(frame, truth="true", df="df").to_dict("records")
    expected = {"bias": 5 / 3, "rmse": 11**0.5, "relative_bias": (2 - 0.2 + 0.25) / 3, "mean": 12}
    expected |= {"coverage": 2 / 3, "variance": 37 / 3}
    assert {name: row[name] for name in expected} == pytest.approx(expected)


def test_the_errors_of_rmse_relative_bias_and_paired_precision_match_their_spread():
    rng, studies, replicates = np.random.default_rng(0), 300, 1000
    shared, own = rng.gamma(3, size=(2, studies * replicates))
    study, replicate = np.divmod(np.arange(len(own)), replicates)
    first = pd.DataFrame({"study": study, "replicate": replicate, "estimate": shared, "m": "a"})
    second = first.assign(estimate=0.6 * shared + 0.2 * own, m="b").sample(frac=1, random_state=0)
    frame = pd.concat([first, second])
    found = simpkg.performance(frame, 3.0, ["study", "m"], se=None, against={"m": "a"})
    assert set(found.query("m == 'a'")["relative_precision"]) == {1}
    found = found.query("m == 'b'")
    for name, exact in {
        "rmse": 1.56**0.5,
        "relative_bias": -0.2,
        "relative_precision": 2.5,
    }.items():
        error = np.sqrt((found[f"{name}_mcse"] ** 2).mean())
        assert abs(found[name].mean() - exact) < SIGMAS * error / np.sqrt(studies), name
        assert abs(found[name].std() / error - 1) < SIGMAS / np.sqrt(2 * studies), name


def test_acceptance_is_pooled():
    trials = np.array([100.0, 400.0])
    assert pooled_rate("rate", 100 / trials, trials) == pytest.approx(
        {"rate": 0.4, "rate_mcse": 0.24}
    )


def test_wilson_matches_scipy():
    interval = stats.binomtest(93, 100).proportion_ci(method="wilson")
    assert wilson(0.93, 100) == pytest.approx(tuple(interval), abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"estimate": "b"}, "no column 'b'"),
        ({"df": 0}, "df must be positive"),
        ({"against": {"se": 1}, "pair": "se"}, "columns of by"),
    ],
)
def test_a_bad_call_says_what_is_wrong(arguments, words):
    with pytest.raises(ValueError, match=words):
        simpkg.performance(pd.DataFrame({"estimate": [1, 2], "se": [1, 2]}), **arguments)


def test_it_is_the_function_that_fills_the_summary(tmp_path):
    results = run_here(study(method=["importance", "metropolis"], n=200), tmp_path)
    summary = results.summary.sort_values("cell", ignore_index=True)
    found = simpkg.performance(results.estimates, summary["truth"][0], ["cell"])
    pd.testing.assert_frame_equal(found[list(COLUMNS)], summary[list(COLUMNS)])


def test_the_covariance_of_cauchy_quantiles(tmp_path):
    source = study("cauchy", method="monte_carlo", n=20_000, replicates=1000)
    source["problems"]["p"]["estimands"] = {str(p): {"quantile": p} for p in (0.5, 0.95, 0.99)}
    run_here(source, tmp_path)
    table = pd.read_csv(tmp_path / "covariances.csv").set_index(["first", "second"])
    for pair, expected in {
        (0.5, 0.95): 10.0827,
        (0.5, 0.99): 50.0165,
        (0.95, 0.99): 3883.31,
        (0.5, 0.5): 2.4674,
    }.items():
        row = table.loc[pair]
        assert 20_000 * row["theory_covariance"] == pytest.approx(expected, rel=1e-5)
        assert abs(row["covariance"] - expected / 20_000) < SIGMAS * row["covariance_mcse"]


def test_misses_have_a_side_and_the_se_ratio_has_an_honest_error():
    values = np.random.default_rng(5).exponential(size=(400 * 500, 20))
    frame = pd.DataFrame(
        {"estimate": values.mean(axis=1), "se": 3 * values.std(axis=1, ddof=1) / math.sqrt(20)}
    )
    each = simpkg.performance(frame.assign(study=frame.index // 500), truth=1, by="study")
    assert abs(each["se_ratio"].mean() - 3) < SIGMAS * each["se_ratio"].std() / 20
    assert each["se_ratio"].std() == pytest.approx(
        each["se_ratio_mcse"].mean(), rel=SIGMAS / math.sqrt(800)
    )
    frame["se"] /= 3
    (found,) = simpkg.performance(frame, truth=1, df=19).to_dict("records")
    reach = stats.t.ppf(0.975, 19) * frame["se"]
    assert found["miss_below"] == (frame["estimate"] + reach < 1).mean() > 0.07
    assert found["miss_above"] == pytest.approx(1 - found["coverage"] - found["miss_below"])
