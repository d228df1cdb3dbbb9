import csv
import html
import itertools
import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from matplotlib.transforms import Bbox

import simpkg
from simpkg import text
from simpkg.cli import stages
from simpkg.execution.folder import Folder
from simpkg.judging.reports import REPORTS
from simpkg.report import maths
from simpkg.report.analysis.cautions import cautions
from simpkg.report.analysis.questions import questions
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.summary import read_summary, summarize
from simpkg.report.figures import canvas, render_all
from simpkg.report.figures.fonts import fonts_for
from simpkg.report.figures.plan import plan_figures
from simpkg.report.figures.selection import Selection
from simpkg.report.named import overview, pages
from simpkg.report.written import snippet
from simpkg.study.forecast.predictions import Forecast
from simpkg.study.forecast.rows import CellRow
from simpkg.theory.exact import Truth
from tests.helpers import BOX, COS2, COUNTS, DEFENSIVE, T3, Case, normal, run_here, study
from tests.problems import NON_CENTRED

HOSTILE = ["<script>alert(1)</script>", r"$\frac{ 50% & a_b|", "=1+1", "../../up"]


def hostile_study():
    problem, estimand, proposal, label = HOSTILE
    source = study(method=[{"method": "importance", "label": label}, "rejection"], n=[50, 100])
    source["proposals"] = {proposal: "cauchy", "-normal": "normal"}
    source["problems"] = {
        problem: {"target": {"family": "t", "df": 3}, "estimands": {estimand: "abs(x)"}}
    }
    return source | {"report": {"title": "</title><img src=x onerror=alert(2)>"}}


def test_users_text_stays_text(tmp_path):
    out = tmp_path / "a" / "b"
    assert set(run_here(hostile_study(), out).summary["proposal"]) == {"=1+1", "-normal"}
    stages.rebuild(Folder(out), 1)
    page = (out / "report.html").read_text()
    assert "<script>alert" not in page
    assert "<img src=x" not in page
    assert "&lt;script&gt;alert(1)" in page
    with (out / "summary.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["proposal"] for row in rows} == {"'=1+1", "'-normal"}
    assert any(row["bias"].startswith("-") for row in rows)  # numbers stay numbers
    assert r"\$\textbackslash{}frac\{ 50\% \& a\_b\textbar{}" in (out / "summary.tex").read_text()
    assert (
        r"&lt;script&gt;alert(1)&lt;/script&gt; | \$\\frac{ 50% &amp; a_b\|"
        in (out / "summary.md").read_text()
    )
    assert {path.parent for path in tmp_path.rglob("*.png")} == {out / "figures", out / "reports"}


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (1.102658, 0.001263, "1.1027 (0.0013)"),
        (0.95, 0.00996, "0.950 (0.010)"),
        (-0.00001, 0.02, "0.000 (0.020)"),
        (3.397673e-6, 4.4e-9, "3.3977e-6 (0.0044e-6)"),
        (100374.2, 4512, "100400 (4500)"),
        (1e9 + 1.1027, 0.013, "1000000001.103 (0.013)"),
        (1000.0, 0.0, "1,000"),
        (np.nan, np.nan, ""),
    ],
)
def test_a_value_is_shown_to_the_precision_of_its_error(value, error, expected):
    assert text.with_error(value, error) == expected


def test_plain_numbers():
    assert [text.number(v, 2) for v in (384, 4512, 2.5e9, 0.00001234)] == [
        "380",
        "4,500",
        "2.5e9",
        "1.2e-5",
    ]


def test_one_wild_value_does_not_flatten_an_axis():
    low, high = canvas.span([0.01, 0.02, 0.001, 0.003, 0.005, 1e30, 0, np.inf])
    assert 1e-4 < low < 0.001
    assert 0.02 < high < 1


@pytest.mark.parametrize("value", [1.0, 2.9e-3, 4.0, 115.0, 8.4e-7])
def test_a_narrow_log_axis_has_a_scale(value):
    _, (axes,) = canvas.panels(1)
    canvas.log_axis(axes, "x", canvas.span([value]), most=4)
    assert 2 <= len({label.get_text() for label in tick_labels(axes.xaxis)}) <= 4


def test_the_cost_figure_leads_with_the_recommended_cell(tmp_path):
    summary = run_here(study(method="sir", n=500, ratios=[1, 30], replicates=500), tmp_path).summary
    assert summary.loc[summary["rank"] == 1, "ratio"].tolist() == [1]
    (cost,) = [order for order in orders_of(tmp_path)[1] if order.kind == "cost"]
    assert cost.draw().figure.axes[0].get_yticklabels()[0].get_text().endswith("m/n = 1")


def test_a_proposal_keeps_a_colour_and_a_marker_that_its_neighbours_lack():
    groups = [[f"a{k}" for k in range(8)], ["a3", *(f"b{k}" for k in range(7))]]
    palette = canvas.Palette(groups)
    for look in (palette.colour, lambda name: palette.style(name)["marker"]):
        assert [len(set(map(look, group))) for group in groups] == [8, 8]


