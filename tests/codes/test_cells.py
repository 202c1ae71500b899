import pytest

from tsla_core.codes import reading
from tsla_core.codes.catalogues import catalogue
from tsla_core.codes.cells import Token, read_cell
from tsla_core.codes.reading import Cells, read_standard
from tsla_core.codes.systems import system
from tsla_core.errors import InputError, NeedsChoice


def read(*cells, key="auto", keep=None, name="dx"):
    return read_standard([Cells(name, dict.fromkeys(cells, 1))], key, True, False, keep)


def codes(*cells, **options):
    return [" ".join(found) for found in read(*cells, **options).codes[0].values()]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[
            (f"I10{between}E11.9", "I10 E11.9")
            for between in (" and ", " & ", "+", " + ", " und ", " y ", " with ", " / ", "\n", " as well as ")
        ],
        ("I10 Essential hypertension, E11.9 Type 2 diabetes, without complications", "I10 E11.9"),
        ("E11.9 diabetes and I10 hypertension", "E11.9 I10"),
        ("E11.9 diabetes I10 hypertension", "E11.9 I10"),
        ("E11.9 diabetes, I10", "E11.9 I10"),
        ("Hypertension (I10), diabetes (E11.9)", "I10 E11.9"),
        ("Hypertension [I10]; Diabetes - E11.9", "I10 E11.9"),
        ("I10-Hypertension|E11.9:Diabetes", "I10 E11.9"),
        ("I10 (2019), E11.9 (03/04/2020)", "I10 E11.9"),
        ('[{"code": "I10"}, {"code": "E11.9"}]', "I10 E11.9"),
        ("S22.0 Fracture of thoracic vertebra, T12", "S22.0"),
        ("S22.0 T12 fracture", "S22.0"),
        ("S22.0 Fracture; T12 level", "S22.0"),
        ("S22.0 Fracture of T11/T12", "S22.0"),
        ("S22.0 (T12)", "S22.0"),
        ("Fracture of T12 vertebra (S22.0)", "S22.0"),
        ("I10 Hypertension; T12 Fracture of lower limb", "I10 T12"),
        ("M51.1 L4/L5 disc disorder", "M51.1"),
        ("E53.8 B12 deficiency", "E53.8"),
        ("E66.9 Obesity, 120 kg", "E66.9"),
        ("F00.1 Dementia in Alzheimer disease with late onset (G30.1†)", "F00.1"),
        ("E11.9^Diabetes^I10", "E11.9"),
        ("G63.2*E11.4", "G63.2 E11.4"),
        ("R53+0", "R53"),
        ("I10^E11.9", "I10 E11.9"),
        ("I10, suspected infarct (I21.9), E11.9", "I10 E11.9"),
        ("I10 hypertension, possible migraine, E11.9", "I10 E11.9"),
        ("<b>I10</b>&nbsp;Hypertension<br>E11.9", "I10 E11.9"),
        *[
            (f"{prefix}E11.9", "E11.9")
            for prefix in (
                "ICD10CM:",
                "ICD-10: ",
                "icd10_",
                "ICD10CM/",
                "ICD-10-CM ",
                "10_",
                "DIAGNOSIS//ICD//10//",
                "http://hl7.org/fhir/sid/icd-10-cm|",
                "urn:oid:2.16.840.1.113883.6.90|",
            )
        ],
        ("E11.9 (ICD-10)", "E11.9"),
        ("ICD9CM:401.9; ICD9Proc:45.13; CPT4:99213; SNOMED:38341003; ICD10PCS:B2111ZZ", "I10"),
        ("C50.9 8500/3", "C50.9"),
        ("I21.4, B2111ZZ", "I21.4"),
    ],
)
def test_a_cell_gives_its_codes_and_no_others(cell, expected):
    assert codes(cell, "K21.9")[0] == expected


