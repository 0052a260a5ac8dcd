"""What a workbook's values do not show: errors, stale formulas, merged cells and stray cells."""

import io
import re
import warnings
import zipfile
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from pytest import approx

import survcens as sc

HOURS = np.array([140.0, 260, 275, 410, 530, 610, 800, 800])
FAILED = np.array([1, 0, 1, 1, 0, 1, 0, 0])
RIGHT = sc.Weibull(HOURS, event=FAILED).fit()
ROWS = [["hours", "event"], *zip(HOURS.tolist(), FAILED.tolist(), strict=True)]

INTERVALS = [["lower", "upper"], [10, 20], [20, 99], [30, 40]]


def xlsx(path, rows=INTERVALS, b3=None, formats=None):
    """A workbook in which `b3` is the XML of that cell."""
    book, raw = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cell in book.active["A"][1:] if formats else ():
        cell.number_format = formats
    book.save(raw)
    with zipfile.ZipFile(raw) as old, zipfile.ZipFile(path / "a.xlsx", "w") as new:
        for name in old.namelist():
            part = old.read(name).decode()
            new.writestr(name, re.sub(r'<c r="B3".*?</c>', b3, part) if b3 else part)
    return path / "a.xlsx"


def xls(path, write):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for i, row in enumerate([*INTERVALS[:2], [20], INTERVALS[3]]):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
    write(sheet)
    book.save(path / "a.xls")
    return path / "a.xls"


def cell(attributes, text=None):
    inner = "" if text is None else f"<text:p>{text}</text:p>"
    return f"<table:table-cell {attributes}>{inner}</table:table-cell>"


