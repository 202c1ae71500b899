import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import CODES, codes_by_row, content_of, load, patients, table_of
from tsla_core.errors import InputError, NeedsChoice
from tsla_core.intake.audit import prevalence_by_category
from tsla_core.intake.columns.proposal import propose_roles
from tsla_core.intake.templates import TEMPLATES


def with_column(name, values, **roles):
    table = pd.DataFrame({"died": np.arange(len(values)) % 2, "dx": "I10"} | {name: values})
    return load(table, covariates=() if name == "died" else (name,), **roles)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.lists(st.sampled_from(CODES), max_size=7), min_size=3, max_size=12).filter(any))
def test_every_layout_gives_the_same_cohort(rows):
    base = pd.DataFrame({"id": [f"p{j}" for j in range(len(rows))], "died": np.arange(len(rows)) % 2})
    long = base.assign(code=rows).explode("code")
    layouts = [
        load(base.join(pd.DataFrame([row + [""] * (7 - len(row)) for row in rows]).add_prefix("dx"))),
        load(base.assign(diagnoses=["; ".join(row) for row in rows])),
        load(base.assign(**{code: [row.count(code) for row in rows] for code in CODES})),
        load(base.assign(**{f"dx_{code}": [["no", "Yes"][code in row] for row in rows] for code in CODES})),
        load(long, id="id"),
        load(base, codes=long[["id", "code"]].dropna().iloc[::-1]),
    ]
    for intake in layouts:
        assert content_of(intake)[:2] == ([set(row) for row in rows], base["died"].tolist())


def test_the_templates_are_read_without_help():
    files = [content for _, content in TEMPLATES.values()]
    intakes = [load(content, outcome="outcome") for content in files[:3]]
    intakes += [load(files[3], codes=files[4], tree=tree, outcome="outcome") for tree in (None, files[5])]
    for intake in intakes:
        assert codes_by_row(intake.cohort) == [{"F31.9", "I10"}, {"E11.9", "I10", "N18.30"}, set()]


@pytest.mark.parametrize(
    ("second", "system", "codes"),
    [
        ("4019,9", "auto", ("401.9", "V27.0")),
        ("4019,9", "icd10cm", ("I10", "Z37.0")),
        ("I10,10", "auto", ("I10", "Z37.0")),
    ],
)
def test_a_version_column_is_heeded_and_icd9_alone_is_converted_only_on_request(second, system, codes):
    assert load(f"died,code,icd_version\n1,V270,9\n0,{second}\n", system=system).cohort.codes == codes


def test_omop_is_recognised():
    people = "person_id,gender_concept_id,died\n1,8507,1\n2,8532,0\n"
    conditions = (
        "condition_occurrence_id,person_id,condition_concept_id,condition_start_date,condition_source_value\n"
        "101,1,320128,2020-01-01,I10\n102,2,201826,2020-01-01,E11.9\n"
    )
    roles = propose_roles(table_of(people), table_of(conditions))
    assert (roles.id, roles.outcome, roles.code_columns) == ("person_id", "died", ("condition_source_value",))


def test_the_audit_counts_repeats_blanks_and_repairs():
    intake = load("id,died,code\n" + "a,1,i10\n" * 7 + "b,0,-9\nc,0,ZZZ1\nd,0,I10\n", id="id")
    assert [count for _, count in intake.audit.flow] == [10, 6, 6, 4, 1, 2]
    assert dict(intake.audit.code_table()[["written", "count"]].to_numpy()) == {"i10": 7, "-9": 1, "ZZZ1": 1}
    row = prevalence_by_category(intake.cohort).iloc[0]
    assert (row["category"], row["in_cases"], row["in_controls"]) == ("I10", 1, pytest.approx(1 / 3))


@pytest.mark.parametrize(
    ("own", "other"),
    [
        (["007", "7"], ["007", "7"]),
        (["12345678901234567891", "12345678901234567892"],) * 2,
        (["17", "100000"], ["17.0", "1e+05"]),
        (["a b", "A B"], [" a b", "A B "]),
    ],
)
def test_ids_join_exactly(own, other):
    intake = load(
        pd.DataFrame({"id": own, "died": [1, 0]}), codes=pd.DataFrame({"id": other, "code": ["I10", "E11"]})
    )
    assert codes_by_row(intake.cohort) == [{"I10"}, {"E11"}] and intake.cohort.ids.tolist() == own


def test_mismatched_ids_are_explained():
    people = "id,died\n007,1\n8,0\n"
    with pytest.raises(NeedsChoice, match="7 and 007"):
        load(people, codes="id,code\n7,I10\n8,E11\n")
    assert codes_by_row(load(people, codes="id,code\n7,I10\n8,E11\n", loose_ids="yes").cohort)[0] == {"I10"}
    assert "Left out 2 code rows" in load(people, codes="id,code\n9,I10\n9,I11\n8,E11\n").audit.warnings[0]
    with pytest.raises(InputError, match="No id of the code file"):
        load(people, codes="id,code\nx,I10\n")
    with pytest.raises(InputError, match="rounded"):
        load("id,died\n1.23457E+17,1\n8,0\n", codes="id,code\n8,I10\n")
    with pytest.raises(InputError, match="without an id"):
        load("id,died,age\n,1,4\n8,0,5\n", codes="id,code\n8,I10\n")


