import pandas as pd
import pytest

from tests.helpers import content_of, load
from tsla_core import Roles, StudyDesign, read
from tsla_core.codes import reading
from tsla_core.intake.audit import prevalence_by_category
from tsla_core.intake.columns.proposal import propose_roles
from tsla_core.intake.files.reading import read_table


def counts(cohort, category):
    row = prevalence_by_category(cohort).set_index("category").loc[category]
    return row["n_patients"], row["n_cases"]


def mimic(shared, codes="diagnoses_icd", design=None, **roles):
    folder = shared / "datasets"
    roles = Roles(outcome="hospital_expire_flag", **roles)
    return read(
        folder / "mimic4_demo_admissions.csv.gz",
        roles,
        codes=folder / f"mimic4_demo_{codes}.csv.gz",
        design=design,
    )


def test_nhamcs_is_proposed_without_its_leaking_columns_and_warns_of_them(shared):
    path = shared / "datasets" / "nhamcs_ed.csv.gz"
    roles = propose_roles(read_table(path))
    assert (roles.outcome, roles.covariates) == ("ADMITHOS", ("AGE", "SEX"))
    assert roles.code_columns == tuple(f"DIAG{j}" for j in range(1, 6))
    intake = read(path, roles)
    assert [counts(intake.cohort, code) for code in ("A41", "J06")] == [(530, 433), (1995, 22)]
    assert {key[0] for key in intake.audit.changes if key[2] == reading.IGNORED} == {
        f"ZZZ{j}" for j in range(6)
    }
    leaking = read(path, Roles(outcome="ADMITHOS", code_columns=("*DIAG*",)))
    assert any("HDDIAG1" in text and "gives the outcome away" in text for text in leaking.audit.warnings)


def test_the_published_stata_file_is_read(shared):
    roles = Roles(outcome="ADMITHOS", positive="1", covariates=("AGE", "SEX"))
    cohort = read(shared / "datasets" / "nhamcs_ed2022_stata.zip", roles).cohort
    assert (cohort.n, cohort.n_cases, counts(cohort, "A41")) == (16_025, 2121, (83, 67))
    assert cohort.z_names == ("AGE", "SEX: Male vs Female")


def test_mimic_is_recognised_and_its_versions_are_converted_or_kept(shared):
    kept, converted = mimic(shared, mixed="branches"), mimic(shared)
    assert (kept.cohort.n, kept.cohort.n_cases, kept.source.roles.id) == (275, 15, "hadm_id")
    nines = sum(code.startswith("ICD9:") for code in kept.cohort.codes)
    assert (nines, len(kept.cohort.codes) - nines) == (740, 734)
    assert converted.audit.changes["0389", "A41.9", reading.CONVERTED] > 0
    assert not any("zeros" in text for text in converted.audit.warnings)
    assert "389 may be 038.9" in mimic(shared, "diagnoses_icd_zeros_lost").audit.warnings[0]


def test_a_mimic_stay_sees_only_the_codes_of_earlier_stays(shared):
    design = StudyDesign("admittime", "admittime")
    cohort = mimic(shared, design=design, person="subject_id", mixed="branches").cohort
    stays = pd.read_csv(shared / "datasets" / "mimic4_demo_admissions.csv.gz", dtype=str)
    stays["day"] = stays["admittime"].str[:10]
    codes = pd.read_csv(shared / "datasets" / "mimic4_demo_diagnoses_icd.csv.gz", dtype=str).merge(stays)
    pairs = stays.merge(codes, on="subject_id").query("day_y < day_x")
    expected = pairs.drop_duplicates(["hadm_id_x", "icd_code", "icd_version"]).groupby("hadm_id_x").size()
    assert cohort.x.sum(axis=1).tolist() == expected.reindex(cohort.ids, fill_value=0).tolist()
    assert cohort.n == 275 and len(set(cohort.person)) == 100


@pytest.mark.parametrize("separator", [",", ";"])
def test_the_uranium_registry_is_who_icd10(shared, separator):
    table = pd.read_csv(shared / "datasets" / "uranium_pathology.csv.gz")
    intake = load(table.assign(died=table["case"] % 2).to_csv(index=False, sep=separator), id="case")
    assert (intake.cohort.n, len(intake.cohort.codes), intake.audit.system) == (334, 500, "WHO ICD-10")


@pytest.mark.parametrize("form", ["xlsx", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("nhamcs_ed", {"outcome": "ADMITHOS", "covariates": ("AGE", "SEX", "PATWT")}),
        ("nhds2010", {"outcome": "dc_status", "positive": "dead", "covariates": ("age", "sex")}),
    ],
)
def test_rewritten_extracts_give_the_same_cohort(shared, tmp_path, name, roles, form):
    table = pd.read_csv(shared / "datasets" / f"{name}.csv.gz", dtype=str, nrows=2000, keep_default_na=False)
    expected = content_of(load(table, **roles))
    if form == "xlsx":
        table.to_excel(tmp_path / "a.xlsx", index=False, startrow=3, startcol=1)
        content = (tmp_path / "a.xlsx").read_bytes()
    else:
        text = table.to_csv(index=False, sep=";").lower().replace(".", ",")
        content = f"Auszug März\n\n{text}".encode(form)
    assert content_of(load(content, **roles))[:3] == expected[:3]
