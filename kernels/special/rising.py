"""The rising factorial Γ(a + k) / Γ(a), relative to a^k, without loss of digits when a is huge."""

import math

from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.special.elementary import log

_LARGE = 16.0  # from here Stirling's series is good to 1e-14
_FEW = 12  # factors, up to which their product is quicker


@inlined
def _stirling(x: float) -> float:
    """log Γ(x) less (x − ½) log x − x + ½ log 2π."""
    s = 1.0 / (x * x)
    return (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s / 1680))) / x


@inlined
def _digamma_less_log(x: float) -> float:
    s = 1.0 / (x * x)
    return -0.5 / x - s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s / 240)))


@inlined
def _is_few(a: float, k: float) -> bool:
    """Whether k is a small whole number, up to rounding, and the product cannot overflow."""
    return k < _FEW and abs(k - math.floor(k + 0.5)) <= 1e-14 * k and a > 1e-20


@routine
def log_rising(a: float, k: float) -> float:
    """log Γ(a + k) − log Γ(a) − k log a."""
    if k == 0:
        return 0.0
    if _is_few(a, k):
        excess, step = 0.0, 1.0 / a  # of the product over 1
        for j in range(1, int(k + 0.5)):
            excess += j * step * (1.0 + excess)
        return math.log1p(excess)
    if a < _LARGE:
        return math.lgamma(a + k) - math.lgamma(a) - k * log(a)
    return (a + k - 0.5) * math.log1p(k / a) - k + (_stirling(a + k) - _stirling(a))


@routine
def log_rising_slope(a: float, k: float) -> float:
    """The derivative of `log_rising` in log a."""
    if k == 0:
        return 0.0
    x, total = a, 0.0
    if _is_few(a, k):
        for j in range(1, int(k + 0.5)):
            total -= j / (a + j)
        return total
    while x < _LARGE:
        total += k / (x * (x + k))
        x += 1.0
    total += math.log1p(k / x) + (_digamma_less_log(x + k) - _digamma_less_log(x))
    return a * total - k
