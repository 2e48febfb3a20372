"""`compare`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.api import fit_problem
from bayeslet.models.core.catalogue import labelled_models
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.models.fitting.heldout import error_products, stacking_weights
from bayeslet.problem import Problem
from bayeslet.progress import progress_bar

if TYPE_CHECKING:
    from bayeslet.reports.comparison import Comparison


def compare(
    y: Any,
    models: Any,
    *,
    sigma: float | None = None,
    boundary: str = "reflect",
    x: Any = None,
    channel_axis: int | None = None,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    seed: int | np.random.Generator | None = None,
    cores: int | None = None,
    memory: float = DEFAULT_MEMORY,
    progressbar: bool = True,
) -> "Comparison":
    """Fit several models to the same data, and rank them by their error on held-out data.

    `models` is a list of models or names, or a dict of them by label. The keywords are those of
    `fit`. The result has a ``table``, ``weights``, ``fits``, a pointwise ``distance`` and a
    ``verdict``.

    >>> import numpy as np, bayeslet as bl
    >>> y = 7 * bl.datasets.donoho_johnstone("blocks") + np.random.default_rng(0).normal(size=512)
    >>> list(bl.compare(y, ["threshold", "warp"], draws=50, seed=1).fits)
    ['warp', 'threshold']
    """
    from bayeslet.reports.comparison import assemble, wants_loo

    labelled, seed = labelled_models(models), inputs.checked_seed(seed)
    run = inputs.checked_run(seed, cores, memory, draws=draws, tune=tune, chains=chains)
    problem, members = Problem.of(y, sigma, boundary, channel_axis, x, run), list(labelled.values())
    with progress_bar("held-out scores", progressbar) as progress:
        channels = list(problem.observations(members[0]))
        scoring = replace(run, progress=progress).share(1 / len(channels))
        products = [error_products(members, data, scoring) for data in channels]
    errors = np.concatenate(
        [p.diagonal(0, 1, 2) * data.sigma**2 for p, data in zip(products, channels, strict=True)]
    )
    labels, fits = inputs.labels_of(y, problem.y.ndim, problem.axis, problem.x), {}
    for label, model in labelled.items():
        fresh = replace(
            run,
            seed=np.random.SeedSequence(seed),
            stored_share=run.stored_share * min(3 / len(members), 1),
        )
        loo = model.has_posterior and wants_loo(problem.y.size) and draws * chains >= 100
        fits[label] = fit_problem(problem, labels, model, fresh, progressbar, log_likelihood=loo)
    return assemble(fits, errors, stacking_weights(np.concatenate(products)))
