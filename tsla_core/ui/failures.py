"""What a page says when its work does not come to an end."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from tsla_core.errors import OUT_OF_MEMORY, InputError
from tsla_core.progress import Cancelled
from tsla_core.ui import text
from tsla_core.ui.waiting import show_cancelled


def explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return OUT_OF_MEMORY
    # Only the place is logged, since an exception's message may quote patients' data.
    place = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger("tsla").error("%s at\n%s", type(error).__name__, place)
    return (
        "Something went wrong inside TSLA Explorer, and this page is incomplete. Your data and settings are "
        "kept. The terminal shows where it happened."
    )


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except Cancelled:
        show_cancelled()
    except Exception as error:
        text.error(explain(error))
