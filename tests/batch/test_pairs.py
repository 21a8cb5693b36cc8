import csv
import io
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import itk_regext as rx
from itk_regext._batch.pairs import read_pairs

ROWS = [["Zoë, 1", "a b/é.nii", "/scans/m;1.nii"], ["", "f.nii", "m.nii"]]


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("above", [[], [["Study 7", "", ""], ["", "", ""]]])
def test_lists_as_spreadsheets_save_them(encoding, separator, above, tmp_path):
    text = io.StringIO()
    header = ["NAME", " Fixed", "moving ", "Age", ""]
    csv.writer(text, delimiter=separator).writerows([*above, header, ROWS[0], [""] * 5, ROWS[1]])
    (tmp_path / "pairs.csv").write_bytes(text.getvalue().encode(encoding))
    first, second = read_pairs(tmp_path / "pairs.csv")
    assert (first.name, second.name) == ("Zoë, 1", "m_to_f")
    rooted = str(Path(tmp_path.anchor, "scans/m;1.nii"))
    assert first.files == {"fixed": str(tmp_path / "a b/é.nii"), "moving": rooted}
    assert first.fault == second.fault == ""


def test_a_bad_row_is_its_own_fault_alone(tmp_path):
    lines = ["fixed,moving,Fixed Labels", "a,b", "a,", "a,b,c", "a,b,,d", r"sub\a,b"]
    (tmp_path / "pairs.csv").write_text("\n".join(lines))
    good, blank, lone, long, windows = read_pairs(tmp_path / "pairs.csv")
    assert not good.fault
    assert "no moving image" in blank.fault
    assert "Give both" in lone.fault
    assert "Line 5" in long.fault
    assert windows.files["fixed"] == str(tmp_path / "sub/a")


@pytest.mark.parametrize("title", ["moving_lables", "mask", "metod"])
def test_a_column_that_looks_meant_for_us_is_not_ignored_in_silence(title):
    with pytest.warns(rx.RegistrationWarning, match=title):
        read_pairs([{"fixed": "a", "moving": "b", title: "c"}])


_AWKWARD = [
    "..",
    "../x",
    "/x",
    "x",
    "X",
    "x.",
    "a\\..\\b",
    "summary.csv",
    "NUL",
    "é",
    "e\u0301",
    "",
]


@given(st.lists(st.sampled_from(_AWKWARD) | st.text(max_size=12), min_size=1, max_size=20))
def test_every_row_gets_a_folder_of_its_own_inside_the_output(names):
    rows = [{"name": name, "fixed": "f", "moving": "m"} for name in [*names, "長" * 300] * 3]
    rows += [{**rows[0], "name": pair.folder} for pair in read_pairs(rows)]
    folders = [pair.folder for pair in read_pairs(rows)]
    assert len({unicodedata.normalize("NFD", each).casefold() for each in folders}) == len(rows)
    for folder in folders:
        assert 0 < len(folder.encode()) < 255
        assert not set(folder) & set('/\\:*?"<>|\0\n')
        assert folder == folder.strip(". ")
        assert folder.lower() not in ("summary.csv", "summary.html", "nul")


def test_a_row_keeps_its_folder_when_others_come_before_it():
    rows = [{"fixed": "atlas.nii", "moving": f"sub-{n}/T1.nii.gz"} for n in range(3)]
    rows.append({**rows[0], "name": "baseline"})
    folders = [pair.folder for pair in read_pairs(rows)]
    assert [pair.folder for pair in read_pairs(rows[:0:-1])] == folders[:0:-1]
    assert folders[0].startswith("T1_to_atlas-")
    assert folders[-1] == "baseline"