@pytest.mark.parametrize("key", ["icd10cm", "icd10", "icd9cm"])
def test_no_official_description_adds_a_code_or_a_mark(key):
    for place, (code, text) in enumerate(catalogue(key).description.items()):
        is_tricky = any(map(str.isdigit, text)) or any(
            w in text.lower() for w in ("histor", "suspect", "rule")
        )
        if "-" not in code and (place % 40 == 0 or (is_tricky and (key != "icd10cm" or place % 4 == 0))):
            written = system(key).dotted(code)
            for cell in (f"{written} {text}", f"{text} ({written})"):
                found = dict.fromkeys(token for token in read_cell(cell) if not token.in_prose)
                assert [t for t in found if " " not in t.text and not t.text.isalpha()] == [Token(written)], (
                    cell
                )


@pytest.mark.parametrize(
    ("cell", "meaning"),
    [
        ("I21.9 ruled out", "ruled out"),
        ("I21.9 Myocardial infarction (ruled out)", "ruled out"),
        ("no I21.9", "ruled out"),
        ("No infarct (I21.9)", "ruled out"),
        ("I21.9 infarct not confirmed", "suspected"),
        ("Ausschluss I21.9", "ruled out"),
        ("I21.9?", "suspected"),
        ("?I21.9", "suspected"),
        ("r/o I21.9", "suspected"),
        ("I21.9 V.a. Infarkt", "suspected"),
        ("Suspected infarct (I21.9)", "suspected"),
        ("I21.9 or I20.0", "suspected"),
        ("h/o I21.9", "history"),
        ("family history of I21.9", "family history"),
    ],
)
def test_a_code_that_the_cell_takes_back_is_left_out_and_reported(cell, meaning):
    assert codes(f"I10; {cell}") == ["I10"]
    assert {action for *_, action in read(f"I10; {cell}").changes} == {reading.MARKED + meaning}
    assert "I21.9" in codes(cell, keep=[meaning])[0]


def test_prevention_is_left_out_in_both_spellings_but_a_malunion_is_not():
    assert codes("I21.P", "D75.9P", "I21.9", "S72.001P", "M1A", "F32.A") == [
        *("", ""),
        *("I21.9", "S72.001P", "M1A", "F32.A"),
    ]


@pytest.mark.parametrize("form", ["{}{}", "{} {}", "{} ({})"])
@pytest.mark.parametrize("dot", [".", ""])
def test_only_confirmed_german_codes_count(form, dot):
    pairs = [("I21.9", letter) for letter in "GAVZ"] + [("M17.1", "GR"), ("S72.00", "A"), ("F32.9", "G")]
    cells = [form.format(code.replace(".", dot), letter) for code, letter in pairs]
    assert codes(*cells) == ["I21.9", "", "", "", "M17.1", "", "F32.9"]
    assert codes(*cells, keep=["z"])[:4] == ["I21.9", "", "", "I21.9"]
    assert read(*cells).system == "icd10"


@pytest.mark.parametrize(
    "cell", ["I21.9A", "I219A", "I21.9 N", "I21.9-Q", "I21.9/A", "I21.9 (old)", "I21.9P"]
)
def test_a_letter_that_is_not_understood_is_asked_about_and_never_stripped(cell):
    with pytest.raises(NeedsChoice, match="Acute myocardial infarction") as question:
        read(cell, "F00.1")
    leave, keep = question.value.choices
    assert codes(cell, "F00.1", keep=[leave])[0] == ""
    assert codes(cell, "F00.1", keep=[keep])[0].startswith("I21.9")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["A170D", "G01XA", "F001A", "I10X"], ["A17.0", "G01", "F00.1", "I10"]),
        (["DF329", "DI109", "DD649", "DE119A"], ["F32.9", "I10.9", "D64.9", "E11.9A"]),
        (["DF32.9", "DA419", "41009"], ["F32.9", "A41.9", ""]),
        (["E116A", "E116B", "G408C", "I109"], ["E11.6A", "E11.6B", "G40.8C", "I10.9"]),
        (["I10.90", "E11.90", "E11.40", "I50.13", "J44.99"], None),
        (["M17.1L", "M17.1R", "I10.90"], ["M17.1", "M17.1", "I10.90"]),
        (["I10.x00", "E11.900", "J18.900x001"], ["I10.X00", "E11.900", "J18.900"]),
    ],
)
def test_national_editions_land_in_the_who_tree(cells, expected):
    assert codes(*cells) == (expected or cells) and read(*cells).system == "icd10"