def tick_labels(axis):
    """Matplotlib also keeps ticks beyond the limits, which it does not draw."""
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    return [label for place, label in ticks if low <= place <= high]


def visible_texts(figure):
    texts = [*figure.texts]
    texts += [one for legend in figure.legends for one in (*legend.texts, legend.get_title())]
    for axes in figure.axes:
        texts += [one for one in axes.get_children() if isinstance(one, Text)]
        for axis in (axes.xaxis, axes.yaxis):
            texts += [axis.label, axis.get_offset_text(), *tick_labels(axis)]
    return [one for one in texts if one.get_visible() and one.get_text()]


def orders_of(folder):
    published = PublishedStudy(folder)
    summary = read_summary(published)
    selection = Selection(published, summary)
    return selection, plan_figures(selection, questions(published, summary))[0]


def every_figure(folder):
    selection, orders = orders_of(folder)
    for order in orders:
        if drawn := order.draw():
            yield order.stem, drawn.figure
    for name, measure in REPORTS.items():
        yield name, overview(measure, selection)
        yield from ((f"{name}, page", page) for page in pages(measure, selection))


@np.errstate(all="ignore")
def overlaps(folder):
    """Texts that touch, leave their figure, or are under 5 pt in a journal's 3.5-inch column."""
    found = []
    canvas.use_style()
    for stem, figure in every_figure(folder):
        FigureCanvasAgg(figure)
        figure.draw_without_rendering()
        sizes = {one.get_fontsize() * 3.5 / figure.get_figwidth() for one in visible_texts(figure)}
        found += [(stem, "small type")] if min(sizes) < 5 else []
        boxes = [
            (one.get_text(), one.get_window_extent().padded(-1)) for one in visible_texts(figure)
        ]
        found += [
            (stem, a, b)
            for (a, first), (b, second) in itertools.combinations(boxes, 2)
            if first.overlaps(second)
        ]
        found += [
            (stem, name)
            for name, box in boxes
            if not all(figure.bbox.contains(*corner) for corner in box.corners())
        ]
    return found


def test_no_text_overlaps_even_with_long_names(tmp_path):
    long = "a rather long name, as people sometimes give to the things in their studies"
    source = study(
        method=[
            "monte_carlo",
            "rejection",
            "importance",
            "sir",
            {"method": "metropolis", "label": long},
        ],
        n=[50, 60, 1000],
        ratios=[1, 2],
    )
    source["proposals"] = {
        f"{long} {k}": {"family": "t", "df": df} for k, df in enumerate([1, 2, 30])
    }
    source["problems"]["p"]["estimands"] = {long: "abs(x)"}
    run_here(source, tmp_path)
    assert overlaps(tmp_path) == []


def page_of(source, folder):
    run_here(source, folder)
    stages.rebuild(Folder(folder), 1)
    return (folder / "report.html").read_text()


def plain(mathml):
    return html.unescape(re.sub(r"<[^>]+>", "", mathml)).replace("\u00a0", " ")


@pytest.mark.parametrize(
    ("formula", "reads"),
    [
        ("a - (b - c)", "a−(b−c)"),
        ("(a + b)*c", "(a+b)c"),
        ("2*3", "2⋅3"),
        ("a*(-b)", "a(−b)"),
        ("(-x)^2", "(−x)2"),
        ("(x > 0)*abs(mu)", "𝟏{x>0}|μ|"),
        ("(a or b) and c", "(aorb)andc"),
        ("sum(y - x)", "∑(y−x)"),
        ("sum(x)*y", "(∑x)y"),
        ("<b>", "<b>"),
    ],
)
def test_a_formula_keeps_its_meaning_when_it_is_typeset(formula, reads):
    assert plain(maths.formula(formula)) == reads
    assert "<b>" not in maths.formula(formula)


@pytest.mark.parametrize(
    ("target", "estimand", "method", "proposal"),
    [
        (T3, {"quantile": 0.7}, {"method": "importance", "antithetic": True}, DEFENSIVE),
        (COS2, {"normalizing_constant": True}, "rejection", BOX),
        (COUNTS, {"of": {"a": "x", "b": "x^2"}, "value": "b - a^2"}, "sir", "prior"),
        (NON_CENTRED, "theta[0]", "self_normalized", "prior"),
        (
            {"family": "gamma", "shape": 2, "dim": 3, "support": [1, 5]},
            "sum(x)",
            "monte_carlo",
            "normal",
        ),
        ("normal", "exp(x)", {"method": "monte_carlo", "control_variates": ["x"]}, "normal"),
    ],
)
def test_the_python_on_the_page_runs_the_very_cell(target, estimand, method, proposal):
    case = Case(target, estimand, method, proposal, n=100)
    row = CellRow.of(case.study, case.cell, "e", Truth(), Forecast())
    code = snippet(case.study.problems["p"], row)
    found, seeded = [], "np.random.default_rng(1)"
    exec(code.replace("np.random.default_rng()", seeded), {"print": found.append})
    own = proposal if case.cell.proposal else None
    assert found == [
        simpkg.estimate(target, estimand, method, 100, np.random.default_rng(1), proposal=own)
    ]


