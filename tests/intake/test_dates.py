import numpy as np
import pandas as pd
import pytest

from tests.helpers import codes_by_row, load
from tsla_core import InputError, NeedsChoice, StudyDesign
from tsla_core.intake.audit import Audit
from tsla_core.intake.study.dates import Cells, read_dates

DAYS = pd.date_range("2018-11-03", "2021-06-30", freq="17D")
INDEX = ["2020-03-25"]


def read(values, *others, audit=None, is_late=False, **choices):
    """The first column's dates in ISO form, with "" for none."""
    columns = [
        Cells(f"c{j}", dict.fromkeys(map(str, v), 1), is_late) for j, v in enumerate((values, *others))
    ]
    day = read_dates(columns, StudyDesign("d", "i", **choices), audit or Audit())[0]
    return [str(np.datetime64(int(day[str(v)]), "D")) if str(v) in day else "" for v in values]


def since(origin, unit="D"):
    return ((DAYS.to_numpy("datetime64[s]") - np.datetime64(origin)) // np.timedelta64(1, unit)).tolist()


@pytest.mark.parametrize(
    "written",
    [
        *("2021-03-25", "2021-03-25 23:59:00", "2021-03-25T01:00:00+02:00", "2021/3/25", "20210325"),
        *("44280", "44280.75", "25/03/2021", "3/25/2021 2:05 PM", "25.03.2021", "25. 3. 2021", "25MAR2021"),
        *("25MAR2021:10:00:00", "25MAR21:10:00:00.000", "25-Mar-21", "March 25th, 2021", "2021-Mar-25"),
        *("Thu, 25 Mar 2021", "Thursday, March 25, 2021", "Thu Mar 25 10:00:00 CET 2021", "25032021"),
        *("25-MAR-21 02.30.00.000000000 PM", "2021-03-25-14.30.00.000000", "25.03.2021 14.30", "03252021"),
        *("20210325T143000Z", "20210325143000", "20210325.0", "2021084", "25mar2021 10:00:00", "2021-03-25Z"),
        *("25. März 2021", "25 mars 2021 14h30", "25 de marzo de 2021", "25-mrt-2021", "2021年3月25日"),
        *("2021년 3월 25일", "Mar 25 2021  2:05PM", "25:03:2021", "2021.03.25", "'2021-03-25", "25 03 2021"),
    ],
)
def test_dates_are_read_in_their_common_spellings(written):
    assert read([written], INDEX) == ["2021-03-25"]


@pytest.mark.parametrize("form", ["%d%m%Y", "%m%d%Y", "%y%j", "%Y%j", "%d%b%y", "%m%d%y", "%y%m%d", "%d%m%y"])
@pytest.mark.parametrize("as_numbers", [False, True])
def test_a_column_without_separators_is_read_rightly_or_asked_about(form, as_numbers):
    values = [text.lstrip("0") if as_numbers else text for text in DAYS.strftime(form)]
    try:
        days = read(values, INDEX)
    except NeedsChoice as question:
        assert form in ("%y%m%d", "%d%m%y") and question.setting == "date_order"
        days = read(values, INDEX, date_order=form.replace("%", ""))
    assert days == DAYS.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("origin", "unit", "answer"),
    [
        ("1899-12-30", "D", None),
        ("1960-01-01", "D", None),
        ("1582-10-14", "s", None),
        ("1970-01-01", "D", "unix"),
        ("1970-01-01", "s", "unix"),
        ("1970-01-01", "ms", "unix"),
    ],
)
def test_numbers_are_read_from_the_only_origin_that_fits_or_else_asked_about(origin, unit, answer):
    if answer:
        with pytest.raises(NeedsChoice, match="from when they count") as question:
            read(since(origin, unit), INDEX)
        assert "2018-11-03" in question.value.choices[answer]
    try:
        days = read(since(origin, unit), INDEX, date_origin=answer)
    except NeedsChoice:  # from 2029 on, these days since 1960 can be days since 1970 too
        days = read(since(origin, unit), INDEX, date_origin="sas")
    assert days == DAYS.strftime("%Y-%m-%d").tolist()


def test_day_numbers_in_every_column_need_no_origin():
    codes = "id,code,date\na,A00,21000\na,A01,22000\nb,A02,21400\n"
    cohort = load("id,died,index\na,1,21500\nb,0,21500\n", codes, design=StudyDesign("date", "index")).cohort
    assert cohort.codes == ("A00", "A02")