@pytest.mark.parametrize(
    ("values", "positive"),
    [
        (["yes", "No", "YES"], None),
        (["TRUE", "FALSE", "1"], None),
        (["1.0", "0.0", "1"], None),
        (["dead", "alive", "dead"], None),
        (["2", "1", "2"], "2"),
        (["0", "1", "0"], "0"),
        (["relapse", "unknown", "Relapse"], "relapse"),
    ],
)
def test_the_case_value_is_found_or_given_and_is_reported(values, positive):
    intake = with_column("died", values, positive=positive)
    assert intake.cohort.y.tolist() == [1, 0, 1] and any("a case is" in note for note in intake.audit.notes)


@pytest.mark.parametrize(
    ("values", "roles", "message"),
    [
        (["1", "2", "2"], {}, "Choose the one that marks a case"),
        (["no", "yes", "unknown"], {}, "has 3 values"),
        (["0", "1", "9"], {}, "has 3 values"),
        (["1", "1", "1"], {}, "one class only"),
        (["1", "1", ""], {}, "If an empty cell means 'no'"),
        (["1", "0", "NA"], {}, "missing for 1 patient"),
        (["a", "b", "b"], {"positive": "c"}, "No row of column 'died' says 'c'"),
    ],
)
def test_a_doubtful_outcome_is_not_guessed(values, roles, message):
    with pytest.raises(InputError, match=message):
        with_column("died", values, **roles)


def test_conflicting_rows_of_a_patient_are_refused():
    with pytest.raises(InputError, match="id a has 1, 0"):
        load("id,died,code\na,1,I10\na,0,I11\nb,0,I10\n", id="id")


def test_missing_values_are_left_out_or_filled_as_chosen():
    assert ("Left out: outcome missing", 1) in with_column(
        "died", ["1", "", "0"], missing_outcome="drop"
    ).audit.flow
    ages = ["30", "", "50", "-9", "70"]
    with pytest.raises(NeedsChoice, match="'age' in 1 patient"):
        with_column("age", ages)
    assert any(
        "-9 is read as a number" in text
        for text in with_column("age", ages, missing_covariates="fill").audit.warnings
    )
    filled = with_column("age", ages, missing_covariates="fill", missing_values=("-9",))
    assert filled.cohort.z.ravel().tolist() == [30, 50, 50, 50, 70]
    assert with_column("age", ages, missing_covariates="drop").left_out == ("2",)
    sexes = with_column("sex", ["m", "F", "f", "?"], missing_covariates="fill").cohort
    assert sexes.z_names == ("sex: m vs F", "sex: (missing) vs F") and sexes.z.tolist() == [
        [1, 0],
        [0, 0],
        [0, 0],
        [0, 1],
    ]


def test_stray_text_does_not_turn_age_into_categories():
    ages = ["34", "> 89", "51", "60"]
    with pytest.raises(NeedsChoice, match="> 89"):
        with_column("age", ages)
    assert with_column("age", ages, stray_text="number").cohort.z.ravel().tolist() == [34, 89, 51, 60]
    assert with_column("age", ages, stray_text="missing", missing_covariates="drop").cohort.n == 3


@pytest.mark.parametrize(
    "values", [["1,234.5", "-2"], ["1.234,5", "−2"], ["1 234,5", "-2,0"], ["1.2345e3", "-2"]]
)
def test_numbers_are_read_in_their_common_spellings(values):
    assert with_column("cost", values).cohort.z.ravel().tolist() == [1234.5, -2]


def test_an_ambiguous_mark_is_asked_about():
    with pytest.raises(NeedsChoice, match="decimals or thousands"):
        with_column("cost", ["1,234", "2"])
    assert with_column("cost", ["1,234", "2"], decimal="comma").cohort.z[0, 0] == 1.234


def test_few_cases_and_telling_columns_are_warned_of():
    table = patients()
    table = table.assign(dx4=np.where(table["died"], "R99", ""), days=table["died"] * (3 + table["age"]))
    warnings = " ".join(load(table, covariates=("days", "age")).audit.warnings)
    assert "Column dx4 gives" in warnings and "Code R99 gives" in warnings and "'days' gives" in warnings
    assert not load(patients(), covariates=("age", "sex")).audit.warnings
    assert "Too few cases" in load(patients(60)).audit.warnings[0]


def test_a_misnamed_or_twice_used_column_is_refused():
    with pytest.raises(InputError, match="Did you mean 'died'"):
        load(patients(), outcome="dead")
    with pytest.raises(InputError, match="two roles"):
        load(patients(), covariates=("died",))
