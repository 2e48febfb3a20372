"""`fit` and `denoise`."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayeslet import grouping, inputs, large
from bayeslet.cautions import cautions
from bayeslet.group_runs import denoise_groups
from bayeslet.inspection import diagnose
from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.measuring.noise import removes_next_to_nothing
from bayeslet.models.core.catalogue import resolve
from bayeslet.models.core.checks import check_choice
from bayeslet.models.core.model import DEFAULT_MEMORY, Model, Run
from bayeslet.models.default import recipe
from bayeslet.models.fitting.seasons import COMPONENTS
from bayeslet.models.noise.request import label
from bayeslet.periods import Default, Seasons, in_words
from bayeslet.precompiling import compiling_ahead
from bayeslet.problem import NoiseArguments, Problem
from bayeslet.progress import compile_notice, tell_choice
from bayeslet.zones import in_zones, zone_of

if TYPE_CHECKING:
    import xarray as xr

    from bayeslet.models.result import Labels


class DiagnosisWarning(UserWarning):
    """A fit did not converge, or its noise model does not suit the data."""


def fit_problem(
    problem: Problem,
    labels: "Labels",
    model: Model,
    run: Run,
    extras: tuple[str, ...],
    progressbar: bool,
) -> "xr.DataTree":
    from bayeslet.models.result import build_result

    model, problem = problem.for_model(model)
    if extras and not model.has_posterior:
        raise ValueError(f"{model.name} gives a point estimate, and has no posterior to draw from")
    source = "estimated" if problem.request.sigma is None else "given"
    attrs = {"seed": run.seed.entropy, "boundary": problem.boundary, "sigma_source": source}
    if problem.request.kinds:
        attrs["noise"] = label(problem.request.kinds)
    if problem.choice is not None:
        attrs |= problem.choice.attributes()
    if problem.survey is not None and problem.timeline is not None:
        labels = replace(labels, step=problem.timeline.step)
        attrs["scale"] = "logs" if problem.logs else "values"
        if problem.survey.searched:
            attrs["period_choice"] = in_words(problem.season.periods, problem.timeline)
    with compiling_ahead(problem, model, run):
        outcome = problem.fit(model, run, progressbar, extras)
    found = cautions(problem, outcome.estimate[model.point_estimate])
    attrs |= {name: "\n".join(lines) for name, lines in found.items() if lines}
    return sealed(build_result(problem.y, labels, model, outcome, run, attrs, extras))


def sealed(result: "xr.DataTree") -> "xr.DataTree":
    """A new result with its times in their zones, and a checksum of the draws that were judged."""
    from bayeslet.reports.convergence import digest

    if result.attrs["inference"] == "mcmc":
        result.attrs["posterior_digest"] = digest(result)
    return in_zones(result)


def _warn_if_idle(problem: Problem, estimate: Floats) -> None:
    if problem.request.exposure is None and removes_next_to_nothing(problem.y, estimate):
        warnings.warn(
            "Next to nothing was removed. Either the data are almost free of noise, or their "
            "noise is not white, as after smoothing or resampling: then try "
            "noise='autocorrelated', or pass the noise's real sd as sigma.",
            DiagnosisWarning,
            stacklevel=3,
        )


def _positions(y: Any, model: Any, x: Any, channel_axis: Any) -> Any:
    """A model whose options need a complete grid keeps the values in their order."""
    takes_gaps = model is None or resolve(model).takes_gaps
    return inputs.positions_of(y, x, channel_axis) if takes_gaps else x


def _problem(
    y: Any,
    model: Any,
    given: NoiseArguments,
    period: Any,
    boundary: str,
    axis: Any,
    x: Any,
    run: Run,
    tiled: bool = False,
) -> Problem:
    """With all that the default leaves to the data, if no model is named."""
    seasons = Seasons.of(model, period, given.noise, given.fixes_scale)
    given = given._replace(noise=recipe.noise_for(model, given.noise, given.sigma))
    models = [] if model is None else [model]
    problem = Problem.of(y, given, boundary, axis, x, run, seasons, models, tiled)
    if problem.choice is not None:
        tell_choice(problem.choice.sentence())
    return problem


def fit(
    y: Any,
    model: Model | str | None = None,
    *,
    noise: str | Sequence[str] | None = None,
    sigma: Any = None,
    exposure: Any = None,
    trials: Any = None,
    censored: Any = None,
    period: Any = Default.PERIOD,
    boundary: str = "reflect",
    x: Any = None,
    channel_axis: int | None = None,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    probability: float = 0.95,
    log_likelihood: bool = False,
    posterior_predictive: bool = False,
    check: bool = True,
    seed: int | np.random.Generator | None = None,
    cores: int | None = None,
    memory: float = DEFAULT_MEMORY,
    progressbar: bool = True,
) -> "xr.DataTree":
    """The posterior of the signal f behind ``y = f + noise``.

    Parameters
    ----------
    y
        An array-like, pandas object or DataArray, of any shape. It is never changed.
        NaN and masked values are missing.
    model
        A name such as ``"caravan"``, or a model with options. Default: the stack for
        signals of 32 values or more, patches for pictures and volumes, and else WARP.
    noise
        ``"white"``, ``"varying"``, ``"proportional"``, ``"outliers"``, ``"autocorrelated"``,
        or a list of those, such as ``["varying", "outliers"]``; ``"poisson"`` or
        ``"negative-binomial"`` for counts; ``"binomial"`` for successes; ``"gamma"`` for positive
        amounts, and ``"tweedie"`` for those with zeros; ``"rician"`` for magnitude MRI.
        ``"auto"`` chooses from the data. It is the default if neither `model` nor `sigma` is
        given; otherwise white is.
    sigma
        The noise sd in the data's units: one number, or one for each value. Default: estimated.
    exposure
        For counts, the time or size behind each. f is then the rate per unit of it.
    trials
        For successes, the number of trials behind each. Default: 1. f is the chance of a success.
    censored
        −1 where `y` is only an upper bound, such as a detection limit; +1 where it is a lower
        one; and else 0. The noise must be of a Gaussian kind.
    period
        What a signal repeats with: a number in the units of `x`, or else of values; a duration
        such as ``"7D"`` or ``"1 year"``, for data with dates; or a list of those. ``"auto"``
        searches the data, and is the default if no `model` is named; otherwise None is.
    boundary
        ``"reflect"`` keeps the two ends of each axis apart; ``"periodic"`` joins them.
    x
        A signal's sample positions, as numbers or dates, in any order and with repeats.
        Default: the dates that label `y`, if it has any.
    channel_axis
        The axis that holds colours or separate signals.
    draws, tune, chains
        Draws kept and draws discarded first in each chain, and the number of chains.
    probability
        The mass of the pointwise band from ``lower`` to ``upper``.
    log_likelihood, posterior_predictive
        Add these groups, each as large as the draws of f.
    check
        Run `diagnose`, and give a `DiagnosisWarning` if it fails.
    seed
        The same seed gives the same fit. Without one, the result records the one it drew.
    cores
        Threads to use. Default: all that ``OMP_NUM_THREADS`` and ``NUMBA_NUM_THREADS`` allow.
    memory
        The budget in GB. A sixteenth of it may hold draws; work that would exceed it is refused.
    progressbar
        On a terminal or in a notebook, show the progress of long work, and say if it compiles.

    Returns
    -------
    xarray.DataTree
        ArviZ's layout, with the extra group ``estimate``.
    """
    sampling = {"draws": draws, "tune": tune, "chains": chains, "probability": probability}
    wanted = {"log_likelihood": log_likelihood, "posterior_predictive": posterior_predictive}
    extras = tuple(name for name in wanted if wanted[name])
    run = inputs.checked_run(inputs.checked_seed(seed), cores, memory, **sampling)
    given = NoiseArguments(noise, sigma, exposure, trials, censored)
    x = _positions(y, model, x, channel_axis)
    grouping.warn_if_several(y, x)
    with compile_notice(progressbar):
        problem = _problem(y, model, given, period, boundary, channel_axis, x, run)
    labels = inputs.labels_of(y, problem.y.ndim, problem.axis, problem.x, zone_of(x))
    model = problem.model(model, run.memory, band=True)
    result = fit_problem(problem, labels, model, run, extras, progressbar)
    if check and not (diagnosis := diagnose(result)).ok:
        warnings.warn(diagnosis.verdict, DiagnosisWarning, stacklevel=2)
    elif check:
        _warn_if_idle(problem, result["estimate"].to_dataset()[model.point_estimate].values)
    return result


def denoise(
    y: Any,
    model: Model | str | None = None,
    *,
    noise: str | Sequence[str] | None = None,
    sigma: Any = None,
    exposure: Any = None,
    trials: Any = None,
    censored: Any = None,
    period: Any = Default.PERIOD,
    boundary: str = "reflect",
    x: Any = None,
    channel_axis: int | None = None,
    component: str | None = None,
    by: Any = None,
    seed: int | np.random.Generator | None = None,
    cores: int | None = None,
    memory: float = DEFAULT_MEMORY,
    progressbar: bool = True,
) -> Any:
    """The estimate of f alone, by the fastest path. The arguments are those of `fit`.

    With ``component="trend"`` it leaves out the season, and with ``"season"`` the trend.
    It has the shape, units and labels of `y`, as 64-bit floats. An array too large for `memory`
    is denoised on tiles. So is a Dask-backed array or a Zarr store, and the result is then lazy.

    With `by`, as in `fit_groups`, each group is denoised by itself, and the estimate keeps the
    order of `y`. A Series with a MultiIndex is grouped without it. ``by=False`` says that the
    values are one series, whatever their index and positions suggest.

    >>> import numpy as np, bayeslet as bl
    >>> step = np.repeat([0.0, 5.0], 100)
    >>> estimate = bl.denoise(step + np.random.default_rng(0).normal(size=200), "warp")
    >>> bool(np.abs(estimate - step).mean() < 0.2)
    True
    """
    if grouping.is_grouped(y, by):
        return denoise_groups(denoise, **locals())
    if by is None:
        grouping.warn_if_several(y, inputs.positions_of(y, x, channel_axis))
    run = inputs.checked_run(inputs.checked_seed(seed), cores, memory)
    check_choice("boundary", boundary, "reflect", "periodic")
    if component is not None:
        check_choice("component", component, *COMPONENTS)
    given = NoiseArguments(noise, sigma, exposure, trials, censored)
    if (lazy := inputs.lazy_array(y)) is not None:
        if component is not None or not (period is None or period is Default.PERIOD):
            raise ValueError("a Dask array is denoised on tiles, which have no season")
        if x is not None or boundary == "periodic":
            raise ValueError(
                "a Dask array is denoised on tiles, which take neither x nor a periodic boundary"
            )
        return inputs.like(y, large.lazily(lazy, model, given, channel_axis, run))

    x = _positions(y, model, x, channel_axis)
    with compile_notice(progressbar):
        problem = _problem(y, model, given, period, boundary, channel_axis, x, run, tiled=True)
    if component is not None and not problem.is_signal:
        raise ValueError(f"component is for signals, not data of shape {problem.y.shape}")
    model, problem = problem.for_model(problem.model(model, run.memory))
    run = replace(run, only=model.point_estimate)
    if component is None and large.needs_tiles(problem, model, run):
        return inputs.like(y, large.in_memory(problem, model, run, progressbar))
    with compiling_ahead(problem, model, run):
        outcome = problem.fit(model, run, progressbar)
    estimate = outcome.estimate[model.point_estimate]
    at_odds = [line for lines in cautions(problem, estimate).values() for line in lines]
    for trouble in (*outcome.posterior.diagnostics.problems, *at_odds):
        warnings.warn(trouble, DiagnosisWarning, stacklevel=2)
    if not at_odds:
        _warn_if_idle(problem, estimate)
    if component is not None:
        parts = outcome.components["mean"][1] if outcome.components else (estimate, 0 * estimate)
        estimate = parts[COMPONENTS.index(component)]
    return inputs.like(y, estimate)
