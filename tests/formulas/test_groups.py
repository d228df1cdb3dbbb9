"""Vectors are matched by their labels, and never by position."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simpkg import StudyError
from simpkg.study.load import load_study
from simpkg.study.prepared import PreparedStudy
from tests.helpers import Case, study

GAMES = {"y": [1, 2, 3], "home": [1, 2, 3], "away": [2, 3, 4]}
TEAMS = [2.322535, 1.415437, -0.435044, -3.302927]
VISITS = {"g": ["north", "north", "south", "south", "west", "west"], "y": [1.5, 2.5, 3, 4, 5, 7]}
FARMS = {"name": ["west", "north", "south"], "u": [40, 10, 20], "region": ["dry", "wet", "wet"]}
BY_FARM = {"north": 14 / 3, "south": 27 / 3, "west": 52 / 3}


def problem_of(target, estimands=None):
    problem = {"target": target} | ({"estimands": estimands} if estimands else {})
    loaded = load_study({"methods": "nuts", "sample_sizes": 100, "problems": {"p": problem}})
    return PreparedStudy(loaded).problem("p")


def means(model, data, estimand="a"):
    """By label, of a model whose posterior is normal."""
    prepared = problem_of({"model": model, "data": data}, {"e": estimand})
    return {
        spec.group: prepared.theory.truth(prepared.problem.estimands[name]).value
        for name, spec in prepared.spec.estimands.items()
    }


@pytest.mark.parametrize(
    "lines",
    [
        "a[4] ~ normal(0, 5); y ~ normal(a[home] - a[away], 1)",
        "a[levels(home, away)] ~ normal(0, 5); y ~ normal(a[home] - a[away], 1)",
        "z[4] ~ normal(0, 1); a = 5*z; y ~ normal(a[home] - 5*z[away], 1)",
        "z[4] ~ normal(0, 3); w[4] ~ normal(0, 4); a = z + w;"
        " y ~ normal(a[home] - z[away] - w[away], 1)",
        "m[4] ~ normal(0, 3); a[4] ~ normal(m, 4); y ~ normal(a[home] - a[away], 1)",
    ],
)
def test_two_columns_index_one_vector(lines):
    assert means(lines, GAMES) == pytest.approx(dict(zip("1234", TEAMS, strict=True)), abs=1e-6)


def test_two_columns_index_a_vector_of_a_bare_density():
    density = "-sum(a^2)/50 - sum((y - a[home] + a[away])^2)/2"
    target = {"variables": {"a": {"size": 4}}, "log_density": density, "data": GAMES}
    prepared = problem_of(target, {"last": 'a["4"]', "guests": "sum(a[away])"})
    found = [prepared.theory.truth(one).value for one in prepared.problem.estimands.values()]
    assert found == pytest.approx([TEAMS[3], sum(TEAMS[1:])], abs=1e-5)


@pytest.mark.parametrize(("column", "labels"), [([1, 2, 4], "1234"), ([0, 1, 3], "0123")])
def test_whole_numbers_with_gaps_are_positions(column, labels):
    found = means("a[4] ~ normal(0, 1); y ~ normal(a[g], 1)", {"g": column, "y": [2, 4, 6]})
    assert found == pytest.approx(dict(zip(labels, [1, 2, 0, 3], strict=True)), abs=1e-9)


@pytest.mark.parametrize(
    "lines",
    [
        "a[name] ~ normal(u, 1); y ~ normal(a[g], 1)",
        "a[g] ~ normal(u, 1); y ~ normal(a[g], 1)",
        "a[3] ~ normal(u, 1); y ~ normal(a[g], 1)",
        "z[g] ~ normal(0, 1); a = u + z; y ~ normal(a[g], 1)",
        "z[name] ~ normal(0, 1); a = z + u; y ~ normal(z[g] + u[g], 1)",
        "a[g] ~ flat; target += normal_lpdf(a, u, 1); y ~ normal(a[g], 1)",
        "a[g] ~ flat; u ~ normal(a, 1); y ~ normal(a[g], 1)",
        "a[g] ~ normal(u[g], 1); y ~ normal(a[g], 1)",
    ],
)
def test_a_table_of_groups_is_matched_by_label(lines):
    assert means(lines, [VISITS, FARMS]) == pytest.approx(BY_FARM)


def test_a_table_of_groups_may_share_its_header_and_have_more_groups():
    farms = {"g": [30, 40, 10, 20], "u": [40, 99, 10, 20]}
    visits = VISITS | {"g": [10, 10, 20, 20, 30, 30]}
    found = means("a[g] ~ normal(u, 1); y ~ normal(a[g], 1)", [farms, visits])
    assert list(found.values()) == pytest.approx(list(BY_FARM.values()))


@pytest.mark.parametrize(
    ("lines", "data"),
    [
        ("a[name] ~ normal(r[region], 1); y ~ normal(a[g], 1)", [VISITS, FARMS]),
        (
            "z[g] ~ normal(0, 1); a = z + r[region]; y ~ normal(z[g] + r[region[g]], 1)",
            [VISITS, FARMS],
        ),
        ("a[g] ~ normal(r[region], 1); y ~ normal(a[g], 1)", VISITS | {"region": [*"wwwwdd"]}),
    ],
)
def test_a_region_for_each_farm(lines, data):
    found = means(f"r[region] ~ normal(0, 1); {lines}", data)
    # West is alone in its region, so its prior variance is 2. The others share theirs.
    precision = np.linalg.inv([[2, 1], [1, 2]]) + 2 * np.eye(2)
    north, south = np.linalg.solve(precision, [4, 7])
    assert found == pytest.approx({"north": north, "south": south, "west": 12 / 2.5})


@settings(max_examples=15)
@given(
    st.permutations(range(6)),
    st.permutations(range(3)),
    st.lists(
        st.text("ab1 é#", min_size=1, max_size=4).map(lambda text: "x" + text.strip() + "x"),
        min_size=3,
        max_size=3,
        unique_by=lambda text: " ".join(text.split()),
    )
    | st.lists(st.integers(0, 10**19).map(str), min_size=3, max_size=3, unique=True),
)
def test_the_order_of_rows_and_the_names_of_labels_change_no_answer(rows, farms, names):
    renamed = dict(zip(BY_FARM, (" ".join(name.split()) for name in names), strict=True))

    def changed(table, order):
        return {
            key: [renamed.get(column[k], column[k]) for k in order] for key, column in table.items()
        }

    data = [changed(VISITS, rows), changed(FARMS, farms)]
    found = means("z[name] ~ normal(0, 1); a = u + z; y ~ normal(a[g], 1)", data)
    assert found == pytest.approx({renamed[name]: mean for name, mean in BY_FARM.items()})


def test_a_label_picks_an_element_or_marks_its_rows():
    data = {"g": ["a & b; #1", "in", "a & b; #1", "07-x"], "y": [1, 2, 3, 4]}
    lines = """
        a[3] ~ normal(0, 1)  # the farm's level
        b ~ normal(a["in"], 1e-4)
        y ~ normal(a[g] + 10*(g == 'a & b; #1') - (g != "07-x"), 1)
    """
    assert means(lines, data, 'a["a & b; #1"]') == pytest.approx({"a & b; #1": -14 / 3})
    assert means(lines, data, "b") == pytest.approx({None: 1.5})
    assert list(means(lines, data, "exp(a)[1:]")) == ["a & b; #1", "in"]


@pytest.mark.parametrize(
    ("lines", "data", "expected"),
    [
        (
            "a[g] ~ normal(0, 1); y ~ normal(a[g - 1], 1)",
            {"g": [2, 1, 3], "y": [2, 4, 6]},
            [2, 1, 3],
        ),
        (
            "a[g] ~ normal(u, 1); y ~ normal(a[g], 1)",
            {"g": [2, 1, 3, 3], "y": [2, 4, 6, 6], "u": [2, 4, 0]},
            [3, 3, 4],
        ),
        (
            "a[g] ~ flat; target += -sum((a[1:] - a[:-1])^2)*0; y[1:] ~ normal(a[g[1:]], 1)",
            {"g": ["c", "b", "a", "c"], "y": [9, 2, 4, 6]},
            [4, 2, 6],
        ),
    ],
)
def test_what_goes_by_position_still_does(lines, data, expected):
    assert list(means(lines, data).values()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("lines", "data", "words"),
    [
        (
            "a[3] ~ flat\ny ~ normal(a[home] - a[away], 1)",
            GAMES,
            r"line 2 .*has 4 distinct values, and the vector has 3.*levels\(home, away\)",
        ),
        ("a[3] ~ flat; y ~ normal(a[home - 1] - a[away - 1], 1)", GAMES, "4 distinct values"),
        ("a[home] ~ flat; y ~ normal(a[away], 1)", GAMES, "away in row 3 is not among .* '4'"),
        ("a[5] ~ flat; y ~ normal(a[away], 1)", GAMES, "not positions either"),
        ("a[home] ~ flat; b[away] ~ flat; c = a + b", GAMES, "a and b have different labels"),
        ("a[g] ~ normal(u, 1)", [VISITS, FARMS | {"name": ["West", "north", "south"]}], "'west'"),
        ("a[g] ~ normal(y, 1)", VISITS, "differs between the rows in which g is 'north'"),
        ('a[g] ~ flat; y ~ normal(a["nort"], 1)', VISITS, "did you mean 'north'"),
        ('a[3] ~ flat; y ~ normal(a["north"], 1)', VISITS, "no labels"),
        ('a ~ flat; y ~ normal(a*(g == "east"), 1)', VISITS, "unknown label 'east'"),
        ("a[g] ~ flat; y ~ normal(a[g]*g, 1)", VISITS, "row 1, column g: 'north' is not a number"),
        ("g[g] ~ flat", VISITS, "give it a name that no column has"),
        ("s ~ exponential; y[g] ~ normal(0, s)", VISITS, "y is a column of the data"),
        ("a ~ categorical([0.5, 0.5])", VISITS, "only be a likelihood"),
        (f"{'a' * 201} ~ flat", VISITS, "at most 200 characters"),
    ],
)
def test_what_cannot_be_matched_is_refused(lines, data, words):
    with pytest.raises(StudyError, match=words):
        problem_of({"model": lines, "data": data})


def test_an_estimand_cannot_use_a_label_as_a_number():
    with pytest.raises(StudyError, match="'north' in row 1, and is used as a number"):
        means("a[g] ~ normal(0, 1); y ~ normal(a[g], 1)", VISITS, "sum(a[g]*g)")


def test_an_unused_column_of_numbers_that_may_name_the_groups_draws_a_warning():
    data = [VISITS | {"g": [1, 1, 2, 2, 3, 3]}, {"id": [3, 1, 2], "u": [40, 10, 20]}]
    spec = problem_of({"model": "a[g] ~ normal(u, 1); y ~ normal(a[g], 1)", "data": data}).spec
    assert "by position, though its column id" in spec.warnings[0]


@pytest.mark.parametrize("y", [[0, 0, 2, 1, 0], [1, 1, 3, 2, 1], ["a", "a", "c", "b", "a"]])
def test_a_categorical_likelihood(y):
    model = "w[3] ~ gamma(1); p = w/sum(w); y ~ categorical(p)"
    case = Case({"model": model, "data": {"y": y}}, "p[0]", "self_normalized", "prior")
    case.simulate(64, 4 / 8).agrees("mean", 4 / 8)
    two = {"model": "q ~ beta(1, 1); y ~ categorical([q, 1 - q, 0*q + 1])", "data": {"y": y}}
    assert Case(two, "q").truth.value == pytest.approx(stats.beta(4, 2).mean())


def test_vectors_are_judged_by_default():
    spec = problem_of({"model": "b[2] ~ normal; s ~ exponential; z[85] ~ normal"}).spec
    assert list(spec.estimands) == ["s", "b[0]", "b[1]", "z[0]", "z[42]", "z[84]"]
    assert "z (85)" in spec.partly_judged
    alone = problem_of({"model": "z[85] ~ normal"}).spec
    assert list(alone.estimands) == ["z[0]", "z[1]", "z[2]", "z[3]", "z[42]", "z[84]"]


def test_too_many_scalars_are_refused_once():
    lines = "\n".join(f"a{k} ~ normal(0, 1)" for k in range(1500))
    with pytest.raises(StudyError, match="at most 1,000 dimensions") as caught:
        load_study(study({"model": lines}, "a0"))
    assert len(str(caught.value).splitlines()) == 1
