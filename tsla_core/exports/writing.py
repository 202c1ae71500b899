"""Writes files so that a failure leaves the earlier ones whole."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from tsla_core.errors import InputError


def write_all(
    folder: Path, files: Mapping[str, bytes | Iterable[bytes]], outdated: Iterable[str] = ()
) -> None:
    """No file replaces its predecessor until all are on disk. Then the `outdated` ones are removed."""
    drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if (folder / name).is_dir():
                raise InputError(f"{folder / name} is a folder, so the file of that name cannot be written.")
            with drafts[name].open("wb") as file:
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                os.fsync(file.fileno())
        for name in files:  # on Windows, a file that is open in Excel cannot be replaced
            if (folder / name).exists():
                (folder / name).open("ab").close()
        for name, draft in drafts.items():
            draft.replace(folder / name)
        for name in set(outdated) - set(files):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write to {error.filename or folder}: {error.strerror}.") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
