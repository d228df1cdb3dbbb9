"""A label is text, read once, and shown in every answer."""

import bz2
import json

import numpy as np
import pandas as pd
import pytest

import simpkg
from simpkg.labels import numbers_of
from simpkg.study.load import load_study
from tests.helpers import command, write

MODEL = "level[g] ~ normal(0, 10); y ~ normal(level[g], 1)"
LONG_IDS = [123456789012345671, 123456789012345672, 123456789012345999]


def read(data, model=MODEL):
    problem = {"target": {"model": model, "data": data}}
    return load_study(
        {"methods": "nuts", "sample_sizes": 100, "problems": {"p": problem}}
    ).problems["p"]


def from_labels(folder, column, **options):
    rows = "".join(f"{label},{k}.5\n" for k, label in enumerate(column))
    (folder / "d.csv").write_text(f"g,y\n{rows}", "utf-8")
    return read({"file": str(folder / "d.csv")} | options)


def levels(spec):
    return list(spec.target.variables[0].groups.levels.names)


@pytest.mark.parametrize("kind", ["csv", "parquet", "json", "xlsx", "dta", "long csv", "inline"])
def test_long_ids_stay_distinct(tmp_path, kind):
    copies, path = 40_000 if kind == "long csv" else 2, tmp_path / "d.data"
    frame = pd.DataFrame({"g": LONG_IDS * copies, "y": 1.5})
    as_text = frame.astype({"g": str})  # a workbook and Stata have no whole numbers this long
    writers = {
        "parquet": lambda: frame.to_parquet(path),
        "json": lambda: path.write_text(json.dumps(frame.to_dict("list"))),
        "xlsx": lambda: (
            as_text.to_excel(path.with_suffix(".xlsx")) or path.with_suffix(".xlsx").rename(path)
        ),
        "dta": lambda: as_text.to_stata(path),
    }
    writers.get(kind, lambda: frame.to_csv(path, index=False))()
    assert levels(read(frame if kind == "inline" else str(path))) == list(map(str, LONG_IDS))


def test_stata_shows_its_value_labels_in_the_order_of_their_codes(tmp_path):
    g = pd.Categorical(["low", "high", "low"], ["low", "high"])
    pd.DataFrame({"g": g, "y": 1.0}).to_stata(tmp_path / "d.dta")
    assert levels(read(str(tmp_path / "d.dta"))) == ["low", "high"]


def test_what_nobody_can_see_makes_no_group(tmp_path):
    spellings = ["new york", "new\u00a0york", " new  york", "new \u200byork\ufeff", "é", "e\u0301"]
    spec = from_labels(tmp_path, spellings)
    assert (levels(spec), spec.warnings) == (["new york", "é"], ())


@pytest.mark.parametrize(
    ("first", "second", "other", "groups"),
    [
        ("1.1", "1.10", "1.2", 2),
        ("01", "1", "2", 2),
        ("1E2", "100", "7", 2),
        ("01", "1", "x", 3),
        ("ca", "CA", "ny", 3),
        ("St", "St.", "ny", 3),
    ],
)
def test_spellings_that_may_be_one_group_draw_a_warning(tmp_path, first, second, other, groups):
    spec = from_labels(tmp_path, [first, second, other])
    assert len(levels(spec)) == groups
    assert f"'{first}' and '{second}'" in spec.warnings[0]
    assert "labels: exact" in spec.warnings[0]
    exact = from_labels(tmp_path, [first, second, other], labels="exact")
    assert (set(levels(exact)), exact.warnings) == ({first, second, other}, ())


@pytest.mark.parametrize("mark", ["n/a", "null", "#REF!", ".", "None", "NA"])
def test_a_mark_of_a_missing_label(tmp_path, mark):
    with pytest.raises(simpkg.StudyError, match="row 3, column g: .*labels: exact.*missing: drop"):
        from_labels(tmp_path, ["10", mark, "9"])
    dropped = from_labels(tmp_path, ["10", mark, "9"], missing="drop")
    assert (levels(dropped), numbers_of(dropped.data["y"]).tolist()) == (["9", "10"], [0.5, 2.5])
    assert "1 of the 3 rows of d.csv lack a value, and are left out (row 3)" in dropped.warnings[0]
    assert mark in levels(from_labels(tmp_path, ["10", mark, "9"], labels="exact"))


