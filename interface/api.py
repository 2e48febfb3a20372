"""`fit` and `denoise`."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.compiled import Floats
from bayeslet.models.core.channels import infer_channels
from bayeslet.models.core.checks import check_integer, check_number
from bayeslet.models.core.irregular import place
from bayeslet.models.core.model import Inference, Model, Run
from bayeslet.models.core.observations import as_numbers
from bayeslet.models.registry import resolve
from bayeslet.progress import progress_bar

if TYPE_CHECKING:
    import xarray as xr


class _Problem(NamedTuple):
    """The checked data, and what the user said of them."""

    y: Floats
    sigma: Any
    boundary: str
    axis: int | None
    x: Any

    @classmethod
    def of(cls, y: Any, sigma: Any, boundary: str, channel_axis: Any, x: Any) -> "_Problem":
        values = as_numbers(inputs.unlabelled(y))
        axis = inputs.checked_channel_axis(channel_axis, values.shape)
        return cls(
            values,
            sigma,
            boundary,
            axis,
            None if x is None else inputs.checked_positions(x, values, axis),
        )

    def infer(self, model: Model, run: Run, progressbar: bool) -> Inference:
        with progress_bar(model.name, progressbar) as progress:
            run = replace(run, progress=progress)
            if self.axis is not None:
                return infer_channels(model, self.y, self.axis, self.sigma, self.boundary, run)
            if self.x is None:
                return model.infer(model.observe(self.y, self.sigma, self.boundary), run)
            grid = place(self.x, self.y)
            sigma = grid.pure_sigma if self.sigma is None else self.sigma
            inference = model.infer(
                model.observe(grid.means, sigma, self.boundary, grid.counts), run
            )
            grid.restore(inference)
            return inference


def fit(
    y: Any,
    model: Model | str | None = None,
    *,
    sigma: float | None = None,
    boundary: str = "reflect",
    x: Any = None,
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
        NaN and masked values are missing.
    model
        A name such as ``"caravan"``, or a model with options. Default: WARP.
    sigma
        The noise sd in the data's units. Default: estimated.
    boundary
        ``"reflect"`` keeps the two ends of each axis apart; ``"periodic"`` joins them.
    x
        A signal's sample positions, as numbers or dates, in any order and with repeats.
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
    problem, seed = _Problem.of(y, sigma, boundary, channel_axis, x), inputs.checked_seed(seed)
    model, labels = resolve(model), inputs.labels_of(y, problem.y.ndim, problem.axis, problem.x)
    run = Run(
        np.random.SeedSequence(seed),
        inputs.checked_cores(cores),
        draws=draws,
        tune=tune,
        chains=chains,
        probability=probability,
    )
    inference = problem.infer(model, run, progressbar)
    source = "estimated" if sigma is None else "given"
    return build_result(
        problem.y,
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
    x: Any = None,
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
    problem, model = _Problem.of(y, sigma, boundary, channel_axis, x), resolve(model)
    entropy = np.random.SeedSequence(inputs.checked_seed(seed))
    run = Run(entropy, inputs.checked_cores(cores), only=model.point_estimate)
    inference = problem.infer(model, run, progressbar)
    for trouble in inference.problems:
        warnings.warn(trouble, stacklevel=2)
    return inputs.like(y, inference.estimate[model.point_estimate])
