"""The jobs of a study: their names, their sizes, what each reads, and when each is out of date."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import simpkg
from simpkg.cli.work import do
from simpkg.execution import sizing, tasks
from simpkg.execution.folder import Folder
from simpkg.execution.job_plan import plan_jobs
from simpkg.execution.jobs import wildcards_for
from simpkg.execution.workspace import Workspace
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.theory.pilot.run import Pilot
from tests.helpers import run_here, stored_files, study

SOURCE = study(method=["monte_carlo", "importance"], n=[20, 30])


def planned(source, out):
    return plan_jobs(load_study(source), Folder(out))


def pending(source, out):
    """But for the reports, which these tests never draw."""
    return {name for name in planned(source, out).pending() if "compare" not in name} - {
        "draw_report"
    }


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    return run_here(SOURCE, tmp_path_factory.mktemp("first")).path


@pytest.fixture
def out(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "out")


def test_a_plain_name_is_its_own_wildcard_and_any_other_is_safe_and_distinct():
    plain = ["t3", "sir_naive", "wide-1.5", "提案"]
    odd = ["Cauchy", "cauchy", "a b", "a/b", "a..b", "..", "{x}", "$(x)", "é" * 200, "é" * 199]
    found = wildcards_for([*plain, *odd])
    assert [found[name] for name in plain] == plain
    assert len({one.casefold() for one in found.values()}) == len(found)
    for wildcard in found.values():
        assert not set(wildcard) & set("/ ${}")
        assert ".." not in wildcard
        assert 0 < len(wildcard.encode()) < 120


@pytest.mark.parametrize("replicates", [10, 100_000, 100_000_000])
def test_a_long_job_has_parts_that_cover_every_block_once(tmp_path, replicates):
    source = study(method=["sir", "metropolis"], n=[100, 10_000], replicates=replicates)
    plan = planned(source, tmp_path)
    cells = plan_cells(plan.study)
    reached = dict.fromkeys(cells, 0)
    for name in ("simulate/p/sir/g", "simulate/p/metropolis/g"):
        parts = [plan.jobs[part] for part in plan.jobs[name].needed("simulate_part")]
        assert bool(parts) == (replicates > 10)
        for task in (task for job in parts or [plan.jobs[name]] for task in job.blocks):
            assert reached[task.cell] == task.first < task.end
            reached[task.cell] = task.end
    assert reached == {cell: cell.blocks.count(replicates) for cell in cells}
    assert len(plan.jobs) <= 1200


def test_thousands_of_tiny_cells_are_packed_and_the_wildcards_say_so(tmp_path):
    scales = {"c": {"family": "cauchy", "scale": [1 + k / 100 for k in range(48)]}}
    source = study(method=["importance", "sir"], n=list(range(20, 45)), proposals=scales, ratios=2)
    jobs = [job for job in planned(source, tmp_path).jobs.values() if job.rule == "simulate"]
    assert sum(len(job.blocks) for job in jobs) == 2400
    assert 1 < len(jobs) < 10
    assert jobs[0].wildcards[:2] == ("p", "importance")
    assert ".." in jobs[0].wildcards[2]


def test_packing_changes_nothing_that_is_published(tmp_path, monkeypatch):
    source = study(method=["importance", "metropolis"], n=20, keep_draws=40)
    del source["replicates"], source["problems"]["p"]["estimands"]
    fixed = source["problems"]["p"] | {"estimands": {"a": "abs(x)", "b": "x > 1"}}
    space = {"target": {"family": "normal", "dim": 3}, "methods": ["monte_carlo"]}
    source["problems"] = {
        "p": fixed,
        "q": space | {"estimands": {"e": {"mean": "x[0]", "truth": 0}}},
        "automatic": fixed | {"target": "normal", "methods": "auto"},
        "r": space | {"estimands": {"e": {"mean": "x[1]^2", "truth": 1}}},
    }
    single = run_here(source, tmp_path / "single")
    monkeypatch.setattr(sizing, "are_too_many", lambda *_: True)
    packed = run_here(source, tmp_path / "packed")
    assert (packed.path / "steps" / "predict" / "p..q").exists()
    for table in ("estimates", "draws"):
        pd.testing.assert_frame_equal(getattr(packed, table), getattr(single, table))
        pd.testing.assert_frame_equal(pd.read_parquet(packed.path / table), getattr(single, table))
    pd.testing.assert_frame_equal(
        *(one.summary.drop(columns="seconds") for one in (packed, single))
    )
    assert len({(one.path / "details.json").read_text() for one in (packed, single)}) == 1


def test_a_jobs_tables_are_the_published_ones_and_take_no_more_room(first_run):
    place = first_run / "steps" / "simulate" / "p" / "importance" / "g"
    published = simpkg.load(first_run).estimates.query("method == 'importance'")
    pd.testing.assert_frame_equal(
        pd.read_parquet(place / "estimates.parquet"),
        published.reset_index(drop=True),
        check_dtype=False,
    )
    for table in ("estimates", "draws"):
        assert (place / f"{table}.parquet").samefile(first_run / table / "simpkg-00001.parquet")


def test_a_job_simulates_and_writes_its_tables_without_pandas(out):
    """Importing it would take longer than most jobs do."""
    shutil.rmtree(out / ".simpkg" / "store")
    script = "import sys, simpkg.cli.work as w; print(w.work(sys.argv[1]), 'pandas' in sys.modules)"
    order = Folder(out).job("simulate/p/importance/g").order
    assert subprocess.check_output([sys.executable, "-c", script, order]).split() == [
        b"0",
        b"False",
    ]
    assert stored_files(out)


def test_a_file_system_without_hard_links_gets_copies(first_run, tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("pathlib.Path.hardlink_to", refuse)
    pd.testing.assert_frame_equal(run_here(SOURCE, tmp_path).draws, simpkg.load(first_run).draws)


@pytest.mark.parametrize(
    ("change", "jobs"),
    [
        ({}, set()),
        ({"report": {"title": "Another"}}, {"collect"}),
        (
            {"proposals": {"g": "cauchy", "h": "logistic"}},
            {"predict/p", "simulate/p/importance/h", "collect"},
        ),
        (
            {"keep_draws": 2},
            {"predict/p", "simulate/p/monte_carlo/none", "simulate/p/importance/g", "collect"},
        ),
    ],
)
def test_a_changed_study_orders_the_jobs_that_it_touches(first_run, change, jobs):
    assert pending(SOURCE | change, first_run) == jobs


def test_an_order_is_newer_than_the_outputs_that_it_replaces(out):
    os.utime(out / "summary.parquet", (4e9, 4e9))
    planned(SOURCE | {"report": {"title": "Another"}}, out).issue_orders()
    order = Folder(out).job("collect").order
    assert (out / "summary.parquet").stat().st_mtime < order.stat().st_mtime


def test_a_missing_output_is_made_by_its_own_rule_and_never_by_a_later_one(out):
    (out / "steps" / "simulate" / "p" / "importance" / "g" / "cells.parquet").unlink()
    assert pending(SOURCE, out) == {"simulate/p/importance/g", "collect"}
    shutil.rmtree(out / ".simpkg" / "store")
    with pytest.raises(FileNotFoundError):
        do(Workspace(Folder(out)), planned(SOURCE, out).jobs["collect"])
    assert not stored_files(out)


def test_later_rules_need_only_the_outputs_of_earlier_ones(tmp_path, monkeypatch):
    target = {"log_density": "-sum(x^2 + x^4/20)/2 - x[0]*x[1]/4", "variables": {"x": {"size": 3}}}
    fitted = {"family": "t", "df": 5, "fit": True}
    source = study(target, "abs(x[0] + x[2])", "self_normalized", fitted, n=100)
    first = run_here(source, tmp_path).summary
    assert first["truth_source"][0] == "reference"
    shutil.rmtree(tmp_path / ".simpkg" / "store")
    monkeypatch.setattr(Pilot, "_fit", lambda *_: pytest.fail("the pilot was fitted again"))
    monkeypatch.setattr(tasks, "find_reference", lambda *_: pytest.fail("a second reference"))
    jobs = planned(source, tmp_path).jobs
    for name in ("settle/p", "collect"):
        do(Workspace(Folder(tmp_path)), jobs[name])
    assert not stored_files(tmp_path)
    pd.testing.assert_frame_equal(simpkg.load(tmp_path).summary, first)
    do(Workspace(Folder(tmp_path)), jobs["simulate/p/self_normalized/g"])
    assert stored_files(tmp_path)
