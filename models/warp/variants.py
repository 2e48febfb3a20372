"""From WARP's options to the prior that they describe, with a check of each."""

from typing import Any

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.shrinkage.slabs import SLABS
from bayeslet.kernels.warp.evidence import level_count
from bayeslet.kernels.warp.markov import MarkovPrior
from bayeslet.models.core import checks
from bayeslet.models.core.observations import Observations
from bayeslet.models.warp.hyperparameters import Hyperparameters
from bayeslet.models.warp.structure import noise_factors

# An option, and those that make no sense beside it.
_CONFLICTS = {
    "tau": ("alpha", "tau0"),
    "slab='cauchy'": ("alpha", "tau0", "tau"),
    "pruning=False": ("eta",),
    "transition": (
        "alpha",
        "tau0",
        "beta",
        "c",
        "eta",
        "tau",
        "pruning",
        "partitions",
        "tuning='nuts'",
    ),
    "noise_by_level": ("partitions", "tuning='nuts'"),
    "tuning='nuts'": ("partitions",),
    "sequential Monte Carlo": (
        "eta",
        "pruning",
        "transition",
        "noise_by_level",
        "partitions",
        "tuning='nuts'",
    ),
}


def uses_smc(model: Any) -> bool:
    return model.particles is not None or model.wavelet.lower() not in ("haar", "db1", "d2")


def is_plain(model: Any) -> bool:
    """Whether the prior is a set of hyperparameters that can be fixed and used again."""
    return not (
        uses_smc(model) or model.noise_by_level or model.transition or model.tuning == "nuts"
    )


def is_weighable(model: Any) -> bool:
    """Whether the exact recursion for unequal precision and counts applies."""
    return is_plain(model) and model.slab == "normal" and model.partitions is None


def _in_use(model: Any) -> set[str]:
    used = {name for name, value in vars(model).items() if value is not None and value is not False}
    used |= {f"{name}={getattr(model, name)!r}" for name in ("slab", "pruning", "tuning")}
    return used | ({"sequential Monte Carlo"} if uses_smc(model) else set())


def needing_complete_data(model: Any) -> str:
    wanted = {"sequential Monte Carlo", "noise_by_level", "partitions", "tuning='nuts'"}
    return " and ".join(sorted(wanted & _in_use(model)))


def _nested(array: Any) -> Any:
    return tuple(map(_nested, array)) if np.ndim(array) else float(array)


def _checked_states(transition: Any, variances: Any) -> dict[str, Any]:
    try:
        transition, variances = np.array(transition, float), np.array(variances, float)
    except (TypeError, ValueError):
        raise ValueError("transition and state_variances must be arrays of numbers") from None
    if (
        transition.ndim not in (2, 3)
        or variances.ndim not in (1, 2)
        or transition.shape[-2:] != variances.shape[-1:] * 2
    ):
        raise ValueError("K states need a K × K transition and K state_variances")
    if not ((transition >= 0).all() and np.allclose(transition.sum(axis=-1), 1)):
        raise ValueError("each row of transition must hold probabilities that add to 1")
    if not (np.isfinite(variances).all() and (variances >= 0).all()):
        raise ValueError("state_variances must be finite and not negative")
    return {"transition": _nested(transition), "state_variances": _nested(variances)}


def checked(model: Any) -> dict[str, Any]:
    """Check all options; return those that are stored in a plainer form."""
    for name, high, closed in (
        ("alpha", 10, True),
        ("tau0", 1e100, False),
        ("beta", 10, True),
        ("c", 1e100, False),
    ):
        if getattr(model, name) is not None:
            checks.check_number(name, getattr(model, name), 0, high, closed=closed)
    checks.check_integer("shifts", model.shifts, 0, "all", None)
    checks.check_integer("partitions", model.partitions, 0, None)
    checks.check_integer("particles", model.particles, 1, None)
    checks.check_choice("tuning", model.tuning, "maximise", "nuts")
    checks.check_choice("slab", model.slab, *SLABS)
    checks.check_wavelet(model.wavelet)
    if model.pruning is not None:
        checks.check_flag("pruning", model.pruning)
    plain: dict[str, Any] = {}
    for name in ("tau", "eta", "axis_weights", "noise_by_level"):
        value = getattr(model, name)
        free = isinstance(value, str) and value == "free" and name in ("tau", "eta")
        if not free and not (isinstance(value, bool) and name == "noise_by_level"):
            plain[name] = checks.check_by_level(name, value, probability=name == "eta")
    if model.transition is not None or model.state_variances is not None:
        plain |= _checked_states(model.transition, model.state_variances)
    used = _in_use(model)
    for option, others in _CONFLICTS.items():
        if option in used and (clashes := sorted(used.intersection(others))):
            raise ValueError(f"{clashes[0]} cannot be combined with {option}")
    return plain


def _axis_weights(model: Any, shape: tuple[int, ...]) -> Floats:
    if model.axis_weights is not None and np.shape(model.axis_weights) != (len(shape),):
        raise ValueError(f"axis_weights needs one weight for each of the {len(shape)} axes")
    return np.array(model.axis_weights or (), float)


def hyperparameters(model: Any, shape: tuple[int, ...]) -> Hyperparameters:
    levels = level_count(shape)
    tau = 1.0 if model.slab == "cauchy" else model.tau
    values = {"alpha": model.alpha, "tau0": model.tau0} if tau is None else {"tau": tau}
    prunes = not uses_smc(model) and model.pruning is not False
    values |= {"beta": model.beta, "c": model.c, "eta": model.eta if prunes else 0.0}
    for name, value in values.items():
        if value == "free":
            values[name] = np.full(levels, np.nan)
        elif name == "tau" or isinstance(value, tuple):
            values[name] = checks.by_level(name, value, levels)
        else:
            values[name] = np.nan if value is None else float(value)
    return Hyperparameters(values, levels, SLABS.index(model.slab), _axis_weights(model, shape))


def noise(model: Any, data: Observations) -> Floats | None:
    """Each level's factor on σ, if the levels differ."""
    levels = level_count(data.standardised.shape)
    if model.noise_by_level is True:
        if data.sigma_known:
            raise ValueError("noise_by_level=True estimates the noise, so it takes no sigma")
        return noise_factors(data.standardised, levels)
    return (
        checks.by_level("noise_by_level", model.noise_by_level, levels)
        if model.noise_by_level
        else None
    )


def markov_prior(model: Any, shape: tuple[int, ...], noise: Floats | None) -> MarkovPrior | None:
    if model.transition is None:
        return None
    levels, arrays = level_count(shape), []
    for name, ndim in (("transition", 2), ("state_variances", 1)):
        array = np.array(getattr(model, name))
        if array.ndim > ndim and len(array) != levels:
            raise ValueError(f"{name} has {len(array)} levels, but the data have {levels}")
        arrays.append(np.broadcast_to(array, (levels, *array.shape[-ndim:])).copy())
    noise = np.ones(levels) if noise is None else noise
    return MarkovPrior(
        arrays[0], arrays[1], noise, SLABS.index(model.slab), _axis_weights(model, shape)
    )
