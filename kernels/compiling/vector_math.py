"""Elementary functions of a `Vector`, good to about 1e-14."""

import math
from collections.abc import Callable

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined
from bayeslet.kernels.compiling.vectors import (
    Vector,
    floor,
    magnitude,
    mantissa_and_power,
    maximum,
    polynomial,
    two_to_whole,
)


def _interpolant(function: Callable[[Floats], Floats], end: float, count: int) -> tuple[float, ...]:
    """The polynomial through so many Chebyshev points between 0 and `end`."""
    nodes = end * (0.5 + 0.5 * np.cos(np.pi * (np.arange(count) + 0.5) / count))
    return tuple(np.linalg.solve(np.vander(nodes, increasing=True), function(nodes)).tolist())


_LOG_2 = math.log(2)
_EXP2 = _interpolant(np.exp2, 1, 10)
_ATANH = _interpolant(lambda square: 2 * np.arctanh(square**0.5) / square**0.5, 1 / 9, 9)


@inlined
def two_to_fraction(power: Vector) -> Vector:
    """2^power for powers in [0, 1]."""
    return polynomial(power, _EXP2)


@inlined
def _two_to(power: Vector) -> Vector:
    whole = floor(power)
    return two_to_fraction(power - whole) * two_to_whole(whole)


@inlined
def exps(x: Vector) -> Vector:
    """e^x for finite x <= 700; never less than 2^-400."""
    return _two_to(x * (1 / _LOG_2))


@inlined
def decays(x: Vector) -> Vector:
    """e^−|x|."""
    return _two_to(magnitude(x) * (-1 / _LOG_2))


@inlined
def twice_atanh(z: Vector) -> Vector:
    """log((1 + z) / (1 − z)) for z within ±1/3."""
    return z * polynomial(z * z, _ATANH)


@inlined
def logs_above_one(x: Vector) -> Vector:
    """log(1 + x) for x in [0, 1]."""
    return twice_atanh(x / (2.0 + x))


@inlined
def logs(x: Vector) -> Vector:
    """The natural logarithm of finite x > 0; zero gives about -709."""
    mantissa, power = mantissa_and_power(x)
    return power * _LOG_2 + logs_above_one(mantissa - 1.0)


@inlined
def log_adds(a: Vector, b: Vector) -> Vector:
    """log(e^a + e^b), of which one may be a float."""
    return maximum(a, b) + logs_above_one(decays(a - b))
