"""Nothing lost, nothing stale: what a changed study computes, and what it keeps."""

import ast
import copy
import io
import json
import re
import tokenize
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simpkg
from simpkg.cli.draws import write_draws
from simpkg.execution.folder import Folder
from simpkg.execution.replay import replay
from simpkg.execution.simulate import simulate
from simpkg.execution.store import Store
from simpkg.methods import METHODS
from simpkg.report.analysis.results import PublishedStudy
from simpkg.study.forecast.pictures import traces_key
from simpkg.study.identity import PACKAGE, imported_files, without_prose
from simpkg.study.load import load_study
from simpkg.study.plan import Blocks, plan_cells
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import Study
from simpkg.theory.pilot.run import Pilot
from tests.helpers import ROOT, in_order, run_here, stored_files, study
from tests.methods.test_conformance import PROPOSAL, TARGET
from tests.problems import NON_CENTRED

BASE = study(method=["rejection", "sir", "metropolis"], n=[50, 80], ratios=[2], keep_draws=2)


def changed(**keys):
    return copy.deepcopy(BASE) | keys


@pytest.mark.parametrize(
    ("larger", "new_cells"),
    [
        (changed(proposals={"h": "logistic", "g": "cauchy"}), 6),
        (changed(sample_sizes=[20, 50, 80]), 3),
        (
            changed(
                problems={"q": {"target": "normal", "estimands": {"e": "x"}}} | BASE["problems"]
            ),
            6,
        ),
        (changed(replicates=300), 6),
    ],
)
def test_adding_computes_only_what_is_new_and_removing_removes(tmp_path, larger, new_cells):
    old = in_order(run_here(BASE, tmp_path).estimates)
    files = stored_files(tmp_path)
    grown = in_order(run_here(larger, tmp_path).estimates)
    assert files.items() < stored_files(tmp_path).items()
    assert len({path.parent for path in stored_files(tmp_path).keys() - files}) == new_cells
    pd.testing.assert_frame_equal(grown.merge(old[["cell", "replicate"]]), old, check_exact=True)
    pd.testing.assert_frame_equal(
        grown, in_order(run_here(larger, tmp_path / "fresh").estimates), check_exact=True
    )
    run_here(BASE, tmp_path)
    pd.testing.assert_frame_equal(
        in_order(pd.read_parquet(tmp_path / "estimates")), old, check_exact=True
    )
    assert set(pd.read_parquet(tmp_path / "draws")["cell"]) == set(old["cell"])


@pytest.mark.parametrize(
    "same",
    [
        changed(methods=BASE["methods"][::-1], sample_sizes=[80, 50]),
        changed(report={"title": "Another", "dpi": 72}),
        changed(proposals={"renamed": {"family": "Cauchy", "scale": 1}}),
        changed(
            problems={
                "other": {
                    "target": {"df": 3, "family": "t"},
                    "estimands": {"f": {"mean": "abs( x )", "truth": 1.1}},
                }
            }
        ),
        changed(replicates=10, keep_draws=0),
    ],
)
def test_what_means_the_same_simulates_nothing(tmp_path, same):
    run_here(BASE, tmp_path)
    files = stored_files(tmp_path)
    assert (run_here(same, tmp_path).summary["status"] == "ok").all()
    assert stored_files(tmp_path) == files


def test_another_estimand_keeps_the_draws_and_another_seed_does_not(tmp_path):
    first = run_here(BASE, tmp_path).estimates["estimate"]
    more = changed()
    more["problems"]["p"]["estimands"]["tail"] = "x > 1"
    np.testing.assert_array_equal(
        run_here(more, tmp_path).estimates.query("estimand == 'e'")["estimate"], first
    )
    assert not np.any(run_here(changed(seed=2), tmp_path).estimates["estimate"] == first)


