import pytest

from tests.helpers import load
from tsla_core import NeedsChoice, StudyDesign


def study(codes, wanted, **choices):
    """Each code is one patient's, and names them. ICD-9 codes begin with "9:"."""
    rows = ["id,icd_code,icd_version,date"]
    for code in [*codes, "Z00.00"]:
        version = 9 if code.startswith("9:") else 10
        rows += [f"{code},I10,10,2014-03-05", f"{code},{code.removeprefix('9:')},{version},2015-03-05"]
    design = StudyDesign("date", outcome_codes=tuple(wanted.split()), **choices)
    return load("\n".join(rows), design=design, id="id", outcome=None, code_columns=("icd_code",))


def cases(codes, wanted, **choices):
    cohort = study(codes, wanted, **choices).cohort
    return cohort.ids[cohort.y == 1].tolist()


@pytest.mark.parametrize(
    ("wanted", "right", "wrong"),
    [
        ("C77-C80", ["C78.00", "C80.1"], ["C7A.00", "C76.0"]),
        ("E86-E87", ["E87.1", "9:276.1"], ["9:E870.0"]),
        ("S06", ["S06.0X0A", "9:801.21"], ["9:801.01"]),  # a combination that always has S06
        ("G45 I67", ["9:435.9"], ["9:401.9"]),  # each target lies in one of the two
        ("410", ["9:410.71", "I21.4"], ["9:411.1", "I20.0"]),
        ("ICD9:410", ["9:410.71"], ["I21.4"]),
        ("E950-E959", ["9:E950.0", "X78.9XXA", "T39.012A", "T14.91XA"], ["T39.011A"]),
        *((spelling, ["C61", "9:185"], ["C60.9"]) for spelling in ("C61X", "c61", "C61-", "DC61", "C61.X")),
    ],
)
def test_outcome_codes_match_in_either_version_and_any_spelling(wanted, right, wrong):
    assert cases(right + wrong, wanted) == right


@pytest.mark.parametrize(
    ("wanted", "sure", "doubtful"),
    [
        ("G45", "G45.9", "435.9"),  # a second target lies elsewhere
        ("X71-X83", "X78.9XXA", "E950.0"),  # no target, in the corresponding block
        ("T14.91", "T14.91XA", "E953.0"),
        ("T14.91", "T14.91XA", "E958.9"),  # only the backward mapping links them
        ("T39.?X2*", "T39.1X2A", "E950.0"),
    ],
)
def test_a_doubtful_code_is_named_with_its_count_and_the_user_decides(wanted, sure, doubtful):
    codes = [sure, f"9:{doubtful}", "9:E880.9", "9:959.9"]
    with pytest.raises(NeedsChoice, match=rf"ICD-9 {doubtful} [^;]*\(1 patient\)\. To"):
        cases(codes, wanted)
    assert cases(codes, wanted, doubtful_codes="ignore") == codes[:1]
    assert (
        cases(codes, wanted, doubtful_codes="count") == cases(codes, f"{wanted} ICD9:{doubtful}") == codes[:2]
    )


def test_with_a_list_for_each_version_no_other_code_joins_unasked():
    with pytest.raises(NeedsChoice, match=r"I22\.0"):
        cases(["9:410.71", "I21.4", "I22.0"], "410 I21")


def test_near_misses_are_pointed_out():
    warnings = " ".join(study(["T14.91XA", "T14.9"], "T14.91 C61").audit.warnings)
    assert "more exact than T14.9 " in warnings and "No patient has the outcome code C61" in warnings
