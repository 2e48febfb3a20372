"""`band`, `changes`, `peaks`, `segments` and `slope`: what the draws say of the whole curve."""

from typing import TYPE_CHECKING

from bayeslet.models.core.checks import check_choice, check_number
from bayeslet.storage import check_one_fit

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayeslet.reports.events import Request


def _check_posterior(fit: "xr.DataTree", wanted: str) -> None:
    check_one_fit(fit, wanted)
    if "posterior" not in fit.children:
        raise ValueError(
            f"{wanted} needs a posterior, and {fit.attrs['model']} gives a point estimate"
        )


def _request(
    probability: float, min_probability: float, min_size: float | None, component: str
) -> "Request":
    from bayeslet.reports.events import Request

    check_number("probability", probability, 0, 1)
    check_number("min_probability", min_probability, 0, 1, closed=True)
    if min_size is not None:
        check_number("min_size", min_size)
    check_choice("component", component, "signal", "trend")
    return Request(probability, min_probability, min_size, component)


def band(
    fit: "xr.DataTree", probability: float | None = None, *, simultaneous: bool = False
) -> "xr.Dataset":
    """A credible band, as ``lower`` and ``upper`` on the estimate's grid.

    Parameters
    ----------
    fit
        A result with a posterior.
    probability
        The band's mass. Default: the fit's own, which is 0.95 unless it was set.
    simultaneous
        Hold the whole curve with that probability, in place of each value by itself. Each channel
        or effect counts as a curve, and so does an image.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.nile(), "warp", seed=1)
    >>> bool((bl.band(fit, simultaneous=True)["upper"] >= fit.estimate["upper"]).all())
    True
    """
    from bayeslet.reports import bands

    _check_posterior(fit, "band")
    if probability is not None:
        check_number("probability", probability, 0, 1)
    return bands.band(fit, probability, bool(simultaneous))


def changes(
    fit: "xr.DataTree",
    probability: float = 0.95,
    *,
    min_probability: float = 0.25,
    min_size: float | None = None,
) -> "pd.DataFrame":
    """A signal's jumps, one a row, in order of position. Any season is left out.

    Parameters
    ----------
    fit
        A result with a posterior, of a signal, of channels or of `fit_curves`.
    probability
        The mass of the intervals, given that the jump is there.
    min_probability
        Jumps that are less probable are left out.
    min_size
        The least size that counts, in the data's units. Default: half the noise sd there.

    Returns
    -------
    pandas.DataFrame
        ``position``, the first at the new level, in the data's coordinates; ``probability``; and
        ``size``, which is negative for a fall. Intervals are in ``position_lower``,
        ``position_upper`` and so on. Channels or effects are named in a first column.
    """
    from bayeslet.reports.events import table
    from bayeslet.reports.jumps import JUMPS

    _check_posterior(fit, "changes")
    return table(fit, JUMPS, _request(probability, min_probability, min_size, "trend"))


def peaks(
    fit: "xr.DataTree",
    probability: float = 0.95,
    *,
    min_probability: float = 0.25,
    min_size: float | None = None,
    component: str = "signal",
) -> "pd.DataFrame":
    """A signal's peaks, one a row, in order of position.

    The arguments are those of `changes`. With ``component="trend"``, any season is left out.

    Returns
    -------
    pandas.DataFrame
        ``position``; ``probability``; ``height``, the signal's value at the top; ``size`` and
        ``area``, both above the straight line between the peak's feet; ``width``, at half its
        height; and ``total_area``, down to the baseline and with the tails. Dates count in days.
        Intervals are in ``position_lower`` and so on.
    """
    from bayeslet.reports.events import table
    from bayeslet.reports.summits import PEAKS

    _check_posterior(fit, "peaks")
    return table(fit, PEAKS, _request(probability, min_probability, min_size, component))


def segments(
    fit: "xr.DataTree",
    probability: float = 0.95,
    *,
    min_probability: float = 0.5,
    min_size: float | None = None,
) -> "pd.DataFrame":
    """A signal as a few straight stretches, one a row. Any season is left out.

    Parameters
    ----------
    fit
        A result with a posterior, of a signal, of channels or of `fit_curves`.
    probability
        The mass of the intervals.
    min_probability
        A start that fewer of the draws have is left out, and its two stretches are one.
    min_size
        How much a further stretch must matter, in the data's units: the root mean square, over the
        whole signal, of what it changes in the lines. Default: what shows in a plot of the data.

    Returns
    -------
    pandas.DataFrame
        ``start`` and ``end``, in the data's coordinates; the start's ``probability``, and its
        ``kind``: ``"jump"``, ``"bend"`` or, in the first row, ``"start"``; the ``slope``, with
        dates in days; and the line's ``level`` at the start. Intervals are in ``start_lower`` and
        so on. Channels or effects are named in a first column.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.nile(), "trend", draws=200, seed=1)
    >>> bl.segments(fit)[["start", "kind"]].to_numpy().tolist()
    [[1871, 'start'], [1899, 'jump']]
    """
    from bayeslet.reports.segments import table

    _check_posterior(fit, "segments")
    return table(fit, _request(probability, min_probability, min_size, "trend"))


def slope(
    fit: "xr.DataTree",
    probability: float | None = None,
    *,
    over: float | None = None,
    component: str = "trend",
) -> "xr.Dataset":
    """A signal's derivative, per unit of its positions. Dates count in days.

    Parameters
    ----------
    fit
        A result with a posterior, of a signal, of channels or of `fit_curves`.
    probability
        The band's mass. Default: the fit's own.
    over
        The distance over which the slope is taken, about each position. Default: from one
        neighbour to the other. A rough signal has a clear slope only over a longer distance.
    component
        ``"trend"`` leaves out any season, and ``"signal"`` keeps it.

    Returns
    -------
    xarray.Dataset
        On the estimate's grid: ``mean``, ``lower``, ``upper``, and the probability ``rising``.

    Examples
    --------
    >>> import bayeslet as bl
    >>> fit = bl.fit(bl.datasets.nile(), "trend", draws=200, seed=1)
    >>> bool(bl.slope(fit, over=10)["rising"].sel(year=1899) < 0.05)
    True
    """
    from bayeslet.reports import slopes

    _check_posterior(fit, "slope")
    check_choice("component", component, "signal", "trend")
    probability = fit["estimate"].attrs["probability"] if probability is None else probability
    check_number("probability", probability, 0, 1)
    if over is not None:
        check_number("over", over)
    return slopes.slope(fit, probability, component, over)
