import datetime as dt
import io
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.helpers import codes_by_row, load, patients, table_of
from tsla_core.errors import InputError
from tsla_core.intake.files import statistics
from tsla_core.intake.files.reading import FileOptions, parse_table

WRITERS = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
DAY = (dt.date(2019, 3, 14) - dt.date(1960, 1, 1)).days
SPSS_DAY = (dt.date(2019, 3, 14) - dt.date(1582, 10, 14)).days
NINE = "2019-03-14 09:00:00"


@pytest.fixture
def written(tmp_path):
    def write(kind, table, **options):
        WRITERS[kind](pd.DataFrame(table), tmp_path / "file", **options)
        return (tmp_path / "file").read_bytes()

    return write


def stata(table, **options):
    pd.DataFrame(table).to_stata(out := io.BytesIO(), write_index=False, **options)
    return out.getvalue()


@pytest.mark.parametrize(
    ("kind", "forms", "number", "text"),
    [
        ("dta", "%td %d %tdDD/NN/CCYY %-tdMon_dd,_CCYY %dD_m_Y %tdCCYY", DAY, "2019-03-14"),
        ("dta", "%tc %tcDDmonCCYY_HH:MM %tcHH:MM", (DAY * 24 + 9) * 3_600_000, NINE),
        ("dta", "%tC", (DAY * 24 + 9) * 3_600_000 + 27_000, NINE),
        ("dta", "%tcHH:MM", 9 * 3_600_000, "09:00:00"),
        ("dta", "%td", -1, "1959-12-31"),
        ("dta", "%td", 1e9, "out of range (1000000000)"),
        ("dta", "%tm %tmMon_CCYY", 59 * 12 + 2, "2019-03"),
        ("dta", "%tq", -1, "1959Q4"),
        ("dta", "%tw", 59 * 52 + 10, "2019w11"),
        ("dta", "%th", 119, "2019h2"),
        ("dta", "%ty", 2019, "2019"),
        ("dta", "%9.0g %tg", DAY, str(DAY)),
        (
            "xpt",
            "DATE9. DDMMYYS10. WORDDATX. MONYY7. YYQ6. YEAR4. JULIAN7. EURDFDE9. NLDATE20. E8601DA10.",
            DAY,
            "2019-03-14",
        ),
        ("xpt", "DATETIME20.3 DTDATE9. DTMONYY7. E8601DZ25. NLDATM30. TOD8.", (DAY * 24 + 9) * 3600, NINE),
        ("xpt", "MONYY7. YYMMN6.", DAY - 13, "2019-03"),
        ("xpt", "YYQ6.", DAY + 18, "2019Q2"),
        ("xpt", "TIME8. HHMM5.", 9 * 3600, "09:00:00"),
        ("xpt", "BEST12. DAYS8. AGEYEAR3.", DAY, str(DAY)),
        ("sav", "DATE11 ADATE10 EDATE10 SDATE10 JDATE7 MOYR8 QYR8 WKYR10", SPSS_DAY * 86_400, "2019-03-14"),
        ("sav", "DATETIME20 YMDHMS19", (SPSS_DAY * 24 + 9) * 3600, NINE),
        ("sav", "MOYR8", (SPSS_DAY - 13) * 86_400, "2019-03"),
    ],
)
def test_a_date_is_read_in_any_display_format(written, kind, forms, number, text):
    forms = {f"v{place}": form for place, form in enumerate(forms.split())}
    table = table_of(written(kind, {name: [number, np.nan, number] for name in forms}, variable_format=forms))
    assert table.all_cells() == {name: [text, "", text] for name in forms}


def test_a_midnight_in_four_bytes_stays_on_its_day():
    days = pd.date_range("2019-03-01", periods=20)
    stored = ((days - pd.Timestamp("1960-01-01")).days.to_numpy() * 86_400_000.0).astype(np.float32)
    content = stata({"at": stored}, version=117).replace(b"%9.0g", b"%tc\0\0")
    assert table_of(content).all_cells()["at"] == days.strftime("%Y-%m-%d").tolist()


def test_four_byte_floats_are_the_codes_that_were_typed():
    table = table_of(
        stata({"dx": np.float32([250.01, 530.81, np.nan, 38]), "id": np.float32([1, 2, 3, 4e7])})
    )
    assert table.all_cells()["dx"] == ["250.01", "530.81", "", "38"]
    assert len(table.notes) == 1 and "'id' is stored as a 4-byte float" in table.notes[0]


def test_codes_that_were_four_byte_floats_are_mended_in_any_format_and_covariates_keep_every_digit():
    single = np.float32([250.01, 530.81, 8.45, 401.9])
    table = pd.DataFrame({"died": [0, 1, 0, 1], "dx": single.astype(float), "age": single.astype(float)})
    for content in (stata(table.astype("float32")), table.to_parquet(), table.to_csv(index=False)):
        cohort = load(content, covariates=("age",)).cohort
        assert codes_by_row(cohort) == [{"250.01"}, {"530.81"}, {"008.45"}, {"401.9"}]
        assert cohort.z[:, 0].tolist() == table["age"].tolist()


@pytest.mark.parametrize("size", [4, 5, 6, 7])
def test_the_short_numbers_of_sas_are_the_codes_that_were_typed(size):
    for code in (250.01, 530.81, 8.45, 999.99, 401.0, -9.0):
        (cut,) = struct.unpack(">d", struct.pack(">d", code)[:size].ljust(8, b"\0"))
        assert statistics._before_truncation(cut, size) == code


@pytest.mark.parametrize("encoding", ["latin-1", "mac_roman", "cp850", "utf-8"])
@pytest.mark.parametrize("kind", [114, 117, 118, "long", "sav", "xpt"])
def test_accents_are_read_whatever_the_file_declares(written, kind, encoding):
    words = ["Décès à Genève", "Müller", "garçon"]
    marks = [chr(81 + place) * len(word.encode(encoding)) for place, word in enumerate(words)]
    table, labels = {"a": marks[:2], "b": [1, 2]}, {"b": {1: marks[2]}}
    if kind in WRITERS:
        content = written(kind, table, **({"variable_value_labels": labels} if kind == "sav" else {}))
    else:
        options = {"version": 117, "convert_strl": ["a"]} if kind == "long" else {"version": kind}
        content = stata(table, value_labels=labels, **options)
    for mark, word in zip(marks, words, strict=True):
        content = content.replace(mark.encode(), word.encode(encoding))
    for read in (table_of(content), parse_table(content, "file", FileOptions(encoding=encoding))):
        assert read.column("a").values == words[:2]
        assert read.shown("b").values == ["1" if kind == "xpt" else words[2], "2"]


def test_labels_show_where_only_some_values_have_one(written):
    labels = {"a": {1: "Died", 3: "2", 9: "Unused"}}
    table = table_of(written("sav", {"a": [1, 2, 3, np.nan]}, variable_value_labels=labels))
    assert table.shown("a").values == ["Died", "2", "2 (3)", ""]
    assert table.preview()["a"].tolist() == ["1 = Died", "2", "3 = 2", ""]


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("rows", [99, 100])
def test_reading_in_batches_loses_and_repeats_no_row(written, kind, rows, monkeypatch):
    content = written(kind, patients(rows))
    monkeypatch.setattr(statistics, "_BATCH_CELLS", 9 * 7)
    assert table_of(content).column("id").values == patients(rows)["id"].tolist()


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_file_that_is_cut_short_is_called_damaged(written, kind):
    with pytest.raises(InputError, match="damaged"):
        table_of(written(kind, patients())[:-2000])
