"""Mills's ratio, the normal tail over the normal density, in a form whose loops vectorise.

With t = (x − c) / (x + c), the ratio times x + c is smooth on all of −1 ≤ t ≤ 1. Its polynomial
interpolant is found at import, and is good to about 1e-14.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from bayeslet.kernels.compiling.decorators import inlined

_CENTRE, _TERMS = 4.0, 24


def _exact(x: float) -> float:
    if x < 3:
        return math.sqrt(math.pi / 2) * math.erfc(x / math.sqrt(2)) * math.exp(x * x / 2)
    fraction = x  # Laplace's continued fraction
    for k in range(100, 0, -1):
        fraction = x + k / fraction
    return 1 / fraction


def _smooth(t: float) -> float:
    x = _CENTRE * (1 + t) / (1 - t)
    return (x + _CENTRE) * _exact(x)


_POWERS = chebyshev.cheb2poly(chebyshev.chebinterpolate(np.vectorize(_smooth), _TERMS - 1))


@inlined
def mills(x: float) -> float:
    """P(N(0, 1) > x) / φ(x), for x ≥ 0."""
    inverse = 1.0 / (x + _CENTRE)
    t = (x - _CENTRE) * inverse
    square, even, odd = t * t, 0.0, 0.0
    for k in range(_TERMS // 2):
        even = even * square + _POWERS[_TERMS - 2 - 2 * k]
        odd = odd * square + _POWERS[_TERMS - 1 - 2 * k]
    return (even + t * odd) * inverse
