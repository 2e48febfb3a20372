"""Gandy and Scott's (2020) two-sample test of a Markov kernel, and a way to break kernels.

If (θ, y) comes from the joint distribution and a kernel that preserves p(θ | y) moves θ, the pair
still has the joint distribution. So moved and direct samples must agree in every statistic.
"""

import inspect

import numba
from scipy import stats

LEVEL = 1e-3  # the chance that a correct kernel fails


def smallest_p_value(direct, moved):
    """The Bonferroni-corrected p-value of Kolmogorov–Smirnov tests on two dicts of samples."""
    tests = (stats.ks_2samp(direct[name], moved[name], method="asymp") for name in direct)
    return len(direct) * min(test.pvalue for test in tests)


def recompiled(function, edit=None, **replacements):
    """A compiled copy of a kernel, with one piece of its source or some of its globals replaced."""
    source = inspect.getsource(function.py_func).split("\n", 1)[1]
    if edit:
        assert source.count(edit[0]) == 1
        source = source.replace(*edit)
    assert set(replacements) <= set(function.py_func.__globals__)
    namespace = function.py_func.__globals__ | replacements
    exec(source, namespace)
    return numba.njit(namespace[function.__name__], error_model="numpy")
