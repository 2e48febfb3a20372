"""`fit` and `denoise`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.channels import infer_channels
from bayeslet.models.core.checks import check_integer, check_number
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import as_numbers, observe
from bayeslet.models.registry import resolve
from bayeslet.progress import progress_bar

if TYPE_CHECKING:
    import xarray as xr


def _infer(
    model: Model, y: Floats, sigma: Any, boundary: str, axis: int | None, run: Run, bar: bool
) -> Inference:
    with progress_bar(model.name, bar) as progress:
        run = replace(run, progress=progress)
        if axis is None:
            return model.infer(observe(y, sigma, boundary), run)
        return infer_channels(model, y, axis, sigma, boundary, run)


def fit(
    y: Any,
    model: Model | str | None = None,
    *,
    sigma: float | None = None,
    boundary: str = "reflect",
    channel_axis: int | None = None,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    probability: float = 0.95,
    log_likelihood: bool = False,
    posterior_predictive: bool = False,
    seed: int | np.random.Generator | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> "xr.DataTree":
    """The posterior of the signal f behind ``y = f + noise``.

    Parameters
    ----------
    y
        An array-like, pandas object or DataArray, of any shape. It is never changed.
    model
        A name such as ``"caravan"``, or a model with options. Default: WARP.
    sigma
        The noise sd in the data's units. Default: estimated.
    boundary
        ``"reflect"`` keeps the two ends of each axis apart; ``"periodic"`` joins them.
    channel_axis
        The axis that holds colours or separate signals.
    draws, tune, chains
        Draws kept and draws discarded first in each chain, and the number of chains.
    probability
        The mass of the pointwise band from ``lower`` to ``upper``.
    log_likelihood, posterior_predictive
        Add these groups, each as large as the draws of f.
    seed
        The same seed gives the same fit. Without one, the result records the one it drew.
    cores
        Threads to use. Default: all.
    progressbar
        Show progress on a terminal or in a notebook when the work is long.

    Returns
    -------
    xarray.DataTree
        ArviZ's layout, with the extra group ``estimate``.
    """
    from bayeslet.models.core.result import build_result

    check_integer("draws", draws, 1)
    check_integer("tune", tune, 0, None)
    check_integer("chains", chains, 1)
    check_number("probability", probability, 0, 1)
    values, seed = as_numbers(inputs.unlabelled(y)), inputs.checked_seed(seed)
    axis, model = inputs.checked_channel_axis(channel_axis, values.shape), resolve(model)
    labels = inputs.labels_of(y, values.ndim, axis)
    run = Run(
        np.random.SeedSequence(seed),
        inputs.checked_cores(cores),
        draws=draws,
        tune=tune,
        chains=chains,
        probability=probability,
    )
    inference = _infer(model, values, sigma, boundary, axis, run, progressbar)
    source = "estimated" if sigma is None else "given"
    return build_result(
        values,
        labels,
        model,
        inference,
        run,
        {"seed": seed, "boundary": boundary, "sigma_source": source},
        log_likelihood=log_likelihood,
        posterior_predictive=posterior_predictive,
    )


def denoise(
    y: Any,
    model: Model | str | None = None,
    *,
    sigma: float | None = None,
    boundary: str = "reflect",
    channel_axis: int | None = None,
    seed: int | np.random.Generator | None = None,
    cores: int | None = None,
    progressbar: bool = True,
) -> Any:
    """The estimate of f alone, by the fastest path. The arguments are those of `fit`.

    It has the shape, units and labels of `y`, as 64-bit floats.

    >>> import numpy as np, bayeslet as bl
    >>> step = np.repeat([0.0, 5.0], 100)
    >>> estimate = bl.denoise(step + np.random.default_rng(0).normal(size=200))
    >>> bool(np.abs(estimate - step).mean() < 0.2)
    True
    """
    values = as_numbers(inputs.unlabelled(y))
    axis, model = inputs.checked_channel_axis(channel_axis, values.shape), resolve(model)
    entropy = np.random.SeedSequence(inputs.checked_seed(seed))
    run = Run(entropy, inputs.checked_cores(cores), only=model.point_estimate)
    inference = _infer(model, values, sigma, boundary, axis, run, progressbar)
    return inputs.like(y, inference.estimate[model.point_estimate])
