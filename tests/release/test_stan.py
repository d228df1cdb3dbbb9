"""What is Stan's own: its types, its data, its errors and its generated quantities."""

import json
import math
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simpkg
from simpkg.errors import StudyError
from simpkg.targets.adapters.stan.program import stan_version, toolchain
from tests.helpers import SIGMAS, command, run_here, write
from tests.release.adapted import DATA, PROGRAMS, STAN_DATA, loaded, problem_of, stan

pytestmark = [pytest.mark.release, pytest.mark.usefixtures("shared_builds")]

CENTRES = np.arange(2, 14).reshape(2, 3, 2)
TYPES = stan("types", centres=CENTRES.tolist())
MEANS = {
    "below": 0.5,
    "between": 0.2,
    "beyond": 2.2,
    "shifted": 0.2,
    "grid[1,3]": 1 + CENTRES[0, 2, 0],
    "grid[2,1]": 1 + CENTRES[1, 0, 0],
    "rows[1,2]": -CENTRES[0, 1, 1],
    "rows[2,1]": -CENTRES[1, 0, 1],
    "shares[3]": 0.5,
    "pair[2]": 1 / math.sqrt(math.pi),
    "waits[2]": 1.5,
    "direction[3]": 1 / math.tanh(2) - 1 / 2,
    "Sigma[1,2]": 3,
    "Sigma[2,2]": 12,
    "Omega[1,3]^2": 1 / 6,
    "L[2,1]^2": 1 / 7,
    "root[1,1]^2": 7,
    "both_1": 5,
    "both_2[2]": 2,
    "z_imag": -4,
}
POINT = np.array([[0.5, 1.0, -1.0, 2.0, 0.25]])
QUICK = {
    "replicates": 40,
    "sample_sizes": 200,
    "methods": ["self_normalized"],
    "proposals": {"wide": {"family": "t", "df": 5, "fit": True, "inflate": 1.5}},
}


def test_every_constrained_type_has_its_known_mean(tmp_path):
    estimands = {f"e{k}": formula for k, formula in enumerate(MEANS)}
    problem = {"target": TYPES, "estimands": estimands, "reference": False}
    source = {"replicates": 32, "sample_sizes": 300, "methods": ["nuts"], "keep_draws": 2}
    results = run_here(source | {"problems": {"p": problem}}, tmp_path)
    for row, (formula, mean) in zip(results.summary.itertuples(), MEANS.items(), strict=True):
        assert abs(row.mean - mean) < SIGMAS * row.empirical_se / math.sqrt(32), formula
    shares = results.draws[["shares[1]", "shares[2]", "shares[3]"]]
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    posterior = results.to_arviz(results.summary["cell"][0]).posterior
    assert posterior["grid"].shape == (2, 300, 2, 3)
    corner = posterior["Sigma"].sel(Sigma_dim_0=1, Sigma_dim_1=2).values.ravel()
    np.testing.assert_array_equal(corner, results.draws["Sigma[1,2]"])


def test_only_a_parameter_with_fixed_bounds_is_sampled_as_itself():
    variables = loaded(TYPES).problems["p"].target.variables
    assert {one.name: one.support for one in variables if not one.stands_for} == {
        "below": (-math.inf, 2),
        "between": (-0.3, 1.7),
        "grid": (1, math.inf),
        "rows": (-math.inf, 0),
    }


def test_default_estimands_leave_out_a_matrixs_constants_and_repeats():
    names = list(loaded(TYPES).problems["p"].estimands)
    assert [one for one in names if "Omega" in one] == ["Omega[1,2]", "Omega[1,3]", "Omega[2,3]"]
    assert [one for one in names if one.startswith("L")] == ["L[2,1]", "L[2,2]"]
    assert not [one for one in names if "unconstrained" in one]


def value_of(formula, point=POINT):
    (function,) = problem_of(stan(), {"e": formula}).estimands["e"].parts
    return function(point)[0]


def test_a_generated_quantity_that_draws_nothing_is_an_estimand():
    assert value_of("precision + y[1]") == 0.25 + DATA["y"][0]


def test_one_that_draws_is_refused_even_where_it_does_so_seldom():
    with pytest.raises(StudyError, match="y_new depends on random numbers"):
        value_of("y_new")
    assert value_of("seldom") == 0
    with pytest.raises(StudyError, match="seldom depends on random numbers"):
        value_of("seldom", np.tile([30.0, 0, 0, 1, 0.5], (50, 1)))


@pytest.mark.parametrize("name", ["counts[1]", "steps", "branch", "copied"])
def test_a_random_number_is_followed_through_loops_branches_and_sizes(name):
    with pytest.raises(StudyError, match="depends on random numbers"):
        value_of(name)


def test_a_draw_that_throws_loses_no_other_quantity():
    assert value_of("precision + multiples[2]", np.array([[50.0, 0, 0, 2, 0.5]])) == 100.25


def test_an_undefined_quantity_comes_with_stans_message():
    (function,) = problem_of(stan(), {"e": "guarded"}).estimands["e"].parts
    point = np.array([-50.0, 0, 0, 2, 0.5])
    assert np.isnan(function(point[None])[0]) and function.explain(POINT[0]) == ""
    assert "Scale parameter is -50, but must be positive" in function.explain(point)
    assert "'regression.stan', line 63" in function.explain(point)


def test_a_vector_gives_an_estimand_for_each_element_counted_from_one():
    assert list(loaded(stan(), {"b": "b"}).problems["p"].estimands) == ["b[1]", "b[2]"]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "dta"])
