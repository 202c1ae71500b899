import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from tests.helpers import codes_by_row, content_of, load, patients, table_of
from tsla_core import limits
from tsla_core.errors import InputError, NeedsChoice
from tsla_core.intake.files import delimited, grid, sizes
from tsla_core.intake.files.reading import FileOptions, parse_table, read_table

CLEAN = patients()
ROLES = {"covariates": ("age", "sex")}
EXPECTED = content_of(load(CLEAN, **ROLES))


def zipped(**members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return out.getvalue()


def workbook(startrow=0, **sheets):
    out = io.BytesIO()
    with pd.ExcelWriter(out, engine="xlsxwriter") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=startrow)
            if startrow:
                writer.sheets[name].write(0, 0, "Extract of March")
    return out.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), ("\t", ","), ("|", "."), (",", ",")]
)
def test_encodings_separators_and_decimal_marks_change_nothing(encoding, separator, decimal):
    text = CLEAN.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\r\n")
    assert content_of(load(text.encode(encoding), **ROLES)) == EXPECTED


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: "Hospital extract\nExported, 3 March\n\n" + text,
        lambda text: "Extract,,,,,,\n,,,,,,\n" + text + ",,,,,,\n\n",
        lambda text: "sep=,\n" + text,
        lambda text: text + "Total,120,21000,,,,\n",
        lambda text: text.encode().replace("é".encode(), "é".encode("cp1252"), 1),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace("\n", ",\n"),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace(",,", ",\0,"),
        lambda text: text.replace(",,\n", "\n"),
        lambda text: text.replace("id,died,age,sex,dx1", "ID,Died,Age,SEX,dx1").replace("F3", "f3"),
        lambda text: text.replace("\n00100", "\n" + text.partition("\n")[0] + "\n00100"),
        lambda text: gzip.compress(text.encode()),
        lambda text: zipped(data=text, __MACOSX="x"),
    ],
)
def test_ordinary_untidiness_changes_nothing(rewrite):
    assert content_of(load(rewrite(CLEAN.to_csv(index=False)), **ROLES))[:3] == EXPECTED[:3]


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "dta", "sav", "xpt"])
def test_other_formats_give_the_same_cohort(kind, tmp_path):
    path = tmp_path / f"file.{kind}"
    writers = {"dta": pyreadstat.write_dta, "sav": pyreadstat.write_sav, "xpt": pyreadstat.write_xport}
    if kind in writers:
        writers[kind](CLEAN, path)
    else:
        path.write_bytes(workbook(2, data=CLEAN) if kind == "xlsx" else CLEAN.to_parquet())
    rows, y, z, names = content_of(load(path.read_bytes(), name=path.name, **ROLES))
    assert (rows, y, names) == (*EXPECTED[:2], EXPECTED[3]) and np.allclose(z, EXPECTED[2])


def test_value_labels_name_codes_and_cases(tmp_path):
    table = pd.DataFrame({"died": [1, 2, 2], "dx": [401, 402, 401]})
    labels = {"died": {1: "Yes", 2: "No"}, "dx": {401: "F31.9", 402: "I10"}}
    pyreadstat.write_sav(table, tmp_path / "a.sav", variable_value_labels=labels)
    for positive in (None, "1", "yes"):
        cohort = load((tmp_path / "a.sav").read_bytes(), name="a.sav", positive=positive).cohort
        assert cohort.y.tolist() == [1, 0, 0] and codes_by_row(cohort) == [{"F31.9"}, {"I10"}, {"F31.9"}]


def test_numbers_in_a_workbook_are_read_as_the_codes_they_were():
    intake = load(workbook(a=pd.DataFrame({"died": [True, False, True], "dx": [8.45, 38, "V45.81"]})))
    assert codes_by_row(intake.cohort) == [{"008.45"}, {"038"}, {"V45.81"}]


@pytest.mark.parametrize(
    "content", [workbook(notes=CLEAN[:2], data=CLEAN), zipped(notes="a\n1", data=CLEAN.to_csv())]
)
def test_the_user_chooses_among_sheets(content):
    with pytest.raises(NeedsChoice) as asked:
        table_of(content)
    assert len(parse_table(content, "file", FileOptions(sheet=list(asked.value.choices)[1]))) == len(CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"a,b\n", "no rows"),
        (b"<html><table><tr><td>1,2\n<td>3,4", "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 250)), "not a table"),
        (gzip.compress(CLEAN.to_csv().encode())[:200], "damaged"),
        (workbook(a=CLEAN)[:3000], "damaged"),
        (b'a,b,c\n1,2,"I10\n2,3,I11\n', "quotation mark"),
        (b"a,b,c\n1,2,I10\n" + b"2,3,I10,I11\n", "Line 3 of file.csv has 4 cells"),
        (b"a,b,c\n1,2,I10\n" + b"2,3,I10,I11,I12,I13,I14\n" + b"3,2,I10\n", "Line 3 of file.csv has 7 cells"),
    ],
)
def test_an_unusable_file_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        table_of(content)


def test_limits_are_enforced(monkeypatch, tmp_path):
    with pytest.raises(InputError, match="limit is 50,000"):
        table_of(",".join(f"c{j}" for j in range(50_001)) + "\n1\n")
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="more than 4 GB"):
        read_table(tmp_path / "big.csv")
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    for content in (
        gzip.compress(b"0" * 2000),
        gzip.compress(b"0" * 900) * 3,
        zipped(a="0" * 2000),
    ):
        with pytest.raises(InputError, match="unpacks to more than"):
            table_of(content)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("late", ['"I10"', '"I10' + "\n" * 300 + 'E11"'])
def test_reading_in_pieces_loses_and_repeats_no_row(line_end, late, monkeypatch):
    table = CLEAN.assign(dx3=CLEAN["dx3"].where(CLEAN.index != 300, "@"))
    text = table.to_csv(index=False, lineterminator=line_end).replace("@", late)
    monkeypatch.setattr(delimited, "_PIECE", 200)
    cells = table_of(text).all_cells()
    assert cells["id"] == table["id"].tolist()
    assert cells["dx3"] == table["dx3"].replace("@", late.strip('"')).tolist()


def test_arrow_is_never_left_holding_pythons_memory():
    """A thread of Arrow's that frees it while the interpreter exits aborts the process."""
    content = bytearray(b"1,2\n")
    source = grid.arrow_copy(memoryview(content))
    content.clear()  # raises while anything holds its buffer
    assert source.read() == b"1,2\n"


def test_short_rows_cannot_make_a_table_beyond_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 10_000)
    with pytest.raises(InputError, match="limit is 10,000 cells"):
        table_of(",".join(f"c{j}" for j in range(100)) + "\n1" * 200)


def test_too_little_memory_is_a_message_and_no_traceback(monkeypatch, tmp_path):
    (tmp_path / "cap").write_text("70000000\n")
    monkeypatch.setattr(sizes, "_CONTAINER_LIMITS", [tmp_path / "cap"])
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(80_000_000)
    with pytest.raises(InputError, match="needs more memory"):
        read_table(tmp_path / "big.csv")


def test_what_a_progress_callback_raises_is_not_taken_for_damage():
    def stop(share, phrase):
        reports.append(share)
        if len(reports) > 1:
            raise TimeoutError

    reports = []
    with pytest.raises(TimeoutError):
        parse_table(CLEAN.to_csv().encode(), "file.csv", None, stop)