def test_labels_in_a_code_page_draw_a_warning(tmp_path):
    (tmp_path / "d.csv").write_bytes("g,y\nЮг,1\nwest,2\n".encode("cp1251"))
    assert "look garbled, save it as UTF-8" in read(str(tmp_path / "d.csv")).warnings[0]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("Shift-JIS", ["東京都", "京都", "大阪"]),
        ("Shift-JIS", ["男", "女"]),
        ("Shift-JIS", ["アイ", "アウ"]),
        ("GBK", ["北京", "上海"]),
        ("GBK", ["男", "女"]),
        ("Big5", ["台北", "台中"]),
        ("EUC-KR", ["서울", "부산"]),
        ("EUC-JP", ["東京", "大阪"]),
        ("cp866", ["ромашка", "ромашк"]),
        ("cp850", ["Zürich", "Zrich"]),
    ],
)
def test_labels_that_are_not_western_need_their_encoding(tmp_path, encoding, names):
    file = tmp_path / "d.csv"
    file.write_text("g,y\n" + "".join(f"{name},1\n" for name in names), encoding)
    with pytest.raises(simpkg.StudyError, match=f"'{names[0]}' in {encoding}.*encoding: NAME"):
        read(str(file))
    spec = read({"file": str(file), "encoding": encoding})
    assert (levels(spec), spec.warnings) == (sorted(names), ())
    assert read(str(file), "m ~ normal; y ~ normal(m, 1)").data["y"].tolist() == [1] * len(names)


def test_western_labels_need_no_encoding(tmp_path):
    names = ["Conceição", "Genève", "Zürich", "l’Étang", "Škoda"]
    (tmp_path / "d.csv").write_text("g,y\n" + "".join(f"{one},1\n" for one in names), "cp1252")
    assert levels(read(str(tmp_path / "d.csv"))) == names


def test_an_encoding_covers_headers_json_and_windowss_further_characters(tmp_path):
    file, model = tmp_path / "d.json", "level[県] ~ normal(0, 10); y ~ normal(level[県], 1)"
    file.write_text('{"県": ["①", "予定表"], "y": [1, 2]}', "cp932")  # 表 ends in a backslash
    with pytest.raises(simpkg.StudyError, match="not valid JSON.*Shift-JIS"):
        read(str(file), model)
    assert levels(read({"file": str(file), "encoding": "shift_jis"}, model)) == ["①", "予定表"]


@pytest.mark.parametrize("kind", [str, "category"])
def test_an_old_stata_file_is_in_a_code_page(tmp_path, kind):
    names, file = ["京都", "東京都"], tmp_path / "d.dta"
    g = pd.Series([name.encode("shift_jis").decode("latin-1") for name in names]).astype(kind)
    pd.DataFrame({"g": g, "y": 1.0}).to_stata(file, version=114)
    with pytest.raises(simpkg.StudyError, match="'京都' in Shift-JIS"):
        read(str(file))
    assert levels(read({"file": str(file), "encoding": "Shift-JIS"})) == names


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("klingon", "unknown encoding"),
        ("zip", "unknown encoding"),
        ("gbk", "line 3: this is not gbk"),
    ],
)
def test_a_wrong_encoding_is_named(tmp_path, encoding, words):
    (tmp_path / "d.csv").write_text("g,y\na,1\né,2\n", "cp1252")
    with pytest.raises(simpkg.StudyError, match=words):
        read({"file": str(tmp_path / "d.csv"), "encoding": encoding})


@pytest.mark.parametrize("options", [{}, {"labels": "exact"}])
@pytest.mark.parametrize("other", ["2.5", '"x"'])
def test_a_whole_number_in_json_is_one_label_however_it_is_written(tmp_path, options, other):
    (tmp_path / "d.json").write_text(f'{{"g": [1.0, 1, 1e0, {other}], "y": [1, 2, 3, 4]}}')
    spec = read({"file": str(tmp_path / "d.json")} | options)
    assert (levels(spec), spec.warnings) == (["1", other.strip('"')], ())


@pytest.mark.parametrize("mark", [",", "\t", " "])
@pytest.mark.parametrize("names", [["#1", "#2"], ["##1", "#1"], ["%a", "//b"]])
def test_a_mark_that_starts_every_row_is_part_of_its_label(tmp_path, mark, names):
    first, second = (f"{name}{mark}1\n" for name in names)
    (tmp_path / "d.csv").write_text(f"#title\ng{mark}y\n{first}# checked\n{second}")
    assert levels(read(str(tmp_path / "d.csv"))) == names


def test_a_marked_label_among_others_is_not_dropped(tmp_path):
    model = "level[g] ~ normal; y ~ bernoulli_logit(level[g])"
    (tmp_path / "d.csv").write_text("g,y\na,yes\n#b,no\n")
    with pytest.raises(simpkg.StudyError, match="row 3: it is marked as a comment.*in quotes"):
        read(str(tmp_path / "d.csv"), model)
    (tmp_path / "d.csv").write_text('g,y\na,yes\n"#b",no\n')
    assert levels(read(str(tmp_path / "d.csv"), model)) == ["#b", "a"]