def test_one_cause_is_one_warning(tmp_path):
    source = study(method=["importance", "self_normalized", "sir"], proposal="normal", n=100)
    source["problems"]["p"]["estimands"]["f"] = "x^2"
    run_here(source, tmp_path)
    (only,) = cautions(summarize(PublishedStudy(tmp_path)))
    assert (only.what, only.estimands) == ("importance, self_normalized, sir with g", ["e", "f"])


def test_letters_that_no_font_has_draw_one_warning():
    assert fonts_for(["δ", "é", "Ж"]) == ([], "")
    assert "\U0010fffd" in fonts_for(["a\U0010fffd"])[1]
    assert fonts_for(["\U0001d49c"])[0]  # a script A, which one of Matplotlib's own fonts has


def test_a_sweep_is_one_section_with_its_own_figures(tmp_path):
    source = study({"family": "t", "df": "nu", "dim": 3}, "x[0] > c", "self_normalized", n=100)
    source["problems"]["p"] |= {"parameters": {"nu": [3, 30], "c": [0, 1]}}
    page = page_of(source, tmp_path)
    assert page.count('<section class="problem"') == 1
    assert "df=ν" in plain(page)
    stems = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert {"p-e-nested_loop", "p-e-against_nu", "p-e-against_c", "p-marginals"} <= stems


def test_a_sweeps_figures_show_where_its_verdict_changes(tmp_path):
    source = study(normal(0, "s"), "x^2", "importance", "normal", n=2000)
    source["problems"]["p"]["parameters"] = {"s": [0.6, 0.8, 1.5, 2, 3]}
    run_here(source, tmp_path)
    drawn = {(one.kind, one.member): one.draw() for one in orders_of(tmp_path)[1]}
    shown = ["p(s=0.8)", "p(s=1.5)", "p(s=3)"]
    assert [member for (kind, member), one in drawn.items() if kind == "densities" and one] == shown
    titles = [axes.get_title("left") for axes in drawn["coverage", ""].figure.axes]
    assert titles == [f"{member} / e" for member in shown]


def test_a_vector_is_one_forest_plot_with_its_labels(tmp_path):
    data = {"farm": ["north", "south", "east"] * 2, "y": [1, 2, 4, 0, 3, 5]}
    target = {"model": "a[farm] ~ normal(0, 3)\ny ~ normal(a[farm], 1)", "data": data}
    source = study(target, "a", "self_normalized", {"family": "t", "df": 5, "fit": True}, n=200)
    page = page_of(source, tmp_path)
    assert page.count("<article") == 1
    orders = orders_of(tmp_path)[1]
    assert [order.kind for order in orders].count("variance") == 1
    (forest,) = [order.draw().figure for order in orders if order.kind == "forest"]
    labels = [label.get_text() for label in forest.axes[0].get_yticklabels()]
    assert labels == ["e[0] (east)", "e[1] (north)", "e[2] (south)"]
    truths = forest.axes[0].lines[0].get_xdata()
    np.testing.assert_allclose(truths, np.array([9, 1, 5]) / (2 + 1 / 9), atol=0.02)
    assert overlaps(tmp_path) == []


def test_figures_are_the_same_from_several_processes(tmp_path):
    run_here(study(n=[50, 100]), tmp_path)
    orders = [order for order in orders_of(tmp_path)[1] if order.kind in REPORTS]
    alone, apart = ([one.files for one in render_all(orders, 60, count)] for count in (1, 2))
    assert alone == apart


def test_a_short_log_axis_is_never_crowded_whatever_the_timings():
    rng = np.random.default_rng(0)
    canvas.use_style()
    figure, (axes,) = canvas.panels(1)
    figure.set_layout_engine(None)
    axes.set_position([0.3, 0.3, 1.3 / canvas.WIDTH, 0.5])  # as narrow as a cost figure's can be
    FigureCanvasAgg(figure)
    for low, decades in zip(rng.uniform(-16, 3, 400), rng.exponential(1.5, 400), strict=True):
        canvas.log_axis(axes, "x", canvas.span([10**low, 10 ** (low + decades)]), most=3)
        boxes = [label.get_window_extent().padded(-1) for label in tick_labels(axes.xaxis)]
        assert boxes
        assert not any(itertools.starmap(Bbox.overlaps, itertools.pairwise(boxes)))


def test_a_bare_models_measures_are_drawn_once(tmp_path):
    bare = {"replicates": 8, "sample_sizes": 100, "problems": {"p": {"target": "normal"}}}
    page = page_of(bare, tmp_path)
    assert 'alt="Coverage"' in page and (tmp_path / "reports" / "coverage.pdf").exists()
    drawn = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert "p-x-cost" in drawn and "p-x-coverage" not in drawn
