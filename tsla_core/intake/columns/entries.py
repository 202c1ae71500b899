"""Every layout of codes becomes one list of (row, code) entries."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from tsla_core.arrays import Ints
from tsla_core.codes import reading
from tsla_core.codes.custom import read_tree
from tsla_core.codes.hierarchy import Hierarchy
from tsla_core.errors import InputError, counted, some
from tsla_core.intake.audit import Audit
from tsla_core.intake.columns.evidence import code_cells
from tsla_core.intake.columns.flags import are_flags, code_in_name, read_flag
from tsla_core.intake.columns.lists import spread, take_apart
from tsla_core.intake.columns.rows import check_versions, read_versions, rows_left_out
from tsla_core.intake.roles import Roles
from tsla_core.intake.table import Column, Table

_SENTENCES = {
    reading.IGNORED: "Ignored {} that are not codes: {}.",
    reading.FOREIGN: "Left out {} with {rest} codes, which are no ICD diagnoses: {}.",
    reading.MARKED: "Left out {} marked {rest}, as no diagnosis: {}.",
    reading.EITHER: "Left out {} whose code is valid in both ICD versions: {}.",
    reading.IN_PROSE: "Took {} for part of a description, not for a code: {}.",
    reading.TWIN: "Left out {} in ICD-9 whose cell has the same diagnosis in ICD-10: {}.",
    reading.UNPLACED: "The tree lacks the codes of {}: {}.",
    reading.UNCONVERTED: "Kept {} as ICD-9-CM, for want of one ICD-10-CM branch that fits: {}.",
    reading.UNKNOWN: "Kept {} whose code is retired or not in the code set: {}.",
    reading.NATIONAL: "Kept {} with a national subcode, each under the WHO's code and description: {}.",
}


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


@dataclass(frozen=True, eq=False)
class _Part:
    """The cells of one column in one ICD version."""

    rows: Ints | None  # None for all, in order
    cells: Column
    version: str | None = None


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


def read_entries(table: Table, names: list[str], tree: Table | None, roles: Roles, audit: Audit) -> Entries:
    flags = roles.layout == "flags" or (roles.layout == "auto" and are_flags(table, names, tree is not None))
    if flags:
        rows = [np.flatnonzero(read_flag(table.column(name, keep=False), audit)) for name in names]
        index = np.repeat(np.arange(len(names)), list(map(len, rows)))
        titles = [name if tree else code_in_name(name) for name in names]
        parts = [_Part(np.concatenate(rows), Column("the column names", index, []).recoded(titles))]
    else:
        parts = list(_parts(table, names, roles, audit, tree is not None))
    cells = [reading.Cells(part.cells.name, part.cells.tally(), part.version) for part in parts]
    if tree:
        read = reading.read_custom(cells, read_tree(tree.all_cells(), names if flags else ()), roles.unplaced)
    else:
        convert = roles.mixed == "convert"
        read = reading.read_standard(cells, roles.system, convert, roles.restore_zeros, roles.keep_marks)
    _report(read, sum(sum(part.counts.values()) for part in cells), audit)

    given = read.originals or [
        {cell: [("custom", code) for code in codes] for cell, codes in found.items()} for found in read.codes
    ]
    node_of = {
        original: read.hierarchy.index[code]
        for found, originals in {id(a): (a, b) for a, b in zip(read.codes, given, strict=True)}.values()
        for cell, codes in found.items()
        for original, code in zip(originals[cell], codes, strict=True)
    }
    number = {original: j for j, original in enumerate(sorted(node_of, key=node_of.__getitem__))}
    nodes, code_of = np.unique([node_of[original] for original in number], return_inverse=True)
    lists = [
        [originals.get(value, ()) for value in part.cells.values]
        for part, originals in zip(parts, given, strict=True)
    ]
    sizes = [np.array([len(members) for members in listed], np.int64) for listed in lists]
    totals = [int(part.cells.counts @ size) for part, size in zip(parts, sizes, strict=True)]
    row, written = np.empty(sum(totals), np.int32), np.empty(sum(totals), np.int32)
    n_entries, end = dict.fromkeys(names, 0), 0
    for part, listed, size, total in zip(parts, lists, sizes, totals, strict=True):
        members = np.array([number[original] for found in listed for original in found], np.int32)
        where, written[end : end + total] = spread(part.cells.index, size, members)
        row[end : end + total] = where if part.rows is None else part.rows[where]
        end += total
        if flags:
            n_entries = dict(
                zip(names, np.bincount(index[where], minlength=len(names)).tolist(), strict=True)
            )
        else:
            n_entries[part.cells.name] += total
    return Entries(
        row,
        written if len(nodes) == len(number) else code_of.astype(np.int32)[written],
        tuple(read.hierarchy.code[node] for node in nodes.tolist()),
        read.hierarchy,
        read.system,
        "flags" if flags else "codes",
        written,
        tuple(number),
        tuple(np.cumsum(list(n_entries.values())).tolist()),
        tuple(names),
    )


def _parts(table: Table, names: list[str], roles: Roles, audit: Audit, has_tree: bool) -> Iterator[_Part]:
    left_out = rows_left_out(table, names, roles, audit, has_tree)
    is_versioned = roles.version_column and not has_tree
    versions = read_versions(table.column(roles.version_column or "")) if is_versioned else None
    for name in names:
        column, kept = code_cells(table, name), ~left_out[name] if name in left_out else None
        groups = [(kept, "")]
        if versions is not None:
            kept = np.ones(len(table), bool) if kept is None else kept
            check_versions(column, kept & (versions == 0), roles)
            groups = [(among, str(v)) for v in (10, 9) if (among := kept & (versions == v)).any()]
            groups = groups or [(np.zeros(len(table), bool), "")]
        for among, version in groups:
            rows = None if among is None else np.flatnonzero(among).astype(np.int32)
            cells = column if rows is None else column.take(rows)
            where, cells = (None, cells) if has_tree else take_apart(cells)
            yield _Part(
                rows if where is None else where if rows is None else rows[where], cells, version or None
            )


def _report(read: reading.ReadCodes, n_cells: int, audit: Audit) -> None:
    audit.system, audit.editions = read.summary, read.editions
    audit.changes += read.changes
    audit.warnings += read.warnings
    audit.notes += read.notes
    by_action: dict[str, list[tuple[str, str, int]]] = {}
    for (written, node, action), count in read.changes.most_common():
        by_action.setdefault(action, []).append((written, node, count))
    for start, sentence in _SENTENCES.items():
        for action, rows in by_action.items():
            if not action.startswith(start):
                continue
            total, texts = sum(count for *_, count in rows), list(dict.fromkeys(row[0] for row in rows))
            text = sentence.format(
                f"{total:,} {'entry' if total == 1 else 'entries'}", some(texts), rest=action[len(start) :]
            ).replace("entry that are not codes", "entry that is not a code")
            (audit.warnings if _is_serious(start, texts, total / n_cells) else audit.notes).append(text)
    if repaired := [f"{written} as {node}" for written, node, _ in by_action.get(reading.REPAIRED, ())]:
        audit.notes.append(f"Repaired {counted(len(repaired), 'spelling')}, reading {some(repaired, 3)}.")


def _is_serious(action: str, texts: list[str], share: float) -> bool:
    if action == reading.IGNORED:  # the American health surveys write ZZZ0 to ZZZ9 for "no diagnosis"
        return not all(re.fullmatch(r"(?i)ZZZ\d+-*", text) for text in texts)
    if action == reading.IN_PROSE:
        return any("." in text for text in texts)
    if action in (reading.UNCONVERTED, reading.UNKNOWN):
        return share > 0.2
    return action not in (reading.TWIN, reading.NATIONAL)
