from threadpoolctl import threadpool_info, threadpool_limits

from thalweg.kernels.blas import one_blas_thread


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def test_the_last_to_leave_lifts_the_limit():
    first, second = one_blas_thread(), one_blas_thread()
    with one_blas_thread():  # Loads every library that is limited.
        pass
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before
