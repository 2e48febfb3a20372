"""Signs that what was given as one series is several: positions that repeat or start again."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from bayeslet import inputs
from bayeslet.kernels.arrays import Floats, Integers
from bayeslet.models.core.observations import as_numbers

SHORTEST_SERIES = 3
"""A label that typically has fewer values names rows, and not series."""

_OF_TIME = re.compile(
    r"(^|[\W_])(year|yr|quarter|qtr|season|month|mon|week|(week)?day|wday|yday|doy|dow|hour|minute"
    r"|second|(date)?time(stamp)?|date|(yy)?yy|mm|dd|hh|mo|dy|hr|jahr|monat|tag|stunde)"
    r"s?($|[\W_\d])",
    re.IGNORECASE,
)
_OF_CALENDAR = re.compile(
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t(ember)?)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
    r"|q(tr)?[1-4])\.?",
    re.IGNORECASE,
)
_LEFT_OVER = 0.1  # the share of the repeats or of the steps back that labels may leave unexplained
_FEWEST_TIES = 4  # that chance would leave within the labels, for their absence to mean something
_MOST_LABELS = 3  # columns that name a series together
_FEWEST_STEPS = 12  # from which the roughness of series is judged
_ROUGHER = 10  # mean squared step of the mixture over that of its series; sorted repeats reach 5


class MixedSeriesWarning(UserWarning):
    """Several series seem to have been given as one."""


def tells_time(name: Any, values: Any = ()) -> bool:
    """Whether a column is a part of the calendar or the clock, by its name or some values."""
    words = [str(value).strip() for value in values]
    in_words = bool(words) and all(map(_OF_CALENDAR.fullmatch, words))
    return in_words or bool(_OF_TIME.search(str(name)))


def codes_of(*columns: Any) -> Integers:
    """A number for each combination of values, in the order of their first rows."""
    import pandas as pd

    codes = np.zeros(len(columns[0]), int)
    for column in columns:
        own, distinct = pd.factorize(pd.Series(column), use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def is_one_way(positions: Any) -> bool:
    return bool((positions[1:] > positions[:-1]).all() or (positions[1:] < positions[:-1]).all())


def _pairs(*columns: Any) -> float:
    """How many pairs of rows agree in all these columns."""
    counts = np.bincount(codes_of(*columns))
    return float(counts @ (counts - 1) / 2)


def _steps(values: Any, labels: Integers) -> Any:
    """From each row to the next of its label."""
    order = np.argsort(labels, kind="stable")
    return np.diff(values[order])[np.diff(labels[order]) == 0]


def parts_repeats(ranks: Integers, known: Integers, labels: Integers) -> bool:
    """Whether rows that share a position differ in their labels, far beyond chance."""
    by_chance = _pairs(known, ranks) * _pairs(labels) / _pairs(known)
    return by_chance >= _FEWEST_TIES and _pairs(labels, ranks) <= _LEFT_OVER * by_chance


def parts_restarts(ranks: Integers, known: Integers, labels: Integers) -> bool:
    """Whether positions go a long way back, but only where the label changes."""
    before, after = _steps(ranks, known), _steps(ranks, labels)
    forwards = np.sign(np.sign(after).sum())
    back, left = (np.maximum(-forwards * steps, 0) for steps in (before, after))
    span = abs(after).sum() / (labels.max() + 1)  # of the average label
    is_long = back.max() >= span / 2 > 0
    is_rare = np.count_nonzero(left) <= _LEFT_OVER * np.count_nonzero(back)
    return bool(is_long and is_rare and left.sum() <= _LEFT_OVER * back.sum())


def explaining(
    positions: Any,
    candidates: Mapping[int, Integers],
    known: Integers,
    shortest: int = SHORTEST_SERIES,
    tests: Any = (parts_repeats, parts_restarts),
) -> tuple[int, ...]:
    """The fewest columns of labels, if any, that part the `known` groups into several series."""
    ranks = np.unique(positions, return_inverse=True)[1]
    steps = _steps(ranks, known)
    if (steps > 0).all() or (steps < 0).all():
        return ()
    for count in range(1, _MOST_LABELS + 1):
        for chosen in combinations(candidates, count):
            labels = codes_of(known, *(candidates[index] for index in chosen))
            sizes = np.bincount(labels)
            are_series = labels.max() > known.max() and np.median(sizes) >= shortest
            are_several = are_series and np.count_nonzero(sizes >= shortest) > 1
            if are_several and any(test(ranks, known, labels) for test in tests):
                return chosen
    return ()


def _hidden_series(y: Floats, ranks: Integers) -> int:
    """How many series, one after another or taking turns, are far smoother than their mixture."""
    order = np.argsort(ranks, kind="stable")
    steps = np.diff(ranks)
    runs = np.append(0, np.cumsum(steps * np.sign(steps).sum() < 0))[order]
    turns = np.arange(y.size) - np.searchsorted(ranks[order], ranks[order])
    values = y[order] / (abs(y).max() or 1)
    for labels in (runs, turns):
        own = _steps(values, labels)
        are_series = own.size >= max(_FEWEST_STEPS, 0.8 * y.size)
        if are_series and np.mean(np.diff(values) ** 2) > _ROUGHER * np.mean(own**2):
            return int(labels.max()) + 1
    return 1


def warn_if_mixed(y: Any, x: Any) -> None:
    """Without labels, only the values can tell several series from repeats of one."""
    count = 1
    with suppress(ValueError):  # the fit says what is wrong with its input
        if x is not None and np.ndim(x) == 1:
            values = as_numbers(inputs.unlabelled(y))
            seen = ~np.isnan(values)
            positions = inputs.checked_positions(x, values, None)[seen]
            if not is_one_way(positions):
                count = _hidden_series(values[seen], np.unique(positions, return_inverse=True)[1])
    if count > 1:
        warnings.warn(
            f"The positions repeat or start again, and the values look like {count} different "
            "series, which will be averaged into one. To fit each, give their labels as `by` to "
            "denoise or fit_groups (--by on the command line).",
            MixedSeriesWarning,
            stacklevel=3,
        )
