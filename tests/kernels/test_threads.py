import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bayeslet.kernels.compiling.threads import in_turn


@pytest.mark.parametrize(("workers", "threads"), [(1, 1), (1, 4), (4, 4)])
def test_results_are_added_in_order_however_long_they_take(rng, workers, threads):
    delays, added = rng.uniform(0, 0.003, 40), []

    def find(item):
        time.sleep(delays[item])
        return item**2

    with ThreadPoolExecutor(workers) as pool:
        in_turn(pool.map, threads, find, lambda *pair: added.append(pair), range(40))
    assert added == [(item, item**2) for item in range(40)]


@pytest.mark.parametrize("faulty", [0, 1, 2, 7])
def test_a_failure_stops_every_thread(faulty):
    added = []

    def find(item):
        time.sleep(0.002)
        if item == faulty:
            raise MemoryError
        return item

    with ThreadPoolExecutor(3) as pool, pytest.raises(MemoryError):
        in_turn(pool.map, 3, find, lambda item, _: added.append(item), range(40))
    assert added == list(range(faulty))[: len(added)]
