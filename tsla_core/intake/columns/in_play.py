"""The codes in play. The others are taken from the patients, who all stay in the cohort."""

import numpy as np
from scipy import sparse

from tsla_core.codes.reading import OUT_OF_PLAY
from tsla_core.codes.selection import select
from tsla_core.errors import InputError, counted, some
from tsla_core.intake.audit import Audit, patients_with
from tsla_core.intake.columns.entries import Entries
from tsla_core.intake.roles import Roles


def keep_in_play(
    x: sparse.csr_array, entries: Entries, roles: Roles, audit: Audit, is_scoring: bool = False
) -> sparse.csr_array:
    """Patients × `entries.codes`, with the columns that are out of play emptied."""
    if not roles.include_codes and not roles.exclude_codes:
        return x
    in_play = np.ones(len(entries.codes), bool)
    for verb, words in (("include", roles.include_codes), ("exclude", roles.exclude_codes)):
        if not words:
            continue
        masks = select(entries.hierarchy, entries.codes, words, either_version=True)
        in_play &= masks.any(axis=0) == (verb == "include")
        if idle := [word for word, mask in zip(words, masks, strict=True) if not mask.any()]:
            sentence = f"Among the codes to {verb}, no code in the data matches {some(idle, 20)}."
            (audit.notes if is_scoring else audit.warnings).append(sentence)
    if not in_play.any() and not is_scoring:
        raise InputError(
            f"No code is left in play ({describe_in_play(roles)}). The data has {some(entries.codes)}."
        )
    patients = patients_with(x)
    out = np.flatnonzero(~in_play & (patients > 0))
    audit.step("Different codes taken out of play (their patients stay)", len(out))
    audit.changes.update({(entries.codes[j], "", OUT_OF_PLAY): int(patients[j]) for j in out})
    audit.notes.append(
        f"Codes in play: {describe_in_play(roles)}. That takes out {counted(len(out), 'code')}, which "
        f"patients have {counted(int(patients[out].sum()), 'time')}."
    )
    kept = sparse.csr_array((in_play[x.indices], x.indices.copy(), x.indptr.copy()), shape=x.shape)
    kept.eliminate_zeros()
    return kept


def describe_in_play(roles: Roles) -> str:
    """ "only F01-F99, without F17", or "" if every code is in play."""
    only = f"only {', '.join(roles.include_codes)}" if roles.include_codes else "all"
    if roles.exclude_codes:
        return f"{only}, without {', '.join(roles.exclude_codes)}"
    return only if roles.include_codes else ""
