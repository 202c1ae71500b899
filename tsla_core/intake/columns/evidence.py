"""What a sample of a column's values says: are they diagnoses, and of which system?"""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from tsla_core.codes import detection
from tsla_core.codes.cells import read_cell
from tsla_core.codes.marks import read_marks
from tsla_core.codes.others import Other, other_system
from tsla_core.codes.spelling import is_no_code, spell
from tsla_core.codes.systems import NAMES, system
from tsla_core.intake.table import Column, Table

_MOST_CELLS = 200
_SAMPLES: "WeakKeyDictionary[Table, Table]" = WeakKeyDictionary()  # each lasts as long as its table


@dataclass(frozen=True)
class Evidence:
    n_cells: int = 0  # distinct ones that hold anything
    share: float = 0.0  # of them, those that start with a code of a catalogue
    system: str = ""  # "icd9cm", "icd10cm" or "atc"
    is_telling: bool = False  # the values could hardly be anything else, if their name fits
    is_unmistakable: bool = False  # whatever their name
    other: Other | None = None
    examples: tuple[str, ...] = ()

    @property
    def described(self) -> str:
        return ", ".join(map(detection.described, self.examples))


def sample_of(table: Table) -> Table:
    """Rows from all over the table, since files are often sorted by year or by kind. Fewer if it is wide."""
    size = max(200, min(3000, 3_000_000 // max(len(table.names), 1)))
    if len(table) <= size:
        return table
    if table not in _SAMPLES:
        rows = np.sort(np.random.default_rng(0).choice(len(table), size, replace=False))
        _SAMPLES[table] = replace(table, frame=table.frame.iloc[rows], _read={})
    return _SAMPLES[table]


def code_cells(table: Table, name: str) -> Column:
    """Stata and SPSS files may hold a running number, with the code as its label."""
    raw, shown = table.column(name), table.shown(name)
    is_labelled = shown is not raw and (share := _coded(shown)) > 0 and share >= _coded(raw)
    return (shown if is_labelled else raw).as_typed()


def _coded(column: Column) -> float:
    cells = [value for value in column.values[:60] if not is_no_code(value)]
    firsts = [tokens[0] for cell in cells if re.search(r"\d\d", cell) and (tokens := read_cell(cell))]
    return sum(bool(detection.families(token.text)) for token in firsts) / max(len(cells), 1)


def may_be_codes(column: Column) -> bool:
    """A glance at a few cells, which is enough for most columns whose names say nothing."""
    cells = [value for value in column.values[:30] if not is_no_code(value)]
    coded = sum(
        bool(
            re.search(r"[A-Za-z]\d\d|\d[A-Z]\d|\d{3}(\.\d+)?[-,;| )\]]\D|\D\W\d{3}|\d{3}[,;|]|\d{4}/\d", cell)
        )
        or system("icd9cm").is_complete(cell.replace(".", ""))
        for cell in cells
    )
    return coded > 0.5 * len(cells)


def weigh(name: str, tally: Mapping[str, int]) -> Evidence:
    commonest = sorted(tally, key=lambda cell: -tally[cell])[: _MOST_CELLS + 10]
    cells = {cell: tally[cell] for cell in commonest if not is_no_code(cell)}
    if not any(re.search(r"\d", cell) for cell in cells):
        return Evidence(len(cells))
    firsts = {cell: next((t for t in read_cell(cell) if not t.in_prose), None) for cell in cells}
    marks = read_marks(Counter(token for token in firsts.values() if token))
    texts = {
        cell: re.sub(r"(?<=\d)\.?[A-Z]$", "", marked.text) if marked.mark else marked.text
        for cell, token in firsts.items()
        if token and token.named in ("", *NAMES) and (marked := marks.of[token])
    }
    listed = [cell for cell, text in texts.items() if detection.is_listed(text)]
    judged = [cell for cell, token in firsts.items() if cell in texts or not token] or list(cells)
    share = max(
        len(listed) / len(judged), sum(map(cells.__getitem__, listed)) / sum(map(cells.__getitem__, judged))
    )
    codes = list(dict.fromkeys(texts[cell] for cell in listed))
    other = other_system(name, cells)
    if not codes:
        return Evidence(len(cells), other=other)
    votes = Counter(key for code in codes for key in detection.families(code) or ["icd9cm"])
    key = votes.most_common(1)[0][0]
    is_said = any(token and token.named in NAMES for token in firsts.values())
    is_telling, is_unmistakable = _numbers(list(set(texts.values()))) if key == "icd9cm" else _letters(codes)
    return Evidence(
        len(cells), share, key, is_telling or is_said, is_unmistakable or is_said, other, tuple(codes[:2])
    )


def _numbers(texts: list[str]) -> tuple[bool, bool]:
    """Nine in ten numbers from 100 to 999 are ICD-9 categories, but few of them are complete codes."""
    plain = detection.undo_decimals(texts)
    texts = [plain.get(text, text) for text in texts]
    is_dotted = any("." in text for text in texts)
    codes = [spell(text, "icd9cm", is_dotted) or "" for text in texts]
    complete = sum(map(system("icd9cm").is_complete, codes)) / len(codes)
    has_letters = any(not text[0].isdigit() for text in texts)
    is_spread = len({code[:1] for code in codes}) >= 3
    is_telling = complete >= 0.7 or has_letters or is_dotted or any(text[0] == "0" for text in texts)
    return is_telling, is_spread and (has_letters or (complete >= 0.9 and len(codes) >= 5))


def _letters(codes: list[str]) -> tuple[bool, bool]:
    """Ids such as P00017 have the form of ICD-10, but one letter or many digits, and are in no catalogue."""
    is_short = sum(len(code) <= 5 for code in codes) > 0.2 * len(codes)
    if (is_short and len({code[0] for code in codes}) > 1) or any("." in code for code in codes):
        return True, True
    known = sum(system("icd10cm").is_complete(code) or system("icd10").is_known(code) for code in codes)
    return True, known >= 0.9 * len(codes) or detection.families(codes[0]) == ["atc"]
