import os
import time
from threading import Event

import psutil
import pytest
from distributed import LocalCluster

from tsla_core.analysis.parallel import Workers, run_all
from tsla_core.errors import InputError
from tsla_core.progress import Cancelled, silent


@pytest.mark.parametrize(("jobs", "processes"), [(1, False), (3, False), (-1, False), (2, True)])
def test_results_come_in_order_and_an_error_comes_as_it_is(jobs, processes):
    shares = []
    powers = run_all(
        pow, [(2, k) for k in range(9)], Workers(jobs), lambda s, _: shares.append(s), "", processes
    )
    assert powers == [2**k for k in range(9)] and shares == sorted(shares) and shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        run_all(divmod, [(1, 1), (1, 0)], Workers(jobs), silent, "", processes)


def test_no_cores_are_refused():
    with pytest.raises(InputError, match="1 or more"):
        run_all(pow, [(2, 2)], Workers(0), silent, "")


def test_cancelling_ends_the_tasks_that_are_under_way_and_starts_no_more():
    started, ended = [], Event()

    def endless(number):
        started.append(number)
        try:
            while True:
                silent(0.0, "")
                time.sleep(0.01)
        finally:
            ended.set()

    def cancel(share, phrase):
        if len(started) == 2:
            raise Cancelled

    with pytest.raises(Cancelled):
        run_all(endless, [(k,) for k in range(9)], Workers(2), cancel, "")
    assert ended.wait(60) and sorted(started) == [0, 1]
    silent(0.0, "")


def test_no_process_outlives_its_work_with_the_data():
    pids = run_all(os.getpid, [(), ()], Workers(2), silent, "", processes=True)
    assert os.getpid() not in pids and not any(map(psutil.pid_exists, pids))


def test_even_a_cluster_of_one_thread_does_the_work_and_keeps_no_data():
    with LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        workers = Workers(scheduler=cluster.scheduler_address)
        assert os.getpid() not in run_all(os.getpid, [(), ()], workers, silent, "")
        values = [({"a": 1},), ([1, (2, "x")],), (None,), (len,)]
        assert run_all(repr, values, workers, silent, "") == [repr(value) for (value,) in values]
        with pytest.raises(ZeroDivisionError):
            run_all(divmod, [(1, 1), (1, 0)], workers, silent, "")
        deadline = time.monotonic() + 60
        while cluster.scheduler.tasks and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not cluster.scheduler.tasks
