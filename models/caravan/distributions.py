"""The two priors of the caravan model, on the log scale where they cannot overflow."""

from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable


def _log_gamma(rng: np.random.Generator, shape: Any, size: Any) -> Any:
    return np.log(rng.gamma(shape + 1, size=size)) - rng.exponential(size=size) / shape


class LogInverseGammaRV(RandomVariable):
    name = "log_inverse_gamma"
    signature = "()->()"
    dtype = "floatX"

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, shape: Any, size: Any) -> Any:
        return np.log(shape) - _log_gamma(rng, shape, np.shape(shape) if size is None else size)


class LogInverseGamma(pm.Continuous):
    """log τ, where τ ~ IG(g, g)."""

    rv_op = LogInverseGammaRV()

    @classmethod
    def dist(cls, g: Any, **kwargs: Any) -> Any:
        return super().dist([pt.as_tensor_variable(g)], **kwargs)

    def support_point(rv: Any, size: Any, g: Any) -> Any:
        return pt.zeros_like(rv)

    def logp(value: Any, g: Any) -> Any:
        return g * (pt.log(g) - value - pt.exp(-value)) - pt.gammaln(g)


class LogChainRV(RandomVariable):
    name = "log_inverse_gamma_chain"
    signature = "(n),(n),(),()->(n)"
    dtype = "floatX"

    @classmethod
    def rng_fn(
        cls, rng: np.random.Generator, a: Any, head: Any, a0: Any, b0: Any, size: Any
    ) -> Any:
        shape = np.shape(a) if size is None else (*size, np.shape(a)[-1])
        a0, b0, head = np.asarray(a0)[..., None], np.asarray(b0)[..., None], np.ravel(head)
        steps = _log_gamma(rng, np.where(head, a0, a), shape) - _log_gamma(rng, a, shape)
        steps += np.where(head, np.log(a / b0), 0)
        levels = np.split(steps, np.flatnonzero(head)[1:], axis=-1)
        return np.concatenate([level.cumsum(axis=-1) for level in levels], axis=-1)


class LogChain(pm.Continuous):
    """log θ of inverse gamma chains laid end to end, with every λ integrated out.

    A chain starts wherever `head` is 1. Then log θ less log(a / b_0), or else less its
    predecessor, is the log of a ratio of Gamma variables.
    """

    rv_op = LogChainRV()

    @classmethod
    def dist(cls, a: Any, head: Any, a0: float, b0: float, **kwargs: Any) -> Any:
        parameters = [a, head, np.float64(a0), np.float64(b0)]
        return super().dist([pt.as_tensor_variable(p) for p in parameters], **kwargs)

    def support_point(rv: Any, size: Any, *parameters: Any) -> Any:
        return pt.zeros_like(rv)

    def logp(value: Any, a: Any, head: Any, a0: Any, b0: Any) -> Any:
        previous = pt.concatenate([value[..., :1], value[..., :-1]], axis=-1)
        step = value - pt.where(head, pt.log(a / b0), previous)
        upper = pt.where(head, a0, a)
        log_beta = pt.gammaln(upper) + pt.gammaln(a) - pt.gammaln(upper + a)
        return (upper * step - (upper + a) * pt.softplus(step) - log_beta).sum(axis=-1)


# The same draws for PyTensor's default backend, which would otherwise warn of a slow fallback.
@numba.njit
def _one_log_gamma(rng: np.random.Generator, shape: float) -> float:
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


@numba_core_rv_funcify.register(LogInverseGammaRV)
def _compiled_local(op: Any, node: Any) -> Any:
    return numba.njit(lambda rng, shape: np.log(shape) - _one_log_gamma(rng, shape)), None


@numba_core_rv_funcify.register(LogChainRV)
def _compiled_chain(op: Any, node: Any) -> Any:
    def draw(rng: np.random.Generator, a: Any, head: Any, a0: float, b0: float) -> Any:
        chain = np.empty(a.size)
        for i in range(a.size):
            previous, upper = (np.log(a[i] / b0), a0) if head[i] else (chain[i - 1], a[i])
            chain[i] = previous + _one_log_gamma(rng, upper) - _one_log_gamma(rng, a[i])
        return chain

    return numba.njit(draw), None
