import numpy as np
import pytest

from bayeslet.kernels.measuring.noise import median


@pytest.mark.parametrize("size", [1, 6, 2**15, 2**16 + 1])
def test_the_median_is_numpys(rng, size):
    values, index = rng.normal(size=size), np.arange(size)
    sampled = index % (size // 4096 | 1) == 0
    for case in (
        values,
        np.round(values),
        np.sort(values),
        values + 5 * sampled,  # the sample misleads, either way
        values - 5 * sampled,
        np.where(index == size - 1, np.nan, values),
        np.where(index % 3, np.nan, values),
    ):
        np.testing.assert_equal(median(case), np.median(case))
