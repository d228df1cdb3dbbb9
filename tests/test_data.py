import contextlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simpkg import StudyError
from simpkg.study.data import read_data
from tests.helpers import Case

CLEAN = "site,y,dose_mg\nZürich,8,0.5\nBern,3,1250.25\nGenève,-4,2\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {"y": [8, 3, -4], "dose_mg": [0.5, 1250.25, 2]}
WANTED = dict.fromkeys(EXPECTED, True)


def read(folder, content, wanted=WANTED, **options):
    (folder / "data.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_data(folder / "data.csv", wanted, **options)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(code)
            for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850")
        ),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        *(CLEAN.replace(",", mark) for mark in ("\t", ";", "|", " , ")),
        EUROPEAN,
        EUROPEAN.replace("1250,25", "1.250,25"),
        "sep=;\n" + EUROPEAN,
        "Trial of y, by dose\ny\n\n" + CLEAN,
        CLEAN.replace("y,dose_mg", " Y ,Dose (mg)"),
        CLEAN.replace("1250.25", '"1,250.25"').replace("-4", "−4").replace("Bern", '"Bern,\nBE"'),
    ],
    ids=range(21),
)
def test_the_same_numbers_however_they_were_saved(tmp_path, content):
    assert read(tmp_path, content) == EXPECTED


def test_one_column_with_decimal_commas(tmp_path):
    assert read(tmp_path, "y\n1,5\n\n2,25\n", {"y": True}) == {"y": [1.5, 2.25]}


def test_parquet_and_workbooks(tmp_path):
    pd.DataFrame(EXPECTED | {"site": list("abc")}).rename(columns={"y": "Y "}).to_parquet(
        tmp_path / "d.parquet"
    )
    assert read_data(tmp_path / "d.parquet", WANTED) == EXPECTED
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("trial")
    for row in (
        ["A title"],
        [],
        [None, "Y", "dose mg"],
        [None, 8, "0,5"],
        [],
        [None, 3, 1250.25],
        [None, "-4", 2],
    ):
        sheet.append(row)
    book.save(tmp_path / "d.xlsx")
    assert read_data(tmp_path / "d.xlsx", WANTED) == EXPECTED
    book.copy_worksheet(sheet)
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(StudyError, match="both hold"):
        read_data(tmp_path / "d.xlsx", WANTED)
    assert read_data(tmp_path / "d.xlsx", WANTED, sheet="trial") == EXPECTED


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace(",3,", ",,"), "row 3, column y: the cell is empty"),
        (CLEAN.replace("0.5", "n/a"), "row 2, column dose_mg: 'n/a' is not a number"),
        (CLEAN.replace("0.5", "nan"), "'nan' is not a number"),
        (CLEAN.replace("0.5", "50%"), "'50%' is not a number"),
        (CLEAN.replace("0.5", "0,5"), "row 2: it has more cells"),
        (CLEAN.replace("0.5", '"0,5"'), "mixes decimal points"),
        ('y,dose_mg\n1,"1,250"\n', "'1,250' may have a decimal mark or a thousands separator"),
        ("y;dose_mg\n1;1.250\n", "'1.250' may have a decimal mark"),
        (CLEAN.replace("dose_mg", "dose_g"), "did you mean 'dose_g'"),
        (CLEAN.replace("site", "y"), "both called y"),
        (CLEAN + "Total,7,1252.75\n", "row 5: 'Total' looks like a summary"),
        ('y,dose_mg,note\n1,2,"open\n3,4,x\n', "not closed"),
        ("y,dose_mg\n", "no rows"),
        (b"\x00\x01\xfe" * 50 + b"\x00\x00", "not a text file"),
        (b"PAR1 cut short", "not a whole Parquet file"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_cannot_be_read_is_named(tmp_path, content, words):
    with pytest.raises(StudyError) as caught:
        read(tmp_path, content)
    assert words in str(caught.value)


def test_a_missing_value_in_a_file_of_one_column_is_not_a_blank_row(tmp_path):
    with pytest.raises(StudyError, match="row 3, column y: the cell is empty"):
        read(tmp_path, pd.DataFrame({"y": [1, np.nan, 2]}).to_csv(index=False), {"y": True})


def test_the_decimal_mark_can_be_given(tmp_path):
    assert read(tmp_path, "y;dose_mg\n1;1.250\n", mark=",")["dose_mg"] == [1250]


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_any_numbers_come_back_exactly(tmp_path_factory, values, marks, encoding, ending):
    frame = pd.DataFrame({"note": "é; a, b", "y": [0.5, *values]})
    text = frame.to_csv(index=False, sep=marks[0], decimal=marks[1], lineterminator=ending)
    assert read(tmp_path_factory.getbasetemp(), text.encode(encoding), {"y": True}) == {
        "y": [0.5, *values]
    }


@given(st.text('y1.,;"\n\t -e', max_size=30).map(str.encode) | st.binary(max_size=30))
def test_any_file_is_read_or_refused_cleanly(tmp_path_factory, content):
    with contextlib.suppress(StudyError):
        assert np.isfinite(
            read(tmp_path_factory.getbasetemp(), b"y" + content, {"y": True})["y"]
        ).all()


def test_a_posterior_from_a_hundred_thousand_rows(tmp_path):
    y = np.random.default_rng(0).normal(3, 2, 100_000)
    pd.DataFrame({"y": y}).to_csv(tmp_path / "long.csv", index=False)
    target = {
        "prior": "normal",
        "log_likelihood": "-sum((y - x)^2) / 8",
        "data": str(tmp_path / "long.csv"),
    }
    case = Case(target, "x", "self_normalized", {"family": "t", "df": 5, "fit": True})
    expected = y.sum() / (len(y) + 4)
    assert case.truth.value == pytest.approx(expected, abs=1e-8)
    case.simulate(100).agrees("mean", expected)


def test_a_costly_likelihood_has_a_truth_and_a_verdict_on_its_tails():
    y = np.random.default_rng(0).logistic(2, 1, 2000)
    target = {"log_density": "sum(x - y - 2*log(1 + exp(x - y)))", "data": {"y": y}}
    grid = np.linspace(1.5, 2.5, 1001)
    log = stats.logistic.logpdf(y[:, None], grid).sum(axis=0)
    case = Case(target, "x", "self_normalized", {"family": "normal", "fit": True})
    assert case.truth.value == pytest.approx(
        np.average(grid, weights=np.exp(log - log.max())), abs=1e-8
    )
    assert case.prediction.finite is False  # the likelihood's tails are only exponential
