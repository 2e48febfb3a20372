"""`compare`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.api import fit_problem
from bayeslet.models.core.catalogue import labelled_models
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.models.fitting.heldout import error_products, stacking_weights
from bayeslet.models.plugging import plug_in
from bayeslet.problem import Problem, Said
from bayeslet.progress import progress_bar

if TYPE_CHECKING:
    from bayeslet.reports.comparison import Comparison


def compare(
    y: Any,
    models: Any,
    *,
    noise: str | Sequence[str] | None = None,
    sigma: Any = None,
    exposure: Any = None,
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
    problem = Problem.of(y, Said(noise, sigma, exposure), boundary, channel_axis, x, run)
    members = list(labelled.values())
    products, errors = [], []
    with progress_bar("held-out scores", progressbar) as progress:
        channels = list(problem.observations(members))
        scoring = replace(run, progress=progress).share(1 / len(channels))
        for data in channels:
            plugged = plug_in(data, scoring.share(0.1))
            products.append(error_products(members, data, scoring.share(0.9), plugged))
            errors.append(products[-1].diagonal(0, 1, 2) * data.typical_sd**2)
    labels, fits = inputs.labels_of(y, problem.y.ndim, problem.axis, problem.x), {}
    for label, model in labelled.items():
        loo = model.has_posterior and wants_loo(problem.y.size) and draws * chains >= 100
        fresh = replace(
            run,
            seed=np.random.SeedSequence(seed),
            stored_share=run.stored_share * min(3 / len(members), 1),
            extras=("log_likelihood",) if loo else (),
        )
        fits[label] = fit_problem(problem, labels, model, fresh, progressbar)
    return assemble(fits, np.concatenate(errors), stacking_weights(np.concatenate(products)))
