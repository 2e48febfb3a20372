"""The two priors of the caravan model, on the log scale where they cannot overflow."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable

from bayeslet.models.symbolic.distribution import Drawn, DrawnRV


@register_jitable
def _log_gamma(rng: np.random.Generator, shape: float) -> float:
    return np.log(rng.standard_gamma(shape + 1)) - rng.standard_exponential() / shape


class LogInverseGammaRV(DrawnRV):
    name = "log_inverse_gamma"
    signature = "()->()"

    @staticmethod
    def draw(rng: np.random.Generator, g: float) -> float:
        return np.log(g) - _log_gamma(rng, g)


class LogInverseGamma(Drawn):
    """log τ, where τ ~ IG(g, g)."""

    rv_op = LogInverseGammaRV()

    def logp(value: Any, g: Any) -> Any:
        return g * (pt.log(g) - value - pt.exp(-value)) - pt.gammaln(g)


class LogChainRV(DrawnRV):
    name = "log_inverse_gamma_chain"
    signature = "(n),(n),(),()->(n)"

    @staticmethod
    def draw(rng: np.random.Generator, a: Any, head: Any, a0: float, b0: float) -> Any:
        chain = np.empty(a.size)
        for i in range(a.size):
            previous, upper = (np.log(a[i] / b0), a0) if head[i] else (chain[i - 1], a[i])
            chain[i] = previous + _log_gamma(rng, upper) - _log_gamma(rng, a[i])
        return chain


class LogChain(Drawn):
    """log θ of inverse gamma chains laid end to end, with every λ integrated out.

    A chain starts wherever `head` is 1. Then log θ less log(a / b_0), or else less its
    predecessor, is the log of a ratio of Gamma variables.
    """

    rv_op = LogChainRV()

    def logp(value: Any, a: Any, head: Any, a0: Any, b0: Any) -> Any:
        previous = pt.concatenate([value[..., :1], value[..., :-1]], axis=-1)
        step = value - pt.where(head, pt.log(a / b0), previous)
        upper = pt.where(head, a0, a)
        log_beta = pt.gammaln(upper) + pt.gammaln(a) - pt.gammaln(upper + a)
        return (upper * step - (upper + a) * pt.softplus(step) - log_beta).sum(axis=-1)
