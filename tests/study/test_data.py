import contextlib
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from simpkg import StudyError
from simpkg.study import data
from simpkg.study.data.entries import Reading
from simpkg.study.load import load_study
from tests.helpers import Case

CLEAN = "site,y,dose_mg\nZürich,8,0.5\nBern,3,1250.25\nGenève,-4,2\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {"y": [8, 3, -4], "dose_mg": [0.5, 1250.25, 2]}
WANTED = dict.fromkeys(EXPECTED, True)


def read_data(path, wanted, **options):
    entries = data.read_entries(path, data.Request(wanted, **options)).entries
    Reading(path.name).refuse_other_cells(entries)
    return {entry.name: entry.numbers.tolist() for entry in entries}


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


def test_json_may_be_empty_or_have_stans_bare_infinity(tmp_path):
    assert read(tmp_path, "{}", {"y": False}) == {}
    assert read(tmp_path, '{"y": [-Inf, Inf, "Inf"]}', {"y": True})["y"] == [
        -np.inf,
        np.inf,
        np.inf,
    ]


R_DUMP = """# by dump() and stan_rdump()
N <-
3L
"y" <- c(-1.5, 2e+05,
.5); down <- 1:-1
`top` <- c(a = Inf, b = -Inf)
flags <- c(TRUE, FALSE)
none <- integer(0)
old <- structure(c(1, 2, 3, 4, 5, 6), .Dim = c(2, 3))
cube <- structure(1:8, dim = c(2L, 2L, 2L), dimnames = list(NULL, c("a", "b)"), NULL))
rows <- list(c(1, 2), 3:4)
frame <- structure(list(dose = structure(c(2L, 1L), levels = c("10", "20"), class = "factor")),
  class = "data.frame", row.names = c(NA, -2L))
"""


def test_an_r_dump_keeps_its_shapes(tmp_path):
    expected = {
        "N": 3,
        "y": [-1.5, 200_000, 0.5],
        "down": [1, 0, -1],
        "top": [np.inf, -np.inf],
        "flags": [1, 0],
        "none": [],
        "old": [[1, 3, 5], [2, 4, 6]],
        "cube": [[[1, 5], [3, 7]], [[2, 6], [4, 8]]],
        "rows": [[1, 2], [3, 4]],
        "dose": [20, 10],
    }
    assert read(tmp_path, R_DUMP, dict.fromkeys(expected, True)) == expected


@given(
    st.lists(
        st.sampled_from(
            [*"(),:=1-'\n", "c(", "list(", "structure(", "dim", "NA", "y<-", "integer(", "2.5"]
        ),
        max_size=12,
    )
)
def test_any_r_code_is_read_or_refused_cleanly(tmp_path_factory, pieces):
    with contextlib.suppress(StudyError):
        assert "y" in read(tmp_path_factory.getbasetemp(), "y <- " + "".join(pieces), {"y": True})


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


Y = {"y": True}


@pytest.mark.parametrize(
    "content",
    [
        '"y"\n"1" 150\n"2" 250\n"3" 200\n',
        '"y"\n"1",150\n"2",250\n"3",200\n',
        '"dose"\t"y"\n"1"\t10\t150\n"2"\t20\t250\n"3"\t5\t200\n',
        '"site" "y"\n"4" "new york" 150\n"2" "b" 250\n"9" "c" 200\n',
        "dose\ty\nFiat\t10\t150\nAudi\t20\t250\nSeat\t5\t200\n",
        "       y\n0  150.0\n1  250.0\n2  200.0\n",
        "y\n0,150.0\n1,250.0\n2,200.0\n",
        ",y\n0,150\n1,250\n2,200\n",
        "The y of each dose\n dose   y\n 1  150\n2 250 # odd\n3\t200\n",
        "# dose y\n1 150\n2 250\n3 200\n",
        '# columns: id, y, "notes\nid,y\n1,150\n# checked twice\n2,250\n3,200\n% end\n',
        "id,y\n#1,150\n#2,250\n#3,200\n",
        "#,y\n1,150\n2,250\n3,200\n",
        "state,y\nND,150\nNE,250\nSD,200\n",
        "name,y\nAda,150\nMax,250\nAll,200\n",
        "measure,y\nmean,150\nmean,250\nmean,200\n",
        '{"N": 3, "y": [150, 250, 200], "other": [[1], [2]]}',
        '[{"y": 150}, {"y": 250}, {"y": 200}]',
        gzip.compress(b"id;y\na;150\nb;250\nc;200\n"),
    ],
    ids=range(19),
)
def test_row_names_comments_and_other_layouts(tmp_path, content):
    assert read(tmp_path, content, Y) == {"y": [150, 250, 200]}


