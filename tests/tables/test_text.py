import subprocess
import sys

import pytest

from hawkes_sim import InputError
from hawkes_sim.tables import decode_text

TEXT = "Schadenhöhe;Région\n12,5 €;Zürich\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Дата;Сумма убытка\n1;2\n", "cp1251"), ("Data;Kwota\n1;12,50 zł\n", "cp1250")],
)
def test_other_code_pages(text, encoding):
    assert decode_text(text.encode(encoding), "f") == text


def test_a_stray_byte_does_not_garble_a_utf8_file():
    assert decode_text("années: ".encode() + "Zürich".encode("cp1252"), "f") == "années: Zürich"


@pytest.mark.parametrize("data", [bytes(range(256)) * 4, "abc".encode("utf-16")[:-1]])
def test_binary_and_cut_off_files_are_refused_by_name(data):
    with pytest.raises(InputError, match=r"claims\.csv: .*UTF-8"):
        decode_text(data, "claims.csv")


def test_import_is_cheap():
    code = "import sys, hawkes_sim.tables; print({'pandas', 'openpyxl', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
