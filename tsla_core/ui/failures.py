"""What a page says when its work does not come to an end."""

import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from tsla_core.errors import InputError
from tsla_core.progress import Cancelled
from tsla_core.ui import text
from tsla_core.ui.waiting import show_cancelled


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        text.error(str(error))
    except Cancelled:
        show_cancelled()
    except MemoryError:
        text.error(
            "This machine ran out of memory. Close other programs, or leave out rare codes with the "
            "prevalence screen."
        )
    except Exception as error:
        # Only the place is logged, since an exception's message may quote patients' data.
        place = "".join(traceback.format_tb(error.__traceback__))
        logging.getLogger("tsla").error("%s at\n%s", type(error).__name__, place)
        text.error(
            "Something went wrong inside TSLA Explorer, and this page is incomplete. Your data and "
            "settings are kept. The terminal shows where it happened."
        )
