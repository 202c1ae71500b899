from threading import Barrier, current_thread
from threading import enumerate as threads

import pytest

from tsla_core.halves import each, second_core


def where(_):
    return current_thread()


def test_both_halves_stay_on_this_thread_unless_a_second_core_is_allowed():
    assert each(where, "ab") == [current_thread()] * 2
    with second_core(), second_core(False):
        assert each(where, "ab") == [current_thread()] * 2


def test_with_a_second_core_the_halves_run_at_once_and_no_thread_outlives_the_work():
    meeting = Barrier(2, timeout=60)
    with second_core():
        first, second = each(lambda name: (meeting.wait(), name, current_thread())[1:], "ab")
    assert first == ("a", current_thread()) and second[0] == "b" and second[1] not in threads()


@pytest.mark.parametrize("divisors", [(0, 1), (1, 0)])
def test_an_error_in_either_half_reaches_the_caller(divisors):
    meeting = Barrier(2, timeout=60)
    with second_core(), pytest.raises(ZeroDivisionError):
        each(lambda divisor: meeting.wait() / divisor, divisors)
