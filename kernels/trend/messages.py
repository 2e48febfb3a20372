"""Gaussian messages about the state (level, slope, curvature), in square-root-free triangular form.

A message is a chain of conditional distributions, one row each:

    level + a slope + b curvature ~ N(mean, variance)
            slope + c curvature   ~ N(mean, variance)
                    curvature     ~ N(mean, variance)

Variances are only ever added and scaled, never subtracted, so they may differ by any factor: a
known state and a flat one are messages like any other. The updates are those of Gentleman (1973)
and Bierman (1977). The same ones serve both directions along the series, and floats as well as
vectors.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import float64

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined
from bayeslet.kernels.compiling.vector_type import VectorType
from bayeslet.kernels.compiling.vectors import filler

KNOWN = 1e-60
"""The variance of what is held fixed."""

WIDTH = 14
"""The numbers in a stored message."""

LANES = 4
"""A recursion along a series cannot be vectorised, but so many versions of it can run as one."""

in_every_lane = filler(VectorType(float64, LANES, reorder=True))


class Rows(NamedTuple):
    a: float
    b: float
    c: float
    level: float
    slope: float
    curvature: float
    level_variance: float
    slope_variance: float
    curvature_variance: float


class Row(NamedTuple):
    """A combination of the state is N(mean, variance)."""

    on_level: float
    on_slope: float
    on_curvature: float
    mean: float
    variance: float


class Message(NamedTuple):
    rows: Rows
    error: Row  # for correlated noise: the nearest observation's error plus the combination


@inlined
def independent(mean: tuple[float, float, float], variance: tuple[float, float, float]) -> Rows:
    return Rows(0.0, 0.0, 0.0, mean[0], mean[1], mean[2], variance[0], variance[1], variance[2])


@inlined
def observe(rows: Rows, row: Row) -> tuple[Rows, float, float]:
    """Take in a row; also return its surprise, and the variance of that."""
    on_slope = row.on_slope - row.on_level * rows.a
    rest = row.on_curvature - row.on_level * rows.b
    on_curvature = rest - on_slope * rows.c
    first = row.mean - row.on_level * rows.level
    second = first - on_slope * rows.slope
    third = second - on_curvature * rows.curvature

    with_level = row.variance + row.on_level * row.on_level * rows.level_variance
    with_slope = with_level + on_slope * on_slope * rows.slope_variance
    with_all = with_slope + on_curvature * on_curvature * rows.curvature_variance
    level_share = rows.level_variance / with_level
    slope_share = rows.slope_variance / with_slope
    curvature_share = rows.curvature_variance / with_all
    level_gain, slope_gain = level_share * row.on_level, slope_share * on_slope
    updated = Rows(
        rows.a + level_gain * on_slope,
        rows.b + level_gain * rest,
        rows.c + slope_gain * on_curvature,
        rows.level + level_gain * first,
        rows.slope + slope_gain * second,
        rows.curvature + curvature_share * on_curvature * third,
        level_share * row.variance,
        slope_share * with_level,
        curvature_share * with_slope,
    )
    return updated, third, with_all


@inlined
def observe_level(rows: Rows, value: float, variance: float) -> tuple[Rows, float, float]:
    return observe(rows, Row(1.0, 0.0, 0.0, value, variance))


@inlined
def _without(error: Row, weight: float, shock: Row) -> Row:
    """The error's row after a shock that it held with this weight has been integrated out."""
    return Row(
        error.on_level - weight * shock.on_level,
        error.on_slope - weight * shock.on_slope,
        error.on_curvature - weight * shock.on_curvature,
        error.mean - weight * shock.mean,
        error.variance + weight * weight * shock.variance,
    )


@inlined
def shock_level(rows: Rows, error: Row, variance: float, correlated: bool) -> tuple[Rows, Row]:
    total = rows.level_variance + variance
    if correlated:
        gain = variance / total
        left = gain * rows.level_variance
        shock = Row(gain, gain * rows.a, gain * rows.b, gain * rows.level, left)
        error = _without(error, error.on_level, shock)
    a, b, c, level, slope, curvature, _, slope_variance, curvature_variance = rows
    return Rows(a, b, c, level, slope, curvature, total, slope_variance, curvature_variance), error


@inlined
def _through_level(
    rows: Rows, weight: float, shock: Row, correlated: bool
) -> tuple[float, float, float, float, Row]:
    """The level's row without a shock, and what that row adds to the knowledge of the shock."""
    a, b = rows.a - weight * shock.on_slope, rows.b - weight * shock.on_curvature
    level = rows.level - weight * shock.mean
    total = rows.level_variance + weight * weight * shock.variance
    if correlated:
        share = shock.variance / total
        gain = share * weight
        on_slope, on_curvature = shock.on_slope + gain * a, shock.on_curvature + gain * b
        mean = shock.mean + gain * level
        shock = Row(gain, on_slope, on_curvature, mean, share * rows.level_variance)
    return a, b, level, total, shock


