import multiprocessing
import threading

import pytest

from thalweg.kernels.threads import map_ranges, thread_count, thread_map


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("THALWEG_NUM_THREADS", "3")


def test_ranges_cover_everything_once():
    assert map_ranges(lambda start, stop: (start, stop), 10) == [(0, 3), (3, 6), (6, 10)]
    assert map_ranges(lambda start, stop: (start, stop), 10, grain=6) == [(0, 10)]


def test_nested_work_does_not_wait_on_itself():
    totals = thread_map(lambda n: sum(thread_map(abs, range(n))), range(8))
    assert totals == [n * (n - 1) // 2 for n in range(8)]


def test_one_thread_means_the_callers(monkeypatch):
    monkeypatch.setenv("THALWEG_NUM_THREADS", "1")
    assert set(thread_map(lambda _: threading.get_ident(), range(4))) == {threading.get_ident()}


def test_a_bad_setting_is_named(monkeypatch):
    monkeypatch.setenv("THALWEG_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="THALWEG_NUM_THREADS"):
        thread_count()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_the_pool_survives_a_fork():
    thread_map(abs, range(6))
    child = multiprocessing.get_context("fork").Process(target=thread_map, args=(abs, range(6)))
    child.start()
    child.join(30)
    assert child.exitcode == 0
