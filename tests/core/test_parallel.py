import threading
import time

import pytest

from busviewer.core.parallel import ordered_map


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_each_item_is_done_once_and_in_order_on_no_more_threads_than_asked(threads):
    workers, done = set(), []

    def work(number):
        time.sleep(number % 3 / 2000)
        workers.add(threading.get_ident())
        done.append(number)
        return -number

    assert list(ordered_map(work, range(200), threads)) == [-number for number in range(200)]
    assert sorted(done) == list(range(200))
    assert len(workers | {threading.get_ident()}) <= threads


def test_a_failure_comes_in_its_turn_even_from_the_callers_thread():
    started, failed = threading.Event(), threading.Event()

    def items():
        yield 0
        started.wait(10)  # so the other thread has item 0, and the caller takes item 1
        yield 1

    def work(number):
        if number == 0:
            started.set()
            return failed.wait(10)
        failed.set()
        raise ValueError

    results = ordered_map(work, items(), 2)
    assert next(results) is True
    with pytest.raises(ValueError):
        next(results)


def test_only_a_few_items_are_taken_ahead():
    items = iter(range(1000))
    results = ordered_map(abs, items, 2)
    next(results)
    results.close()
    assert next(items) <= 5
