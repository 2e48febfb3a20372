"""What the user says of the noise, checked against the data."""

import difflib
from collections.abc import Callable, Collection
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.models.noise.links import IDENTITY, LOG, LOGIT, Link

NAMES = (
    "white",
    "varying",
    "proportional",
    "outliers",
    "autocorrelated",
    "poisson",
    "negative-binomial",
    "binomial",
    "gamma",
    "tweedie",
    "rician",
)
AUTO = "auto"
COUNTS = frozenset({"poisson", "negative-binomial"})
AMOUNTS = frozenset({"gamma", "tweedie"})
LINKED = COUNTS | AMOUNTS | {"binomial"}
"""The kinds under which models see a function of f. They combine with no other."""

ERROR_BARS, CENSORED = "error bars", "censored"
"""The kinds that an array of sds, and values that are only bounds, stand for."""

ONLY_SAMPLED = AMOUNTS | {"binomial", CENSORED}
"""The kinds that cannot be held as known sds or as Poisson counts, and so need a Markov chain."""

KNOWN = frozenset({ERROR_BARS, "poisson"})
"""The kinds that have no parameter."""

ON_PICTURES = KNOWN | {"proportional", "outliers", "rician"}
"""The kinds that a picture or a volume may have."""

LEVELS = ("varying", "proportional")
ALL_ZERO = "every amount is 0, so nothing shows how large one can be"
_WIDEST_RANGE = 1e12  # of sds or exposures


class Request(NamedTuple):
    """`sigma` may be a number. Otherwise the arrays are None, or have the data's shape."""

    kinds: tuple[str, ...] = ()
    sigma: Any = None
    exposure: Any = None  # or the trials
    censored: Any = None

    def mapped(self, change: Callable[[Floats], Floats]) -> "Request":
        """With the same change made to each array."""
        return Request(self.kinds, *(change(v) if np.ndim(v) else v for v in self[1:]))

    def of_channel(self, index: int, axis: int) -> "Request":
        return self.mapped(lambda values: np.take(values, index, axis))

    def rates(self, y: Floats) -> Floats:
        """The values in the units of f."""
        return y if self.exposure is None else y / self.exposure


def link_of(kinds: Collection[str]) -> Link:
    if LINKED.isdisjoint(kinds):
        return IDENTITY
    return LOGIT if "binomial" in kinds else LOG


def label(kinds: tuple[str, ...]) -> str:
    return ", ".join(kinds) or "white"


def is_auto(noise: Any) -> bool:
    return isinstance(noise, str) and noise.strip().lower() == AUTO


def parse_kinds(noise: Any) -> tuple[str, ...]:
    """The kinds in a fixed order, from a name, names with commas, or a list. White is none."""
    names = noise.replace("+", ",").split(",") if isinstance(noise, str) else noise
    if names is None:
        return ()
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"noise must be a name or a list of names, not {noise!r}")
    found = {name.strip().lower().replace("_", "-").replace(" ", "-") for name in names}
    if AUTO in found:
        raise ValueError("noise='auto' stands alone, and is for fit, denoise and compare")
    for name in sorted(found - set(NAMES)):
        guess = "".join(f" Did you mean {m!r}?" for m in difflib.get_close_matches(name, NAMES, 1))
        raise ValueError(f"unknown noise {name!r}.{guess} Choose from: {', '.join(NAMES)}")
    for first, second in combinations((name for name in NAMES if name in found), 2):
        if second in LINKED or second == "rician":
            hint = "; for counts that scatter too widely use negative-binomial" * (second in COUNTS)
            raise ValueError(f"{second} noise cannot be combined with {first}{hint}")
        if second in LEVELS or (first, second) == ("white", "autocorrelated"):
            raise ValueError(f"the noise cannot be both {first} and {second}")
    return tuple(name for name in NAMES[1:] if name in found)


def _refuse(bad: Any, values: Floats, rule: str) -> None:
    if bad.any():
        first = tuple(np.argwhere(bad)[0])
        index = ", ".join(map(str, first))
        raise ValueError(f"{rule}, but index {index} has {values[first]:.10g}")


