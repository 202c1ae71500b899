import numpy as np
import pytest

from tests.helpers import CODES, table_of
from tests.intake.files.made import cells_of, ods, xlsx


def body(n_codes, n=40):
    rng = np.random.default_rng(0)
    return [[row + 1, row % 2, *map(str, rng.choice(CODES, n_codes))] for row in range(n)]


def as_csv(cells, merges=()):
    height, width = (max(place[axis] for place in cells) + 1 for axis in (0, 1))
    return "\n".join(",".join(str(cells.get((r, c), "")) for c in range(width)) for r in range(height))


DOWN = [(0, 0, 1, 0), (0, 1, 1, 1)]
TEN = [f"dx{j}" for j in range(1, 11)]
HEADERS = {
    "one heading": (
        [["id", "died", "Diagnoses", ""], ["", "", "dx1", "dx2"]],
        [*DOWN, (0, 2, 0, 3)],
        TEN[:2],
    ),
    "a wide heading": ([["id", "died", "Diagnoses"], ["", "", *TEN]], [*DOWN, (0, 2, 0, 11)], TEN),
    "nothing merged downwards": ([["id", "died", "Codes"], ["", "", *TEN[:3]]], [(0, 2, 0, 4)], TEN[:3]),
    "numbers below": (
        [["id", "died", "dx"], ["", "", 1, 2, 3]],
        [*DOWN, (0, 2, 0, 4)],
        ["dx 1", "dx 2", "dx 3"],
    ),
    "headings over all": (
        [["Patient", "", "Main", "Other", ""], ["id", "died", "dx1", "dx2", "dx3"]],
        [(0, 0, 0, 1), (0, 3, 0, 4)],
        TEN[:3],
    ),
    "names that repeat": (
        [["id", "died", "Entry", "", "Exit", ""], ["", "", "main", "other", "main", "other"]],
        [*DOWN, (0, 2, 0, 3), (0, 4, 0, 5)],
        ["Entry main", "Entry other", "Exit main", "Exit other"],
    ),
    "three rows": (
        [
            ["id", "died", "Diagnoses"],
            ["", "", "Entry", "", "Exit"],
            ["", "", "main", "other", "main", "other"],
        ],
        [(0, 0, 2, 0), (0, 1, 2, 1), (0, 2, 0, 5), (1, 2, 1, 3), (1, 4, 1, 5)],
        ["Entry main", "Entry other", "Exit main", "Exit other"],
    ),
}


@pytest.mark.parametrize("write", [xlsx, ods, as_csv])
@pytest.mark.parametrize("titles", [[], [["Extract of March"], []], [["Printed", "3 March"], []]])
@pytest.mark.parametrize("kind", HEADERS)
def test_a_header_of_several_rows_names_every_column_and_takes_no_patient(write, titles, kind):
    header, merges, names = HEADERS[kind]
    merges = [(top + len(titles), left, bottom + len(titles), right) for top, left, bottom, right in merges]
    rows = body(len(names))
    table = table_of(write(cells_of(titles + header + rows), merges))
    assert table.names == ["id", "died", *names]
    assert list(zip(*table.all_cells().values(), strict=True)) == [tuple(map(str, row)) for row in rows]


@pytest.mark.parametrize(
    ("write", "last"), [(xlsx, "Diagnoses 8"), (ods, "Diagnoses 8"), (as_csv, "column 10")]
)
def test_one_name_over_many_columns_is_still_the_header(write, last):
    table = table_of(write(cells_of([["id", "died", "Diagnoses"], *body(8)]), [(0, 2, 0, 9)]))
    assert (len(table), table.names[:2], table.names[-1]) == (40, ["id", "died"], last)


@pytest.mark.parametrize(
    "first", [["", 1, "A00", "B00"], ["P0", "", "A00", "B00"], ["P0", "NA", "A00.11", "x"]]
)
def test_a_first_patient_with_gaps_is_no_part_of_the_header(first):
    rows = [[f"P{row[0]}", *row[1:]] for row in body(2)]
    table = table_of(as_csv(cells_of([["id", "died", "dx", ""], first, *rows])))
    assert (len(table), table.names) == (41, ["id", "died", "dx", "column 4"])


def test_a_header_with_a_gap_is_not_taken_for_a_title():
    table = table_of("died,,cost\n" + "".join(f"{row % 2},1,{5000 + row}\n" for row in range(9)))
    assert (len(table), table.names) == (9, ["died", "column 2", "cost"])
