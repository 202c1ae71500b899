import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tsla_core.codes import reading
from tsla_core.codes.catalogues import catalogue
from tsla_core.codes.cells import split_cell
from tsla_core.codes.reading import Cells, read_standard
from tsla_core.codes.spelling import spell
from tsla_core.codes.systems import system, to_icd10cm
from tsla_core.errors import InputError, NeedsChoice


def read(*cells, key="auto", restore=False):
    return read_standard([Cells("dx", dict.fromkeys(cells, 1))], key, True, restore)


def path(result, code):
    h, names = result.hierarchy, []
    node = h.index[code]
    while node > 0:
        names.insert(0, h.code[node])
        node = h.parent[node]
    return names


def test_icd9_codes_are_text():
    result = read("01882", "042", "0042", "3451", "34510")
    assert list(result.codes[0].values()) == [["018.82"], ["042"], ["004.2"], ["345.1"], ["345.10"]]
    assert "tuberculosis" in result.hierarchy.description[result.hierarchy.index["018.82"]]
    assert not result.changes and not result.warnings


def test_a_dotted_icd9_column_gets_its_leading_zeros_back_and_says_so():
    result = read("8.45", "38", "401.9", "345.10", "428,0")
    assert [result.codes[0][cell] for cell in ("8.45", "38", "428,0")] == [["008.45"], ["038"], ["428.0"]]
    assert (
        result.changes["8.45", "008.45", reading.REPAIRED]
        == result.changes["38", "038", reading.REPAIRED]
        == 1
    )


def test_lost_zeros_are_warned_of_and_restored_only_on_request():
    cells = "389", "4019", "42731", "7054"
    assert "389 may be 038.9" in read(*cells).warnings[0]
    assert read(*cells).codes[0]["389"] == ["389"]
    assert read(*cells, restore=True).codes[0]["389"] == ["038.9"]
    assert "250 may be 250.00" in read("250", "401.9").warnings[0]


def test_a_code_that_a_spreadsheet_turned_into_a_date_is_reported_and_not_read():
    assert read("8/1/1945", "4019", "0389").changes == {("8/1/1945", "", reading.IGNORED): 1}


def test_undotted_icd9_written_as_decimals_is_not_taken_for_dotted():
    assert list(read("4019.0", "486.0", "42731.0").codes[0].values()) == [["401.9"], ["486"], ["427.31"]]


@pytest.mark.parametrize(
    ("cell", "codes"),
    [
        *[
            (cell, ["I73.9"])
            for cell in ("i739", "I73.9 ", "I739", '"I73.9"', "I73,9", "I73 9", "Ｉ７３．９", '="I739"')
        ],
        *[
            (cell, ["I10"])
            for cell in ("I10-", "I10X", "I10.X", "I10.-", "I10.", "I10*", "I10†", "I10 - Hypertension")
        ],
        ("G08X", ["G08"]),
        ("T360X1A", ["T36.0X1A"]),
        ("W19XXXA", ["W19.XXXA"]),
        ("A17.0† G01*", ["A17.0", "G01"]),
        ("I10; e119|J069,N39.0", ["I10", "E11.9", "J06.9", "N39.0"]),
        ("['I10', 'E11.9']", ["I10", "E11.9"]),
        ("D51.9 Vitamin B12 deficiency anemia", ["D51.9"]),
        *[(cell, []) for cell in ("", "NA", "?", "-9", "-7.0", "n/a", "NULL", ".", "ZZZ0")],
    ],
)
def test_a_cell_gives_these_codes(cell, codes):
    assert read(cell, "K21.9").codes[0][cell] == codes


@pytest.mark.parametrize(
    ("cells", "key", "code", "word"),
    [
        (["E11.9"], "icd10cm", "E11.9", "diabetes"),
        (["E119"], "icd10cm", "E11.9", "diabetes"),
        (["V45.81", "401.9", "E849.7"], "icd9cm", "V45.81", "bypass status"),
        (["V270", "E8497", "650"], "icd9cm", "V27.0", "liveborn"),
        (["F00.1", "I10"], "icd10", "I10", "hypertension"),
        (["N05AH03", "C07AB02"], "atc", "N", "Nervous"),
    ],
)
def test_the_system_is_decided_for_the_column(cells, key, code, word):
    result = read(*cells)
    assert result.system == key and word in result.hierarchy.description[result.hierarchy.index[code]]


