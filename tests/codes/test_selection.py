import pytest

from tsla_core.codes.custom import read_tree
from tsla_core.codes.reading import Cells, read_standard
from tsla_core.codes.selection import select, split_words
from tsla_core.codes.terms import read_term
from tsla_core.errors import InputError

TEN = (
    "C43.9 C4A.0 C44.90 C61 C76.0 C77.0 C7A.00 C80.1 E86.0 E87.1 F10.10 F31 F31.30 F31.5 F32.9 "
    "I50.9 T39.1X2A T39.1X1A U07.1 V27.0"
)
NINE = "008.45 038.9 250.00 428.0 435.9 E870.0 E950.0 V27.0"


def picked(word, ten=TEN, nine="", convert=False):
    columns = [
        Cells("dx", dict.fromkeys(text.split(), 1), v) for text, v in ((ten, "10"), (nine, "9")) if text
    ]
    read = read_standard(columns, "auto", convert, False)
    codes = sorted({code for found in read.codes for names in found.values() for code in names})
    return " ".join(
        code for code, hit in zip(codes, select(read.hierarchy, codes, [word])[0], strict=True) if hit
    )


@pytest.mark.parametrize(
    ("words", "codes"),
    [
        (["F31", "f31", "F31.x", "F31*", "F31.-", "F31%", "DF31", "ICD10CM:F31"], "F31 F31.30 F31.5"),
        (["F31 (NFS)", "f31(nfs)"], "F31"),
        (["F", "F01-F99", "F00-F99", "F00–F99", "f00 - f99"], "F10.10 F31 F31.30 F31.5 F32.9"),
        (["F3", "F30-F39", "F30-39", "F31 to F32"], "F31 F31.30 F31.5 F32.9"),
        (["F31.3-F31.5", "F313-F315", "F31.3-5"], "F31.30 F31.5"),
        (["F10-F31.3"], "F10.10 F31.30"),
        (["C77-C80"], "C77.0 C80.1"),
        (["C43-C44"], "C43.9 C44.90 C4A.0"),
        (["C00-C75"], "C43.9 C44.90 C4A.0 C61"),
        (["C61X", "C61-", "C61"], "C61"),
        (["T39.?X2*", "T391X2A", "T39.[0-4]X2"], "T39.1X2A"),
        (["T00-Y99"], "T39.1X1A T39.1X2A V27.0"),
        (["428", "428.0", "4280"], "I50.9"),
        (["G45", "F31.P", "pear", "", "ICD9:428"], ""),
    ],
)
def test_a_word_names_these_codes(words, codes):
    assert {word: picked(word) for word in words} == dict.fromkeys(words, codes)


@pytest.mark.parametrize(
    ("word", "codes"),
    [
        ("E86-E87", "E86.0 E87.1"),
        ("E8*", "E86.0 E87.1"),
        ("E870.0", "ICD9:E870.0"),
        ("E950-E959", "ICD9:E950.0"),
        ("E95*", "ICD9:E950.0"),
        ("V27.0", "V27.0"),
        ("ICD9:V27", "ICD9:V27.0"),
        ("I50", "I50.9"),
        ("428", "I50.9 ICD9:428.0"),
        ("ICD9:390-459", "ICD9:428.0 ICD9:435.9"),
    ],
)
def test_a_word_keeps_to_one_system_where_both_are_present(word, codes):
    assert picked(word, nine=NINE) == codes


@pytest.mark.parametrize(
    ("word", "codes"),
    [("8.45", "008.45"), ("38", "038.9"), ("001-139", "008.45 038.9"), ("V27", "V27.0"), ("I50", "428.0"),
     ("E", "E870.0 E950.0"), ("250.xx", "250.00"), ("400-430", "428.0")],
)  # fmt: skip
def test_icd9_alone_takes_words_of_either_version(word, codes):
    assert picked(word, ten="", nine=NINE) == codes


@pytest.mark.parametrize(("word", "cause"), [("F39-F30", "backwards"), ("428-I50", "different systems")])
def test_a_range_that_cannot_be_meant_is_refused(word, cause):
    with pytest.raises(InputError, match=cause):
        picked(word)


def test_a_word_that_both_versions_have_has_two_readings():
    assert [term.system for term in read_term("E870")] == ["icd10cm", "icd9cm"]
    assert [term.system for term in read_term("V45.81")] == ["icd9cm"]
    assert 0 < read_term("S06")[0].share("icd9cm", "801.21") < 1


def test_a_users_tree_takes_its_own_names():
    leaves = ["low mood", "x1", "x2", "x10"]
    tree = read_tree({"code": ["mind", "body", *leaves], "parent": ["", "", "mind", "body", "body", "body"]})
    masks = select(tree, leaves, ["Mind", "x1", "x1-x2", "x1*", "low mood", "x"])
    assert masks.astype(int).tolist() == [
        [1, 0, 0, 0], [0, 1, 0, 0], [0, 1, 1, 0], [0, 1, 0, 1], [1, 0, 0, 0], [0, 0, 0, 0]
    ]  # fmt: skip


def test_drugs_are_selected_by_their_atc_codes():
    read = read_standard([Cells("drug", {"N05AH03": 1, "N06AB04": 1, "C07AB02": 1})], "auto", True, False)
    masks = select(read.hierarchy, ["C07AB02", "N05AH03", "N06AB04"], ["n", "n05a", "C01-N05"])
    assert masks.astype(int).tolist() == [[0, 1, 1], [0, 1, 0], [1, 1, 0]]


def test_a_list_is_split_into_words():
    assert split_words("F31 (NFS) F32, C77 - C80;I10") == ["F31 (NFS)", "F32", "C77-C80", "I10"]