def test_data_comes_from_a_table_too(tmp_path, suffix):
    frame, file = pd.DataFrame(DATA | {"N": 12}), tmp_path / f"rows.{suffix}"
    getattr(frame, f"to_{ {'xlsx': 'excel', 'dta': 'stata'}.get(suffix, suffix) }")(file)
    target = stan() | {"data": [str(file), {"most": 1e9, "work": 0, "last": 1}]}
    assert problem_of(target).target.log_density(POINT) == problem_of(stan()).target.log_density(
        POINT
    )


@pytest.mark.parametrize("arrays", [{"x": [], "y": []}, {}])
def test_empty_data_leaves_the_prior(tmp_path, arrays):
    (tmp_path / "d.json").write_text(
        json.dumps({"N": 0, "most": "Inf", "work": 0, "last": 1} | arrays)
    )
    prior = stats.norm.logpdf([0.5, 1, -1], 0, [2, 1, 1]).sum()
    prior += stats.lognorm(0.5).logpdf(2) + stats.beta(3, 4).logpdf(0.25)
    target = problem_of(stan() | {"data": str(tmp_path / "d.json")}).target
    assert target.log_density(POINT) == pytest.approx(prior)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA, "data block has N, most, work, last, which the data lacks"),
        (STAN_DATA | {"N": 11}, "x is of size 12 in the data, and must be of size 11"),
        (STAN_DATA | {"N": 11.5}, "N is declared int, and the data has 11.5"),
        (STAN_DATA | {"most": [1, 2]}, "most is of size 2 in the data, and must be one number"),
        (STAN_DATA | {"work": -1}, "work is -1, but must be greater than or equal to 0"),
        (STAN_DATA | {"last": 13}, r"index 13 out of range.*'regression.stan', line 29"),
        (STAN_DATA | {"most": -1e9}, "no density at any of the points.*the intercept is over"),
    ],
)
def test_bad_data_gets_one_message(data, message):
    with pytest.raises(StudyError, match=message) as refusal:
        loaded(stan() | {"data": data})
    assert len(str(refusal.value).splitlines()) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters {\n  real a\n}", r"Syntax error in 'bad one.stan', line [23]"),
        ("parameters { real a; }\n\nmodel { a ~ norml(0, 1); }", r"'bad one.stan', line 3"),
        ("#include absent.stan\n", "absent.stan"),
    ],
)
def test_a_mistake_in_the_program_comes_with_its_line(tmp_path, text, message):
    (tmp_path / "bad one.stan").write_text(text)
    with pytest.raises(StudyError, match=message):
        loaded({"stan": str(tmp_path / "bad one.stan")})


def test_a_syntax_error_names_the_stan_in_use_and_how_to_get_a_newer(tmp_path):
    (tmp_path / "later.stan").write_text("parameters { future_vector[3] z; }")
    header = (toolchain() / "include" / "stan" / "version.hpp").read_text()
    minor = re.search(r"define STAN_MINOR (\d+)", header)[1]
    with pytest.raises(StudyError, match=rf"Stan 2\.{minor}\.\d+\. If .*(Python 3.12|-U httpstan)"):
        loaded({"stan": str(tmp_path / "later.stan")})


def test_rejected_points_have_no_density_and_are_counted(tmp_path, capfd):
    problem = {"target": stan(most=1.2), "estimands": {"a": "a"}, "reference": False}
    results = run_here(
        QUICK | {"keep_draws": "all", "replicates": 32, "problems": {"p": problem}}, tmp_path
    )
    draws = results.draws.query("sigma > 0 and 0 < p < 1")
    rejected = np.isneginf(draws["log_weight"])
    assert rejected.any() and rejected.equals(draws["a"] > 1.2)
    (warning,) = json.loads((tmp_path / "details.json").read_text())["warnings"]
    assert f"rejected {rejected.sum():,} points" in warning
    assert "the intercept is over 1.2 (in 'regression.stan', line 31)" in warning
    assert "chatter" not in "".join(capfd.readouterr())


def test_from_a_bare_program_to_a_report_that_needs_no_compiler(tmp_path, monkeypatch):
    folder = shutil.copytree(PROGRAMS, tmp_path / "my models")
    (folder / "the data.json").write_text(json.dumps(STAN_DATA))
    words = ["my models/regression.stan", "--data", "my models/the data.json", "--budget", 20]
    checked = command("check", *words, cwd=tmp_path).stdout
    assert f"a Stan program of a, b[2], sigma, p\n  compiled by Stan {stan_version()}\n" in checked
    assert "regression / b: " in command("run", *words, cwd=tmp_path).stdout
    shutil.rmtree(folder)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "empty"))
    monkeypatch.setenv("CXX", "no-such-compiler")
    out = tmp_path / "results" / "regression"
    (out / "report.html").unlink()
    command("report", out)
    assert "the Stan program" in (out / "report.html").read_text().replace("\xa0", " ")
    assert json.loads((out / "provenance.json").read_text())["packages"]["stan"] == stan_version()
    summary = simpkg.load(out).summary
    assert set(summary["estimand"]) == {"a", "b[1]", "b[2]", "sigma", "p"}
    assert set(summary["truth_source"]) == {"reference"}


def test_a_rerun_repeats_the_plan_that_its_folder_recorded(tmp_path):
    from simpkg.execution.job_plan import plan_jobs, study_for

    source = write(tmp_path / "s.yaml", {"problems": {"p": {"target": stan()}}})
    study, folder = study_for(tmp_path / "out", source)
    plan_jobs(study, folder).prepare()
    ((key, timing),) = folder.timings().items()
    assert timing == study.problems["p"].target.timing.record()
    slower = {"density": 1e5, "gradient": 1e6, "steps": 16.0}
    folder.write_json(folder.timings_file, {key: slower})
    again = study_for(tmp_path / "out", source)[0].problems["p"]
    assert again.target.timing.record() == slower
    assert again.target_stream == study.problems["p"].target_stream
    assert [entry.label for entry in again.methods] == ["self_normalized"]