def test_retired_and_incomplete_codes_are_kept_in_their_place():
    ten = read("T814XXA", "F43.8", "F4381", "T1491XA", "C4A0")
    assert path(ten, "T81.4XXA") == ["S00-T88", "T80-T88", "T81", "T81.4", "T81.4XXA"]
    assert ten.changes == {("T814XXA", "T81.4XXA", reading.UNKNOWN): 1}
    assert path(ten, "F43.81") == ["F01-F99", "F40-F48", "F43", "F43.8", "F43.81"]
    assert path(ten, "T14.91XA") == ["S00-T88", "T14", "T14.9", "T14.91", "T14.91XA"]
    assert path(ten, "C4A.0")[1] == "C43-C44"
    assert path(read("250", "0389"), "250") == ["240-279", "249-259", "250"]
    assert path(read("N05AH03"), "N05AH03") == ["N", "N05", "N05A", "N05AH", "N05AH03"]


def test_the_gem_gives_the_nearest_common_ancestor():
    assert [to_icd10cm(code) for code in ("4280", "2724", "25080", "78791", "36570")] == [
        "I509",
        "E78",
        "E116",
        None,
        None,
    ]


def test_versions_decide_between_codes_that_both_systems_have():
    columns = [Cells("dx", {"V270": 1, "36570": 1}, "9"), Cells("dx", {"V270": 1}, "10")]
    converted, kept = (read_standard(columns, "auto", convert, False) for convert in (True, False))
    assert converted.codes == [{"V270": ["Z37.0"], "36570": ["ICD9:365.70"]}, {"V270": ["V27.0"]}]
    assert converted.changes["36570", "ICD9:365.70", reading.UNCONVERTED] == 1
    assert [path(kept, code)[0] for code in ("ICD9:V27.0", "V27.0")] == ["ICD-9-CM", "ICD-10-CM"]


def test_columns_may_differ_in_system_but_one_column_may_not():
    both = read_standard([Cells("dx", {"I10": 3}), Cells("drug", {"C07AB02": 2})], "auto", True, False)
    assert both.codes == [{"I10": ["I10"]}, {"C07AB02": ["ATC:C07AB02"]}]
    with pytest.raises(NeedsChoice, match="mixes"):
        read("I10", "4019")
    with pytest.raises(InputError, match="no ICD or ATC codes"):
        read("apple", "pear")


@settings(derandomize=True, max_examples=400, deadline=None)
@given(
    st.sampled_from(["icd10cm", "icd10", "icd9cm"]),
    st.integers(0, 10**6),
    st.booleans(),
    st.booleans(),
    st.sampled_from(["", " ", "-", "--", "*", "†", "\xa0"]),
    st.sampled_from(["", " ", "'"]),
)
def test_every_spelling_of_an_official_code_is_that_code(key, place, dotted, lower, after, before):
    codes = [code for code in catalogue(key).description if "-" not in code and not code.endswith("X")]
    code = codes[place % len(codes)]
    written = system(key).dotted(code) if dotted else code
    [token] = split_cell(before + (written.lower() if lower else written) + after)
    assert spell(token, key, dotted) == code


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.text("AEVXFI0139.,-;* †٣", max_size=12), st.sampled_from(["icd10cm", "icd10", "icd9cm", "atc"]))
def test_any_cell_is_read_or_reported(cell, key):
    result = read_standard(
        [Cells("dx", dict.fromkeys((cell, "I10", "0389", "N05"), 1))], key, True, False, ()
    )
    assert all(code in result.hierarchy.index for code in result.codes[0][cell])
    assert (
        result.codes[0][cell]
        or not cell
        or any(action.startswith("ignored") for *_, action in result.changes)
    )
