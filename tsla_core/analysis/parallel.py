"""Independent tasks on several cores or on a Dask cluster, with the same results either way."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar
from warnings import filterwarnings

from tsla_core.errors import InputError
from tsla_core.progress import Progress

T = TypeVar("T")


@dataclass(frozen=True)
class Workers:
    """`scheduler` is the address of a Dask scheduler. The patients' data is sent to that cluster."""

    jobs: int = -1  # all cores
    scheduler: str | None = None


ONE = Workers(jobs=1)


def run_all(
    task: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    workers: Workers,
    progress: Progress,
    phrase: str,
    processes: bool = False,
) -> list[T]:
    """`processes` suits tasks that spend their time in Python; the kernels run side by side in threads."""
    from joblib import Parallel, delayed

    filterwarnings("ignore", ".*tasks .* (cancelled|not used)", UserWarning)  # that is what cancelling means
    results: list[T] = []
    progress(0.0, phrase)
    with _backend(workers, processes):
        # Without max_nbytes, joblib would pass large arrays through files on disk.
        parallel = Parallel(return_as="generator", max_nbytes=None, batch_size=1)
        with closing(parallel(delayed(task)(*values) for values in arguments)) as outputs:
            for result in outputs:
                results.append(result)
                progress(len(results) / len(arguments), phrase)
    return results


@contextmanager
def _backend(workers: Workers, processes: bool) -> Iterator[None]:
    from joblib import parallel_config

    if workers.scheduler is None:
        if workers.jobs == 0:
            raise InputError("The number of cores is 1 or more, or -1 for all.")
        with parallel_config("loky" if processes else "threading", n_jobs=workers.jobs):
            yield
        return
    client = _connect(workers.scheduler)
    with client, client.as_current(), parallel_config("dask", client=client, n_jobs=-1):
        yield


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