def test_overlapping_segments_give_each_replicate_once(tmp_path):
    source = study(n=50, replicates=500, keep_draws=100)
    resolved, store = load_study(source), Store(Folder(tmp_path / "pieces"))
    (cell,) = plan_cells(resolved)
    simulate(PreparedStudy(replace(resolved, keep_draws=0)), store, cell, 2, 5)
    simulate(PreparedStudy(resolved), store, cell, 1, 4)
    pieces, whole = run_here(source, tmp_path / "pieces"), run_here(source, tmp_path / "whole")
    pd.testing.assert_frame_equal(pieces.estimates, whole.estimates, check_exact=True)
    pd.testing.assert_frame_equal(pieces.draws, whole.draws, check_exact=True)
    assert len(whole.draws) == 100 * 50


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9], lambda data: data[:200] + bytes(16) + data[216:]]
)
def test_a_damaged_stored_file_is_computed_again(tmp_path, damage):
    results = run_here(BASE, tmp_path)
    estimates, draws = results.estimates, results.draws
    for suffix in (".draws.parquet", ".parquet"):
        file = min(path for path in stored_files(tmp_path) if "".join(path.suffixes) == suffix)
        file.write_bytes(damage(file.read_bytes()))
        again = run_here(BASE, tmp_path)
        pd.testing.assert_frame_equal(again.estimates, estimates, check_exact=True)
        pd.testing.assert_frame_equal(again.draws, draws, check_exact=True)


def flipped(data, at):
    damaged = bytearray(data)
    damaged[at] ^= 4
    return bytes(damaged)


def test_a_flipped_bit_anywhere_in_the_store_is_noticed(tmp_path):
    source = study(n=20)
    results = run_here(source, tmp_path)
    summary, draws = results.summary.drop(columns="seconds"), results.draws
    for pattern in ("cells/*/*[!s].parquet", "cells/*/*.draws.parquet", "theory/*"):
        for share in (0.5, 0.6, 0.7, 0.8, 0.9, 0.99):
            for file in (tmp_path / ".simpkg" / "store").glob(pattern):
                file.write_bytes(flipped(file.read_bytes(), int(share * file.stat().st_size)))
            again = run_here(source, tmp_path)
            pd.testing.assert_frame_equal(again.summary.drop(columns="seconds"), summary)
            pd.testing.assert_frame_equal(again.draws, draws, check_exact=True)


@pytest.mark.parametrize("table", ["summary", "estimates", "draws"])
def test_a_flipped_bit_in_a_published_footer_is_refused(tmp_path, table):
    run_here(study(n=20), tmp_path)
    (file,) = [*tmp_path.glob(f"{table}.parquet"), *tmp_path.glob(f"{table}/*")]
    file.write_bytes(flipped(file.read_bytes(), -300))
    with pytest.raises(simpkg.RunError, match="damaged"):
        getattr(simpkg.load(tmp_path), table)


@pytest.mark.parametrize("stage", ["prepare", "draw", "predict"])
def test_any_error_stays_in_its_own_cell(tmp_path, monkeypatch, stage):
    monkeypatch.setattr(METHODS["sir"], stage, lambda *_: {}["oops"])
    summary = run_here(BASE, tmp_path).summary
    own = summary["method"] == "sir"
    assert set(summary["status"][~own]) == {"ok"}
    assert (
        summary["verdict_reason" if stage == "predict" else "reason"][own]
        .str.contains("KeyError: 'oops'")
        .all()
    )


def test_any_replicates_draws_come_back_exactly(tmp_path):
    methods = [*METHODS, {"method": "importance", "stop": {"width": 0.4}, "label": "stopped"}]
    results = run_here(study(TARGET, "x > 1", methods, PROPOSAL, n=64, keep_draws="all"), tmp_path)
    for cell, kept in results.draws.query("replicate == 37").groupby("cell"):
        write_draws(tmp_path, cell, 37, tmp_path / "again.parquet")
        again = pd.read_parquet(tmp_path / "again.parquet")
        pd.testing.assert_frame_equal(
            again, kept.dropna(axis=1).reset_index(drop=True), check_exact=True, check_like=True
        )
    assert results.draws["cell"].nunique() == len(methods)
    with pytest.raises(simpkg.StudyError, match="from 0 to 39"):
        write_draws(tmp_path, cell, 40, tmp_path / "again.csv")


def test_problems_with_different_variables_share_one_table_of_draws(tmp_path):
    source = study(n=10)
    source["problems"]["q"] = {"target": {"family": "normal", "dim": 2}, "estimands": {"e": "x[1]"}}
    run_here(source, tmp_path)
    assert pd.read_parquet(tmp_path / "draws")[
        ["x", "x[0]", "x[1]", "log_weight"]
    ].count().tolist() == [10, 10, 10, 20]


