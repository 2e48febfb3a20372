"""`compare`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import inputs
from bayeslet.api import fit_problem
from bayeslet.kernels.arrays import Floats
from bayeslet.models import pipeline
from bayeslet.models.core.catalogue import labelled_models
from bayeslet.models.core.model import DEFAULT_MEMORY, Model, Run
from bayeslet.models.default.pilot import known_noise
from bayeslet.models.fitting.irregular import place
from bayeslet.models.noise.request import COUNTS, ONLY_SAMPLED, is_auto, parse_kinds
from bayeslet.models.scoring.heldout import error_products
from bayeslet.models.scoring.predictive import FOLDS, log_scores, mixture_weights, stretches_of
from bayeslet.models.scoring.weights import stacking_weights
from bayeslet.problem import NoiseArguments, Problem
from bayeslet.progress import progress_bar
from bayeslet.zones import zone_of

if TYPE_CHECKING:
    from bayeslet.reports.comparison import Comparison


def _with_noise(entry: Any) -> tuple[Any, Any]:
    if isinstance(entry, str) and ":" in entry:
        entry = tuple(part.strip() for part in entry.split(":", 1))
    return entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, None)


def labelled_entries(models: Any) -> dict[str, tuple[Model, Any]]:
    """Each model by label, with its own noise or None."""
    if isinstance(models, str):
        models = [name.strip() for name in models.split(",")]
    if isinstance(models, Mapping):
        pairs = {str(label): _with_noise(entry) for label, entry in models.items()}
        named = labelled_models({label: model for label, (model, _) in pairs.items()})
        return {label: (model, pairs[label][1]) for label, model in named.items()}
    entries = [_with_noise(entry) for entry in models] if isinstance(models, list | tuple) else []
    named = labelled_models([model for model, _ in entries] or models)
    found: dict[str, tuple[Model, Any]] = {}
    for (name, model), (_, noise) in zip(named.items(), entries, strict=True):
        kinds = noise if is_auto(noise) else "+".join(parse_kinds(noise)) or "white"
        full = name if noise is None else f"{model.name}:{kinds}"
        found[f"{name}:{kinds}" if full in found else full] = model, noise
    return found


def _noise_of(noise: Any, shared: NoiseArguments) -> NoiseArguments:
    """An entry's own noise stands in for the shared one. An exposure is only for counts."""
    if noise is None:
        return shared
    counted = is_auto(noise) or not COUNTS.isdisjoint(parse_kinds(noise))
    return shared._replace(noise=noise, exposure=shared.exposure if counted else None)


def _squared_errors(models: list[Model], problem: Problem, run: Run) -> tuple[Floats, Floats]:
    channels, products, errors = list(problem.observations(models)), [], []
    for data in channels:
        noise = known_noise(data, run.share(0.1 / len(channels)))
        products.append(error_products(models, data, run.share(0.9 / len(channels)), noise))
        errors.append(products[-1].diagonal(0, 1, 2) * data.typical_sd**2)
    return np.concatenate(errors), stacking_weights(np.concatenate(products))


def _density_losses(entries: list[tuple[Model, Problem]], run: Run) -> tuple[Floats, Floats]:
    """Minus the log predictive density of each value, from a fit that did not see it."""
    first = entries[0][1]
    if first.y.ndim != 1:
        raise ValueError(f"kinds of noise are compared on one signal, not on shape {first.y.shape}")
    for model, problem in entries:
        if not model.has_posterior:
            raise ValueError(f"{model.name} has no posterior, so it cannot rank kinds of noise")
        model.require_kinds(problem.request.kinds, problem.y.shape)
    position = (
        np.arange(float(first.y.size))
        if first.x is None
        else place(first.x, first.y).sites.position
    )
    correlated = any("autocorrelated" in problem.request.kinds for _, problem in entries)
    stretch = stretches_of(first.y, position, correlated)
    scores = np.zeros((first.y.size, len(entries)))
    brief = run.share(1 / FOLDS / len(entries)).brief(chains=2, tune=50, draws=150)
    for (index, (model, problem)), fold in product(enumerate(entries), range(FOLDS)):
        held = (stretch >= 0) & (stretch % FOLDS == fold)
        if held.any():
            training = problem._replace(y=np.where(held, np.nan, problem.y))
            data, placement = training.prepared(model)
            found = pipeline.infer(model, data, brief)
            found = placement.at_samples(found, data) if placement else found
            scored = np.where(held, stretch, -1)
            scores[held, index] = log_scores(
                found, data, problem.y, problem.request, position, scored
            )
    scores = scores[np.argsort(stretch, kind="stable")[np.count_nonzero(stretch < 0) :]]
    return -scores, mixture_weights(scores)


