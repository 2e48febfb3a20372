"""The slabs of the spike-and-slab models: one home for their formulas.

An observation is w ~ N(z, 1), and z has the slab as its prior:

    NORMAL    N(0, τ)
    LAPLACE   density a/2 exp(−a |z|) with a = √(2/τ), so that its variance is τ too
    CAUCHY    Johnstone and Silverman's quasi-Cauchy, which has no parameter:
              z ~ N(0, k / (1 − k)) with 1 − k ~ Beta(1/2, 1)

The Bayes factor is the density of w under the slab over its density under z = 0. The `fill_`
functions work on arrays, so that the choice of slab is made outside the loop.
"""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, routine
from bayeslet.kernels.special.elementary import exp, log
from bayeslet.kernels.special.mills import mills

SLABS = ("normal", "laplace", "cauchy")
NORMAL, LAPLACE, CAUCHY = range(3)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@inlined
def normal_tail(x: float) -> float:
    """P(N(0, 1) > x)."""
    return 0.5 * math.erfc(x * math.sqrt(0.5))


@inlined
def _scaled_mills(x: float) -> tuple[float, float]:
    """Mills's ratio of any x as m e^s: returns m and s, for it overflows when x is far below 0."""
    ratio, scale = mills(abs(x)), 0.5 * x * x if x < 0 else 0.0
    return _ROOT_TWO_PI - ratio * exp(-scale) if x < 0 else ratio, scale


@routine
def _log_mills(x: float) -> float:
    ratio, scale = _scaled_mills(x)
    return scale + log(ratio)


@inlined
def _laplace_sides(size: float, a: float) -> tuple[float, float]:
    """For |w| = size: log(2 BF / a), and the probability that z lies on the far side of 0."""
    near, scale = _scaled_mills(a - size)
    far = mills(a + size) * exp(-scale)
    return scale + log(near + far), far / (near + far)


@routine
def _cauchy_shrinkage(w: float) -> tuple[float, float]:
    """The posterior mean of 1 − k and its variance; k has density ∝ exp(k w² / 2) on (0, 1)."""
    h = 0.5 * w * w
    if h < 1e-2:
        return 0.5 - h / 12 + h**3 / 720, 1 / 12 - h * h / 240
    tail = 1.0 / math.expm1(min(h, 700.0))
    return 1.0 / h - tail, 1.0 / (h * h) - tail * (1.0 + tail)


@routine
def fill_log_bayes(slab: int, tau: float, w: Floats, out: Floats) -> None:
    """The log Bayes factor."""
    if slab == NORMAL:
        constant, half_shrinkage = -0.5 * math.log1p(tau), 0.5 * tau / (1.0 + tau)
        for i in range(w.size):
            out[i] = constant + half_shrinkage * w[i] ** 2
    elif slab == LAPLACE:
        a = math.sqrt(2.0 / tau)
        constant = math.log(0.5 * a)
        for i in range(w.size):
            out[i] = constant + _laplace_sides(abs(w[i]), a)[0]
    else:
        for i in range(w.size):
            h = max(0.5 * w[i] ** 2, 1e-300)
            out[i] = h + math.log(-0.5 * math.expm1(-h) / h)


@routine
def fill_moments(slab: int, tau: float, w: Floats, shortfall: Floats, variance: Floats) -> None:
    """w − E[z | w], which keeps its digits when w is huge, and Var[z | w]."""
    if slab == NORMAL:
        lost = 1.0 / (1.0 + tau)
        for i in range(w.size):
            shortfall[i], variance[i] = lost * w[i], tau * lost
    elif slab == LAPLACE:
        a = math.sqrt(2.0 / tau)
        for i in range(w.size):
            log_total, far = _laplace_sides(abs(w[i]), a)
            shortfall[i] = math.copysign(a * (1.0 - 2.0 * far), w[i])
            variance[i] = 1.0 + 4.0 * a * a * far * (1.0 - far) - 2.0 * a * exp(-log_total)
    else:
        for i in range(w.size):
            lost, spread = _cauchy_shrinkage(w[i])
            shortfall[i], variance[i] = lost * w[i], 1.0 - lost + spread * w[i] ** 2


@routine
def fill_score(slab: int, tau: float, w: Floats, out: Floats) -> None:
    """The derivative of the log Bayes factor in log τ."""
    if slab == NORMAL:
        lost = 1.0 / (1.0 + tau)
        for i in range(w.size):
            out[i] = 0.5 * tau * lost * (lost * w[i] ** 2 - 1.0)
    elif slab == LAPLACE:
        a = math.sqrt(2.0 / tau)
        for i in range(w.size):
            log_total, far = _laplace_sides(abs(w[i]), a)
            mean_size = abs(w[i]) * (1.0 - 2.0 * far) - a + 2.0 * exp(-log_total)
            out[i] = 0.5 * (a * mean_size - 1.0)
    else:
        for i in range(w.size):
            out[i] = 0.0


@routine
def upper_tail(slab: int, tau: float, w: float, cut: float) -> float:
    """P(z > cut | w), for w > 0 and cut >= 0."""
    if slab == NORMAL:
        shrinkage = tau / (1.0 + tau)
        return normal_tail((cut - shrinkage * w) / math.sqrt(shrinkage))
    if slab == LAPLACE:
        a = math.sqrt(2.0 / tau)
        near = 1.0 - _laplace_sides(w, a)[1]
        if a < w:
            return near * normal_tail(cut + a - w) / normal_tail(a - w)
        beyond = _log_mills(cut + a - w) - _log_mills(a - w) - cut * (a - w + 0.5 * cut)
        return near * math.exp(beyond)
    density = math.exp(-0.5 * (w - cut) ** 2) / _ROOT_TWO_PI
    mass = normal_tail(cut - w) + density * ((cut * w - 1.0) * mills(cut) - w)
    return mass / -math.expm1(-0.5 * w * w)


@routine
def _positive_normal(mean: float, rng: np.random.Generator) -> float:
    """N(mean, 1) given that it is positive; in the tail by Robert's (1995) exponential proposal."""
    rate = 0.5 * (math.sqrt(mean * mean + 4.0) - mean)
    while True:
        if mean > 0:
            z = mean + rng.standard_normal()
            if z > 0:
                return z
        else:
            z = rng.standard_exponential() / rate
            if rng.standard_exponential() > 0.5 * (z - mean - rate) ** 2:
                return z


@routine
def draw_slab(slab: int, tau: float, w: float, rng: np.random.Generator) -> float:
    """One draw of z given w."""
    if slab == LAPLACE:
        a, sign = math.sqrt(2.0 / tau), math.copysign(1.0, w)
        if rng.random() < _laplace_sides(abs(w), a)[1]:
            sign = -sign
        return sign * _positive_normal(sign * w - a, rng)
    shrinkage = tau / (1.0 + tau)
    if slab == CAUCHY:
        h = max(0.5 * w * w, 1e-300)
        shrinkage = max(1.0 + math.log1p(rng.random() * math.expm1(-h)) / h, 0.0)
    return shrinkage * w + math.sqrt(shrinkage) * rng.standard_normal()