@pytest.mark.parametrize("rows", [(32, 1), (32, 32), (32, 131), (128, 1024)])
def test_blocks_tile_the_replicates(rows):
    blocks = Blocks(*rows)
    for replicate in range(3000):
        block = blocks.holding(replicate)
        assert (
            blocks.start(block)
            <= replicate
            < blocks.start(block + 1)
            <= blocks.start(block) + rows[1]
        )


def test_a_costly_target_is_saved_in_small_blocks():
    def largest_block(term):
        target = {"log_density": f"-sum({term})", "data": {"y": list(range(100_000))}}
        (cell,) = plan_cells(load_study(study(target, "x", "metropolis")))
        return cell.blocks.most

    assert largest_block("abs(y - x)") < 100 < 1000 < largest_block("(y - x)^2")


def test_the_code_hash_follows_imports():
    files = {str(file.relative_to(PACKAGE)) for file in imported_files("simpkg.execution.simulate")}
    assert {"samplers/generators/recipes.py", "numerics/growth.py", "limits.py"} <= files
    assert not [file for file in files if file.startswith(("report", "judging", "cli"))]


def is_prose(statement):
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def plain(source):
    """Newer Pythons' tokens have one brace where an f-string has two."""
    return re.sub(r"[\s{}]", "", source)


def test_the_code_hash_leaves_out_comments_and_docstrings_and_nothing_else():
    edited = '"""New."""\n\n# why\ndef f():  # it\'s "so"\n'
    edited += '    """More.\n\n    Words."""\n    return "#1"\n'
    assert without_prose(edited) == without_prose('def f():\n    return "#1"\n')
    assert without_prose(edited) != without_prose(edited.replace("#1", "#2"))
    for file in PACKAGE.rglob("*.py"):
        source = file.read_text("utf-8")
        docstrings = {one.lineno for one in ast.walk(ast.parse(source)) if is_prose(one)}
        code = [
            token.string
            for token in tokenize.generate_tokens(io.StringIO(source).readline)
            if token.type != tokenize.COMMENT
            and not (token.type == tokenize.STRING and token.start[0] in docstrings)
        ]
        assert plain(without_prose(source)) == plain("".join(code)), file


def bundled_files():
    """One with Python beside it needs optional packages, which only the release tests have."""
    for path in sorted(ROOT.glob("config/**/*.yaml")):
        marks = [pytest.mark.release] * path.with_suffix(".py").exists()
        yield pytest.param(path, id=path.stem, marks=marks)


@pytest.mark.parametrize("path", list(bundled_files()))
def test_a_study_comes_back_whole_from_its_record(path):
    resolved = load_study(path)
    again = Study.from_record(json.loads(json.dumps(resolved.record())))
    assert again.record() == resolved.record()
    assert plan_cells(again) == plan_cells(resolved)


def test_the_pilot_is_fitted_once_and_a_saved_fit_changes_no_draw(tmp_path, monkeypatch):
    fits, fit = [], Pilot._fit
    monkeypatch.setattr(Pilot, "_fit", lambda pilot: fits.append(pilot) or fit(pilot))
    source = study(
        NON_CENTRED, "mu", "self_normalized", {"family": "t", "df": 5, "fit": True}, n=100
    )
    source["problems"]["p"]["reference"] = False
    run_here(source, tmp_path)
    estimates = run_here(source | {"replicates": 70}, tmp_path).estimates
    assert len(fits) == 1
    _, afresh = replay(load_study(source), estimates["cell"][69], 69)
    assert (len(fits), afresh["e"]) == (2, estimates["estimate"][69])


def test_the_traces_are_the_cells_own_whoever_draws_them(tmp_path):
    source = study(method="metropolis", n=50, keep_draws=2)
    prepared, store = PreparedStudy(load_study(source)), Store(Folder(tmp_path / "jobs"))
    (cell,) = plan_cells(prepared.study)
    simulate(prepared, store, cell, 0, 1)
    saved = store.recall(traces_key(cell))[""]
    results = run_here(source, tmp_path / "alone")
    (drawn_again,) = PublishedStudy(results.path).details.problems["p"].pictures
    assert saved.items() <= drawn_again.items()
    kept = results.draws["x"].to_numpy().reshape(2, 50)
    np.testing.assert_allclose(saved["trace"], kept, atol=1e-3)
