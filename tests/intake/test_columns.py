"""Which columns, which rows and which patient, in the layouts of registers, biobanks and exports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.helpers import codes_by_row, load, patients, table_of
from tsla_core import Roles, Run, Settings, read, score
from tsla_core.errors import InputError, NeedsChoice
from tsla_core.intake.build import load_cohort
from tsla_core.intake.columns import lists
from tsla_core.intake.columns.proposal import propose_roles
from tsla_core.intake.source import Source

N = 120
TENS = ["I10", "E11.9", "J44.9", "N18.9", "F32.9", "K21.9", "A41.9", "I21.4", "J18.9", "C50.9", "M17.1"]
NINES = ["4019", "25000", "496", "5859", "311", "53081", "0389", "41071", "486", "V5861", "42731"]
OPERATIONS = ["H229", "G451", "C712", "W401", "K634", "Z942", "Y534"]
PROCEDURES = ["4513", "9904", "8154", "3995", "8872", "3893"]
VALUES = {
    "ten": TENS,
    "nine": NINES,
    "opcs": OPERATIONS,
    "volume3": PROCEDURES,
    "pcs": ["0DTJ4ZZ", "5A1955Z", "B2111ZZ"],
    "cause": ["W19", "X59.9", "Y83.1"],
    "minutes": [str(m) for m in range(101, 999, 13)],
    "small": list("0123"),
    "flag": list("01"),
    "ward": ["A10", "B20", "C15", "D12"],
    "atc": ["C07AB02", "N05AH03", "A10BA02"],
}


def draw(kind, seed):
    return np.random.default_rng(seed).choice(VALUES[kind], N)


def wide(**kinds):
    table = pd.DataFrame({"died": np.random.default_rng(99).integers(2, size=N)})
    return table.assign(**{name: draw(kind, j) for j, (name, kind) in enumerate(kinds.items())})


def said(intake):
    return " ".join([*intake.audit.notes, *intake.audit.warnings])


LAYOUTS = {
    "UK Biobank": (
        {"41270-0.0": "ten", "41270-0.1": "ten", "41202-0.0": "ten", "41271-0.0": "nine"},
        {"41272-0.0": "opcs", "41272-0.1": "opcs", "40001-0.0": "ten", "20002-0.0": "minutes"},
    ),
    "UK Biobank in R": ({"f.41270.0.0": "ten", "f.41270.0.1": "ten"}, {"f.41200.0.0": "opcs"}),
    "UK Biobank by title": (
        {"Diagnoses - ICD10": "ten", "Diagnoses - main ICD10 | Array 0": "ten"},
        {"Operative procedures - OPCS4": "opcs", "Underlying (primary) cause of death: ICD10": "ten"},
    ),
    "HES": (
        {"DIAG_01": "ten", "DIAG_02": "ten"},
        {"OPERTN_01": "opcs", "OPERTN_02": "opcs", "DIAG_COUNT": "small", "CAUSE": "cause"},
    ),
    "HCUP": (
        {"I10_DX1": "ten", "I10_DX2": "ten"},
        {"I10_NDX": "small", "I10_NPR": "small", "I10_BIRTH": "flag", "I10_PR1": "pcs", "DRG": "minutes"},
    ),
    "HCUP in 2015": (
        {"DX1": "nine", "DX2": "nine", "I10_DX1": "ten"},
        {"PR1": "volume3", "DXCCS1": "minutes", "NDX": "small", "I10_DX_Admitting": "ten"},
    ),
    "Medicare": (
        {"PRNCPAL_DGNS_CD": "nine", "ICD_DGNS_CD1": "nine", "ICD_DGNS_CD2": "nine"},
        {"ADMTG_DGNS_CD": "nine", "ICD_PRCDR_CD1": "volume3", "CLM_DRG_CD": "minutes"},
    ),
    "California": ({"diag_p": "ten", "odiag1": "ten", "odiag2": "ten"}, {"proc_p": "pcs"}),
    "Sweden": ({"HDIA": "ten", "DIA1": "ten", "DIA2": "ten"}, {"ward": "ward"}),
    "Germany": ({"Hauptdiagnose": "ten", "Nebendiagnose1": "ten"}, {"Aufnahmediagnose": "ten"}),
    "Brazil": ({"DIAG_PRINC": "ten", "DIAG_SECUN": "ten", "DIAGSEC1": "ten"}, {"CID_MORTE": "ten"}),
    "typed": (
        {"Principal diagnosis": "ten", "Secondary diagnosis 1": "ten", "comorbidity_1": "ten"},
        {"atc_code": "atc", "waited": "minutes", "Q9": "flag", "Q10": "flag", "Q11": "flag"},
    ),
    "unnamed": ({"V2": "ten", "V3": "ten"}, {"V4": "minutes", "V5": "small"}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_all_diagnosis_columns_are_read_and_no_others(name):
    wanted, decoys = LAYOUTS[name]
    table = wide(**decoys, **wanted)
    intake = load(table)
    assert intake.source.roles.code_columns == propose_roles(table_of(table)).code_columns == tuple(wanted)
    assert all(column in said(intake) for column, kind in decoys.items() if kind == "ten")


def test_columns_that_compete_are_asked_about_with_descriptions_and_the_rest_is_named():
    table = wide(dx1="ten", dx2="ten", prior_dx="ten")
    with pytest.raises(NeedsChoice, match=r"'prior_dx', with \w\d\d.* \(\w+") as question:
        load(table)
    assert propose_roles(table_of(table)).code_columns == ()
    intakes = [load(table, code_columns=choice) for choice in question.value.choices]
    assert [len(intake.source.roles.code_columns) for intake in intakes] == [2, 3, 1]
    assert "Not used from file.csv: 'prior_dx'" in said(intakes[0])
    assert "Not used from file.csv: 'dx1' to 'dx2'" in intakes[2].audit.warnings[0]


def test_copies_of_a_column_are_not_read_twice():
    table = wide(DIAG_4_01="ten").assign(DIAG_3_01=lambda t: t["DIAG_4_01"].str[:3])
    assert load(table).source.roles.code_columns == ("DIAG_4_01",)
    table = wide(icd10_code="ten").assign(
        icd9_code=lambda t: t["icd10_code"].map(dict(zip(TENS, NINES, strict=True)))
    )
    table = table[~table["icd10_code"].isin(["C50.9", "M17.1"])]
    assert "the ICD-9 versions of 'icd10_code'" in said(load(table))


def test_a_pattern_passes_over_what_is_no_diagnosis():
    intake = load(wide(diag1="ten", diag_offset="minutes"), code_columns=("diag*",))
    assert set(intake.cohort.codes) == set(TENS) and "'diag_offset' does not look like" in said(intake)


def test_a_file_of_another_system_alone_is_refused_by_name():
    with pytest.raises(InputError, match="OPCS-4"):
        load(wide(code="opcs"))


def test_diagnoses_in_the_patient_file_beside_a_code_file_are_pointed_out():
    people = wide(principal_dx="ten").assign(id=range(N))
    intake = load(people, codes=pd.DataFrame({"id": [3, 3, 1], "code": "I10"}))
    assert "'principal_dx'" in intake.audit.warnings[0]


@pytest.mark.parametrize(
    ("column", "yes", "no"),
    [
        ("vocabulary_id", "ICD9CM", "ICD9Proc"),
        ("code_type", "DX", "PX"),
        ("type", "Diagnosis", "Procedure"),
        ("whatever", "diagnosis", "operation"),
        ("domain_id", "Condition", "Procedure"),
        ("code_system", "ICD-9-CM", "CPT4"),
        ("dx_type", "09", "SM"),
        ("verificationStatus", "confirmed", "refuted"),
        ("status", "confirmed", "ruled out"),
        ("diagsich", "G", "A"),
    ],
)
def test_rows_that_are_marked_as_no_diagnosis_are_left_out_and_counted(column, yes, no):
    table = f"id,died,code,{column}\n1,1,4019,{yes}\n1,1,4513,{no}\n2,0,4513,{no}\n3,0,25000,{yes}\n"
    intake = load(table, id="id")
    assert codes_by_row(intake.cohort) == [{"401.9"}, set(), {"250.00"}]
    assert ("Codes left out: their rows are marked as no diagnosis", 2) in intake.audit.flow


def test_a_type_that_speaks_of_the_visit_leaves_the_diagnoses_alone():
    table = "died,dx,visit_type,covid_status\n1,I10,Procedure,suspected\n0,E11.9,Office visit,confirmed\n"
    assert codes_by_row(load(table).cohort) == [{"I10"}, {"E11.9"}]


def test_each_code_column_may_have_its_own_certainty():
    table = "died,dx1,dx1_certainty,dx2,dx2_certainty\n1,I10,G,I21.9,A\n0,I21.9,V,E11.9,G\n"
    assert codes_by_row(load(table).cohort) == [{"I10"}, {"E11.9"}]
    assert codes_by_row(load(table, keep_rows=("V",)).cohort) == [{"I10"}, {"I21.9", "E11.9"}]


@pytest.mark.parametrize("types", [("D", "P"), ("1", "2"), ("Diagnose", "Eingriff")])
def test_rows_of_an_unknown_type_that_hold_procedures_are_asked_about(types):
    table = pd.DataFrame({"died": [0, 1] * 8 + [0], "code": NINES + PROCEDURES})
    table["type"] = [types[0]] * len(NINES) + [types[1]] * len(PROCEDURES)
    with pytest.raises(NeedsChoice, match="procedure"):
        load(table)
    assert len(load(table, keep_rows="none").cohort.codes) == len(NINES)


def test_claims_say_icd10_with_a_zero():
    assert load("died,dx1,DXVER\n1,V270,9\n0,E119,0\n").cohort.codes == ("E11.9", "Z37.0")


def long_table(name, shuffled=False):
    people = wide().assign(**{name: np.arange(N) * 7 + 1000})
    table = pd.concat([people.assign(code=draw("ten", j)) for j in range(3)])
    return table.sample(frac=1, random_state=0) if shuffled else table.sort_values(name)


@pytest.mark.parametrize(
    ("name", "shuffled"), [("id", True), ("LopNr", True), ("PatientKey", True), ("løbe", False)]
)
def test_the_key_of_a_long_table_is_found(name, shuffled):
    table = long_table(name, shuffled).assign(row_id=range(3 * N))
    table = table.drop(columns="row_id") if name == "løbe" else table
    assert load(table).cohort.n == N and propose_roles(table_of(table)).id == name


def test_a_doubtful_key_is_asked_about_and_the_answer_is_kept():
    table = long_table("zz", shuffled=True)
    with pytest.raises(NeedsChoice, match="'zz'") as question:
        load(table)
    joined, apart = (load(table, id=choice) for choice in question.value.choices)
    assert (joined.cohort.n, apart.cohort.n, load_cohort(apart.source).cohort.n) == (N, 3 * N, 3 * N)


def test_a_column_that_merely_decides_the_outcome_is_no_key():
    days = np.random.default_rng(0).geometric(0.2, 2000)
    table = pd.DataFrame({"died": days > 7, "los": days, "dx": np.resize(TENS, 2000)})
    assert load(table).cohort.n == 2000


def test_stays_of_one_patient_stay_apart_and_know_their_patient():
    table = wide(dx1="ten", dx2="ten").assign(patient_id=np.arange(N) // 3)
    cohort = load(table).cohort
    proposed = load_cohort(Source(table_of(table), propose_roles(table_of(table)))).cohort
    assert (cohort.n, len(set(cohort.person))) == (proposed.n, len(set(proposed.person))) == (N, N // 3)


@pytest.mark.parametrize("n_rows", [60, N, 3 * N])
@pytest.mark.parametrize(
    ("numbering", "own", "theirs"),
    [
        ("id", "patient_id", "patient_id"),
        ("Unnamed: 0", "zz", "zz"),
        ("id", "id", "patient_id"),
        ("X", "mrn", "PatID"),
    ],
)
def test_files_are_never_joined_on_their_row_numbers(numbering, own, theirs, n_rows):
    rng = np.random.default_rng(0)
    people = wide().assign(**{numbering: np.arange(N) + 1})
    people[own] = np.arange(N) + (1 if own == "id" else 5000)
    codes = pd.DataFrame({numbering: np.arange(n_rows) + 1, theirs: rng.choice(people[own], n_rows)})
    codes["code"] = rng.choice(TENS, n_rows)
    expected = [set(codes["code"][codes[theirs] == key]) for key in people[own]]
    assert codes_by_row(load(people, codes=codes).cohort) == expected


def test_keys_that_disagree_are_asked_about():
    people = wide().assign(study_id=np.arange(N) + 100, mrn=np.arange(N)[::-1] + 100)
    codes = pd.DataFrame({"study_id": [100, 100, 105], "mrn": [100, 100, 105], "code": "I10"})
    with pytest.raises(NeedsChoice, match=r"'mrn' with 'mrn'.*'study_id' with 'study_id'"):
        load(people, codes=codes)


@pytest.mark.parametrize(
    "form", ["dx___{}", "comorb___{}", "Diagnoses (choice={} Some disease)", "dx1_{}", "{}_flag", "icd10{}"]
)
def test_boxes_are_read_by_the_code_in_their_name(form):
    codes = ["I10", "E11.9"] if "(" in form else ["i10", "e11_9"]
    table = pd.DataFrame({"died": [1, 0]}).assign(
        **{form.format(codes[0]): ["Checked", "Unchecked"], form.format(codes[1]): "Checked"}
    )
    assert codes_by_row(load(table).cohort) == [{"I10", "E11.9"}, {"E11.9"}]


@pytest.mark.parametrize(
    "write",
    [
        ";".join,
        ", ".join,
        " ".join,
        " and ".join,
        str,
        lambda codes: "|".join(f"{code} Some disease, of T12" for code in codes),
        lambda codes: "; ".join(f"ICD10CM|{code}" for code in codes),
        lambda codes: ",".join(code.replace(".", ",") for code in codes),
    ],
)
def test_lists_that_are_taken_apart_first_give_the_same_codes(write, monkeypatch):
    monkeypatch.setattr(lists, "FEW_CELLS", 0)
    rows = [[str(code) for code in draw("ten", j)[: j % 5]] for j in range(N)]
    assert codes_by_row(load(wide().assign(dx=list(map(write, rows)))).cohort) == list(map(set, rows))


def test_codes_out_of_play_leave_their_patients_in_the_cohort():
    table = "died,dx1,dx2\n1,F31.9,I10\n0,F17.210,F32.9\n0,C7A.00,C78.7\n"
    intake = load(table, include_codes=("F", "C77-C80"), exclude_codes=("F17",))
    assert codes_by_row(intake.cohort) == [{"F31.9"}, {"F32.9"}, {"C78.7"}]
    assert ("Different codes taken out of play (their patients stay)", 3) in intake.audit.flow
    assert "matches G20" in said(load(table, exclude_codes=("G20",)))
    with pytest.raises(InputError, match="No code is left in play"):
        load(table, include_codes=("G20",))


def test_each_leak_can_be_left_out():
    table = wide(dx1="ten")
    table = table.assign(dx2=np.where(table["died"], "R99", "I10"), days=table["died"] * 9)
    table["dx3"] = np.where(table["died"], draw("ten", 5), "")
    intake = load(table, covariates=("days",))
    assert [leak.kind for leak in intake.audit.leaks] == ["column", "code", "covariate"]
    roles = intake.source.roles
    for leak in intake.audit.leaks:
        roles = leak.left_out(roles)
    mended = load_cohort(replace(intake.source, roles=roles))
    assert not mended.audit.leaks and mended.cohort.n == N and "R99" not in mended.cohort.codes


def test_numbers_beside_read_codes_are_not_taken_for_icd9():
    table = wide().assign(
        medcode=np.resize([799, 3712, 711], N), readcode=np.resize(["G20", "C10F", "H33"], N)
    )
    with pytest.raises(NeedsChoice, match="Read codes"):
        load(table)


def test_keys_with_different_and_unfamiliar_names_are_found_by_their_values():
    people = wide().assign(Nr=np.arange(N) + 1, a=np.arange(N) + 70_000)
    codes = pd.DataFrame({"Nr": np.arange(2 * N) + 1, "b": np.arange(2 * N) // 2 + 70_000, "dx": "I10"})
    roles = load(people, codes=codes).source.roles
    assert (roles.id, roles.codes_id) == ("a", "b")


def test_visits_with_an_unfamiliar_id_and_one_outcome_are_asked_about():
    with pytest.raises(NeedsChoice, match="'zz'"):
        load(long_table("zz").assign(dx1="I10", dx2="E11.9").drop(columns="code"))


def test_a_saved_analysis_scores_with_the_same_codes_in_play(tmp_path):
    table, roles = patients(), Roles("died", include_codes=("F30-F39", "I10"), exclude_codes=("F31.9",))
    Run(read(table, roles), Settings(auto=True), jobs=1).write(tmp_path)
    new = pd.DataFrame({"dx1": ["F31.1", "F31.9", "E11.9", ""], "dx2": "", "dx3": "", "id": range(4)})
    risks = score(tmp_path / "analysis.json", new).table["prediction"].tolist()
    assert risks[0] > risks[1] == risks[2] == risks[3]


def test_small_numbers_in_another_column_do_not_displace_ids_that_count_from_one():
    people = wide().assign(id=np.arange(N) + 1)
    codes = pd.DataFrame({"id": np.arange(N) + 1, "batch_no": np.arange(N) % 7 + 1, "dx": draw("ten", 0)})
    assert codes_by_row(load(people, codes=codes).cohort) == [{code} for code in codes["dx"]]