def _like(name: str, given: Any, y: Floats) -> Floats:
    """Numbers in the shape of the data."""
    try:
        values = np.ma.filled(np.ma.array(given, float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold numbers") from None
    if values.ndim and values.shape != y.shape:
        raise ValueError(f"{name} has shape {values.shape}, and the data {y.shape}")
    return np.broadcast_to(values, y.shape)


def _by_value(name: str, given: Any, y: Floats) -> Floats:
    """Positive numbers in the shape of the data. Where the data are missing, anything will do."""
    values, seen = _like(name, given, y), ~np.isnan(y)
    good = np.isfinite(values) & (values > 0)
    _refuse(seen & ~good, values, f"{name} must be positive and finite")
    too_small = seen & (values < values[seen].max() / _WIDEST_RANGE)
    _refuse(too_small, values, f"{name} may span a factor of at most {_WIDEST_RANGE:g}")
    return np.where(good, values, np.nan)


def without_empty_trials(y: Floats, trials: Any) -> Floats:
    """No successes in no trials is a missing value."""
    if trials is None:
        return y
    if np.isnan(y := np.where((_like("trials", trials, y) == 0) & (y == 0), np.nan, y)).all():
        raise ValueError("trials is 0 everywhere")
    return y


def _checked_trials(y: Floats, given: Any) -> Floats:
    _refuse((y < 0) | (y % 1 > 0), y, "successes must be whole numbers from 0, and not shares")
    trials = _like("trials", 1 if given is None else given, y)
    if (bad := np.argwhere(y > trials)).size:
        raise ValueError(
            f"there cannot be more successes than trials, but index {', '.join(map(str, bad[0]))} "
            f"has {y[*bad[0]]:.10g} of {trials[*bad[0]]:.10g}" + ": pass trials" * (given is None)
        )
    trials = _by_value("trials", trials, y)
    _refuse(~np.isnan(y) & (trials % 1 > 0), trials, "trials must be whole numbers")
    return np.floor(trials)


def _check_amounts(y: Floats, kind: str) -> None:
    _refuse(y < 0, y, f"{kind} noise is for amounts, which cannot be negative")
    if kind == "gamma":
        _refuse(y == 0, y, "gamma noise, unlike tweedie, is for amounts above 0")
    if not np.nanmax(y):
        raise ValueError(ALL_ZERO)


def _checked_sides(y: Floats, given: Any) -> Floats | None:
    """None if no value is censored."""
    if given is None:
        return None
    meaning = "−1 where y is an upper bound, +1 where it is a lower one, and else 0"
    if np.asarray(given).dtype == bool:
        raise ValueError(f"True does not say on which side a value is censored: pass {meaning}")
    sides, seen = _like("censored", given, y), ~np.isnan(y)
    _refuse(seen & ~np.isin(sides, (-1, 0, 1)), sides, f"censored must be {meaning}")
    if sides[seen].all():
        first = ", ".join(map(str, np.argwhere(seen)[0]))
        raise ValueError(f"every value is censored, from index {first} on, so none shows the level")
    return np.where(seen, sides, 0.0) if sides[seen].any() else None


def _of_linked(y: Floats, kind: str, exposure: Any, trials: Any) -> Request:
    if kind == "binomial":
        return Request((kind,), exposure=_checked_trials(y, trials))
    if kind in AMOUNTS:
        _check_amounts(y, kind)
        return Request((kind,))
    _refuse((y < 0) | (y % 1 > 0), y, "counts must be whole numbers from 0")
    return Request((kind,), exposure=_by_value("exposure", 1 if exposure is None else exposure, y))


def checked_request(
    y: Floats,
    noise: Any = None,
    sigma: Any = None,
    exposure: Any = None,
    trials: Any = None,
    censored: Any = None,
) -> Request:
    """`trials` alone say that the noise is binomial."""
    kinds = parse_kinds("binomial" if noise is None and trials is not None else noise)
    sides = _checked_sides(y, censored)
    if sigma is not None and (setting := [k for k in kinds if k in (*LEVELS, *LINKED)]):
        raise ValueError(f"{setting[0]} noise finds its own level, so it takes no sigma")
    if exposure is not None and COUNTS.isdisjoint(kinds):
        raise ValueError("exposure is for counts: use noise='poisson' or 'negative-binomial'")
    if trials is not None and kinds != ("binomial",):
        raise ValueError(f"trials is for noise='binomial', not {label(kinds)!r}")
    if kinds == ("rician",):
        _refuse(y < 0, y, "rician noise is for magnitudes, which cannot be negative")
        if np.ndim(sigma):
            raise ValueError("rician noise takes one sigma: that of the real or the imaginary part")
    if LINKED.intersection(kinds):
        if sides is not None:
            raise ValueError(f"censored values need a Gaussian kind of noise, not {kinds[0]!r}")
        return _of_linked(y, kinds[0], exposure, trials)
    if np.ndim(sigma):
        kinds, sigma = (ERROR_BARS, *kinds), _by_value("sigma", sigma, y)
    return Request(kinds + (CENSORED,) * (sides is not None), sigma, censored=sides)
