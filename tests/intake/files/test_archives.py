import bz2
import gzip
import io
import lzma
import tracemalloc

import pandas as pd
import pytest

from tests.helpers import patients, table_of
from tests.intake.files.made import zipped, zipped_by_windows
from tsla_core import limits
from tsla_core.errors import InputError, NeedsChoice
from tsla_core.intake.files import archives
from tsla_core.intake.files.reading import FileOptions, parse_table

TEXT = patients(3000).to_csv(index=False).encode()


def book():
    with pd.ExcelWriter(out := io.BytesIO(), engine="xlsxwriter") as writer:
        patients(5).to_excel(writer, sheet_name="Notes", index=False)
        patients(30).to_excel(writer, sheet_name="Patients", index=False)
        writer.book.add_worksheet("Empty")
    return out.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        bz2.compress,
        lzma.compress,
        lambda text: gzip.compress(text[:999]) + gzip.compress(text[999:]),
        lambda text: zipped_by_windows("données.csv", text),
        lambda text: zipped({"a/b.csv.gz": gzip.compress(text)}),
    ],
)
def test_packing_changes_nothing(pack, monkeypatch):
    monkeypatch.setattr(archives, "_UNCOUNTED", 1000)
    assert table_of(pack(TEXT)).all_cells() == table_of(TEXT).all_cells()


def test_a_damaged_deflate64_archive_is_refused():
    packed = bytearray(zipped_by_windows("a.csv", TEXT))
    packed[5000] ^= 1
    with pytest.raises(InputError, match="damaged"):
        table_of(bytes(packed))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda content: zipped({"a/b.xlsx": content}),
        lambda content: zipped({"a.csv": TEXT, "b.xlsx": content}),
    ],
)
def test_the_questions_about_a_packed_workbook_come_to_an_end(pack):
    content, sheet = pack(book()), None
    for _ in range(3):
        try:
            table = parse_table(content, "file", FileOptions(sheet))
            break
        except NeedsChoice as question:
            sheet = list(question.choices)[-1]
    assert len(table) == len(parse_table(content, "file", FileOptions("Patients"))) == 30


def test_a_file_that_unpacks_past_the_limit_is_refused_without_being_held(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000_000)
    monkeypatch.setattr(archives, "_UNCOUNTED", 1_000_000)
    content = gzip.compress(b"1,I10\n" * 1_000_000) * 20  # its last four bytes say 6 MB
    tracemalloc.start()
    with pytest.raises(InputError, match="unpacks to more than"):
        table_of(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25_000_000
