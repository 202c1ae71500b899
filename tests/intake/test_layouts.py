"""A cohort in a random layout is read as that cohort or gives a question, and never as another cohort."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import codes_by_row, load, table_of
from tsla_core.codes.catalogues import catalogue
from tsla_core.codes.systems import system
from tsla_core.errors import NeedsChoice
from tsla_core.intake.build import load_cohort
from tsla_core.intake.columns.proposal import propose_roles
from tsla_core.intake.source import Source

N_SEEDS = 120
IDS = ["id", "patient_id", "LopNr", "eid", "PatNr", "studienummer", "k", "Fall", "NIP"]
FIRSTS = ["DIAG_PRINC", "Principal diagnosis", "Hauptdiagnose", "pdx", "main_condition", "DP", "kode"]
FAMILIES = ["dx{}", "DIAG_{:02}", "p41270_a{}", "Diagnosis {} code", "I10_DX{}", "icd{}", "DAS{}", "c{}"]
SINGLES = ["code", "diagnosis", "icd_code", "ICD", "condition_source_value", "kod", "value"]
OPERATIONS = ["H22.9", "G45.1", "C71.2", "W40.1", "K63.4", "M45.9", "Z94.2", "Y53.4", "U05.1", "T20.2"]
PROCEDURES = ["4513", "9904", "8154", "3995", "8872", "3893", "9671", "0066"]


def draw_cohort(rng):
    key = rng.choice(["icd10cm", "icd10", "icd9cm"])
    listed = [code for code in catalogue(key).description if "-" not in code and code[0] not in "UQ"]
    pool = [code for code in rng.choice(listed, 60, replace=False).tolist() if system(key).is_complete(code)]
    pool = [system(key).dotted(code) for code in pool if not code.endswith("X")][: rng.integers(8, 40)]
    n = int(rng.integers(60, 150))
    rows = [rng.choice(pool, rng.integers(1, 5), replace=False).tolist() for _ in range(n)]
    return key, rows, (np.arange(n) % 3 == 0)[rng.permutation(n)].astype(int)


def speller(rng, key):
    def described(code):
        return system(key).describe(code.replace(".", "")).replace(";", ",")

    spellings = [
        str,
        str.lower,
        lambda code: code.replace(".", ""),
        lambda code: code.replace(".", "").ljust(5, "-"),
        lambda code: f"{code} {described(code)}",
        lambda code: f"{described(code)} ({code})",
        lambda code: f"{key.upper()}:{code}",
    ]
    if key == "icd10":
        spellings += [lambda code: "D" + code.replace(".", ""), lambda code: f"{code}G"]
    return spellings[rng.integers(len(spellings))]


def with_decoys(rng, table, per=None):
    """`per` gives each row's patient, for what is the same in all of a patient's rows."""
    per = np.arange(len(table)) if per is None else per
    n = per.max() + 1
    decoys = {
        ("diagnosisoffset", "waited", "minutes", "dx_time"): rng.integers(1, 2000, len(table)),
        ("OPERTN_01", "p41272_a0", "op_code", "t1"): rng.choice(OPERATIONS, len(table)),
        ("PR1", "procedure_code", "pc01", "eingriff"): rng.choice(PROCEDURES, len(table)),
        ("ward", "unit", "location_code"): rng.choice(["A10", "B20", "C15", "D12"], n)[per],
        ("height", "h"): (rng.integers(1500, 1999, n) / 10)[per],
        ("zip", "area"): rng.integers(10000, 99999, n)[per],
        ("DRG", "group"): rng.integers(100, 999, n)[per],
        ("born", "date"): pd.date_range("1950", periods=9000).astype(str)[rng.integers(9000, size=n)][per],
        ("row_id", "Unnamed: 0", "X"): np.arange(len(table)) + 1,
    }
    table = table.assign(**{rng.choice(names): v for names, v in decoys.items() if rng.random() < 0.3})
    return table[sorted(table, key=lambda name: rng.random())] if rng.random() < 0.3 else table


def write(rng, key, rows, y):
    spell, name = speller(rng, key), rng.choice(IDS)
    numbers = (
        np.sort(rng.choice(9000, len(rows), replace=False)) + 1000
        if rng.random() < 0.7
        else 1 + np.arange(len(rows))
    )
    people = pd.DataFrame({name: list(map(rng.choice(["{}", "P{:05}"]).format, numbers))})
    people["died"] = y
    cells, layout = [list(map(spell, row)) for row in rows], rng.integers(5)
    if layout == 0:
        family = rng.choice(FAMILIES)
        names = [family.format(j + 1) for j in range(4)]
        names[0] = rng.choice(FIRSTS) if rng.random() < 0.5 else names[0]
        blank = rng.choice(["", "NA", "-9"])
        wide = pd.DataFrame([row + [blank] * (4 - len(row)) for row in cells], columns=names)
        return with_decoys(rng, people.join(wide)), None
    if layout == 1:
        between = rng.choice([";", "; ", "|", ", ", " and "])
        return with_decoys(rng, people.assign(**{rng.choice(SINGLES): list(map(between.join, cells))})), None
    if layout == 2:
        form, yes, no = rng.choice(
            [("{}", "1", "0"), ("dx___{}", "Checked", "Unchecked"), ("has_{}", "Y", "")]
        )
        boxes = {
            form.format(code.replace(".", "_")): [yes if code in row else no for row in rows]
            for code in sorted({code for row in rows for code in row})
        }
        return with_decoys(rng, people.assign(**boxes)), None
    column = rng.choice(SINGLES)
    long = people.assign(**{column: cells}).explode(column)
    if rng.random() < 0.3:
        others = people.sample(30, random_state=0).assign(code_type="Procedure")
        others[column] = rng.choice(PROCEDURES if key == "icd9cm" else OPERATIONS, 30)
        long = pd.concat([long.assign(code_type="Diagnosis"), others]).sort_index()
    long = long.iloc[rng.permutation(len(long))] if rng.random() < 0.4 else long
    if layout == 3:
        return with_decoys(rng, long, long.index.to_numpy()), None
    return with_decoys(rng, people), with_decoys(rng, long.drop(columns="died"), long.index.to_numpy())


def outcome_of(seed):
    """Is the cohort read right, or is there a question? By the library's way and by the dashboard's."""
    rng = np.random.default_rng(seed)
    key, rows, y = draw_cohort(rng)
    patients, codes = write(rng, key, rows, y)
    tables = table_of(patients), None if codes is None else table_of(codes)
    expected = sorted(zip(map(sorted, rows), y.tolist(), strict=True))
    try:
        intakes = load(patients, codes), load_cohort(Source(tables[0], propose_roles(*tables), tables[1]))
    except NeedsChoice as question:
        assert len(question.choices) > 0
        return "asked"
    for intake in intakes:
        found = zip(map(sorted, codes_by_row(intake.cohort)), intake.cohort.y.tolist(), strict=True)
        assert sorted(found) == expected, f"seed {seed}: {list(patients)[:12]}, {intake.audit.notes}"
    return "read"


@pytest.mark.parametrize("first", range(0, N_SEEDS, 40))
def test_a_cohort_is_read_as_itself_or_asked_about_and_mostly_read(first):
    outcomes = [outcome_of(seed) for seed in range(first, first + 40)]
    assert outcomes.count("read") >= 20