def test_a_national_subcode_has_the_description_of_the_who_code():
    tree = read("I10.90", "E11.90", "I48.11", "J44.99").hierarchy
    assert tree.description[tree.index["I48.11"]].startswith(system("icd10").describe("I481"))


def test_icd9_beside_who_icd10_is_converted_into_one_tree():
    columns = [Cells("old", {"2724": 1, "29620": 1}), Cells("new", {"F001": 1, "I10X": 1})]
    result = read_standard(columns, "auto", True, False)
    assert result.codes[0] == {"2724": ["E78"], "29620": ["F32.9"]}
    assert "F00-F99" in result.hierarchy.index and "F01-F99" not in result.hierarchy.index


def test_a_diagnosis_in_both_versions_counts_once():
    cells = "428.0, I50.9", "272.4, E78.5", "038.9, 518.81, A41.9, J96.00", "401.9", "V62.84, R45.851"
    assert (
        codes(*cells) == codes(*cells, key="icd10cm") == ["I50.9", "E78.5", "A41.9 J96.00", "I10", "R45.851"]
    )


def test_versions_in_one_column_are_told_apart_on_request():
    cells = "4019", "E119", "V270", "E8801", "E880.1", "W19XXXA"
    with pytest.raises(NeedsChoice, match=r"4019 \(Unspecified essential hypertension"):
        read(*cells)
    result = read_standard([Cells("dx", dict.fromkeys(cells, 1))], "both", False, False)
    assert [" ".join(found) for found in result.codes[0].values()] == [
        *("ICD9:401.9", "E11.9", "ICD9:V27.0", "", "ICD9:E880.1", "W19.XXXA")
    ]
    assert result.changes["E8801", "", reading.EITHER] == 1


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Read", "G20.. C10F. H33.. G30z. 1371."),
        ("Read", "G20..00 C10F.00 H33..11"),
        ("Read", "XE0Ub XaIyz X40J5 H33.."),
        ("SNOMED CT", "38341003 44054006 195967001 22298006"),
        ("ICD-11", "BA00 5A11 CA23.0 6A70.1 DA22"),
        ("ICD-O", "8140/3 8500/3 M8070/3"),
        ("ICD-O", "8140 8500 8070 9680"),
        ("ICD-O", "C50.9 C61.9 C42.1 C34.1"),
        ("OPCS-4", "H229 G451 C712 W401 Z942 Y534"),
        ("ICD-10-PCS", "0DTJ4ZZ 5A1955Z B2111ZZ 3E0234Z"),
        ("ICD-9-CM procedure", "45.13 99.04 81.54 39.95 88.72"),
        ("ICD-9-CM procedure", "4513 9904 8154 3995 8872 3893 9671"),
        ("CPT", "99213 99214 36415 93000 27447"),
        ("ICPC", "K86 T90 R74 U71 L03"),
        ("NOMESCO", "KJFB20 KNFB40 KFNG05"),
        ("OPS", "5-820.00 8-930 1-632.0"),
    ],
)
def test_another_system_is_named_and_not_read(name, cells):
    with pytest.raises(InputError, match=name):
        read(*cells.split())


def test_the_users_word_overrules_a_likeness_with_a_warning():
    result = read("G20..", "C10..", key="icd10")
    assert result.codes[0]["G20.."] == ["G20"] and "Read codes" in result.warnings[0]
    assert codes("I10..", "E119.", "G20..") == ["I10", "E11.9", "G20"]


def test_a_procedure_among_dotted_diagnoses_is_not_taken_for_an_infection():
    assert codes("401.9", "038.9", "45.13", "250.00", "486") == ["401.9", "038.9", "", "250.00", "486"]


def test_a_code_after_a_description_is_read_or_reported():
    assert codes("4019 HTN 25000 DM", "486") == ["401.9 250.00", "486"]
    assert read("I10 HT, E1l.9 diabetes").changes == {("E1L.9", "", reading.IN_PROSE): 1}
