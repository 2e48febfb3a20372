"""WARP's hyperparameters, and the values of greatest marginal likelihood."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.warp.downward import ENERGY, PRUNES, SLABS, SPIKES
from bayeslet.kernels.warp.evidence import gradient_from
from bayeslet.kernels.warp.upward import Prior
from bayeslet.models.fitting import search

_LOG_2 = np.log(2)
# For each hyperparameter: the curve it belongs to (log τ, log ρ, logit η), its start, its bounds.
_SEARCH = {
    "alpha": (0, 0.8, (0, 5)),
    "tau0": (0, 0.0, (-15, 75)),
    "tau": (0, 0.0, (-15, 100)),
    "beta": (1, 0.6, (0, 5)),
    "c": (1, -1.0, (-25, 10)),
    "eta": (2, -1.0, (-8, 8)),
}
_SLOPES = {"tau0": "alpha", "c": "beta"}


class Hyperparameters(NamedTuple):
    """The prior's description. In `values`, NaN stands for what is still to be estimated.

    There is either `tau` by level, or `alpha` and `tau0`. `eta` is a number or one by level.
    """

    values: dict[str, Any]
    levels: int
    slab: int
    axis_weights: Floats

    @property
    def free(self) -> list[str]:
        return [name for name, value in self.values.items() if np.isnan(value).any()]

    def having(self, values: dict[str, Any]) -> "Hyperparameters":
        return self._replace(values=self.values | values)

    def prior(self) -> Prior:
        j, v = np.arange(self.levels, dtype=float), self.values
        tau = v["tau"] if "tau" in v else v["tau0"] * 2 ** (-v["alpha"] * j)
        rho = np.minimum(1, v["c"] * 2 ** (-v["beta"] * j))
        return Prior(
            np.array(tau), rho, v["eta"] * np.ones(self.levels), self.slab, self.axis_weights
        )


class _Curves:
    """The free hyperparameters x, as a linear map to log τ, log ρ and logit η by level.

    τ and ρ are measured at the finest level, so that sensible values do not depend on the size of
    the data.
    """

    def __init__(self, given: Hyperparameters) -> None:
        self.given, self.finest = given, _LOG_2 * max(given.levels - 1, 0)
        self.names = [name for name in given.free for _ in range(np.size(given.values[name]))]
        self.design = np.zeros((3, given.levels, len(self.names)))
        pivoted = {slope for name, slope in _SLOPES.items() if name in given.free}
        for name in given.free:
            columns, curve = np.equal(self.names, name), self.design[_SEARCH[name][0]]
            if name in _SLOPES.values():
                curve[:, columns] = (
                    self.finest * (name in pivoted) - _LOG_2 * np.arange(given.levels)[:, None]
                )
            else:
                curve[:, columns] = np.eye(given.levels) if np.ndim(given.values[name]) else 1
        self.start = np.array([_SEARCH[name][1] for name in self.names])
        self.bounds = np.array([_SEARCH[name][2] for name in self.names]).reshape(-1, 2)

    def at(self, x: Floats) -> Hyperparameters:
        values = dict(self.given.values)
        for name in self.given.free:  # slopes come before their intercepts
            value = x[np.equal(self.names, name)].reshape(np.shape(values[name]))
            if name == "eta":
                value = 1 / (1 + np.exp(-value))
            elif name not in _SLOPES.values():
                value = np.exp(value + values.get(_SLOPES.get(name, ""), 0) * self.finest)
            values[name] = value
        return self.given.having(values)


def _better_start(curves: _Curves, counts: Floats) -> Floats:
    """Fit τ's curve to the slabs' mean square, which brings any signal-to-noise ratio in range."""
    slabs = counts[:, SLABS] + 1e-9
    log_variance = np.log(np.maximum(counts[:, ENERGY] / slabs - 1, 0.1))
    misfit = log_variance - np.log(curves.at(curves.start).prior().slab_variance)
    weight = np.sqrt(slabs)
    step = np.linalg.lstsq(curves.design[0] * weight[:, None], misfit * weight)[0]
    return np.clip(curves.start + step, *curves.bounds.T)


def _information(curves: _Curves, prior: Prior, counts: Floats) -> Floats:
    """Roughly the Fisher information: a fraction of what the hidden states would give."""
    variance, keep, prune = prior[:3]
    cuts = counts[:, SLABS] + counts[:, SPIKES]
    shrinkage = variance / (1 + variance)
    by_level = [
        counts[:, SLABS] * shrinkage**2 / 2,
        cuts * keep * shrinkage**2 * (keep < 1) * 0.3,
        (cuts + counts[:, PRUNES]) * prune * (1 - prune) * shrinkage * 0.3,
    ]
    information = np.einsum("kj,kja,kjb->ab", by_level, curves.design, curves.design)
    return information + np.eye(curves.start.size)


def maximise(
    with_counts: Callable[[Prior], tuple[float, Floats]], given: Hyperparameters
) -> tuple[Hyperparameters, float, bool]:
    """The best values of the free hyperparameters, their log R, and whether the search settled."""
    curves = _Curves(given)
    value, counts = with_counts(curves.at(curves.start).prior())
    if not given.free or not given.levels:
        return curves.at(curves.start), value, True
    start = _better_start(curves, counts)
    first = with_counts(curves.at(start).prior())

    def objective(x: Floats) -> tuple[float, Floats]:
        prior = curves.at(x).prior()
        value, counts = first if np.array_equal(x, start) else with_counts(prior)
        chain_rule = [*prior[:2], prior.prune_probability * (1 - prior.prune_probability)]
        return value, np.einsum(
            "kj,kja->a", gradient_from(counts, prior) * chain_rule, curves.design
        )

    information = _information(curves, curves.at(start).prior(), first[1])
    best, value, settled = search.maximise(objective, start, information, curves.bounds)
    return curves.at(best), value, settled
