"""Whatever a name or a stored folder says, simpkg writes and deletes only what is its own."""

import json
import shutil

import pytest

import simpkg
from simpkg.execution.folder import Folder, folder_name
from simpkg.execution.job_plan import plan_jobs
from simpkg.study.load import load_study
from tests.helpers import command, snapshot, study, write

NAMES = ["..", "../../up", "/etc", "a/b", "$(touch x)", "{x}", "-rf", "é" * 200]


def awkward_study(outside):
    """Every name that a user can give leads out of the folder, if it is taken for a path."""
    method = {"method": "importance", "label": "../../../../../../method {x}"}
    problem = {"target": "normal", "estimands": {"../../../estimand": "x"}}
    return study(method=method, n=20, name="../../study") | {
        "proposals": {"../../../../../../../提案 $(touch x)": "cauchy"},
        "problems": {str(outside / "problem"): problem},
    }


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    top = tmp_path_factory.mktemp("top")
    (here := top.joinpath(*"abcdefgh")).mkdir(parents=True)
    command("run", write(here / "s.yaml", awkward_study(top)), cwd=here)
    return top, here / "s.yaml", here / "results" / "_.._study"


@pytest.fixture
def received(finished, tmp_path):
    """A copy of those results, beside a folder of someone's own."""
    (tmp_path / "theirs").mkdir()
    for name in ("notes.png", "simpkg-00000.parquet", "ess.csv"):
        (tmp_path / "theirs" / name).write_text("simpkg is mentioned here")
    return shutil.copytree(finished[2], tmp_path / "out")


def prepare(source, out):
    plan_jobs(load_study(source), Folder(out)).prepare()


def test_no_name_leads_out_of_the_results_folder(finished):
    top, source, out = finished
    assert [path for path in snapshot(top) if not path.is_relative_to(out)] == [source]
    (row,) = simpkg.load(out).summary.to_dict("records")
    assert (row["problem"], row["status"]) == (str(top / "problem"), "ok")
    assert any((out / "figures").iterdir())


@pytest.mark.parametrize("name", NAMES)
def test_a_studys_name_is_one_harmless_component(name):
    safe = folder_name(name)
    assert safe[0] not in ".-"
    assert not set(safe) & set("/${}")
    assert len(safe.encode()) < 255


def test_a_stored_list_of_files_deletes_nothing_that_simpkg_did_not_write(finished, received):
    theirs = received.parent / "theirs"
    (received / "figures" / "mine.png").write_text("mine")
    (received / "notes.txt").write_text("mine")
    listed = ["../theirs/notes.png", "../../theirs/notes.png", str(theirs / "notes.png")]
    listed += ["notes.txt", "mine.png", ".."]
    (received / ".simpkg" / "figures.json").write_text(json.dumps([*listed, 3]))
    records = [*received.glob(".simpkg/jobs/**/receipt.json")]
    assert records
    for file in records:
        record = json.loads(file.read_text())
        file.write_text(json.dumps(record | {"files": dict.fromkeys(listed, 1)}))
    before = snapshot(theirs)
    prepare(finished[1], received)
    Folder(received).replace_figures([])
    assert snapshot(theirs) == before
    assert (received / "notes.txt").exists()
    assert (received / "figures" / "mine.png").exists()


def test_a_provenance_that_names_a_file_elsewhere_is_damaged(received):
    record = json.loads((received / "provenance.json").read_text())
    record["files"]["estimates/../../theirs/simpkg-00000.parquet"] = None
    (received / "provenance.json").write_text(json.dumps(record))
    with pytest.raises(simpkg.RunError, match="damaged"):
        simpkg.load(received)


@pytest.mark.parametrize(
    "name",
    ["estimates", "reports", "figures", "steps/predict", ".simpkg/store/theory", ".snakemake/log"],
)
def test_a_link_in_place_of_a_folder_is_refused(finished, received, name):
    shutil.rmtree(received / name)
    (received / name).symlink_to(theirs := received.parent / "theirs")
    before = snapshot(theirs)
    with pytest.raises(simpkg.StudyError, match=f"{name} is a symbolic link"):
        prepare(finished[1], received)
    assert snapshot(theirs) == before


def test_someone_elses_steps_are_in_the_way_and_their_files_among_ours_stay(finished, received):
    (place,) = (received / "steps" / "predict").iterdir()
    (place / "notes.txt").write_text("mine")
    prepare(study(name="../../study"), received)
    assert [path.name for path in snapshot(received / "steps" / "predict")] == ["notes.txt"]
    assert not (received / "steps" / "simulate").exists()
    (received.parent / "theirs" / "steps" / "one").mkdir(parents=True)
    with pytest.raises(simpkg.StudyError, match="one was not written by simpkg"):
        prepare(finished[1], received.parent / "theirs")


def test_a_link_in_place_of_a_file_is_replaced_and_the_folder_may_itself_be_a_link(received):
    (received / "summary.csv").unlink()
    (received / "summary.csv").symlink_to(target := received.parent / "theirs" / "ess.csv")
    (received.parent / "link").symlink_to(received)
    folder = Folder(received.parent / "link")
    folder.check_owner("../../study", replace=False)
    folder.write_text(folder.root / "summary.csv", "new")
    assert target.read_text() == "simpkg is mentioned here"