def ods(path, rows, after=""):
    def written(value):
        if not isinstance(value, str):
            return cell(f'office:value-type="float" office:value="{value}"')
        return value if value.startswith("<") else cell('office:value-type="string"', value)

    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{n}="{urn}:{n}:1.0"' for n in ("office", "table", "text", "calcext"))
    body = "".join(f"<table:table-row>{''.join(map(written, r))}</table:table-row>" for r in rows)
    with zipfile.ZipFile(path / "a.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        file.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet><table:table "
            f'table:name="a">{body}{after}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    return path / "a.ods"


def ods_with(path, b3):
    return ods(path, [*INTERVALS[:2], [20, b3], INTERVALS[3]])


FORMULA = 'table:formula="of:=[.A3]+10"'
AS_TEXT = f'{FORMULA} office:value-type="string" office:string-value=""'


@pytest.mark.parametrize(
    ("make", "problem"),
    [
        (lambda p: xlsx(p, b3='<c r="B3" t="e"><f>IF(A3,\n1)</f><v>#REF!</v></c>'), "#REF!"),
        (lambda p: xlsx(p, b3='<c t="e"><v>#NUM!</v></c>'), "#NUM!"),
        (lambda p: xlsx(p, b3='<c r="B3"><f>A3+10</f></c>'), "never calculated"),
        (lambda p: xlsx(p, b3='<c r="B3"><f>A3+10</f><v>0</v></c>'), "never calculated"),
        (lambda p: xls(p, lambda s: s.row(2).set_cell_error(1, 0x17)), "#REF!"),
        (lambda p: xls(p, lambda s: s.write(2, 1, xlwt.Formula("A3+10"))), "never calculated"),
        (lambda p: ods_with(p, cell(f'{AS_TEXT} calcext:value-type="error"', "Err:502")), "502"),
        (lambda p: ods_with(p, cell(AS_TEXT, "#DIV/0!")), "#DIV/0!"),
        (lambda p: ods_with(p, cell(FORMULA)), "never calculated"),
    ],
)
def test_a_cell_without_a_value_is_no_survivor(tmp_path, make, problem):
    with pytest.raises(sc.DataError, match=f"B3 .*{problem}"):
        sc.read(make(tmp_path))


@pytest.mark.parametrize(
    ("make", "upper"),
    [
        (lambda p: xlsx(p, b3='<c r="B3"><f>A3+10</f><v>30</v></c>'), 30),
        (lambda p: xlsx(p, b3='<c r="B3" t="str"><f>""</f><v></v></c>'), -1),
        (lambda p: xlsx(p, b3='<c r="B3" t="e"><f>NA()</f><v>#N/A</v></c>'), -1),
        (lambda p: xls(p, lambda s: s.row(2).set_cell_error(1, 0x2A)), -1),
        (lambda p: ods_with(p, cell(f'{FORMULA} office:value-type="float" office:value="30"')), 30),
        (lambda p: ods_with(p, cell(FORMULA, "")), -1),
    ],
)
def test_a_calculated_value_or_a_deliberate_blank_is_read(tmp_path, make, upper):
    assert sc.read(make(tmp_path))["upper"].fillna(-1).tolist() == [20, upper, 40]


def test_a_stray_cell_far_away_is_named_in_every_format(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([1])
    book.active["AT1048576"] = " "
    book.save(tmp_path / "far.xlsx")
    far = cell('table:number-columns-repeated="89"') + cell('office:value-type="string"', "x")
    gap = '<table:table-row table:number-rows-repeated="999998"/>'
    for path, corner in [
        (tmp_path / "far.xlsx", "AT1048576"),
        (xls(tmp_path, lambda s: s.write(65535, 255, 1)), "IV65536"),
        (ods(tmp_path, [[1]], f"{gap}<table:table-row>{far}</table:table-row>"), "CL1000000"),
    ]:
        with pytest.raises(sc.DataError, match=f"{corner}.*stray"):
            sc.read(path)


def test_merged_cells_in_ods(tmp_path):
    top = cell('office:value-type="string" table:number-rows-spanned="2"', "wear")
    rows = [["hours", "mode"], [10, top], [20, "<table:covered-table-cell/>"], [30, "seal"]]
    assert sc.read(ods(tmp_path, rows))["mode"].tolist() == ["wear", "wear", "seal"]


def test_elapsed_times_of_a_day_or_more(tmp_path):
    hours = [12.5, 36.5, 255.5, 2000.5]
    times = [cell(f'office:value-type="time" office:time-value="PT{int(h)}H30M00S"') for h in hours]
    for path in (
        ods(tmp_path, [["hours"], *([each] for each in times)]),
        xlsx(tmp_path, [["hours"], *([each / 24] for each in hours)], formats="h:mm"),
    ):
        assert sc.read(path)["hours"].tolist() == pytest.approx(hours)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1251", "\u0438\u0437\u043d\u043e\u0441 \u0442\u0435\u0447\u044c"),
        ("cp1253", "\u03c6\u03b8\u03bf\u03c1\u03ac \u03c1\u03c9\u03b3\u03bc\u03ae"),
        ("cp932", "\u6469\u8017 \u6f0f\u308c"),
        ("cp949", "\ub9c8\ubaa8 \ub204\uc218"),
        ("gb18030", "\u78e8\u635f \u6cc4\u6f0f \u65ad\u88c2 \u6b63\u5e38"),
        ("cp950", "\u78e8\u640d \u6d29\u6f0f \u65b7\u88c2"),
        ("cp1252", "Verschlei\u00df Gr\u00f6\u00dfe cr\u00e9\u00e9"),
    ],
)
def test_a_few_words_in_a_windows_code_page(tmp_path, encoding, words):
    text = "hours,mode\n" + "".join(f"{10 + i},{word}\n" for i, word in enumerate(words.split()))
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert sc.read(tmp_path / "a.csv")["mode"].tolist() == words.split()


def frame(**columns):
    return pd.DataFrame({"hours": HOURS, **columns})


def fit(formula, data, **options):
    return sc.Weibull.from_formula(formula, data, **options).fit()


def test_old_and_open_workbooks(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("test")
    for i, row in enumerate(ROWS):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    book.save(tmp_path / "a.xls")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # odfpy's own
        frame(event=FAILED).to_excel(tmp_path / "a.ods", index=False)
    for name in ("a.xls", "a.ods"):
        assert fit("hours ~ 1", sc.read(tmp_path / name)).llf == approx(RIGHT.llf)


def test_what_a_workbook_hides(tmp_path):
    book = openpyxl.Workbook()
    for row in [["lot", "elapsed"], ["a", timedelta(hours=30)], [None, timedelta(minutes=90)]]:
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(tmp_path / "a.xlsx")
    assert sc.read(tmp_path / "a.xlsx").to_numpy().tolist() == [["a", 30], ["a", 1.5]]
    book.active.append(["b", "=B2*2"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(sc.DataError, match="formula"):
        sc.read(tmp_path / "a.xlsx")
