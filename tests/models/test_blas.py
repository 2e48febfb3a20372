from threadpoolctl import threadpool_info, threadpool_limits

from bayeslet.models.fitting.blas import serial_blas


def most_and_least():
    counts = [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]
    return max(counts), min(counts)


def test_overlapping_users_restore_the_limit():
    with threadpool_limits(2, user_api="blas"):
        before, first, second = most_and_least(), serial_blas(), serial_blas()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert most_and_least()[1] == 1
        second.__exit__(None, None, None)
        assert most_and_least() == before
