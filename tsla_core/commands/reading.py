"""From flags to a Source. Each flag is named after its field of Roles or StudyDesign."""

from argparse import Namespace
from dataclasses import fields, replace
from typing import Any

from tsla_core.commands.console import show_progress
from tsla_core.errors import InputError
from tsla_core.intake.columns.keys import propose_person
from tsla_core.intake.files.reading import FileOptions, read_table
from tsla_core.intake.roles import Roles
from tsla_core.intake.source import Source
from tsla_core.intake.study.design import StudyDesign
from tsla_core.intake.table import Table
from tsla_core.saved.format import Analysis


def read_source(args: Namespace, saved: Analysis | None) -> Source:
    """Flags that are given take the place of what was saved."""
    sheets = saved.sheets if saved else {}
    patients = _read(args.patients, args.sheet or sheets.get("patients"), args.encoding, "sheet")
    codes = args.codes and _read(
        args.codes, args.codes_sheet or sheets.get("codes"), args.encoding, "codes_sheet"
    )
    source = saved.source(patients, codes) if saved else Source(patients, Roles(), codes)
    if getattr(args, "tree", None):
        source = replace(source, tree=_read(args.tree, args.tree_sheet, args.encoding, "tree_sheet"))
    roles = replace(source.roles, **given(args, Roles))
    if saved is None and roles.person is None and roles.id and patients.find(roles.id):
        roles = replace(roles, person=propose_person(patients, roles.id))
    design, changes = source.design, given(args, StudyDesign)
    if design is None and set(changes) - {"seed"}:
        if "date" not in changes:
            raise InputError("Dated records need --date, the column that holds each code's date.")
        design = StudyDesign(**changes)
    return replace(source, roles=roles, design=design and replace(design, **changes))


def given(args: Namespace, kind: type) -> dict[str, Any]:
    """The flags that were given, among the fields of a dataclass."""
    return {
        field.name: value for field in fields(kind) if (value := getattr(args, field.name, None)) is not None
    }


def _read(path: str, sheet: str | None, encoding: str | None, flag: str) -> Table:
    return read_table(path, FileOptions(sheet, encoding), show_progress, flag)
