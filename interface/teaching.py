"""Small tools for looking inside the models, as the lessons do."""

from typing import Any

import numpy as np
import xarray as xr

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.shrinkage import ebayes
from bayeslet.kernels.shrinkage.slabs import SLABS
from bayeslet.kernels.transforms.basis import Basis
from bayeslet.kernels.transforms.wavelets import get_wavelet
from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.checks import check_choice, check_integer, check_number
from bayeslet.models.core.frame import Frame, require_signal
from bayeslet.models.core.observations import as_numbers, observe

__all__ = ["coefficients", "model_graph", "prior_draws", "shrinkage_curve"]


def _places(basis: Basis) -> dict[str, Any]:
    """Each detail's level, and the middle of the stretch of signal that it describes."""
    level = basis.level_of() + 1
    index = np.arange(basis.size) - basis.edges[level - 1]
    centre = index if basis.redundant else (index + 0.5) * 2**level - 0.5
    return {"level": ("coefficient", level), "centre": ("coefficient", centre)}


def coefficients(y: Any, wavelet: str = "la8", levels: int = 5) -> xr.DataArray:
    """The periodic DWT's details of a signal, with the coordinates ``level`` and ``centre``.

    >>> coefficients([1, 1, 5, 5], "haar", 2).values.round(6)
    array([ 0.,  0., -4.])
    """
    check_integer("levels", levels, 1)
    if (y := as_numbers(y)).ndim != 1 or y.size % 2**levels:
        raise ValueError(f"{levels} levels need a signal whose length is a multiple of {2**levels}")
    basis = Basis(y.shape, get_wavelet(wavelet), levels)
    return xr.DataArray(basis.analyse(y)[0], _places(basis), "coefficient")


def shrinkage_curve(
    w: Any, slab: str = "normal", weight: float = 0.2, tau: float = 9.0, estimator: str = "mean"
) -> Floats:
    """The posterior mean or median of z given w ~ N(z, 1), under a spike-and-slab prior.

    `weight` is the slab's probability, and `tau` its variance; the quasi-Cauchy slab has none.

    >>> shrinkage_curve([0, 10], "normal", weight=1, tau=4)
    array([0., 8.])
    """
    check_choice("slab", slab, *SLABS)
    check_choice("estimator", estimator, "mean", "median")
    check_number("weight", weight, 0, 1, closed=True)
    check_number("tau", tau)
    x, prior = as_numbers(w), (SLABS.index(slab), float(tau))
    inclusion, mean, _ = ebayes.posterior(x.ravel(), *prior, float(weight))
    return (mean if estimator == "mean" else ebayes.median(x.ravel(), *prior, inclusion)).reshape(
        x.shape
    )


def prior_draws(model: Any, like: Any, draws: int = 1, seed: int | None = None) -> xr.Dataset:
    """Signals ``f`` and their details ``beta`` from a hierarchical model's prior, for unit noise.

    The signal `like` gives the length and the coarse trend, and the complex mixture's automatic
    hyperparameters.
    """
    import pymc as pm

    check_integer("draws", draws, 1)
    model, data = resolve(model), observe(like, 1, "periodic")
    require_signal("prior_draws", data)
    if "beta" not in (declared := model.declare(data)).named_vars_to_dims:
        raise ValueError(f"{model.name} declares no coefficients; use a hierarchical wavelet model")
    f, beta = pm.draw(
        [declared["f"], declared["beta"]], draws + 1, random_seed=seed, mode="FAST_COMPILE"
    )
    beta = beta @ [1, 1j] if beta.ndim == 3 else beta
    variables = {
        "f": (("draw", "position"), f[:draws].reshape(draws, -1)),
        "beta": (("draw", "coefficient"), beta[:draws]),
    }
    return xr.Dataset(variables, _places(Frame.of(model, data).basis))


def model_graph(model: Any) -> str:
    """The graph of a model's variables for a signal of 64 values, in the Mermaid language."""
    import pymc as pm

    return pm.model_to_mermaid(resolve(model).build(np.random.default_rng(0).normal(size=64)))