@inlined
def shock_slope(rows: Rows, error: Row, variance: float, correlated: bool) -> tuple[Rows, Row]:
    total = rows.slope_variance + variance
    gain = variance / total
    shock = Row(0.0 * gain, gain, gain * rows.c, gain * rows.slope, gain * rows.slope_variance)
    a, b, level, level_variance, shock = _through_level(rows, rows.a, shock, correlated)
    if correlated:
        error = _without(error, error.on_slope, shock)
    slope, curvature, last = rows.slope, rows.curvature, rows.curvature_variance
    return Rows(a, b, rows.c, level, slope, curvature, level_variance, total, last), error


@inlined
def shock_curvature(rows: Rows, error: Row, variance: float, correlated: bool) -> tuple[Rows, Row]:
    total = rows.curvature_variance + variance
    gain = variance / total
    mean, left = gain * rows.curvature, gain * rows.curvature_variance
    c, slope = rows.c * rows.curvature_variance / total, rows.slope - rows.c * mean
    slope_variance = rows.slope_variance + rows.c * rows.c * left
    share = left / slope_variance
    pull = share * rows.c
    shock = Row(0.0 * gain, pull, gain + pull * c, mean + pull * slope, share * rows.slope_variance)
    a, b, level, level_variance, shock = _through_level(rows, rows.b, shock, correlated)
    if correlated:
        error = _without(error, error.on_curvature, shock)
    return Rows(a, b, c, level, slope, rows.curvature, level_variance, slope_variance, total), error


@inlined
def _mixed(rows: Rows, a: float, b: float, c: float) -> Rows:
    return Rows(a, b, c, rows[3], rows[4], rows[5], rows[6], rows[7], rows[8])


@inlined
def step_ahead(rows: Rows, error: Row, step: float, span: float) -> tuple[Rows, Row]:
    """The level gains step × slope, and the slope span × curvature."""
    a, on_slope = rows.a - step, error.on_slope - step * error.on_level
    on_curvature = error.on_curvature - span * on_slope
    error = Row(error.on_level, on_slope, on_curvature, error.mean, error.variance)
    return _mixed(rows, a, rows.b - span * a, rows.c - span), error


@inlined
def step_back(rows: Rows, error: Row, step: float, span: float) -> tuple[Rows, Row]:
    on_slope = error.on_slope + step * error.on_level
    on_curvature = error.on_curvature + span * error.on_slope
    error = Row(error.on_level, on_slope, on_curvature, error.mean, error.variance)
    return _mixed(rows, rows.a + step, rows.b + span * rows.a, rows.c + span), error


@inlined
def link(later: Row, earlier: Row, carry: float, variance: float) -> Row:
    """What it says of the state that the later error is `carry` times the earlier, plus noise."""
    return Row(
        later.on_level - carry * earlier.on_level,
        later.on_slope - carry * earlier.on_slope,
        later.on_curvature - carry * earlier.on_curvature,
        later.mean - carry * earlier.mean,
        later.variance + carry * carry * earlier.variance + variance,
    )


@inlined
def merge(rows: Rows, other: Rows) -> tuple[Rows, float, float]:
    """The product of two messages, with its sum of squared surprises and product of variances."""
    rows, first, p = observe(rows, Row(1.0, other.a, other.b, other.level, other.level_variance))
    rows, second, q = observe(rows, Row(0.0, 1.0, other.c, other.slope, other.slope_variance))
    rows, third, r = observe(rows, Row(0.0, 0.0, 1.0, other.curvature, other.curvature_variance))
    return rows, first * first / p + second * second / q + third * third / r, p * q * r


@inlined
def draw(rows: Rows, order: int, rng: np.random.Generator) -> tuple[float, float, float]:
    """A state. What lies beyond the highest order is zero."""
    slope = curvature = 0.0
    if order > 2:
        curvature = rows.curvature + math.sqrt(rows.curvature_variance) * rng.standard_normal()
    if order > 1:
        slope = rows.slope - rows.c * curvature
        slope += math.sqrt(rows.slope_variance) * rng.standard_normal()
    level = rows.level - rows.a * slope - rows.b * curvature
    return level + math.sqrt(rows.level_variance) * rng.standard_normal(), slope, curvature


@inlined
def store(message: Message, table: Floats, t: int) -> None:
    for k in range(9):
        table[t, k] = message.rows[k]
    for k in range(5):
        table[t, 9 + k] = message.error[k]


@inlined
def in_lanes(message: Message) -> Message:
    """The same message in every lane."""
    r, e, s = message.rows, message.error, in_every_lane
    rows = Rows(s(r[0]), s(r[1]), s(r[2]), s(r[3]), s(r[4]), s(r[5]), s(r[6]), s(r[7]), s(r[8]))
    return Message(rows, Row(s(e[0]), s(e[1]), s(e[2]), s(e[3]), s(e[4])))


@inlined
def load(table: Floats, t: int) -> Message:
    m = table[t]
    rows = Rows(m[0], m[1], m[2], m[3], m[4], m[5], m[6], m[7], m[8])
    return Message(rows, Row(m[9], m[10], m[11], m[12], m[13]))
