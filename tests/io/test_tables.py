import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import itk_regext as rx
from itk_regext._io.tables import read_table, write_table

WORDS = st.text('abé名,;"| /\\', min_size=1, max_size=8).map(str.strip).filter(bool)


@given(
    rows=st.lists(st.lists(WORDS, min_size=2, max_size=2), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    above=st.sampled_from([[], [["My pairs, 2024"], []], [["sep=;"]]]),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_any_dialect_gives_the_same_cells(
    tmp_path_factory, rows, separator, encoding, ending, above, quoting
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    writer.writerows([*above, ["FIXED ", "Moving_Mask"], *rows, ["", ""], []])
    path = tmp_path_factory.getbasetemp() / "pairs.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    table = read_table(path, ["fixed", "moving mask"])
    assert [row.cells for row in table.rows] == rows
    assert table.rows[0].line == len(above) + 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a,b\n1,2\n", "needs a header row with the columns fixed and moving"),
        (b"fixed,moving\na,b,c\n", "Line 2 .* more cells"),
        (b'fixed,moving\na,"b\nc,d\n', "Check the quotes"),
        (b"PK\x03\x04...", "workbook"),
    ],
)
def test_faults_are_named(content, message, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(rx.InputError, match=message):
        read_table(tmp_path / "a.csv", ["fixed", "moving"])


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "a.csv").write_bytes("name,age\nZoë,3\n".encode("cp1252"))
    with pytest.warns(rx.RegistrationWarning, match="Windows-1252"):
        assert read_table(tmp_path / "a.csv", ["name"]).rows[0].cells == ["Zoë", "3"]


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    write_table(tmp_path / "a.csv", ["=h"], [["=1+1", " @x", "-é", "a\r=1", -1.5, None]])
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert list(csv.reader(stream)) == [["'=h"], ["'=1+1", "' @x", "'-é", "a\r=1", "-1.5", ""]]
