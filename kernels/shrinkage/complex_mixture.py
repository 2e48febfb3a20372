"""The Gibbs sampler of Reményi and Vidakovic for complex wavelet coefficients.

Coefficients are pairs (real, imaginary). Level j has a known noise covariance Σ_j:

    d ~ N₂(z θ, σ² Σ_j)       z ~ Bernoulli(ε_j)    θ ~ N₂(0, v C_j)    v ~ Gamma(3/2, scale 8)
    ε_j ~ U(0, 1)             C_j ~ IW(A_j, w)      σ² ~ IG(a, scale)

C_j is held as the regression of the imaginary on the real part, whose three parameters have
standard distributions. While sweeping, θ is integrated out wherever z = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats, Generator, Integers
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine
from bayeslet.kernels.special.elementary import exp

type Matrix = tuple[float, float, float, float]


class Prior(NamedTuple):
    noise_covariance: Floats  # Σ_j
    wishart_scale: Floats  # A_j
    wishart_degrees: float  # w
    noise_shape: float  # a; zero keeps σ² fixed
    noise_scale: float


class State(NamedTuple):
    included: Integers  # z
    slab: Floats  # θ
    mixing: Floats  # v
    weight: Floats  # ε
    real_variance: Floats  # C₁₁
    slope: Floats  # C₁₂ / C₁₁
    residual_variance: Floats  # C₂₂ − C₁₂² / C₁₁
    noise_variance: Floats  # σ², one entry


@routine
def draw_gig(b: float, rng: Generator) -> float:
    """GIG(1/4, b, 1/2), the reciprocal of an inverse Gaussian (Michael, Schucany and Haas, 1976).

    Written for the reciprocal itself, the method needs no subtraction and holds at b = 0.
    """
    pivot, chi = 2.0 * math.sqrt(b), 2.0 * rng.standard_normal() ** 2
    root = pivot + chi + math.sqrt(chi * (chi + 2.0 * pivot))
    return root if rng.random() * (root + pivot) <= root else pivot * pivot / root


@routine
def draw_inverse_wishart(
    xx: float, xy: float, yy: float, degrees: float, rng: Generator
) -> tuple[float, float, float]:
    """IW([[xx, xy], [xy, yy]], degrees), as real variance, slope and residual variance."""
    real = 0.5 * xx / rng.standard_gamma(0.5 * (degrees - 1.0))
    residual = 0.5 * max(yy - xy * xy / xx, 1e-15 * yy) / rng.standard_gamma(0.5 * degrees)
    return real, xy / xx + math.sqrt(residual / xx) * rng.standard_normal(), residual


@inlined
def _apply(m: Matrix, x: float, y: float) -> tuple[float, float]:
    return m[0] * x + m[1] * y, m[2] * x + m[3] * y


@routine
def _diagonalise(noise: Floats, state: State, j: int) -> tuple[Matrix, Matrix, float, float]:
    """T and its inverse, with T Σ Tᵀ = I and T C Tᵀ diagonal; and that diagonal."""
    l11 = math.sqrt(noise[0, 0])
    l21 = noise[0, 1] / l11
    l22 = math.sqrt(noise[1, 1] - l21 * l21)
    real, lean = state.real_variance[j], (state.slope[j] - l21 / l11) / l22
    rest = state.residual_variance[j] / l22**2
    xx, xy, yy = real / l11**2, real * lean / l11, real * lean**2 + rest
    angle = 0.5 * math.atan2(2.0 * xy, xx - yy)
    c, s = math.cos(angle), math.sin(angle)
    major = 0.5 * (xx + yy + math.hypot(xx - yy, 2.0 * xy))
    skew = -l21 / (l11 * l22)
    forward = c / l11 + s * skew, s / l22, c * skew - s / l11, c / l22
    backward = l11 * c, -l11 * s, l21 * c + l22 * s, l22 * c - l21 * s
    return forward, backward, major, xx * rest / major


@routine
def sweep_level(
    observed: Floats,
    span: tuple[int, int],
    j: int,
    state: State,
    prior: Prior,
    rng: Generator,
    inclusion: Floats,
    expected: Floats,
) -> float:
    """Update z, θ, v, ε and C of one level; return Σ (d − z θ)ᵀ Σ⁻¹ (d − z θ)."""
    forward, backward, major, minor = _diagonalise(prior.noise_covariance[j], state, j)
    noise, odds_against = state.noise_variance[0], (1.0 - state.weight[j]) / state.weight[j]
    scale = prior.wishart_scale[j]
    xx, xy, yy, count, squares = scale[0, 0], scale[0, 1], scale[1, 1], 0, 0.0
    for i in range(np.uint64(span[0]), np.uint64(span[1])):
        x, y = _apply(forward, observed[i, 0], observed[i, 1])
        v = state.mixing[i]
        lost_x, lost_y = noise / (noise + v * major), noise / (noise + v * minor)
        keep_x, keep_y = lost_x * v * major / noise, lost_y * v * minor / noise
        against = exp(-0.5 * (keep_x * x * x + keep_y * y * y) / noise) / math.sqrt(lost_x * lost_y)
        inclusion[i] = probability = 1.0 / (1.0 + odds_against * against)
        expected[i, 0], expected[i, 1] = _apply(
            backward, probability * keep_x * x, probability * keep_y * y
        )
        state.included[i] = rng.random() < probability
        if not state.included[i]:
            state.mixing[i] = 8.0 * rng.standard_exponential() + 4.0 * rng.standard_normal() ** 2
            squares += x * x + y * y
            continue
        error_x = math.sqrt(keep_x * noise) * rng.standard_normal() - lost_x * x
        error_y = math.sqrt(keep_y * noise) * rng.standard_normal() - lost_y * y
        x, y = x + error_x, y + error_y
        state.mixing[i] = v = draw_gig(x * x / major + y * y / minor, rng)
        state.slab[i, 0], state.slab[i, 1] = real, imaginary = _apply(backward, x, y)
        xx, xy, yy = xx + real**2 / v, xy + real * imaginary / v, yy + imaginary**2 / v
        squares += error_x**2 + error_y**2
        count += 1
    state.weight[j] = rng.beta(1.0 + count, 1.0 + span[1] - span[0] - count)
    drawn = draw_inverse_wishart(xx, xy, yy, prior.wishart_degrees + count, rng)
    state.real_variance[j], state.slope[j], state.residual_variance[j] = drawn
    return squares


@kernel
def advance(
    observed: Floats, edges: Integers, state: State, prior: Prior, sweeps: int, rng: Generator
) -> tuple[float, Floats, Floats]:
    """Run `sweeps` sweeps in place.

    Returns the log likelihood, and from the last sweep P(z = 1) and E[z θ] given v, ε, C and σ².
    """
    size, squares = observed.shape[0], 0.0
    inclusion, expected = np.empty(size), np.empty((size, 2))
    for _ in range(sweeps):
        squares = 0.0
        for j in range(edges.size - 1):
            span = edges[j], edges[j + 1]
            squares += sweep_level(observed, span, j, state, prior, rng, inclusion, expected)
        if prior.noise_shape > 0:
            rate = prior.noise_scale + 0.5 * squares
            state.noise_variance[0] = rate / rng.standard_gamma(prior.noise_shape + size)
    for j in range(edges.size - 1):
        for i in range(edges[j], edges[j + 1]):
            if not state.included[i]:
                real = math.sqrt(state.mixing[i] * state.real_variance[j]) * rng.standard_normal()
                rest = math.sqrt(state.mixing[i] * state.residual_variance[j])
                state.slab[i, 0] = real
                state.slab[i, 1] = state.slope[j] * real + rest * rng.standard_normal()
    noise = state.noise_variance[0]
    return -size * math.log(noise) - 0.5 * squares / noise, inclusion, expected
