"""Independent tasks on several cores or on a Dask cluster, with the same results either way."""

import operator
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from threading import Event, Thread
from time import sleep
from typing import Any, TypeVar

from tsla_core.errors import InputError
from tsla_core.progress import Progress, end_on

T = TypeVar("T")
Arguments = Sequence[tuple[Any, ...]]

_BEAT = 0.1  # seconds
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass(frozen=True)
class Workers:
    """`scheduler` is the address of a Dask scheduler. The patients' data is sent to that cluster."""

    jobs: int = -1  # all cores
    scheduler: str | None = None


ONE = Workers(jobs=1)


def run_all(
    task: Callable[..., T],
    arguments: Arguments,
    workers: Workers,
    progress: Progress,
    phrase: str,
    processes: bool = False,
) -> list[T]:
    """`processes` suits tasks that spend their time in Python; the kernels run side by side in threads."""
    progress(0.0, phrase)
    if workers.scheduler:
        return _on_cluster(task, arguments, workers.scheduler, progress, phrase)
    if (cores := min(cores_of(workers.jobs), len(arguments))) > 1:
        with (_in_processes if processes else _in_threads)(task, arguments, cores) as futures:
            return _awaited(futures, progress, phrase)
    results: list[T] = []
    for values in arguments:
        results.append(task(*values))
        progress(len(results) / len(arguments), phrase)
    return results


def cores_of(jobs: int) -> int:
    if jobs == 0:
        raise InputError("The number of cores is 1 or more, or -1 for all.")
    if jobs > 0:
        return jobs
    from joblib import cpu_count

    return max(int(cpu_count()) + 1 + jobs, 1)


def _awaited(futures: list[Future[T]], progress: Progress, phrase: str) -> list[T]:
    """Reports also while no task ends, so that a long one does not put off a cancellation."""
    pending = set(futures)
    while pending:
        done, pending = wait(pending, _BEAT, FIRST_EXCEPTION)
        for future in done:
            future.result()
        progress(1 - len(pending) / len(futures), phrase)
    return [future.result() for future in futures]


@contextmanager
def _in_threads(task: Callable[..., T], arguments: Arguments, cores: int) -> Iterator[list[Future[T]]]:
    """Unlike those of a ThreadPoolExecutor, these threads do not hold up the program's end."""
    futures = [Future[T]() for _ in arguments]
    queue, stop = deque(zip(futures, arguments, strict=True)), Event()

    def work() -> None:
        end_on(stop)
        while not stop.is_set():
            try:
                future, values = queue.popleft()
            except IndexError:
                return
            try:
                future.set_result(task(*values))
            except BaseException as error:
                future.set_exception(error)

    try:
        for _ in range(cores):
            Thread(target=work, daemon=True).start()
        yield futures
    finally:
        stop.set()


@contextmanager
def _in_processes(task: Callable[..., T], arguments: Arguments, cores: int) -> Iterator[list[Future[T]]]:
    """The processes are this work's own: they end with it, and keep no data for the next user."""
    from joblib.externals.loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(cores, env=dict.fromkeys(_THREAD_COUNTS, "1"))
    try:
        yield [pool.submit(task, *values) for values in arguments]
    finally:
        pool.shutdown(kill_workers=True)


def _on_cluster(
    task: Callable[..., T], arguments: Arguments, address: str, progress: Progress, phrase: str
) -> list[T]:
    """Each value is sent once. Closing the client cancels its tasks, and has the cluster drop the data."""
    calls = [(task, *values) for values in arguments]
    objects = {id(value): value for call in calls for value in call}
    uses = Counter(id(value) for call in calls for value in call)
    with _connect(address) as client:
        try:
            sent: dict[int, Any] = {}
            for is_shared in (True, False):
                if keys := [key for key in objects if (uses[key] > 1) == is_shared]:
                    values = [objects[key] for key in keys]
                    sent |= zip(keys, client.scatter(values, broadcast=is_shared, hash=False), strict=True)
        except TimeoutError:
            raise InputError(f"The cluster at {address} has no workers.") from None
        futures = [client.submit(operator.call, *(sent[id(v)] for v in call), pure=False) for call in calls]
        while (done := sum(future.done() for future in futures)) < len(futures):
            for future in futures:
                if future.done() and future.status != "finished":
                    future.result()
            progress(done / len(futures), phrase)
            sleep(_BEAT / 4)
        progress(1.0, phrase)
        results: list[T] = client.gather(futures)
        return results


def check_cluster(address: str) -> None:
    with _connect(address):
        pass


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs the Dask extra. In the project\'s folder, run: pip install ".[dask]"'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
