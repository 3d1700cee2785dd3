import math
import zipfile

import openpyxl
import pytest
from reference import BASE, S1, S2

from adaptive_therapy import InputError, Problem
from adaptive_therapy.game.form import GameForm
from adaptive_therapy.support.files.workbooks import reading, writing
from adaptive_therapy.support.inputs.tumours import read_tumours

HEADER = ["id", "x_d", "x_g", "x_v", "d_max"]


@pytest.fixture
def read(tmp_path):
    def read(sheets, **formats):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        for cell, form in formats.items():
            sheet[cell].number_format = form
        book.save(path := tmp_path / "tumours.xlsx")
        return [(t.id, t.start, t.problem) for t in read_tumours(path, GameForm(BASE))]

    return read


def test_a_table_is_found_below_a_title_on_any_sheet(read):
    rows = [["June"], [], HEADER, [7, 0.04, 0.9, 0.06], ["'007", "15%", "0,5", 0.35, 1.125]]
    with pytest.warns(UserWarning, match="and not .notes"):
        found = read({"notes": [["see the next sheet"]], "data": rows}, A4="000", B4="0%")
    assert found == [("007", S1, BASE), ("'007", S2, Problem(d_max=1.125))]


def test_a_percentage_under_a_percent_header_is_not_divided_twice(read):
    rows = [["DEF", "GLY", "VOP", "r_b (%)"], [4, 90, 6, 0.05], [4, 90, 6, 5]]
    assert [problem.r_b for *_, problem in read({"data": rows}, D2="0%")] == [0.05, 0.05]


def test_a_second_table_is_mentioned(read):
    rows = [HEADER, ["a", 0.04, 0.9, 0.06]]
    with pytest.warns(UserWarning, match="read the sheet 'May', and not 'June'"):
        read({"May": rows, "June": rows})


@pytest.mark.parametrize("cell", ["=1+2", "#DIV/0!", True])
def test_a_cell_without_a_number_is_not_taken_for_an_empty_one(read, cell):
    with pytest.raises(InputError, match=r"row 2 \(id a\), column d_max: .* not a finite number"):
        read({"data": [HEADER, ["a", 0.04, 0.9, 0.06, cell]]})


def test_ids_are_written_as_text_cells_and_come_back_unchanged(tmp_path):
    ids = ["007", "=1+1", "a;=1+1;", "'007", "#N/A", "bell\a!", "_x0041_", "Zoé"]
    rows = [{"id": name, **vars(S1), "cost": math.inf} for name in ids]
    writing.write_workbook(path := tmp_path / "plans.xlsx", rows, "plans")
    _, *written = openpyxl.load_workbook(path).active.rows
    assert {(row[0].data_type, row[1].data_type, row[4].value) for row in written} == {
        ("s", "n", "inf")
    }
    with pytest.warns(UserWarning, match="ignored the columns cost"):
        assert [tumour.id for tumour in read_tumours(path, GameForm(BASE))] == ids


def test_another_kind_of_archive_and_an_oversized_one_are_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "tumours.ods", "w") as archive:
        archive.writestr("content.xml", " " * 100)
    with pytest.raises(InputError, match=r"not an \.xlsx workbook"):
        read_tumours(path, GameForm(BASE))
    monkeypatch.setattr(reading, "MOST_UNPACKED_BYTES", 99)
    with pytest.raises(InputError, match="unpacks past the limit"):
        read_tumours(path, GameForm(BASE))


@pytest.mark.parametrize(
    "text", [" ".join(f"{k}.000000..{k}.350000" for k in range(3000)), "\a" * 6000, "🙂" * 20_000]
)
def test_a_text_too_long_for_a_cell_is_kept_whole_on_a_second_sheet(tmp_path, text):
    writing.write_workbook(path := tmp_path / "p.xlsx", [{"on": "short"}, {"on": text}], "plans")
    plans, overflow = (
        [cells for _, cells in s.rows()] for s in reading.read_sheets(path.read_bytes())
    )
    assert plans[1:] == [["short"], ["too long for a cell: see the sheet 'long texts'"]]
    assert {(row, column) for row, column, _ in overflow[1:]} == {("3", "on")}
    assert (" " if " " in text else "").join(part for *_, part in overflow[1:]) == text


def test_a_column_that_only_later_rows_have_is_written(tmp_path):
    writing.write_workbook(path := tmp_path / "p.xlsx", [{"a": 1, "b": 2}, {"a": 3, "c": 4}], "p")
    written = list(openpyxl.load_workbook(path).active.values)
    assert written == [("a", "b", "c"), (1, 2, None), (3, None, 4)]
