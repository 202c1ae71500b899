import io
import re
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from tests.helpers import patients, table_of
from tests.intake.files.made import cells_of, ods, xlsb, xlsx, zipped
from tsla_core import limits
from tsla_core.errors import InputError
from tsla_core.intake.files import sizes

CLEAN = patients(60)
CELLS = cells_of([list(CLEAN), *CLEAN.values.tolist()])
EXPECTED = table_of(xlsx(CELLS)).all_cells()


def without_dimension(cells):
    book = zipfile.ZipFile(io.BytesIO(xlsx(cells)))
    return zipped({part: re.sub(rb"<dimension [^>]*>", b"", book.read(part)) for part in book.namelist()})


@pytest.mark.parametrize("write", [xlsx, without_dimension, ods, xlsb])
@pytest.mark.parametrize(
    ("place", "address"),
    [((89_999, 999), "ALL90000"), ((1_048_575, 16_383), "XFD1048576"), ((9_999, 0), "A10000")],
)
def test_a_stray_cell_is_named_and_costs_no_memory(write, place, address, monkeypatch):
    asked = [0]
    monkeypatch.setattr(sizes, "check_memory", asked.append)
    table = table_of(write(CELLS | {place: "x"}))
    assert table.all_cells() == EXPECTED and max(asked) < 1e6
    assert table.notes == (f"file.csv: Left out 1 stray cell far from the table: {address}.",)


def test_the_binary_test_workbook_is_one_that_calamine_reads():
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(xlsb(CELLS))).get_sheet_by_name("Data")
    assert sheet.to_python()[1:] == CLEAN.values.tolist()


@pytest.mark.parametrize("write", [xlsx, ods, xlsb])
def test_rows_and_columns_beyond_a_wide_gap_are_kept(write):
    apart = {
        (row + 50_000 * (row > 4), column + 900 * (column > 4)): cell for (row, column), cell in CELLS.items()
    }
    assert table_of(write(apart)).all_cells() == EXPECTED


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_cell_merged_downwards_holds_for_each_of_its_rows(write):
    rows = [["id", "died", "dx"], [7, 1, "I10"], ["", "", "E11"], [8, "", "J06"], [9, 0, "I10"]]
    table = table_of(write(cells_of(rows), [(1, 0, 2, 0), (1, 1, 2, 1)]))
    assert table.all_cells() == {
        "id": list("7789"),
        "died": ["1", "1", "", "0"],
        "dx": ["I10", "E11", "J06", "I10"],
    }


@pytest.mark.parametrize("write", [xlsx, ods, xlsb])
def test_a_sheet_beyond_the_limit_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "SHEET_CELLS", 400)
    with pytest.raises(InputError, match="limit is 400 cells"):
        table_of(write(CELLS))
