import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import netepi_sym as ne
from netepi_sym.errors import InputError
from netepi_sym.numerics.executors import progress_bar, run_tasks


def test_results_keep_their_order_and_a_lost_task_is_sent_again():
    tried, ended = [], []

    def square(number):
        tried.append(number)
        if tried.count(number) == 1 and number == 3:
            raise ConnectionError("the worker went away")
        return number**2

    with ThreadPoolExecutor(3) as pool:
        assert run_tasks(square, range(6), pool, ended.append) == [0, 1, 4, 9, 16, 25]
    assert sorted(tried) == [0, 1, 2, 3, 3, 4, 5]
    assert sorted(ended) == list(range(6))


def test_a_tasks_own_error_comes_back_as_it_is():
    def refuse(number):
        raise InputError("not this")

    with ThreadPoolExecutor(1) as pool, pytest.raises(InputError, match="not this"):
        run_tasks(refuse, [1], pool)


def test_a_closed_executor_and_a_wrong_one_are_errors():
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(ne.NetepiError, match="could not finish 2 of 2"):
        run_tasks(abs, [1, 2], pool)
    with pytest.raises(ne.NetepiError, match=r"concurrent\.futures executor"):
        run_tasks(abs, [1], 4)


def test_the_bar_goes_to_standard_error(capsys):
    with progress_bar(4, "point", True) as advance:
        advance(4)
    printed = capsys.readouterr()
    assert "4/4" in printed.err and not printed.out


def die_once(marker):
    if marker is not None and not marker.exists():
        marker.touch()
        os._exit(1)
    return marker


def test_a_task_whose_process_dies_is_sent_to_a_new_one(tmp_path):
    tasks = [None, tmp_path / "died", None]
    with ProcessPoolExecutor(1) as pool, pytest.warns(ne.NetepiWarning, match="A worker died"):
        assert run_tasks(die_once, tasks, pool) == tasks


def test_a_task_that_kills_every_process_is_one_error():
    died = pytest.raises(ne.NetepiError, match="could not finish 1 of 1 tasks because its worker died")
    with ProcessPoolExecutor(1) as pool, pytest.warns(ne.NetepiWarning), died:
        run_tasks(os._exit, [1], pool)
