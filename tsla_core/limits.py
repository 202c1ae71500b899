"""The sizes beyond which input is refused, and a process's settings. An upload's size is in .streamlit/."""

import atexit
import gc
import os

FILE_BYTES = 4 * 1024**3  # on disk, unpacked, and for Parquet decoded
COLUMNS = 50_000
TABLE_CELLS = 2_000_000_000
SHEET_CELLS = 100_000_000  # calamine's own limit
TREE_DEPTH = 30
COVARIATE_LEVELS = 100
COVARIATE_TERMS = 300
ANALYSIS_BYTES = 200 * 1024**2


def limit_threads() -> None:
    """Before NumPy is imported. Work is spread over the cores by task, and its own threads would compete."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def collect_rarely() -> None:
    """For a command. Its libraries make a million lasting objects, and searching those takes a second."""
    gc.set_threshold(1_000_000, 1000)
    atexit.register(gc.freeze)


def reuse_memory() -> None:
    """Until glibc sees a block this large, it hands freed arrays back, and pays for their pages again."""
    bytes(32_000_000)
