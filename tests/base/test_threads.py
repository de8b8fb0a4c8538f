import threading

import numpy  # noqa: F401  (loads a BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from recon_app.base.errors import Cancelled
from recon_app.base.threads import ThreadPool, single_threaded_blas


def blas_threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_overlapping_runs_leave_blas_as_they_found_it():
    with threadpool_limits(2):
        before = blas_threads()
        first, second = single_threaded_blas(), single_threaded_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_all_the_threads_of_a_large_pool_run_at_once():
    everyone = threading.Barrier(96, timeout=20)
    assert sorted(ThreadPool(96).share(96, lambda span: everyone.wait())) == list(range(96))


@pytest.mark.parametrize("threads", [1, 3])
def test_maps_keep_the_order_of_their_items(threads):
    pool = ThreadPool(threads)
    assert pool.map(str.upper, "abcde") == list("ABCDE")
    assert pool.map(str.upper, "") == []
    chunks = pool.map_chunks(range, 20, 4, unit=2)
    assert [k for chunk in chunks for k in chunk] == list(range(20))
    assert max(map(len, chunks)) == 4
    assert pool.any(str.isdigit, "abc1") and not pool.any(str.isdigit, "abc")


def test_a_map_is_cancelled_between_items():
    done = []
    with pytest.raises(Cancelled):
        ThreadPool(1, lambda: len(done) == 2).map(done.append, range(5))
    assert done == [0, 1]
