"""A second process for `tsla fit`. It loads Matplotlib during the analysis, and then draws beside the tables.

It gets the result through a pipe, and no patient rows. Whatever it fails to make, the command makes itself.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module

from tsla_core.limits import collect_rarely, reuse_memory
from tsla_core.locations import start_module

_waiting: list[subprocess.Popen[bytes]] = []


@contextmanager
def standing_by(jobs: int) -> Iterator[None]:
    """The process serves the first `ordered` within this block, if there is a core to spare."""
    if (jobs if jobs > 0 else (os.cpu_count() or 1) + 1 + jobs) < 2:
        yield
        return
    _waiting.append(process := start_module(__name__, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
    try:
        yield
    finally:
        _waiting.clear()
        process.kill()
        process.wait()


def ordered(task: Callable[..., dict[str, bytes]], *arguments: object) -> Callable[[], dict[str, bytes]]:
    """Begins the task if a process stands by. The function that it gives collects the files."""
    if not _waiting:
        return lambda: task(*arguments)
    process, courier = _waiting.pop(), ThreadPoolExecutor(1)
    answer = courier.submit(process.communicate, pickle.dumps((task, arguments)))
    courier.shutdown(wait=False)

    def collect() -> dict[str, bytes]:
        content = answer.result()[0]
        return task(*arguments) if process.returncode else pickle.loads(content)

    return collect


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command ends it
    collect_rarely()
    reuse_memory()
    with suppress(Exception):
        answer, sys.stdout = sys.stdout.buffer, sys.stderr
        import_module("tsla_core.exports.catalogue")
        import_module("tsla_core.figures.printed").load_fonts_and_formats()
        task, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(task(*arguments), answer)
        answer.flush()
        os._exit(0)
    os._exit(1)


if __name__ == "__main__":
    _serve()
