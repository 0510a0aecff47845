import openpyxl
import pytest

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.table import read_table

REQUIRED = ["path", "subject"]
TEXT = "path,subject,start,channels\nS1\\a.csv,Zoë,0.5,a;b\nb.csv,S2,,\n"
ROWS = [
    {"path": "S1\\a.csv", "subject": "Zoë", "start": "0.5", "channels": "a;b"},
    {"path": "b.csv", "subject": "S2", "start": "", "channels": ""},
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        (TEXT, [2, 3]),
        (TEXT.replace("\n", "\r"), [2, 3]),
        (TEXT.replace(",", "\t").replace("\n", "\r\n"), [2, 3]),
        (TEXT.replace(",", ";"), [2, 3]),
        (TEXT.replace(",", ";").replace("\n", ";\n"), [2, 3]),
        ("sep=;\n" + TEXT.replace(",", ";").replace("a;b", '"a;b"'), [3, 4]),
        (TEXT.replace(",", " , ").replace("path", "PATH"), [2, 3]),
        ("My study; path and subject\n\n" + TEXT.replace("\nb", "\n,,,\n\nb"), [4, 7]),
        (TEXT.replace("ë", "e\N{COMBINING DIAERESIS}").replace("S2,,", "S2"), [2, 3]),
    ],
)
def test_spellings_give_one_table(text, numbers, encoding, write):
    table = read_table(write(text, encoding=encoding), required=REQUIRED)
    assert table.columns == ["path", "subject", "start", "channels"]
    assert table.rows == list(zip(numbers, ROWS, strict=True))


def test_code_pages(write):
    with pytest.warns(EmgmlWarning, match="Windows-1252"):
        assert read_table(write(TEXT, encoding="cp1252"), required=REQUIRED).rows[0][1] == ROWS[0]
    with pytest.raises(EmgmlError, match="Line 2 is not UTF-8"):
        read_table(write(TEXT.replace("Zoë", "Иван"), encoding="cp1251"), required=REQUIRED)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    for row in [
        ["Study"],
        [],
        [None, "Path", "Subject", "fs", "start"],
        [None, "a", 7, 1e3, 1.125],
    ]:
        sheet.append(row)
    book.save(tmp_path / "m.xlsx")
    table = read_table(tmp_path / "m.xlsx", required=REQUIRED)
    assert table.rows == [(4, {"path": "a", "subject": "7", "fs": "1000", "start": "1.125"})]
    assert table.number("1.125") == 1.125


@pytest.mark.parametrize(
    ("row", "text", "value"),
    [
        ("a,b,2.5", "1.000", 1),
        ("a,b,2.5", "1,000", None),
        ("a;b;2,5", "1,250", 1.25),
        ("a;b;2,5", "1.000", None),
        ("a;b;2", "1,000", None),
        ("a;b;2", "0,125", 0.125),
        ("a;b;2.5", "1.250", 1.25),
        *(("a,b,2", text, None) for text in ["", "nan", "inf", "1e999", "1_0", "3 ms", "x=1"]),
    ],
)
def test_numbers(row, text, value, write):
    table = read_table(write([row[1].join([*REQUIRED, "x"]), row]), required=REQUIRED)
    if value is None:
        with pytest.raises(EmgmlError, match=r"ambiguous|not a number"):
            table.number(text)
    else:
        assert table.number(text) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("file;subject\na;b\n", "no column named path.*has: file, subject"),
        ("path,subject,Path\n", "two columns named 'path'"),
        ("path,subject,start\na,b,1,5\n", "Row 2 has 1 more cell"),
        ("path;channels;subject\na;x;y;b\n", "Row 2 has 1 more cell"),
        ('path,subject\na,"b\nc,d\n', "Row 2.*never closed"),
    ],
)
def test_mistakes(text, message, write):
    with pytest.raises(EmgmlError, match=message):
        read_table(write(text), required=REQUIRED)