ROWS = "id,y\na,1\nb,2\nc,6\n"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ROWS + "Total,9\nMean,3\n", "row 5: 'Total', row 6: 'Mean' look like a summary"),
        (ROWS + "Mean,3\nSD,2.65\n", "row 5: 'Mean', row 6: 'SD'"),
        (ROWS + "Std. dev.,2.6\n", "row 5: 'Std. dev.'"),
        (ROWS + "Min,1\nMax,6\n", "row 5: 'Min', row 6: 'Max'"),
        (ROWS + "Gesamt,9\n", "row 5: 'Gesamt'"),
        (ROWS + "North Total,9\nd,4\ne,5\n", "row 5: 'North Total'"),
        (ROWS + "Subtotal,9\nd,4\nSubtotal,4\nGrand total,13\n", "row 5: 'Subtotal', row 7"),
        (ROWS + ",9\n", "row 5: 'the unlabelled last row'"),
        ("id,y\nTotal,9\na,1\nb,2\nc,6\n", "row 2: 'Total'"),
        (ROWS + "\nid,y,note\nd,10,again\n", "the header appears twice, in rows 1 and 6"),
        (ROWS + ROWS, "the header appears twice, in rows 1 and 5"),
        (ROWS + "#d,9\n", "row 5: it is marked as a comment"),
        ("y\n1\n#N/A\n2\n", "'#N/A' is not a number"),
        ("y\n1 150\n2 250\n", "may be one number, or a row name"),
        ("y\n0,150\n1,250\n", "may be one number, or a row name"),
        ("a y b\n1 2 3\n4 5\n", "row 3: it has 2 cells"),
        ("y\n0.5\nT\n", "'T' is not a number"),
        ("y\tv\tw\n1.500\t0.5\t0,5\n", "'1.500' may have a decimal mark"),
        ("1.5\n2.5\n", "there is no header"),
        ("a,1\nb,2\n", "there is no header"),
        ('"","x"\n"1",1.5\n', "the only column is x"),
        ('{"y": [1, null]}', "row 2, column y: the cell is empty"),
        ('{"y": [1, 2', "not valid JSON"),
        ('// trial 2\n{"y": [1]}', "line 1: JSON has no comments"),
        ('/* a, y\n b */ [{"y": 1}]', "line 1: JSON has no comments"),
        ('{ # in mg\n"y": [1]}', "line 1: JSON has no comments"),
        ('{"at": "a//b#c",\n"y": [1] // in mg\n}', "line 2: JSON has no comments"),
        ('{"y": [1]}\n// end', "line 2: JSON has no comments"),
        ('{"y": [1, 2,\n]}', "line 1: JSON has no comma after the last item"),
        ("{'y': [1]}", "double quotation marks"),
        ("{y: [1]}", "double quotation marks"),
        ('{"y": [1, NA]}', "null, true and false"),
        ('{"y": [1], "y": [2]}', "gives y twice"),
        (gzip.compress(ROWS.encode())[:-6], "cannot be unpacked"),
        (gzip.compress(b"X\n\0\0\0\3"), "an R data file"),
        (b"$FL2@(#) IBM SPSS", "an SPSS file"),
        ("x <- 1\ny <- rnorm(3)\n", "line 2: this is R code"),
        ("y <- 1 + 2\n", "write_stan_json"),
        ("y <- c(1, 2) * 2\n", "R code"),
        ("y <- c(1, 2\n", "R code"),
        ("y <- c(1 2)\n", "R code"),
        ("y <- 1:99999999999\n", "R code"),
        ("y <- structure(1:5, dim = 2:3)\n", "R code"),
        ("y <- c(1, NA)\n", "row 2, column y: the cell is empty"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_what_is_no_observation_is_refused(tmp_path, content, words):
    with pytest.raises(StudyError) as caught:
        read(tmp_path, content, Y)
    assert words in str(caught.value)


@pytest.mark.parametrize("wanted", [Y, Y | {"w": True}])
def test_the_decimal_mark_does_not_depend_on_the_columns_used(tmp_path, wanted):
    assert read(tmp_path, "y\tw\n1.500\t0,5\n2.500\t0,25\n", wanted)["y"] == [1500, 2500]


def test_stata_and_boolean_columns(tmp_path):
    frame = pd.DataFrame({"y": [True, False, True], "dose_mg": [0.5, 1, 2]})
    expected = {"y": [1, 0, 1], "dose_mg": [0.5, 1, 2]}
    for version in (114, 118):
        frame.to_stata(tmp_path / "d.dta", version=version)
        assert read_data(tmp_path / "d.dta", WANTED) == expected
    frame.to_parquet(tmp_path / "d.parquet")
    assert read_data(tmp_path / "d.parquet", WANTED) == expected
    assert read(tmp_path, frame.to_csv()) == read(tmp_path, "y,dose_mg\nT,.5\nF,1\nT,2") == expected
    target = {"log_density": "-sum((y - x)^2)", "data": frame}
    assert Case(target, "x", "inversion").truth.value == pytest.approx(2 / 3)


def one_column_workbook(cells):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for cell in ["y", *cells]:
        book.active.append([cell])
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ([1, None, 3], "row 3, column y: the cell is empty"),
        ([1, 2, "=A2+1"], "row 4, column y: the formula has no saved value"),
        ([1, 2, "=SUM(A2:A3)"], "row 4, column y: .* is a summary"),
    ],
)
def test_a_workbook_of_one_column_drops_nothing(tmp_path, cells, words):
    with pytest.raises(StudyError, match=words):
        read(tmp_path, one_column_workbook(cells), Y)


