import io
import json
import re
from dataclasses import replace

import docx
import numpy as np
import openpyxl
import pytest

from tests.figures.made import CAUTION, made_result
from tests.helpers import load, patients
from tsla_core import Settings, View
from tsla_core.analysis.fitting import prepare_study
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.catalogue import EXPORTS
from tsla_core.exports.manuscript import cohort_table, findings_table
from tsla_core.exports.supplement import supplement


def bundle_of(table, masked=False, **roles):
    intake, settings = load(table, code_columns=("dx*",), **roles), Settings(auto=True)
    result = prepare_study(intake.cohort, settings).analyse(settings)[1]
    return Bundle(result, settings, View(masked=masked), intake)


def cells(table):
    return {row[0].strip(): row[1:] for row in reversed(table.rows)}


def test_table_one_agrees_with_pandas():
    table = patients()
    rows = cells(cohort_table(bundle_of(table, covariates=("age", "sex"))))
    for column, part in enumerate((table, table[table["died"] == 1], table[table["died"] == 0])):
        women, ages = part["sex"] == "féminin", part["age"]
        assert rows["Patients, n"][column] == str(len(part))
        assert rows["féminin"][column] == f"{women.sum()} ({100 * women.mean():.1f})"
        assert rows["Mean (SD)"][column] == f"{ages.mean():.1f} ({ages.std():.1f})"
        quartiles = map(float, re.findall(r"[\d.]+", rows["Median (IQR)"][column]))
        assert list(quartiles) == pytest.approx(ages.quantile([0.5, 0.25, 0.75]).tolist(), abs=0.051)


def test_a_rare_category_is_masked_with_a_second_one_and_without_percentages():
    table = patients().assign(site=["rare"] * 4 + ["middle"] * 96 + ["large"] * 300, flag=[1] * 3 + [0] * 397)
    rows = cells(cohort_table(bundle_of(table, True, covariates=("site", "flag"))))
    assert rows["rare"][0] == rows["1"][0] == "<11" and rows["large"][0] == "300 (75.0)"
    assert rows["middle"][0] == rows["0"][0] == rows["middle"][2] == rows["rare"][2] == "masked"
    assert "Mean (SD)" not in rows  # a mean of zeros and ones is a count


def test_a_number_has_one_column_and_follow_up_has_its_time():
    numeric = cohort_table(bundle_of(patients().assign(stay=np.arange(400) % 37), outcome="stay"))
    assert numeric.header == ("Characteristic", "All") and "stay" in cells(numeric)
    bundle = bundle_of(patients().assign(months=1 + np.arange(400) % 37), time="months", covariates=("age",))
    assert cohort_table(bundle).header[2] == "With an event"
    assert "Hazard ratio in the model (95% CI)" in findings_table(bundle).header
    page = EXPORTS["report.html"](bundle).decode()
    for part in (
        "Follow-up",
        "Kaplan-Meier",
        "Proportional hazards",
        "Covariates as curves",
        "tabular list of",
    ):
        assert part in page


def test_word_and_excel_hold_the_same_tables_with_their_marks(demo):
    bundle = Bundle(made_result(demo.cohort), intake=demo)
    document = docx.Document(io.BytesIO(EXPORTS["tables.docx"](bundle)))
    book = openpyxl.load_workbook(io.BytesIO(EXPORTS["tables.xlsx"](bundle)))
    first, findings, codes = ([[cell.text for cell in row.cells] for row in t.rows] for t in document.tables)
    for table, sheet in ((first, book["Table 1"]), (findings, book["Findings"])):
        rows = sheet.iter_rows(2, len(table) + 1, values_only=True)
        assert table == [
            [f"{cell:,}" if isinstance(cell, int) else cell or "" for cell in row] for row in rows
        ]
    by_name = {row[0]: row for row in findings}
    assert by_name["F31.1"][2:] == ["523", "104 (19.9)", "4.95 (4.06–6.05)", "4.95 (3.32–6.36)", "<0.002"]
    assert by_name["Psychosis <b> †"][-1] == "–" and "F84 ‡" in by_name
    assert {row[0]: row[2] for row in codes}["F31.1"] == "F31.10, F31.11"
    listed = [row[1] for row in book["Codes"].iter_rows(values_only=True) if row[0] == "F31.1"]
    assert listed == ["F31.10", "F31.11"] and CAUTION in document.paragraphs[3].text


def test_the_supplement_opens_on_the_position_shown_and_holds_no_patient():
    table = patients().assign(id=lambda rows: "MRN" + rows["id"])
    bundle = bundle_of(table, True, covariates=("age",))
    study, settings = (
        prepare_study(bundle.intake.cohort, bundle.settings),
        Settings(auto=True, noise_ratio=0.9),
    )
    bundle = replace(bundle, unmasked=study.analyse(settings)[1], settings=settings)
    page = supplement(bundle, lambda moved: study.analyse(moved)[1]).decode()
    data = json.loads(re.search(r'id="data">(.*?)</script>', page).group(1))
    ratios = [frame["ratio"] for frame in data["frames"]]
    assert (
        ratios == sorted(ratios, reverse=True) and 1 in ratios and ratios[int(data["state"]["stop"])] == 0.9
    )
    sizes = [len(frame["factors"]) for frame in data["frames"]]
    assert sizes[0] == 0 < sizes[-1] and "MRN0" not in page
    assert not [n for n in data["tree"]["patients"] + data["tree"]["cases"] if 0 < n < 11]
