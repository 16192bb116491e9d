import zipfile

import openpyxl
import pytest

import hawkes_sim as hs
from hawkes_sim.tables import read_amounts, rows

VALUES = [1250.5, 20.0, 3.125, 47.0, 5000.0]


@pytest.fixture
def read(tmp_path):
    def read(text, column=None):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8")
        return read_amounts(tmp_path / "f.csv", column).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1250.5\n20\n3.125\n47\n5000",
        "Loss\n1250,5\n20\n3,125\n47\n5000\n",
        "Loss\n1,250.5\n20\n3.125\n47\n5,000\n",
        "Fire losses 2015\n\nLoss\n1250.5\n20\n\n3.125\n47\n5000\n",
        '"","x"\n"1",1250.5\n"2",20\n"3",3.125\n"4",47\n"5",5000\n',
        "PolicyNo|x\n71|1250.5\n35|20\n19|3.125\n44|47\n12|5000\n",
        "sep=;\nage;paid\n71;1250,5\n35;20\n19;3,125\n44;47\n12;5000\n",
        'x,cause\n1250.5,Total loss\n20,"a, b\nc"\n3.125,Total\n47,6" pipe\n5000,\n',
    ],
)
def test_layouts(read, text):
    assert read(text) == VALUES


def test_columns_by_name_or_number(read):
    text = "Gross Loss,Net Loss\n5,4\n7,6\n"
    assert read(text, " net  LOSS") == read(text, "2") == [4, 6]
    with pytest.raises(hs.InputError, match=r"'Gross Loss', 'Net Loss'.*`column`"):
        read(text)
    with pytest.raises(hs.InputError, match="has no column 'Paid'"):
        read(text, "Paid")


def test_rows_that_are_left_out_are_counted(read):
    with pytest.warns(UserWarning, match="Left out") as caught:
        assert read("id,x\na,10\nb,\nc,-4\nd,20\ne,30\nf,n/a\nAll,56\n") == [10, 20, 30]
    assert [str(each.message).split("Left out ")[1] for each in caught] == [
        "2 rows (lines 3, 7) with no amount.",
        "1 row (line 4) with a negative amount.",
        "1 row (line 8) that is the total of those above.",
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("Loss\n", "no rows"),
        ("Loss\nabout 5\n6\n7\n", "line 2.*not a number"),
        ("age,loss\n31,5 lakh\n45,6 lakh\n", "line 2.*not a number"),
        ("id,loss\na,900\nb,1,250\nc,30\n", "line 3: has 3 cells"),
        ("id,loss,note\na,900,\nb,1,250,\nc,30,\n", "line 3: has 4 cells"),
        ('loss,note\n1,"open\n2,b\n3,c\n', "line 2: a quotation mark"),
    ],
)
def test_bad_files_name_the_cause(read, text, cause):
    with pytest.raises(hs.InputError, match=cause):
        read(text)


def test_an_empirical_law_reads_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Made in", 2024])
    sheet = book.create_sheet("Data")
    for row in [["Losses"], [], [None, "Amount"], *([None, value] for value in VALUES)]:
        sheet.append(row)
    book.save(tmp_path / "f.xlsx")
    assert hs.laws.Empirical(file=tmp_path / "f.xlsx", column="amount").values == (*sorted(VALUES),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\xd0\xcf\x11\xe0....", r"old \.xls"), (b"PK\x03\x04 cut off", "not a readable xlsx")],
)
def test_unreadable_workbooks(tmp_path, content, cause):
    (tmp_path / "f.xlsx").write_bytes(content)
    with pytest.raises(hs.InputError, match=cause):
        read_amounts(tmp_path / "f.xlsx")


def test_a_missing_file(tmp_path):
    with pytest.raises(hs.InputError, match="cannot be read"):
        read_amounts(tmp_path / "none.csv")


def test_size_limits(tmp_path, read, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(rows.MOST_BYTES + 1)
    with pytest.raises(hs.InputError, match="limit of 100 MB"):
        read_amounts(tmp_path / "big.csv")
    for text in ("1\n" * (rows.MOST_ROWS + 1), "1," * (rows.MOST_COLUMNS + 1)):
        with pytest.raises(hs.InputError, match="past the limit"):
            read(text)
    with zipfile.ZipFile(tmp_path / "f.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2_000_000))
    monkeypatch.setattr(rows, "MOST_UNPACKED_BYTES", 1_000_000)
    with pytest.raises(hs.InputError, match="unpacks to more"):
        read_amounts(tmp_path / "f.xlsx")
