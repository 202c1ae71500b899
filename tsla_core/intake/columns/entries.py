"""Every layout of codes becomes one list of (row, code) entries."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
from scipy import sparse

from tsla_core.arrays import Bools, Ints
from tsla_core.codes import detection, reading
from tsla_core.codes.custom import read_tree
from tsla_core.codes.hierarchy import Hierarchy
from tsla_core.codes.spelling import is_no_code, split_cell
from tsla_core.errors import InputError, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.numbers import plain
from tsla_core.intake.columns.outcome import NO, YES
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import MISSING, Column, Table

_NAME_PREFIX = re.compile(
    r"(?i)(icd[-_ ]?(9|10)?(cm)?|dx|diag(nosis)?|code|atc|has)[-_ .:]+|x(?=\d{3,5}$|\d{3}[._]\d)"
)


@dataclass(frozen=True, eq=False)
class Entries:
    row: Ints
    code: Ints  # a place in `codes`
    codes: tuple[str, ...]
    hierarchy: Hierarchy
    system: str
    layout: str
    written: Ints  # a place in `originals`
    originals: tuple[tuple[str, str], ...]  # (system, code without a dot), before any conversion
    ends: tuple[int, ...]  # the entries stand column by column, and each column's end here
    columns: tuple[str, ...]

    @property
    def column(self) -> Ints:
        """For each entry, its place in `columns`."""
        places = np.arange(len(self.ends), dtype=np.min_scalar_type(len(self.ends)))
        return np.repeat(places, np.diff([0, *self.ends]))

    @property
    def filled(self) -> dict[str, Ints]:
        """Where several columns hold codes: the rows in which each has one."""
        if self.layout == "flags" or len(self.columns) < 2:
            return {}
        return dict(zip(self.columns, np.split(self.row, self.ends[:-1]), strict=True))


def match_columns(table: Table, patterns: Sequence[str], taken: Sequence[str | None] = ()) -> list[str]:
    """The columns that names or shell patterns pick. A pattern passes over the `taken` ones."""
    names: list[str] = []
    free = [name for name in table.names if name not in taken]
    for pattern in patterns:
        if table.find(pattern) or not set(pattern) & set("*?["):
            names.append(table.resolve(pattern))
            continue
        found = [name for name in free if fnmatchcase(name, pattern)]
        found = found or [name for name in free if fnmatchcase(name.lower(), pattern.lower())]
        if not found:
            raise InputError(
                f"No column of {table.name} matches '{pattern}'. It has {some(table.names, 12)}."
            )
        names += found
    return list(dict.fromkeys(names))


def code_in_name(name: str) -> str:
    """The code that a 0/1 column is named after: dx_I73_9 is I73.9."""
    match = _NAME_PREFIX.match(name)
    return re.sub(r"(?<=\w)_(?=\w)", ".", name[match.end() :] if match else name)


def as_flag(value: str) -> bool | None:
    """Does a cell of a 0/1, yes/no or count column say yes? None if it is no such cell."""
    text = plain(value.lower())
    if text in YES or text in NO or text in MISSING:
        return text in YES
    return int(text) > 0 if re.fullmatch(r"\d{1,4}", text, re.ASCII) and not text.startswith("0") else None


def read_entries(table: Table, names: list[str], tree: Table | None, roles: Roles, audit: Audit) -> Entries:
    flags = roles.layout == "flags" or (roles.layout == "auto" and _are_flags(table, names, tree))
    parts: list[tuple[Ints, Column, str | None]] = []
    if flags:
        rows = [np.flatnonzero(_read_flag(table.column(name, keep=False), audit)) for name in names]
        index = np.repeat(np.arange(len(names)), list(map(len, rows)))
        titles = Column("the column names", index, []).recoded(
            [name if tree else code_in_name(name) for name in names]
        )
        parts.append((np.concatenate(rows), titles, None))
    else:
        versions = (
            _versions(table.column(roles.version_column)) if roles.version_column and not tree else None
        )
        for name in names:
            column = code_cells(table, name)
            if versions is None:
                parts.append((np.arange(len(table), dtype=np.int32), column, None))
                continue
            _check_versions(column, versions, roles)
            parts += [
                (np.flatnonzero(versions == v), column.take(versions == v), str(v))
                for v in (10, 9)
                if (versions == v).any()
            ]

    cells = [reading.Cells(column.name, column.tally(), version) for _, column, version in parts]
    if tree:
        read = reading.read_custom(cells, read_tree(tree.all_cells(), names if flags else ()), roles.unplaced)
    else:
        read = reading.read_standard(cells, roles.system, roles.mixed == "convert", roles.restore_zeros)
    _report(read, sum(sum(part.counts.values()) for part in cells), audit)

    used = {code for found in read.codes for codes in found.values() for code in codes}
    codes = tuple(code for code in read.hierarchy.code if code in used)
    place = {code: j for j, code in enumerate(codes)}
    numbers: dict[tuple[tuple[str, str], int], int] = {}
    all_rows, all_written, ends = [], [], dict[str, int]()
    for j, (rows_of_part, column, _) in enumerate(parts):
        found = read.codes[j]
        given = (
            read.originals[j] if read.originals else {k: [("custom", c) for c in v] for k, v in found.items()}
        )
        lists = [
            [
                numbers.setdefault((original, place[code]), len(numbers))
                for original, code in zip(given.get(value, ()), found.get(value, ()), strict=True)
            ]
            for value in column.values
        ]
        start = np.cumsum([0, *map(len, lists)], dtype=np.int32)
        members = np.array([j for members in lists for j in members], np.int32)
        lookup = sparse.csr_array(
            (np.ones(len(members), bool), members, start), shape=(len(lists), len(numbers))
        )
        picked = lookup[column.index]
        all_rows.append(np.repeat(rows_of_part.astype(np.int32), np.diff(picked.indptr)))
        all_written.append(picked.indices)
        ends[column.name] = sum(map(len, all_rows))
    written = np.concatenate(all_written)
    code_of = np.array([code for _, code in numbers], np.int32)
    return Entries(
        np.concatenate(all_rows),
        code_of[written],
        codes,
        read.hierarchy,
        read.system,
        "flags" if flags else "codes",
        written,
        tuple(original for original, _ in numbers),
        tuple(ends.values()),
        tuple(ends),
    )


def code_cells(table: Table, name: str) -> Column:
    """Stata and SPSS files may hold a running number, with the code as its label."""
    raw, labelled = table.column(name), table.labelled(name)
    return labelled if labelled is not raw and code_share(labelled) >= code_share(raw) else raw


def code_share(column: Column) -> float:
    """Of a sample of the distinct cells that hold anything, the share that starts with a known code."""
    cells = [tokens for value in column.values[:300] if (tokens := split_cell(value))]
    return sum(bool(detection.families(tokens[0])) for tokens in cells) / max(len(cells), 1)


def _are_flags(table: Table, names: list[str], tree: Table | None) -> bool:
    # Undotted ICD-9 codes look like counts, but 0 is no code and few counts reach 100.
    votes = 0
    for name in names[:50]:
        values = table.column(name, keep=False).values
        small = [as_flag(value) is not None and not re.fullmatch(r"\d{3,}", plain(value)) for value in values]
        is_used = any(value.lower() not in MISSING for value in values)
        votes += is_used * (1 if sum(small) > 0.6 * len(small) else -1)
    return votes > 0 and (len(names) > 1 or tree is None)


def _read_flag(column: Column, audit: Audit) -> Bools:
    answers = [as_flag(value) for value in column.values]
    if odd := [
        value
        for value, answer in zip(column.values, answers, strict=True)
        if answer is None and not is_no_code(value)
    ]:
        raise InputError(f"Column '{column.name}' should hold 0/1, yes/no or a count, but has {some(odd)}.")
    for value, answer, count in zip(column.values, answers, column.counts.tolist(), strict=True):
        if value and (answer is None or value.lower() in MISSING):
            audit.changes[f"{value} in column {column.name}", "", reading.EMPTY] += count
    if {plain(value) for value in column.values} - {""} == {"1", "2"}:
        audit.warnings.append(
            f"Column '{column.name}' holds only 1 and 2, and both count as having the code. If one means "
            "'no', make it 0."
        )
    return np.array([bool(answer) for answer in answers])[column.index]


def _versions(column: Column) -> Ints:
    """9 or 10 for each row, and 0 where the cell says neither."""
    found = [re.fullmatch(r"(?i)\D*0?(9|10)\D*", plain(value)) for value in column.values]
    return np.array([int(match[1]) if match else 0 for match in found], np.int8)[column.index]


def _check_versions(column: Column, versions: Ints, roles: Roles) -> None:
    if lacking := [cell for cell in column.take(versions == 0).tally() if not is_no_code(cell)]:
        raise InputError(
            f"Column '{roles.version_column}' says neither 9 nor 10 beside these codes: {some(lacking)}."
        )


def _report(read: reading.ReadCodes, n_cells: int, audit: Audit) -> None:
    audit.system, audit.editions = read.summary, read.editions
    audit.changes += read.changes
    audit.warnings += read.warnings
    sentences = {
        reading.IGNORED: "Ignored {} that are not codes: {}.",
        reading.UNPLACED: "The tree lacks the codes of {}: {}.",
        reading.UNCONVERTED: "Kept {} as ICD-9-CM, for want of one ICD-10-CM branch that fits: {}.",
        reading.UNKNOWN: "Kept {} whose code is retired or not in the code set: {}.",
    }
    for action, sentence in sentences.items():
        rows = [(key[0], count) for key, count in read.changes.most_common() if key[2] == action]
        if total := sum(count for _, count in rows):
            serious = action in (reading.IGNORED, reading.UNPLACED) or total > 0.2 * n_cells
            text = sentence.format(
                f"{total:,} {'entry' if total == 1 else 'entries'}", some(name for name, _ in rows)
            )
            (audit.warnings if serious else audit.notes).append(
                text.replace("entry that are not codes", "entry that is not a code")
            )
    if repaired := [
        f"{key[0]} as {key[1]}" for key, _ in read.changes.most_common() if key[2] == reading.REPAIRED
    ]:
        audit.notes.append(f"Repaired {counted(len(repaired), 'spelling')}, reading {some(repaired, 3)}.")