def test_a_broken_sheet_is_named(tmp_path):
    whole, broken = zipfile.ZipFile(io.BytesIO(one_column_workbook([1, 2]))), io.BytesIO()
    with zipfile.ZipFile(broken, "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, whole.read(name).replace(b"<v>2</v>", b"<v>two</v>"))
    with pytest.raises(StudyError, match="the sheet Sheet is broken"):
        read(tmp_path, broken.getvalue(), Y)


def test_a_column_does_not_replace_a_constant(tmp_path):
    (tmp_path / "d.csv").write_text("y,E,PI\n3,2.5,1\n1,1.5,1\n5,4,1\n")
    target = {"log_density": "sum(y*x - e^x * pi/pi)", "data": str(tmp_path / "d.csv")}
    assert Case(target, "x", "inversion").truth.value == pytest.approx(1.0420292)


@pytest.mark.parametrize(
    ("line", "refused"),
    [
        ("sample_sizes: [2,500, 12,500]", True),
        ("sample_sizes: [100, 1,500]", True),
        ("sample_sizes: [10,050]", True),
        ("ratios: [1,5, 2,5]", True),
        ("replicates: 2.000", True),
        ("sample_sizes: [100,200,500]", False),
        ("sample_sizes: [10,100, 1000]", False),
    ],
)
def test_a_separator_in_a_study_is_not_misread(tmp_path, line, refused):
    own = "{p: {target: normal, estimands: {h: x}, sample_sizes: 10}}"
    (tmp_path / "s.yaml").write_text(f"{line}\nmethods: monte_carlo\nproblems: {own}\n")
    with pytest.raises(StudyError, match="line 1") if refused else contextlib.nullcontext():
        assert load_study(tmp_path / "s.yaml")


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
