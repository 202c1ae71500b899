import datetime as dt
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.helpers import table_of
from tsla_core import limits
from tsla_core.errors import InputError
from tsla_core.intake.files import parquet as reader
from tsla_core.intake.table import Table


def written(column, **options):
    parquet.write_table(pa.table({"a": column}), out := io.BytesIO(), **options)
    return out.getvalue()


@pytest.mark.parametrize(
    ("column", "texts"),
    [
        (pa.array([Decimal(1), Decimal(0), None], pa.decimal128(11, 10)), ["1", "0", ""]),
        (pa.array([Decimal(100), Decimal("250.01")], pa.decimal256(40, 4)), ["100", "250.01"]),
        (pa.array([Decimal(10**37 + 1), Decimal(10**37)], pa.decimal128(38)), [str(10**37 + 1), str(10**37)]),
        (pa.array([2**62 + 1, None, 5]), [str(2**62 + 1), "", "5"]),
        (pa.array([250.01, None, 530.81], pa.float32()), ["250.01", "", "530.81"]),
        (pa.array(np.float32([250.01, 8.45]).astype(float)), ["250.01", "8.45"]),
        (pa.array([True, None, False]), ["TRUE", "", "FALSE"]),
        (pa.array([None, None]), ["", ""]),
        (pa.array([dt.date(2020, 2, 29), None]), ["2020-02-29", ""]),
        (
            pa.array([dt.datetime(9999, 12, 31), dt.datetime(2020, 1, 1, 9)]),
            ["9999-12-31", "2020-01-01 09:00:00"],
        ),
        (pa.array([["I10", "E11"], None, []]), ["I10;E11", "", ""]),
        (pa.array([" I10", None, "I10", "J06"]).dictionary_encode(), ["I10", "", "I10", "J06"]),
        (pa.array([b"\xff", b"\xfe"]), ["\\xff", "\\xfe"]),
    ],
)
def test_every_type_keeps_its_value_in_a_file_and_in_a_frame(column, texts, monkeypatch):
    frame = pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(column)})
    assert table_of(written(column)).all_cells() == Table("a", frame).all_cells() == {"a": texts}
    monkeypatch.setattr(reader, "_BATCH_CELLS", 1)
    assert table_of(written(column, row_group_size=2)).all_cells() == {"a": texts}


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (pa.array(np.zeros(200_000)), {}),
        (pa.array(["x" * 1000] * 2000), {}),
        (pa.array([["x" * 1000]] * 2000), {}),
        (pa.array(["x" * 1000] * 2000), {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}),
    ],
)
def test_the_limit_is_on_the_decoded_size(column, options, monkeypatch):
    content = written(column, **options)
    assert len(table_of(content)) == len(column) and len(content) < 20_000
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to more than"):
        table_of(content)


def test_short_decimals_in_a_frame_are_numbers():
    column = pd.arrays.ArrowExtensionArray(pa.array([Decimal(100), Decimal("2.5")], pa.decimal32(5, 2)))
    assert Table("a", pd.DataFrame({"a": column})).all_cells() == {"a": ["100", "2.5"]}