def test_words_that_may_be_meant_are_labels(tmp_path):
    assert levels(from_labels(tmp_path, ["none", "low", "Na"])) == ["Na", "low", "none"]
    assert levels(from_labels(tmp_path, ["Yes", "no", "yes"])) == ["no", "Yes"]


def test_only_rows_that_lack_a_used_value_are_dropped(tmp_path):
    (tmp_path / "d.csv").write_text("y,x,note\nYes,1,\n,2,a\nN,NA,b\nn,4,\n")
    source, model = {"file": str(tmp_path / "d.csv")}, "b ~ normal; y ~ bernoulli_logit(b*x)"
    with pytest.raises(
        simpkg.StudyError, match="row 3, column y: the cell is empty.*missing: drop"
    ):
        read(source, model)
    data = read(source | {"missing": "drop"}, model).data
    assert [numbers_of(data[name]).tolist() for name in "yx"] == [[1, 0], [1, 4]]
    (tmp_path / "d.csv").write_text("y,x\n1,50%\n0,\n")
    with pytest.raises(simpkg.StudyError, match="'50%' is not a number"):
        read(source | {"missing": "drop"}, model)


def test_two_tables_that_lose_different_rows_are_not_matched():
    data = [{"y": [1, None, 3], "missing": "drop"}, {"x": [None, 2, 3], "missing": "drop"}]
    with pytest.raises(simpkg.StudyError, match="lost different rows"):
        read(data, "b ~ normal; y ~ normal(b*x, 1)")


@pytest.mark.parametrize("words", [("Y", "n"), ("YES", "No"), ("ja", "nein"), ("yes", "0")])
def test_yes_and_no_are_numbers(tmp_path, words):
    (tmp_path / "d.csv").write_text("y\n{}\n{}\n".format(*words))
    for data in (str(tmp_path / "d.csv"), {"y": list(words)}):
        assert read(data, "p ~ beta(1, 1); y ~ bernoulli(p)").data["y"].tolist() == [1, 0]


@pytest.mark.parametrize("level", [1, 5, 9])
def test_bzip2_at_any_level(tmp_path, level):
    (tmp_path / "d.bz2").write_bytes(bz2.compress(b"g,y\na,1\nb,2\n", level))
    assert levels(read(str(tmp_path / "d.bz2"))) == ["a", "b"]


def test_stans_special_values(tmp_path):
    content = {
        "odd": ["NaN", "-Inf"],
        "none": [],
        "pair": {"1": 1.5, "2": [1, 2]},
        "deep": [[], []],
    }
    content |= {"pairs": [{"1": 1, "2": 2}] * 2, "g": [1, 2], "y": [1, 2], "top": [5, "Inf"]}
    (tmp_path / "d.json").write_text(json.dumps(content))
    spec = read(str(tmp_path / "d.json"), MODEL + " in [0, top]")
    assert numbers_of(spec.data["top"]).tolist() == [5, np.inf]
    for name, words in (
        ("odd", "'NaN' is not a number"),
        ("none", "is empty"),
        ("pair", "not a number"),
    ):
        with pytest.raises(simpkg.StudyError, match=words):
            read(str(tmp_path / "d.json"), f"m ~ normal; {name} ~ normal(m, 1)")


def test_every_answer_shows_the_label(tmp_path):
    (tmp_path / "d.csv").write_text("g,y\n007,1\n007,2\n<b>&_,5\naa,1\nAA,2\n,3\n")
    problem = {"target": {"model": MODEL, "data": {"file": "d.csv", "missing": "drop"}}}
    source = {"replicates": 8, "sample_sizes": 50, "methods": "self_normalized"}
    write(tmp_path / "s.yaml", source | {"proposals": {"g": "prior"}, "problems": {"p": problem}})
    checked, ran = (
        " ".join(command(verb, "s.yaml", cwd=tmp_path).stdout.split()) for verb in ("check", "run")
    )
    assert "level is over 007 (2 rows), <b>&_ (1 row)" in checked
    folder = tmp_path / "results" / "s"
    page = (folder / "report.html").read_text()
    for shown in (checked, ran, page):
        assert "level[0] (007)" in shown
        assert "1 of the 6 rows" in shown
        assert "are read as two groups" in shown
    assert "<td>level[1] (&lt;b&gt;&amp;_)" in page
    assert r"(\textless{}b\textgreater{}\&\_)" in (folder / "summary.tex").read_text()
    summary = simpkg.load(folder).summary
    assert summary["group"].tolist() == ["007", "<b>&_", "AA", "aa"]
    assert summary["estimand"].tolist() == [f"level[{k}]" for k in range(4)]