def _require_one_measure(kinds: set[tuple[str, ...]], y: Floats) -> None:
    """The probability of an exact 0 cannot be set against a density, which has units."""
    if ("tweedie",) in kinds and len(kinds) > 1 and (y % 1 > 0).any() and (y == 0).any():
        raise ValueError(
            "tweedie gives a 0 a probability and the other kinds give it a density, so their "
            "scores cannot be ranked: leave the choice to noise='auto'"
        )


def compare(
    y: Any,
    models: Any,
    *,
    noise: str | Sequence[str] | None = None,
    sigma: Any = None,
    exposure: Any = None,
    trials: Any = None,
    censored: Any = None,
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

    `models` is a list of models or names, or a dict of them by label. An entry may bring its own
    noise, as ``("trend", "outliers")`` or ``"trend:varying+outliers"``. The keywords are those of
    `fit`. The result has a ``table``, ``weights``, ``fits``, a pointwise ``distance`` and a
    ``verdict``.

    >>> import numpy as np, bayeslet as bl
    >>> y = 7 * bl.datasets.donoho_johnstone("blocks") + np.random.default_rng(0).normal(size=512)
    >>> list(bl.compare(y, ["threshold", "warp"], draws=50, seed=1).fits)
    ['warp', 'threshold']
    """
    from bayeslet.reports.comparison import assemble, wants_loo

    seed = inputs.checked_seed(seed)
    run = inputs.checked_run(seed, cores, memory, draws=draws, tune=tune, chains=chains)
    shared = NoiseArguments(noise, sigma, exposure, trials, censored)
    named = labelled_entries(models)
    for model, _ in named.values():
        model.require_values("compared")
    if all(model.takes_gaps for model, _ in named.values()):
        x = inputs.positions_of(y, x, channel_axis)
    where, models = (boundary, channel_axis, x, run), [model for model, _ in named.values()]
    entries = {
        label: (model, Problem.of(y, _noise_of(own, shared), *where, models=models))
        for label, (model, own) in named.items()
    }
    first = next(iter(entries.values()))[1]
    kinds = {problem.request.kinds for _, problem in entries.values()}
    by_density = len(kinds) > 1 or not ONLY_SAMPLED.isdisjoint(first.request.kinds)
    _require_one_measure(kinds, first.y)
    with progress_bar("held-out scores", progressbar) as progress:
        scoring = replace(run, progress=progress)
        if by_density:
            losses, weights = _density_losses(list(entries.values()), scoring)
        else:
            losses, weights = _squared_errors(models, first, scoring)
    labels = inputs.labels_of(y, first.y.ndim, first.axis, first.x, zone_of(x))
    stored_share = run.stored_share * min(3 / len(entries), 1)
    fits = {}
    for label, (model, problem) in entries.items():
        loo = model.has_posterior and wants_loo(problem.y.size) and draws * chains >= 100
        extras = ("log_likelihood",) if loo else ()
        fresh = replace(run, seed=np.random.SeedSequence(seed), stored_share=stored_share)
        fits[label] = fit_problem(problem, labels, model, fresh, extras, progressbar)
        if "incomplete" in fits[label].attrs:
            raise KeyboardInterrupt
    return assemble(fits, losses, weights, by_density)
