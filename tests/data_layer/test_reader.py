"""Files as people save them."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import survcens as sc

from ..support import is_refused, refusals_below

HOURS = np.array([140.0, 260, 275, 410, 530, 610, 800, 800])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 0])
RIGHT = sc.Weibull(HOURS, event=FAILED).fit()
ROWS = [["hours", "event"], *zip(HOURS.tolist(), FAILED.tolist(), strict=True)]

UNITS = pd.DataFrame({"hours": [12.5, 30.25, 1055, 80, 80], "status": [1, 1, 1, 0, 0]})
PAPER = pd.DataFrame({"hours": [0.19, 0.78, 2.5, 1400], "removed": [0, 3, 0, 5]})


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data.csv"

    def write_and_read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sc.read(path, **options)

    return write_and_read


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{number}")
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


TITLES = [
    [],
    [["Prüfstand 3"]],
    [["Life test, lot 7"], [], ["Units", 5], []],
    [["Test", "fans"], ["Started", "2024-01-05"]],
]
WORDS = [("1", "0"), ("F", "S"), ("failed", "Suspended"), ("yes", "no"), ("TRUE", "FALSE")]


@settings(max_examples=400)
@given(
    st.sampled_from([UNITS, PAPER]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "xlsx"]),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (",", ",")]),
    st.sampled_from(TITLES),
    st.sampled_from([str, str.upper, lambda name: f" {name.title()} "]),
    st.sampled_from(WORDS),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
)
def test_saved_forms_read_as_the_clean_one(
    read, clean, encoding, marks, titles, header, words, ending, gaps
):
    table = clean.assign(status=np.where(clean["status"], *words)) if "status" in clean else clean
    body = table.astype(object).to_numpy().tolist()
    rows = [
        *titles,
        list(map(header, table.columns)),
        *body[:2],
        *[[]] * gaps,
        *body[2:],
        *[[]] * gaps,
    ]
    if encoding == "xlsx":
        content = workbook(rows)
    else:
        delimiter, decimal = marks

        def cell(value):
            text = f"{value:g}".replace(".", decimal) if isinstance(value, float) else str(value)
            return f'"{text}"' if delimiter in text else text

        content = ending.join(delimiter.join(map(cell, row)) for row in rows).encode(encoding)
    frame = read(content)
    pd.testing.assert_frame_equal(frame, clean)
    assert sum("title" in note for note in frame.attrs["survcens_notes"]) == sum(map(bool, titles))


@pytest.mark.parametrize(
    "text",
    [
        "1.5, 20, 33.25, 120+",
        "1.5,20,33.25,120+\n",
        "Table 1: failure times\n1.5, 20,\n33.25, 120+.",
        "1.5 20 33.25 120+",
        "1,5; 20; 33,25; 120+",
        "1,5 20\n33,25\n120+",
        "1.5\n20\n33.25\n120+",
        "1,5\n20\n33,25\n120+",
        "time\n1,5\n20\n33,25\n120 +",
        "[1.5, 20, 33.25, 120+]",
    ],
)
def test_a_bare_list(read, text):
    options = {"layout": "list"} if text.count("\n") == 2 else {}
    assert read(text, **options).to_dict("list") == {
        "time": [1.5, 20, 33.25, 120],
        "event": [1, 1, 1, 0],
    }


def test_a_list_as_a_paper_wraps_it(read):
    levels = sc.datasets.load("flood")["level"].tolist()
    for mark, end in ((", ", ",\n"), (" ", "\n"), ("\t", "\n")):
        text = end.join(mark.join(map(str, levels[i : i + 7])) for i in (0, 7, 14))
        assert read(text)["time"].tolist() == levels
        assert read("Maximum flood levels\n" + text)["time"].tolist() == levels


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ('t,n\n"1,234",1\n"2,500",1', "decimal=", {"decimal": "."}, [1234, 2500]),
        ("t;n\n1,234;1\n2,500;1", "decimal=", {"decimal": ","}, [1.234, 2.5]),
        ("t;n\n980;1\n2.500;1", "decimal=", {"decimal": ","}, [980, 2500]),
        ("t\n1,234\n2,500", "decimal=", {"decimal": "."}, [1234, 2500]),
        ("12 1\n15 2", "layout=", {"layout": "list"}, [12, 1, 15, 2]),
        # A workbook's bytes hold the time, so they cannot name the test for parallel workers.
        pytest.param(
            workbook([["t"], [1]], [["t"], [2]]), "sheet=", {"sheet": "s1"}, [2], id="xlsx"
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, content, message, options, expected):
    with pytest.raises(sc.DataError, match=message):
        read(content)
    assert read(content, **options).iloc[:, 0].tolist() == approx(expected)


def test_a_word_that_could_mean_either(read):
    text = "t,status\n1,C\n2,S\n3,C"
    with pytest.raises(sc.DataError, match="failed="):
        read(text).cens.declare(time="t", event="status")
    assert read(text, failed="c")["status"].tolist() == [1, 0, 1]
    with pytest.raises(sc.DataError, match="event="):
        read("t,state\n1,F\n2,S").cens.declare(time="t", censored="state")
    assert read("t,censored\n1,F\n2,S").cens.declare(time="t", censored="censored")[
        "event"
    ].tolist() == [1, 0]
    assert read("t,censored\n1,F\n2,T").cens.declare(time="t", censored="censored")[
        "event"
    ].tolist() == [1, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,event\n", "no rows"),
        ("12,1\n15,0\n17,1", "header"),
        ("t,event\n1,234,1\n5,1\n6,1", "Line 2"),
        ("t,T\n1,2", "Two columns"),
        ("t,event\n12+,1", "Line 2"),
        ("t;n\n1,5;1\n2.25;1", "both"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\x01", "not"),
        (b"PK\x03\x04 no workbook", "xlsx"),
        (b"PAR1 no table", "Parquet"),
    ],
)
def test_unreadable_files(read, content, message):
    with pytest.raises(sc.DataError, match=message):
        read(content)


@pytest.mark.parametrize("cell", ["Total", "", "12 h", ">50"])
@pytest.mark.parametrize("at", [0, 1, 3])
def test_an_odd_cell_is_never_dropped(read, cell, at):
    lines = ["5,1", "7,1", "9,0"]
    lines.insert(at, f"{cell},1")
    with pytest.raises(sc.DataError, match=f"row {at}"):
        sc.Weibull.from_formula("t ~ 1", read("\n".join(["t,event", *lines])))


def test_names_match_in_any_case(read):
    frame = read("Time to failure,Status\n5,F\n7,F\n9,S")
    assert sc.Weibull.from_formula("Surv(Q('Time to failure'), Status) ~ 1", frame).fit().nobs == 3
    assert len(frame.cens.declare(time="Time to failure", event="Status")) == 3


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(sc.DataError, match="50 MB"):
        sc.read(tmp_path / "huge.csv")


def test_anything_is_read_or_refused(read):
    @settings(max_examples=600)
    @given(st.text('0123456789,,;..\t \n\n"+-eFSé', max_size=30) | st.binary(max_size=20))
    def check(content):
        refused.append(is_refused(lambda: len(read(content)) > 0, sc.DataError))

    with refusals_below(0.9) as refused:
        check()


def fit(formula, data, **options):
    return sc.Weibull.from_formula(formula, data, **options).fit()


def as_text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (as_text([*ROWS, ["Total", 4]]), "total"),
        (as_text([ROWS[0], ["(h)", "(1/0)"], *ROWS[1:]]), "units"),
        (as_text([ROWS[0], ["-", ""], *ROWS[1:]]), "units"),
        (f"```csv\n{as_text(ROWS)}\n```", "fence"),
    ],
)
def test_rows_that_are_not_units_are_named(tmp_path, text, named):
    (tmp_path / "a.csv").write_text(text)
    data = sc.read(tmp_path / "a.csv")
    assert named in " ".join(data.attrs["survcens_notes"]).lower()
    assert fit("hours ~ 1", data).llf == approx(RIGHT.llf)


@pytest.mark.parametrize("above", ["", "Fleet report,\n,\n", "# Exported: 2024-08-15\n"])
def test_a_table_of_dates_under_titles(tmp_path, above):
    rows = "installed,failed on\n2023-08-23,\n2023-10-18,2024-11-24\n"
    (tmp_path / "a.csv").write_text(above + rows)
    data = sc.read(tmp_path / "a.csv")
    assert (list(data), len(data)) == (["installed", "failed_on"], 2)


def test_a_stray_control_character_is_named_with_its_line(tmp_path):
    (tmp_path / "a.csv").write_text(as_text([*ROWS[:2], ["1\0", 1], *ROWS[2:]]))
    with pytest.raises(sc.DataError, match="Line 3 holds the control"):
        sc.read(tmp_path / "a.csv")