def test_small_numbers_are_days_only_if_the_user_says_so():
    with pytest.raises(NeedsChoice, match="from when"):
        read([-30, 0, 400], [100])
    assert read([-1, 0], [100], date_origin="study") == ["1999-12-31", "2000-01-01"]


def test_day_and_month_are_told_apart_by_the_column_or_by_asking():
    assert read(["01/02/2020", "13/02/2020"])[0] == read(["01/02/2020"], date_order="dmy")[0] == "2020-02-01"
    for values in (["01/02/2020", "03/04/2020"], ["01022020", "03042020"]):
        with pytest.raises(NeedsChoice, match="which is the day"):
            read(values)
    with pytest.raises(InputError, match="mixes orders"):
        read(["13/02/2020", "02/13/2020"])
    with pytest.raises(NeedsChoice, match="2020-02-30"):
        read(["2020-02-30", "2020-02-01"])


@pytest.mark.parametrize(
    ("written", "first", "last"),
    [
        *(
            (text, "2020-02-01", "2020-02-29")
            for text in ("2020-02", "2020m2", "FEB2020", "02/2020", "202002")
        ),
        *((text, "2020-04-01", "2020-06-30") for text in ("2020q2", "2020-Q2", "2 Q 2020", "Q2 2020")),
        ("2020h2", "2020-07-01", "2020-12-31"),
        ("2020", "2020-01-01", "2020-12-31"),
    ],
)
def test_a_period_is_its_last_day_for_a_code_and_its_first_for_an_index_date(written, first, last):
    audit = Audit()
    assert read([written]) + read([written], is_late=True, audit=audit) == [first, last]
    assert "periods" in audit.warnings[0]


def test_a_month_among_exact_dates_is_asked_about():
    with pytest.raises(NeedsChoice, match="2020-03"):
        read([*DAYS.strftime("%Y-%m-%d"), "2020-03"])


@pytest.mark.parametrize(
    "far", ["1901-01-01", "1960-01-01", "1970-01-01", "2037-07-07", "2091-03-05", "1921-05-06"]
)
def test_a_date_far_from_the_rest_is_asked_about(far):
    values = [*DAYS.strftime("%Y-%m-%d"), far]
    with pytest.raises(NeedsChoice, match=f"{far}.*far from the rest"):
        read(values)
    assert (read(values, far_dates="keep")[-1], read(values, far_dates="ignore")[-1]) == (far, "")


def test_a_long_history_is_not_asked_about():
    values = [
        "1958-04-01",
        "1969-06-02",
        "1970-01-01",
        "1981-02-03",
        "1999-12-01",
        *DAYS.strftime("%Y-%m-%d"),
    ]
    assert read(values) == values


@pytest.mark.parametrize("date", ["date*", "date2,date1"])
def test_each_code_column_may_have_its_own_dates(date):
    table = "id,died,index,dx1,dx2,date2,date1\na,1,2020-03-25,I10,R57.0,20/04/2020,01/02/2019\n"
    table += "b,0,2020-03-25,R57.0,E11.9,01/03/2020,01/04/2020\nc,0,2020-03-25,J44.9,,,01/01/2020\n"
    cohort = load(table, design=StudyDesign(date, "index"), code_columns=("dx*",)).cohort
    assert codes_by_row(cohort) == [{"I10"}, {"E11.9"}, {"J44.9"}]


def test_a_patient_whose_outcome_code_has_no_date_is_no_control():
    codes = "id,code,date\n" + "".join(f"{p},I10,2019-01-01\n{p},E11,2020-01-01\n" for p in "abc")
    design = StudyDesign("date", outcome_codes=("C61",), bad_dates="ignore")
    intake = load(codes + "a,C61,2021-01-01\nb,C61,\n", design=design, id="id", outcome=None)
    assert intake.cohort.ids.tolist() == ["a", "c"]
    assert ("Left out: the outcome code has no date", 1) in intake.audit.flow


def test_a_column_that_is_named_after_a_code_may_have_its_own_dates():
    table = "id,died,index,I10,E11,E11_date,I10_date\na,1,2020-03-25,1,1,2020-04-01,2019-01-01\n"
    table += "b,0,2020-03-25,0,1,2019-05-01,\n"
    cohort = load(table, design=StudyDesign("*_date", "index"), code_columns=("I10", "E11")).cohort
    assert codes_by_row(cohort) == [{"I10"}, {"E11"}]


def test_excel_days_from_two_waves_are_not_taken_for_a_year_and_a_day():
    assert read([*range(43101, 43121), 44197], INDEX)[-1] == "2021-01-01"
